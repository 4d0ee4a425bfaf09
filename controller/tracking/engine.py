"""The engine: events and the time go in; replies, estimates and rows to store come out.

Readings are gathered into a round. The round is answered as soon as every mote that is due in
the step has reported, or when the reply window ends, so that each decision uses the step's whole
evidence. A reading that comes after that is a round of its own. When the step ends, the silence
of the motes that look is weighed too.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from controller.arrays import Floats, Ints
from controller.filters.belief import Readings
from controller.policies.plans import WITH_SLEEP_COSTS, Plan
from controller.tracking.edits import Edits, stated
from controller.tracking.motes.deputies import Deputies
from controller.tracking.motes.roster import Heard, Roster
from controller.tracking.motes.stock import StockReadings
from controller.tracking.objects.evidence import Evidence
from controller.tracking.objects.followed import Followed
from controller.tracking.objects.orders import looks_for, sleeps_for
from controller.tracking.records import (
    Availability,
    Estimate,
    Event,
    KeepAwake,
    Listening,
    Outcome,
    Presence,
    Reading,
    Replanned,
    Reply,
)
from controller.tracking.setup import Setup
from controller.tracking.status import Status
from controller.tracking.steps import StepClock

_MOST_WEIGHED = 3
"""Readings of one mote in one step. More are answered and stored, but tell the belief nothing."""


class Engine:
    def __init__(self, setup: Setup, plan: Plan, now: float, seed: int = 0) -> None:
        self.setup = setup
        self.clock = StepClock(setup.step, grace=min(setup.step / 4, setup.reply_window / 2))
        self._step = self.clock.step_at(now)
        self._objects = Followed(setup, plan, np.random.default_rng(seed))
        self._roster = Roster(setup, self.clock, self._step)
        self._schedule = self._roster.schedule
        self._stock = StockReadings()
        self._deputies = Deputies(setup.model.mote_positions, setup.commanded)
        self._round: Heard = []
        self._in_round = np.zeros(len(setup.motes), dtype=bool)
        self._window_ends = math.inf
        self._awake: dict[int, int] = {}
        """The motes heard in this step, each with its number of readings."""
        self._announced = False
        self._awake_until = 0.0
        self._stated = stated(setup)
        self.estimates = self._objects.estimates(self._step_start, 0)
        """The latest, by object."""

    @property
    def estimate(self) -> Estimate:
        """The latest of the first object."""
        return next(iter(self.estimates.values()))

    @property
    def deadline(self) -> float:
        """When `handle` must next be called, even if nothing has happened."""
        step_ends = self.clock.opens(self._step + 1)
        return min(self._window_ends, step_ends) if self._round else step_ends

    def handle(self, now: float, *events: Event) -> Outcome:
        """Take in what has happened up to `now`. Readings must be from the site's own motes."""
        outcome = self._objects.new_outcome()
        if (step := self.clock.step_at(now)) > self._step:
            self._answer(now, outcome)
            self._end_step(outcome)
            self._begin_step(step, outcome)
        for event in events:
            match event:
                case Reading():
                    self._admit(event, now, outcome)
                case Presence():
                    self._gate(event, outcome)
                case Availability():
                    self._roster.available(self.setup.mote_index[event.mote], event.online)
                case Listening(able=True):
                    self._roster.listen_again()
                    self._objects.forget_told()  # What was published meanwhile reached nobody.
                case Listening():
                    self._roster.stop_listening()
                    self._objects.lose_touch()
                case KeepAwake():
                    self._awake_until = event.until
                case Replanned():
                    self._objects.adopt(event, now, outcome)
        if now >= self._window_ends or not self._awaits_anyone():
            self._answer(now, outcome)
        return outcome

    def recall(self, now: float, replies: Sequence[Reply], *events: Event) -> Outcome:
        """Go through a turn again after a restart, keeping to the orders that were given then."""
        outcome = self.handle(now, *events, *(reply.reading for reply in replies))
        self._answer(now, outcome)
        for reply in replies:
            self._roster.recall(reply, now)
        return outcome

    def stop(self, now: float) -> Outcome:
        """Answer whoever is waiting and close the step's books."""
        outcome = self._objects.new_outcome()
        self._answer(now, outcome)
        self._end_step(outcome)
        self._objects.stop(outcome)
        return outcome

    def status(self, now: float) -> Status:
        roster = self._roster
        objects = self._objects.statuses(self.estimates)
        tracking = self._objects.status(objects[0], lives_met=not roster.pacing.failing)
        motes, passers_by = roster.status(self._in_round), self._objects.passers_by.latest_first()
        return Status(now, self.estimate, tracking, motes, roster.ledger.total, objects, passers_by)

    def snapshot(self) -> dict[str, Any]:
        """What `restore` needs to carry on after a restart, as values that JSON can hold.

        Readings that still wait for their reply have left no trace in it, so a mote's second try
        counts as new.
        """
        own = {"time": self._step_start, "tracking": self._objects.snapshot()}
        own |= {"awake_until": self._awake_until, "stated": self._stated}
        return own | self._roster.snapshot()

    def restore(self, saved: dict[str, Any]) -> None:
        """Carry on from a snapshot, predicting through the time since. Motes are matched by id.

        The site may have been edited. The tracks and visits that this ends are in the next outcome.
        """
        steps_down = max(self._step - self.clock.step_at(saved["time"]), 0)
        edits = Edits.since(saved.get("stated"), self._stated)
        self._roster.restore(saved, edits, steps_down)
        self._awake_until = saved.get("awake_until", 0.0)
        motes, values = self._roster.latest()
        latest = Readings(0 * motes, motes, values)
        latest = latest.where(self.setup.model.sensing.possible(motes, values))
        self._objects.restore(saved["tracking"], edits, saved["time"], latest)
        self._objects.sit_out(steps_down)
        self.estimates = self._objects.estimates(self._step_start, 0)

    def prepare(self) -> None:
        """Do beforehand what would slow the first step. It changes no result."""
        for cohort in self._objects.cohorts:
            cohort.tracker.prepare()

    def take_over(self, earlier: "Engine") -> None:
        """As `restore`, from an engine that has listened until now: nothing has gone unheard."""
        self.restore(earlier.snapshot())
        self._roster.take_over(earlier._roster, Edits.since(earlier._stated, self._stated))
        for heard in reversed(earlier._objects.passers_by.latest_first()):
            again = Reading(heard.mote, 0, None, heard.time, values={heard.tag: heard.value})
            self._objects.note_passers_by(again)

    @property
    def _step_start(self) -> float:
        return self.clock.start(self._step)

    @property
    def _kept_awake(self) -> bool:
        return self._step_start < self._awake_until

    def _awaits_anyone(self) -> bool:
        return bool(np.count_nonzero(self._schedule.awaited(self._step) & ~self._in_round))

    def _begin_step(self, step: int, outcome: Outcome) -> None:
        self._objects.begin_step(step - self._step)
        self._step, self._window_ends = step, math.inf
        self._awake, self._announced = {}, False
        self._roster.begin_step(step, outcome)
        if not self._awaits_anyone():
            self._announce(outcome)

    def _end_step(self, outcome: Outcome) -> None:
        # The first reading after a break may be a far mote's, so the zones wait for the others.
        if self._objects.regain_touch() or not self._announced:
            self._announce(outcome)
        # Wakes that somebody asked for are not made up for afterwards, by a budget or by pacing.
        wakes = None if self._kept_awake else len(self._awake)
        visits = len(outcome.visits)
        self._objects.end_step(self.estimates, wakes, self._step_start, outcome)
        silences = self._roster.silences
        self._objects.tell(silences.changes())
        if silences.any_promised(self._step):
            self._objects.weigh_silence(silences.believed(self._step), self._step_start, outcome)
        if len(outcome.visits) > visits:  # A track has closed, and its estimate names a zone yet.
            self._announce(outcome, decides_zones=False)
        self._roster.end_step(outcome, usual=not self._kept_awake)

    def _gate(self, presence: Presence, outcome: Outcome) -> None:
        self._objects.gate(presence, self._step_start, len(self._awake), outcome)
        # Unless the gate or the site says where it came in, the step's readings have yet to.
        placed = presence.at is not None or self.setup.model.start is not None
        self._announce(outcome, decides_zones=presence.present and placed)

    def _admit(self, reading: Reading, now: float, outcome: Outcome) -> None:
        mote = self.setup.mote_index[reading.mote]
        self._roster.make_contact()
        if reading.values is not None:
            self._objects.note_passers_by(reading)
        if self.setup.motes[mote].feed:
            self._stock.add(mote, reading, is_new=self._roster.overheard(mote, reading))
        elif not self._in_round[mote] and self._schedule.is_repeat(mote, reading):
            outcome.replies.append(self._roster.answer_again(mote, reading, now))
        else:
            self._round.append((mote, reading))
            self._in_round[mote] = True
            if (ends := reading.time + self.setup.reply_window) < self._window_ends:
                self._window_ends = ends

    def _answer(self, now: float, outcome: Outcome) -> None:
        overheard, changes = self._stock.take(self._step)
        if not self._round and not overheard:
            return
        round_, self._round = self._round, []
        self._in_round[:] = False
        fresh, repeats = self._roster.book(round_, now, outcome)
        self._weigh(self._evidence_in(fresh) + changes, outcome)
        outcome.overheard += overheard
        if fresh:
            outcome.replies += self._replies(fresh, now)
        outcome.replies += [self._roster.answer_again(*repeat, now) for repeat in repeats]
        self._announce(outcome)

    def _evidence_in(self, fresh: Heard) -> Heard:
        """A mote that floods would otherwise outvote all the others."""
        evidence = []
        for mote, reading in fresh:
            self._awake[mote] = count = self._awake.get(mote, 0) + 1
            if count <= _MOST_WEIGHED:
                evidence.append((mote, reading))
        return evidence

    def _weigh(self, heard: Heard, outcome: Outcome) -> None:
        if not heard:
            return
        evidence, impossible = Evidence.of(self.setup, heard).without_impossible(self.setup)
        for mote, value in impossible:
            what = f"cannot have read {value}; it is left out"
            self._roster.notice("reading-impossible", mote, what, outcome)
        for mote, reading in heard if len(self.setup.objects) > 1 else ():
            if reading.values is None and not self.setup.binary[mote]:
                what = "does not say which tag it heard; its reading is left out"
                self._roster.notice("reading-impossible", mote, what, outcome)
        if self._roster.silences.held_too_long():
            self._objects.loosen()
        self._objects.observe(evidence, self._step_start, outcome)

    def _replies(self, fresh: Heard, now: float) -> list[Reply]:
        roster, dearness = self._roster, self._roster.pacing.dearness
        latest, orders = sorted(dict(fresh).items()), {}
        if self._kept_awake:
            return roster.answer(fresh, {mote: self._step + 1 for mote, _ in latest}, {}, now)
        if able := roster.able_to_look(latest):
            looks = looks_for(self.setup, self._objects.cohorts, able, dearness)
            orders = {mote: order for (mote, _), order in zip(able, looks, strict=True) if order}
        dues = {mote: self._step + 1 + int(self.setup.longest_silence[mote]) for mote in orders}
        if sleepers := [mote for mote, _ in latest if mote not in orders]:
            sleeps = self._sleeps(np.array(sleepers), dearness, dues)
            dues.update(zip(sleepers, (self._step + 1 + sleeps).tolist(), strict=True))
        return roster.answer(fresh, dues, orders, now)

    def _sleeps(self, motes: Ints, dearness: Floats | None, lookers: dict[int, int]) -> Ints:
        """`lookers` are the round's other motes, each with the step by which it will be due."""
        for mote, due in lookers.items():
            self._schedule.due[mote] = due
        self._schedule.due[motes] = self._step
        wake_in = self._schedule.wake_in(self._step)
        wake_in[motes] = 0
        everyone, deputies = motes, motes[:0]
        if self._objects.plan.kind in WITH_SLEEP_COSTS:
            missing, deputies = self._deputies.among(self._schedule.overdue(self._step), motes)
            everyone = np.concatenate([motes, missing])
        cohorts = self._objects.cohorts
        sleeps = sleeps_for(self.setup, cohorts, everyone, wake_in, self._step, dearness)
        own, taken_on = sleeps[: len(motes)].copy(), sleeps[len(motes) :]
        if len(deputies):
            np.minimum.at(own, np.searchsorted(motes, deputies), taken_on)
        return own

    def _announce(self, outcome: Outcome, decides_zones: bool = True) -> None:
        self._announced = True
        if decides_zones:
            self._objects.decide_zones(self._step_start, outcome)
        self.estimates = self._objects.estimates(self._step_start, len(self._awake))
        outcome.estimates.append(self.estimate)
        if self.setup.tagged:
            outcome.of_objects += self._objects.news(self.estimates)
