"""A simulated mote: it wakes, reports, waits for its reply, and sleeps. It is deaf meanwhile."""

from collections.abc import Callable

from controller.mqtt.wire import encode


class SimulatedMote:
    def __init__(
        self, sense: Callable[[], float | None], patience: float, fallback: float, now: float
    ) -> None:
        """It waits `patience` seconds for a reply, twice, and then sleeps for `fallback`."""
        self.alarm = now
        """When it next acts by itself."""
        self.wakes = 0
        self.unanswered = 0
        self._sense = sense
        self._patience = patience
        self._fallback = fallback
        self._payload = b""
        self._tries = 0

    def ring(self, now: float) -> bytes | None:
        """The alarm has gone. Returns the reading to publish, if any."""
        if self._tries == 2:
            self.unanswered += 1
            self._tries, self.alarm = 0, now + self._fallback
            return None
        if self._tries == 0:
            self.wakes += 1
            self._payload = encode({"seq": self.wakes, "value": self._sense()})
        self._tries += 1
        self.alarm = now + self._patience
        return self._payload

    def hear(self, seq: int, sleep_ms: int, now: float) -> bool:
        """Take in a reply; say whether it was the one awaited."""
        if self._tries == 0 or seq != self.wakes:
            return False
        self._tries, self.alarm = 0, now + sleep_ms / 1000
        return True
