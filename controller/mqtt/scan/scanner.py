"""Listening to a broker on a connection of its own. Nothing is published, and nothing stored."""

import threading
import time
from collections.abc import Callable

from controller.mqtt.link import Broker, Link
from controller.mqtt.scan.heard import Heard, HeardMote, HeardTag
from controller.mqtt.scan.recognition import FILTERS, recognise


class Scanner:
    def __init__(self, broker: Broker, now: Callable[[], float] = time.time) -> None:
        self._broker = broker
        self._now = now
        self._heard = Heard()
        self._lock = threading.Lock()
        self._link: Link | None = None

    def start(self) -> None:
        if self._link is None:
            self._link = Link(self._broker, [], self._hear, quiet=True, optional=FILTERS)
            self._link.start()

    def stop(self) -> None:
        link, self._link = self._link, None
        if link:
            link.stop()

    @property
    def listening(self) -> bool:
        return (link := self._link) is not None and link.ready.is_set()

    @property
    def problem(self) -> str | None:
        """Why something may go unheard, as a sentence: the broker is away, or denies a filter."""
        return link.problem if (link := self._link) else None

    def motes(self) -> list[HeardMote]:
        with self._lock:
            return self._heard.motes(self._now())

    def tags(self) -> list[HeardTag]:
        with self._lock:
            return self._heard.tags(self._now())

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        for report in recognise(topic, payload):
            with self._lock:
                self._heard.add(report, None if retained else self._now())
