"""Who promised to report when, and who has kept to it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from controller.arrays import Bools, Ints
from controller.policies import NEVER
from controller.tracking.motes import Mote, MoteState
from controller.tracking.motes.drift import FASTEST, MoteClock
from controller.tracking.motes.sequence import Counter
from controller.tracking.records import Reading
from controller.tracking.steps import StepClock

_OVERDUE_AFTER = 2
"""Steps past the promised wake, besides what the mote's clock may add."""
_RESEND_WITHIN = 5.0
"""Seconds within which a mote that got no reply asks again."""
_SILENCE_OVERRUN = 0.25
"""A slow clock and the looks' own time make a silence up to this much longer than was asked."""

Order = tuple[int, int]
"""What a mote is told: a sleep in milliseconds, and the step at which that aims."""


@dataclass(slots=True)
class _Promise:
    """The first reply to a mote's last reading."""

    given: float
    sleep: float
    heard: bool = True
    """As far as we know. If not, the mote's next wake says nothing about its clock."""
    sent: bool = True
    """Not known after a restart of the controller, which may have come just before the reply."""


class Schedule:
    def __init__(self, motes: Sequence[Mote], clock: StepClock) -> None:
        self._motes = motes
        self._clock = clock
        self._commanded = np.array([mote.feed is None for mote in motes])
        self._any_stock = not self._commanded.all()
        self._expected = np.array([not mote.feed or bool(mote.feed.every) for mote in motes])
        self._margin = np.array([self._first_margin(mote) for mote in motes])
        self._limits_ms = [
            (max(math.ceil(1000 * mote.min_sleep - 1e-6), 1), 1000 * mote.max_sleep + 1e-6)
            for mote in motes
        ]
        self._looking = np.zeros(len(motes), dtype=bool)
        self._vouched_for = np.zeros(len(motes), dtype=bool)
        """Stock motes that have said that they are up, or that they will be silent."""
        self._online = np.zeros(len(motes), dtype=bool)
        self._down = np.zeros(len(motes), dtype=bool)
        self._known_overdue = np.zeros(len(motes), dtype=bool)
        # Most motes of a round ask the same.
        self._first_step = lru_cache(maxsize=4)(self._first_step_after)
        self._counters = [Counter() for _ in motes]
        self._promises: list[_Promise | None] = [None] * len(motes)
        self.clocks = [MoteClock(clock) for _ in motes]
        self.due = np.full(len(motes), -1, dtype=np.int64)
        """The step in which each mote should next report."""
        self.last: list[Reading | None] = [None] * len(motes)

    def expect_everyone(self, step: int) -> None:
        self.due[:] = step

    def awaited(self, step: int) -> Bools:
        """The motes that are due in this step and have not been answered yet."""
        return (self.due == step) & self._commanded & ~self._looking

    def overdue(self, step: int) -> Bools:
        late = step - self.due > self._margin
        return late & self._expected & ~self._vouched_for | self._down if self._any_stock else late

    def newly_overdue(self, step: int) -> Ints:
        """Each mote is named once, until it has been heard again."""
        new = np.flatnonzero(self.overdue(step) & ~self._known_overdue)
        self._known_overdue[new] = True
        return new

    def wake_in(self, step: int) -> Ints:
        """Steps until each mote can be counted on to report."""
        unreliable = self.overdue(step)
        if self._any_stock:
            unreliable |= ~self._expected | (self._vouched_for & (self.due < step))
        return np.where(unreliable, NEVER, np.maximum(self.due - step, 1))

    def is_repeat(self, mote: int, reading: Reading) -> bool:
        if self._counters[mote].is_next(reading):
            return False
        promise = self._promises[mote]
        if promise is None or not promise.sent:
            return self._counters[mote].repeats(reading, may_have_slept=False)
        since = reading.time - promise.given
        may_have_slept = since >= FASTEST * promise.sleep or self._looking[mote]
        may_resend = since < _RESEND_WITHIN or since < promise.sleep - self._clock.grace
        return self._counters[mote].repeats(reading, bool(may_have_slept), may_resend)

    def keeps_promise(self, mote: int, reading: Reading) -> bool:
        """Whether this reading, which is no repeat, comes when the last reply said."""
        promise = self._promises[mote]
        if promise is None:
            return True
        if self._looking[mote]:
            return bool(reading.looks)
        leeway = (1 - FASTEST) * promise.sleep + _OVERDUE_AFTER * self._clock.length / 2
        return abs(reading.time - self._clock.start(int(self.due[mote]))) <= leeway

    def heard(self, mote: int, reading: Reading, step: int) -> tuple[bool, int]:
        """Take in a reading that is no repeat.

        Returns whether the mote has restarted, and how many of its wakes were never heard.
        """
        counter, promise = self._counters[mote], self._promises[mote]
        in_turn = counter.is_next(reading)
        restarted = not in_turn and counter.restarts(reading)
        # A mote that is on time has missed no wake, whatever its seq says.
        if missed := 0 if in_turn else counter.skips(reading):
            early = self._looking[mote] and promise is not None
            since = self._clock.step_at(promise.given) if promise and early else self.due[mote]
            missed = min(missed, max(step - int(since), 0))
        if promise and promise.heard and not restarted and not missed:
            self.clocks[mote].learn(promise.sleep, reading.time - promise.given)
        counter.add(reading)
        self.last[mote], self._promises[mote], self._known_overdue[mote] = reading, None, False
        return restarted, missed

    def overheard(self, mote: int, reading: Reading, step: int) -> None:
        """Take in a stock mote's reading."""
        self.last[mote], self._known_overdue[mote] = reading, False
        self._vouched_for[mote], self._down[mote] = reading.final or self._online[mote], False
        self.due[mote] = step + 1 + self._motes[mote].sleep_limits(self._clock.length)[0]

    def available(self, mote: int, online: bool) -> None:
        """A sleeper's last will says that it is down, so one with a period is judged by that."""
        self._online[mote] = self._vouched_for[mote] = online
        self._down[mote] = not online and not self._expected[mote]
        self._known_overdue[mote] &= not online

    def promise(self, mote: int, due: int, now: float, looks: bool = False) -> Order:
        """Expect the mote in step `due`, or as near to it as its limits and its clock allow.

        One that `looks` is expected by then, and may come at any time before.
        """
        due = due if looks else self._within_reach(mote, due, now)
        sleep_ms = self._sleep_ms(mote, due, now, looks)
        self.note(mote, due, sleep_ms, now, looks)
        return sleep_ms, due

    def note(self, mote: int, due: int, sleep_ms: int, now: float, looks: bool = False) -> None:
        """Keep in mind what a mote was told."""
        self.due[mote], self._looking[mote], sleep = due, looks, sleep_ms / 1000
        self._promises[mote] = _Promise(now, sleep, not looks)
        late = _SILENCE_OVERRUN * sleep if looks else self.clocks[mote].may_be_late_by(sleep)
        self._margin[mote] = _OVERDUE_AFTER + int(late / self._clock.length)

    def promise_again(self, mote: int, reading: Reading, now: float) -> Order:
        """For a repeat. The aim stays, unless it is too late for that."""
        promise = self._promises[mote]
        # A copy made on the way comes at once. A later one is the mote asking again.
        if promise and reading.time - promise.given > self._clock.grace:
            promise.heard, self._counters[mote].resent = False, True
        self.due[mote] = due = max(int(self.due[mote]), self._earliest(mote, now))
        return self._sleep_ms(mote, due, now, self._looking.item(mote)), due

    def states(self, step: int) -> list[MoteState]:
        def state(last: Reading | None, overdue: bool) -> MoteState:
            if last is None:
                return "never-seen"
            if self._clock.step_at(last.time) == step:
                return "awake"
            return "overdue" if overdue else "asleep"

        return list(map(state, self.last, self.overdue(step).tolist()))

    def wakes_at(self, mote: int) -> float | None:
        known = self.last[mote] is not None and self._expected[mote]
        return self._clock.start(int(self.due[mote])) if known else None

    def snapshot(self) -> dict[str, Any]:
        return {
            last.mote: {
                "last": [last.seq, last.value, last.time, last.battery],
                "wakes_at": self._clock.start(int(self.due[mote])),
                "margin": int(self._margin[mote]) * self._clock.length,
                "promise": promise and [promise.given, promise.sleep],
                "looking": bool(self._looking[mote]),
                "final": last.final,
                "counter": self._counters[mote].snapshot(),
                "clock": self.clocks[mote].snapshot(),
            }
            for mote, (last, promise) in enumerate(zip(self.last, self._promises, strict=True))
            if last is not None
        }

    def restore(self, saved: dict[str, Any]) -> None:
        for index, mote in enumerate(self._motes):
            if (own := saved.get(mote.id)) is None:
                continue
            self.last[index] = Reading(mote.id, *own["last"])
            self.due[index] = self._clock.step_at(own["wakes_at"])
            if mote.feed:
                self._vouched_for[index] = own.get("final", False)
                continue
            self._looking[index] = own.get("looking", False)
            self._margin[index] = max(round(own["margin"] / self._clock.length), _OVERDUE_AFTER)
            recent = [(seq, value) for seq, value in own["counter"]["recent"]]
            self._counters[index] = Counter(recent, own["counter"]["by_ones"])
            self.clocks[index].restore(own["clock"])
            if own["promise"]:
                given, sleep = own["promise"]
                self._promises[index] = _Promise(given, sleep, heard=False, sent=False)

    def take_over(self, earlier: "Schedule", same: dict[int, int]) -> None:
        """What no snapshot holds. `same` gives each mote's index there, by its index here."""
        for mote, was in same.items():
            self._counters[mote] = earlier._counters[was]
            self._promises[mote] = earlier._promises[was]
            self._vouched_for[mote] = earlier._vouched_for[was]
            self._online[mote], self._down[mote] = earlier._online[was], earlier._down[was]
            self._known_overdue[mote] = earlier._known_overdue[was]

    def _first_margin(self, mote: Mote) -> int:
        """A stock mote may miss one report."""
        every = mote.feed.every if mote.feed and mote.feed.every else 0
        return _OVERDUE_AFTER + math.ceil(every / self._clock.length)

    def _sleep_ms(self, mote: int, due: int, now: float, looks: bool) -> int:
        """What brings the mote back at the start of step `due`."""
        if looks:
            return max(math.floor(1000 * (self._clock.start(due) - now)), 1)
        shortest, longest = self._limits_ms[mote]
        wanted = round(1000 * self.clocks[mote].sleep_for(self._clock.start(due) - now))
        if shortest <= wanted <= longest:
            return wanted
        return math.floor(min(max(wanted, shortest), longest))

    def _within_reach(self, mote: int, due: int, now: float) -> int:
        clock, longest = self.clocks[mote], self._motes[mote].max_sleep
        if not clock.punctual and longest < math.inf:
            # A fast clock uses up the longest sleep before the policy's last step has begun.
            due = min(due, math.floor((now + clock.takes(longest)) / self._clock.length))
        earliest = self._earliest(mote, now)
        return due if due > earliest else earliest

    def _earliest(self, mote: int, now: float) -> int:
        """The first step in which the mote can be back, after its shortest sleep and its lead."""
        return self._first_step(now, self.clocks[mote].takes(self._motes[mote].min_sleep))

    def _first_step_after(self, now: float, wait: float) -> int:
        step = self._clock.step_at(back := now + wait)
        too_far_in = back - self._clock.start(step) > self._clock.length / 2
        return max(step + too_far_in, math.floor(now / self._clock.length) + 1)
