"""Zone events are not retained and nothing repeats them, so they need more care than estimates."""

import json
import time
from collections import defaultdict, deque
from collections.abc import Collection
from contextlib import suppress
from datetime import datetime

from controller.mqtt.link import Broker, Link
from controller.mqtt.packets import Message
from controller.mqtt.wire import Topics
from controller.tracking.records import ZoneEvent

MOST_KEPT = 10_000
_LARGEST_EVENT = 2048
_CLOCKS_DIFFER = 60.0
"""Seconds, at most. A later time, taken for true, would keep its object from changing zone."""


class HeldEvents:
    """A site's latest events, for as long as the broker is away."""

    def __init__(self, topics: Topics) -> None:
        self._topic = topics.event
        self._held: deque[Message] = deque(maxlen=MOST_KEPT)

    def to_send(self, messages: list[Message], connected: bool) -> list[Message]:
        if not connected:
            self._held += (message for message in messages if message[0] == self._topic)
            return [message for message in messages if message[0] != self._topic]
        due = [*self._held, *messages]
        self._held.clear()
        return due


class Witness:
    """Hears the owners' events, since the last before a takeover may not be in the database."""

    def __init__(self, broker: Broker, sites: Collection[str]) -> None:
        self._sites = sites
        self._heard: dict[str, deque[ZoneEvent]] = defaultdict(lambda: deque(maxlen=MOST_KEPT))
        self.link = Link(broker, [], self._receive, quiet=True, optional=[Topics("+").event])

    def heard(self, site: str) -> Collection[ZoneEvent]:
        return self._heard[site].copy()

    def _receive(self, topic: str, payload: bytes, retained: bool) -> None:
        site = topic.split("/")[1]
        if retained or site not in self._sites or len(payload) > _LARGEST_EVENT:
            return
        with suppress(ValueError, RecursionError):
            match json.loads(payload):
                case {
                    "kind": "enter" | "leave" as kind,
                    "object": str(whose),
                    "zone": str(zone),
                    "time": str(text),
                }:
                    event = ZoneEvent(kind, whose, zone, datetime.fromisoformat(text).timestamp())
                    if event.time < time.time() + _CLOCKS_DIFFER:
                        self._heard[site].append(event)
