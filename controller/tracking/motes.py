"""The motes as the controller knows them: who promised to report when."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np

from controller.arrays import Ints
from controller.policies import NEVER
from controller.tracking.clock import StepClock
from controller.tracking.energy import Battery
from controller.tracking.records import Reading

MoteState = Literal["awake", "asleep", "overdue", "never-seen"]

_OVERDUE_AFTER = 2
"""Steps past the promised wake."""


@dataclass(frozen=True)
class Feed:
    """Where a mote with stock firmware publishes. Such a mote takes no sleep command."""

    topic: str
    path: tuple[str, ...] = ()
    """The keys that lead to the value in a JSON payload; none if the payload is the value."""
    every: float | None = None
    """Seconds between its reports, if it keeps to a period."""


@dataclass(frozen=True)
class Mote:
    id: str
    max_sleep: float
    """Seconds."""
    min_sleep: float = 0.0
    battery: Battery | None = None
    """In place of the site's."""
    feed: Feed | None = None

    def scaled(self, factor: float) -> "Mote":
        feed = self.feed
        if feed and feed.every:
            feed = replace(feed, every=feed.every * factor)
        return replace(
            self, max_sleep=self.max_sleep * factor, min_sleep=self.min_sleep * factor, feed=feed
        )

    def sleep_limits(self, step: float) -> tuple[int, int]:
        """Its shortest and longest sleep in steps. A sleep of u lasts from u to u + 1 steps."""
        if self.feed:
            between = max(round((self.feed.every or step) / step), 1) - 1
            return between, between
        longest = math.floor(min(self.max_sleep / step + 1e-9 - 1, NEVER))
        return min(math.ceil(self.min_sleep / step - 1e-9), longest), longest


class Timers:
    def __init__(self, motes: Sequence[Mote], clock: StepClock) -> None:
        self._motes = motes
        self._clock = clock
        self.due = np.full(len(motes), -1, dtype=np.int64)
        """The step in which each mote should next report."""
        self.last: list[Reading | None] = [None] * len(motes)

    def expect_everyone(self, step: int) -> None:
        self.due[:] = step

    def is_repeat(self, mote: int, reading: Reading, step: int) -> bool:
        """Whether this is the mote's last reading again, sent while it should be asleep."""
        last = self.last[mote]
        same = last is not None and (last.seq, last.value) == (reading.seq, reading.value)
        return same and step < self.due[mote]

    def heard(self, mote: int, reading: Reading, step: int) -> None:
        self.last[mote] = reading
        self.due[mote] = step + 1

    def awaited(self, step: int) -> bool:
        """Whether any mote that is due in this step has yet to report."""
        return bool((self.due == step).any())

    def wake_in(self, step: int) -> Ints:
        """Steps until each mote can be counted on to report."""
        ahead = self.due - step
        return np.where(ahead < -_OVERDUE_AFTER, NEVER, np.maximum(ahead, 1))

    def sleep_ms(self, mote: int, now: float) -> int:
        """From now to the start of the step in which the mote is due."""
        seconds = min(self._clock.start(int(self.due[mote])) - now, self._motes[mote].max_sleep)
        return max(1, round(1000 * seconds))

    def state(self, mote: int, step: int) -> MoteState:
        last = self.last[mote]
        if last is None:
            return "never-seen"
        if self._clock.step_at(last.time) == step:
            return "awake"
        return "overdue" if step - self.due[mote] > _OVERDUE_AFTER else "asleep"

    def snapshot(self) -> dict[str, Any]:
        return {
            last.mote: {"last": asdict(last), "wakes_at": self._clock.start(int(due))}
            for last, due in zip(self.last, self.due, strict=True)
            if last is not None
        }

    def restore(self, saved: dict[str, Any]) -> None:
        for index, mote in enumerate(self._motes):
            if mote.id in saved:
                self.last[index] = Reading(**saved[mote.id]["last"])
                self.due[index] = self._clock.step_at(saved[mote.id]["wakes_at"])
