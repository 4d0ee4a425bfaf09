"""The engine: events and the time go in; replies, estimates and rows to store come out.

Readings are gathered into a round. The round is answered as soon as every mote that is due in
the step has reported, or when the reply window ends, so that each decision uses the step's whole
evidence. A reading that comes after that is a round of its own.
"""

import math
from typing import Any

import numpy as np

from controller.arrays import Ints
from controller.policies.plans import Plan
from controller.tracking.clock import StepClock
from controller.tracking.energy import Ledger
from controller.tracking.motes import Timers
from controller.tracking.records import (
    Event,
    Notice,
    Outcome,
    Presence,
    Reading,
    Replanned,
    Reply,
)
from controller.tracking.setup import Setup
from controller.tracking.status import MoteStatus, Status
from controller.tracking.tracks import TrackKeeper


class Engine:
    def __init__(self, setup: Setup, plan: Plan, now: float, seed: int = 0) -> None:
        self.setup = setup
        self.clock = StepClock(setup.step, grace=min(setup.step / 4, setup.reply_window / 2))
        self._keeper = TrackKeeper(setup, plan, np.random.default_rng(seed))
        self._timers = Timers(setup.motes, self.clock)
        self._ledger = Ledger(
            [None if mote.feed else mote.battery or setup.battery for mote in setup.motes],
            setup.step,
        )
        self._step = self.clock.step_at(now)
        self._round: list[tuple[int, Reading]] = []
        self._window_ends = math.inf
        self._awake: set[int] = set()
        self._announced = False
        self._in_contact = False
        self.estimate = self._keeper.estimate(self._step_start, 0)

    @property
    def deadline(self) -> float:
        """When `handle` must next be called, even if nothing has happened."""
        step_ends = self.clock.opens(self._step + 1)
        return min(self._window_ends, step_ends) if self._round else step_ends

    def handle(self, now: float, *events: Event) -> Outcome:
        """Take in what has happened up to `now`. Readings must be from the site's own motes."""
        outcome = Outcome()
        if (step := self.clock.step_at(now)) > self._step:
            self._answer(now, outcome)
            self._end_step(outcome)
            self._begin_step(step, outcome)
        for event in events:
            match event:
                case Reading():
                    self._admit(event, now, outcome)
                case Presence():
                    self._keeper.gate(event, self._step_start, len(self._awake), outcome)
                    self._announce(outcome)
                case Replanned():
                    self._keeper.adopt(event, now, outcome)
        if now >= self._window_ends or not self._timers.awaited(self._step):
            self._answer(now, outcome)
        return outcome

    def stop(self, now: float) -> Outcome:
        """Answer whoever is waiting and close the step's books."""
        outcome = Outcome()
        self._answer(now, outcome)
        self._end_step(outcome)
        return outcome

    def status(self, now: float) -> Status:
        motes = [
            MoteStatus(
                id=mote.id,
                state=self._timers.state(index, self._step),
                last=last,
                wakes_at=self.clock.start(int(self._timers.due[index])) if last else None,
                wakes=int(self._ledger.wakes[index]),
                joules=float(self._ledger.joules[index]),
                battery_level=self._ledger.level(index),
                battery_life=self._ledger.life(index),
                volts=last.battery if last else None,
            )
            for index, (mote, last) in enumerate(
                zip(self.setup.motes, self._timers.last, strict=True)
            )
        ]
        return Status(now, self.estimate, self._keeper.status(), motes, self._ledger.total)

    def snapshot(self) -> dict[str, Any]:
        """What `restore` needs to carry on after a restart, as values that JSON can hold."""
        return {
            "time": self._step_start,
            "tracking": self._keeper.snapshot(),
            "motes": self._timers.snapshot(),
            "energy": self._ledger.snapshot(list(self.setup.mote_index)),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """Carry on from a snapshot, predicting through the time since. Motes are matched by id."""
        self._keeper.restore(saved["tracking"])
        self._keeper.begin_step(self._step - self.clock.step_at(saved["time"]))
        self._timers.restore(saved["motes"])
        self._ledger.restore(saved["energy"], list(self.setup.mote_index))
        self._in_contact = bool(saved["motes"])
        self.estimate = self._keeper.estimate(self._step_start, 0)

    @property
    def _step_start(self) -> float:
        return self.clock.start(self._step)

    def _begin_step(self, step: int, outcome: Outcome) -> None:
        self._keeper.begin_step(step - self._step)
        self._step, self._window_ends = step, math.inf
        self._awake, self._announced = set(), False
        if not self._timers.awaited(step):
            self._announce(outcome)

    def _end_step(self, outcome: Outcome) -> None:
        if not self._announced:
            self._announce(outcome)
        self._keeper.end_step(self._step_start, len(self._awake), outcome)
        if self._in_contact:
            outcome.energy.append(self._ledger.end_step(self._step_start))

    def _admit(self, reading: Reading, now: float, outcome: Outcome) -> None:
        mote = self.setup.mote_index[reading.mote]
        if not self._in_contact:
            self._in_contact = True
            self._timers.expect_everyone(self._step)
        if self._timers.is_repeat(mote, reading, self._step):
            if all(waiting != mote for waiting, _ in self._round):
                outcome.replies.append(self._reply(mote, reading, now, repeat=True))
            return
        self._timers.heard(mote, reading, self._step)
        self._round.append((mote, reading))
        self._awake.add(mote)
        self._window_ends = min(self._window_ends, reading.time + self.setup.reply_window)

    def _answer(self, now: float, outcome: Outcome) -> None:
        if not self._round:
            return
        round_, self._round = self._round, []
        self._weigh(round_, outcome)
        self._assign_sleeps(np.unique([mote for mote, _ in round_]))
        for mote, reading in round_:
            self._ledger.charge(mote, waited=now - reading.time)
            outcome.replies.append(self._reply(mote, reading, now))
        self._announce(outcome)

    def _weigh(self, round_: list[tuple[int, Reading]], outcome: Outcome) -> None:
        motes = np.array([mote for mote, _ in round_])
        values = np.array([reading.value for _, reading in round_], dtype=float)
        possible = self.setup.model.sensing.possible(motes, values)
        for index in np.flatnonzero(~possible):
            reading = round_[index][1]
            message = f"Mote {reading.mote} cannot have read {reading.value}; it is left out."
            outcome.notices.append(
                Notice("reading-impossible", reading.time, message, reading.mote)
            )
        self._keeper.observe(motes[possible], values[possible], self._step_start, outcome)

    def _assign_sleeps(self, motes: Ints) -> None:
        wake_in = self._timers.wake_in(self._step)
        wake_in[motes] = 0
        self._timers.due[motes] = self._step + 1 + self._keeper.sleeps(motes, wake_in, self._step)

    def _reply(self, mote: int, reading: Reading, now: float, repeat: bool = False) -> Reply:
        return Reply(reading, self._timers.sleep_ms(mote, now), int(self._timers.due[mote]), repeat)

    def _announce(self, outcome: Outcome) -> None:
        self._announced = True
        self.estimate = self._keeper.estimate(self._step_start, len(self._awake))
        outcome.estimates.append(self.estimate)
