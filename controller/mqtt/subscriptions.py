"""What one connection has asked the broker for, and what came of it."""

import time
from collections.abc import Collection, Iterable, Sequence
from itertools import zip_longest

from paho.mqtt.client import Client
from paho.mqtt.reasoncodes import ReasonCode

_AT_ONCE = 8
"""The most filters that AWS IoT takes in one SUBSCRIBE."""
_ASK_AGAIN_AFTER = 5.0


class Subscriptions:
    """For paho's thread alone. It subscribes as it is made."""

    def __init__(self, client: Client, topics: Iterable[str]) -> None:
        self.unanswered: dict[int | None, list[str]] = {}
        """By the packet's id, oldest first."""
        self.denied: list[str] = []
        self._client = client
        self._last_answer = 0.0
        self._topics: dict[str, None] = {}
        self.change(topics)

    def change(self, topics: Iterable[str], again: Collection[str] = ()) -> None:
        """Those that stay are left alone, unless their retained messages are wanted `again`."""
        before, self._topics = self._topics, dict.fromkeys(topics)
        asked = [topic for topic in self._topics if topic not in before or topic in again]
        self.denied = [it for it in self.denied if it in self._topics and it not in asked]
        self._ask(asked)
        for batch in _batches([topic for topic in before if topic not in self._topics]):
            self._client.unsubscribe(batch)

    def answered(self, packet: int, reasons: Sequence[ReasonCode]) -> None:
        verdicts = zip_longest(self.unanswered.pop(packet, []), reasons)
        refused = (topic for topic, it in verdicts if it is None or it.is_failure)
        self.denied += [topic for topic in refused if topic in self._topics]
        self._last_answer = time.monotonic()

    def ask_again_if_due(self) -> None:
        """An access control list can be mended while the connection stays."""
        if self.denied and time.monotonic() - self._last_answer >= _ASK_AGAIN_AFTER:
            denied, self.denied = self.denied, []
            self._ask(denied)

    def _ask(self, topics: list[str]) -> None:
        for batch in _batches(topics):
            self.unanswered[self._client.subscribe([(topic, 0) for topic in batch])[1]] = batch


def _batches(topics: list[str]) -> list[list[str]]:
    return [topics[start : start + _AT_ONCE] for start in range(0, len(topics), _AT_ONCE)]


def listed(topics: Sequence[str]) -> str:
    """For a line of the log."""
    more = f" and {len(topics) - _AT_ONCE} more" if len(topics) > _AT_ONCE else ""
    return ", ".join(map(repr, topics[:_AT_ONCE])) + more
