"""Simulated motes. One that takes sleeps wakes, reports, waits for its reply, and goes deaf."""

import math
from collections.abc import Callable
from typing import Any

from controller.arrays import Random
from controller.mqtt.wire import encode
from controller.tracking.motes import Feed
from sensor_sim.harm import Harm

Sense = Callable[[], float | None]


class SimulatedMote:
    def __init__(
        self, sense: Sense, patience: float, fallback: float, now: float, harm: Harm, rng: Random
    ) -> None:
        """It waits `patience` seconds for a reply, twice, and then sleeps for `fallback`."""
        self.ratio = 1 + rng.uniform(-harm.drift, harm.drift)
        self.lead = harm.delay * rng.uniform(0.5, 1)
        self.dies_at = math.inf
        self.wakes = 0
        self.unanswered = 0
        self._sense = sense
        self._patience = patience
        self._fallback = fallback
        self._restarts = harm.restarts
        self._rng = rng
        self._payload = b""
        self._seq = 0
        self._tries = 0
        self.alarm = now + self.lead
        """When it next acts by itself."""

    @property
    def listening(self) -> bool:
        return self._tries > 0

    def ring(self, now: float) -> bytes | None:
        """The alarm has gone. Returns the reading to publish, if any."""
        if now >= self.dies_at:
            self._tries, self.alarm = 0, math.inf
            return None
        if self._tries == 2:
            self.unanswered += 1
            self._sleep(self._fallback, now)
            return None
        if self._tries == 0:
            self.wakes += 1
            self._seq += 1
            self._payload = encode({"seq": self._seq, "value": self._sense()})
        self._tries += 1
        self.alarm = now + self._patience
        return self._payload

    def hear(self, seq: int, sleep_ms: int, now: float) -> bool:
        """Take in a reply; say whether it was the one awaited."""
        if not self.listening or seq != self._seq:
            return False
        self._sleep(sleep_ms / 1000, now)
        return True

    def _sleep(self, seconds: float, now: float) -> None:
        if self._rng.random() < self._restarts:
            self._seq, seconds = 0, seconds * self._rng.random()
        self._tries = 0
        self.alarm = now + self.ratio * seconds + self.lead * self._rng.uniform(0.9, 1.1)


class StockMote:
    """It publishes on a timer of its own, and listens to nobody."""

    def __init__(self, sense: Sense, feed: Feed, step: float, now: float) -> None:
        self.alarm = now
        self.dies_at = math.inf
        self._sense = sense
        self._path = feed.path
        self._period = feed.every or step

    def ring(self, now: float) -> bytes | None:
        if now >= self.dies_at:
            self.alarm = math.inf
            return None
        self.alarm = max(self.alarm + self._period, now)
        message: Any = self._sense()
        for key in reversed(self._path):
            message = {key: message}
        return encode(message)
