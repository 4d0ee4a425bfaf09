"""All the objects of a site, from step to step."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from controller.arrays import Bools, Floats, Ints, Random
from controller.filters.belief import Readings
from controller.model import Model
from controller.model.looks import LookOrder, Looks
from controller.policies.plans import Plan, policy_from
from controller.tracking.edits import Edits
from controller.tracking.motes.disagreement import Disagreement
from controller.tracking.objects import THE_OBJECT, tag_key
from controller.tracking.objects.cohort import Cohort
from controller.tracking.objects.evidence import Evidence
from controller.tracking.objects.passers_by import PasserBy, PassersBy
from controller.tracking.objects.tracks import Book, TrackIds, end_unlisted
from controller.tracking.records import (
    Estimate,
    Notice,
    Outcome,
    Presence,
    Reading,
    Replanned,
)
from controller.tracking.replanning import Replanner
from controller.tracking.setup import Setup
from controller.tracking.status import ObjectStatus, TrackingStatus

_NOTHING = Readings(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


class Followed:
    def __init__(self, setup: Setup, plan: Plan, rng: Random) -> None:
        self._setup = setup
        self._rng = rng
        self._ids = TrackIds()
        self._books = [Book(setup, each, self._ids) for each in setup.objects]
        # The plan is for the site's motion. An object's own motion is for its filter alone.
        policy = policy_from(setup.model_under(plan), plan, rng)
        self._cohorts: dict[Model | None, Cohort] = {None: Cohort(setup, plan, policy, rng)}
        self._cohorts |= {
            model: Cohort(replace(setup, model=model), replace(plan, motion=None), policy, rng)
            for model in dict.fromkeys(each.model for each in setup.objects if each.model)
        }
        self.cohorts = list(self._cohorts.values())
        self._replanner = Replanner(setup, plan, rng)
        self._disagreement = Disagreement(setup.model.sensing, len(setup.motes), rng)
        self._orders: dict[int, LookOrder] = {}
        self._mended = Outcome()
        """What `restore` has changed, until it can be handed on."""
        self.passers_by = PassersBy()
        if not setup.tagged:
            self._row_of(self._books[0])

    @property
    def plan(self) -> Plan:
        return self.cohorts[0].tracker.plan

    def begin_step(self, steps_passed: int) -> None:
        for cohort in self.cohorts:
            cohort.begin_step(steps_passed)

    def note_passers_by(self, reading: Reading) -> None:
        for tag, value in (reading.values or {}).items():
            key = tag_key(tag)
            if key not in self._setup.object_by_tag and value is not None and math.isfinite(value):
                self.passers_by.add(key, PasserBy(tag, reading.time, reading.mote, value))

    def observe(self, evidence: Evidence, time: float, outcome: Outcome) -> None:
        if self._setup.tagged:
            self._follow([self._books[index] for index in evidence.sensed(self._setup).tolist()])
        if np.count_nonzero(evidence.shared):
            self._observe_shared(evidence)
        for cohort in self._busy:
            cohort.observe(
                evidence.readings(self._objects_in(cohort), ~evidence.shared), time, outcome
            )

    def loosen(self) -> None:
        """A lone object may have left its place long ago. Several have their tags to go by."""
        for cohort in self._busy if len(self._books) == 1 else ():
            cohort.tracker.modes.blend(None, np.array([0.5]))

    def tell(self, orders: dict[int, LookOrder | None]) -> None:
        """What these motes keep to from now on."""
        for mote, order in orders.items():
            self._orders.pop(mote, None)
            self._orders |= {mote: order} if order else {}
        for cohort in self._busy if orders else ():
            self._tell(cohort, range(len(cohort.books)), list(orders))

    def weigh_silence(self, silent: Bools, time: float, outcome: Outcome) -> None:
        """Of the motes whose silence through this step is believed. To be called if any looks."""
        several = len(self._books) > 1
        if not several or any(order.bands for order in self._orders.values()):
            for book in self._books:
                book.silent_steps = 0
        if not silent.any():
            return
        held_on = [m for m, order in self._orders.items() if order.look.low > -math.inf and several]
        for cohort, excused in zip(self._busy, self._excuses(held_on), strict=True):
            cohort.weigh_silence(silent, excused if held_on else None, time, outcome)

    def end_step(
        self, estimates: dict[str, Estimate], wakes: int | None, time: float, outcome: Outcome
    ) -> None:
        """`estimates` are the step's last, and `wakes` None if they count against no budget."""
        first = self.cohorts[0]
        lesson = first.lesson
        if any(book.track for book in self._books):
            self._replanner.learn(first.tracker, lesson)
            self._replanner.end_step(wakes, time, outcome)
        for cohort in self._busy:
            self._report_disagreement(cohort, estimates, time, outcome)
            cohort.lesson = None
            cohort.end_step(estimates, outcome)

    def stop(self, outcome: Outcome) -> None:
        for book in self._books:
            book.store_held(outcome)

    def gate(self, presence: Presence, time: float, awake: int, outcome: Outcome) -> None:
        """One that names no object is about the only one; or, if the site is empty, about all."""
        if presence.object is not None:
            books = [self._books[self._setup.object_index[presence.object]]]
        else:
            books = self._books if len(self._books) == 1 or not presence.present else []
        estimates = self.estimates(time, awake)
        for book in books:
            cohort = self._cohorts[book.object.model]
            if presence.present or book in cohort.books:
                cohort.gate(self._row_of(book), presence, estimates[book.object.id], outcome)

    def adopt(self, replanned: Replanned, time: float, outcome: Outcome) -> None:
        for model, cohort in self._cohorts.items():
            cohort.tracker.adopt(
                replanned.plan, replanned.policy, None if model else replanned.model
            )
        if self._replanner.solving:
            self._replanner.adopt(replanned.plan)
            outcome.learnt = replanned.plan
        else:
            self._replanner = Replanner(self._setup, replanned.plan, self._rng)
        message = f"The policy is now {replanned.plan.kind} at price {replanned.plan.price:.3g}."
        outcome.notices.append(Notice("policy-updated", time, message))

    def decide_zones(self, time: float, outcome: Outcome) -> None:
        for cohort in self.cohorts if self._setup.zones else ():
            cohort.decide_zones(time, outcome)

    def new_outcome(self) -> Outcome:
        """It is empty, but for the tracks and visits that `restore` has changed."""
        outcome, self._mended = self._mended, Outcome()
        return outcome

    def estimates(self, time: float, awake: int) -> dict[str, Estimate]:
        """Of every object, in the site's order."""
        known = {k: v for cohort in self.cohorts for k, v in cohort.estimates(time, awake).items()}
        return {
            name: known.get(name) or Estimate(time, awake=awake, object=name)
            for name in self._setup.object_index
        }

    def news(self, estimates: dict[str, Estimate]) -> list[Estimate]:
        pairs = zip(self._books, estimates.values(), strict=True)
        return [estimate for book, estimate in pairs if book.is_news(estimate)]

    def forget_told(self) -> None:
        """Each object's next estimate is news."""
        for book in self._books:
            book.forget_told()

    def statuses(self, estimates: dict[str, Estimate]) -> list[ObjectStatus]:
        beliefs: dict[Book, Any] = {}
        for cohort in self._busy:
            cohort.note_offsets()
            weights = cohort.tracker.filter.on_support(cohort.tracker.belief)
            beliefs |= {
                book: row for book, row in zip(cohort.books, weights, strict=True) if book.track
            }
        return [
            ObjectStatus(
                book.object,
                estimate,
                beliefs.get(book),
                book.habits.rests,
                book.offset[0],
                book.zone.visit,
            )
            for book, estimate in zip(self._books, estimates.values(), strict=True)
        ]

    def status(self, first: ObjectStatus, lives_met: bool) -> TrackingStatus:
        flagged = np.flatnonzero(self._disagreement.flagged).tolist()
        return TrackingStatus(
            belief=first.belief,
            plan=self.plan,
            budget_met=self._replanner.budget_met and lives_met,
            learning_change=self._replanner.change,
            disagreeing=frozenset(self._setup.motes[mote].id for mote in flagged),
            rests=first.rests,
        )

    def snapshot(self) -> dict[str, Any]:
        """What is needed to carry on after a restart, as values that JSON can hold."""
        beliefs: dict[Book, Any] = {}
        for cohort in self._busy:
            cohort.note_offsets()
            beliefs |= {
                book: cohort.snapshot(row) for row, book in enumerate(cohort.books) if book.track
            }
        return {
            "last_id": self._ids.last,
            "trust": self.cohorts[0].tracker.trust.snapshot(list(self._setup.mote_index)),
            "objects": {b.object.id: b.snapshot() | beliefs.get(b, {}) for b in self._books},
        }

    def restore(self, saved: dict[str, Any], edits: Edits, time: float, latest: Readings) -> None:
        """Objects are matched by id. The track of one that is no longer listed ends at `time`."""
        self._ids.last = saved["last_id"]
        same_model = not (edits.sensing or edits.motion) and edits.stretch == 1
        for cohort in self.cohorts if "trust" in saved and same_model else ():
            cohort.tracker.trust.restore(saved["trust"], list(self._setup.mote_index))
        objects = dict(saved.get("objects") or {THE_OBJECT: saved})
        if len(objects) == len(self._books) == 1:  # The one object has been given a name.
            objects = {self._books[0].object.id: next(iter(objects.values()))}
        own_of = {b: objects.pop(b.object.id) for b in self._books if b.object.id in objects}
        for book, own in own_of.items():
            book.restore(own, edits, time, self._mended)
        self._follow(present := [book for book in own_of if book.track])
        for book in present:
            cohort, row = self._cohorts[book.object.model], self._row_of(book)
            cohort.restore(row, own_of[book], _NOTHING if self._setup.tagged else latest)
            if edits.sensing:
                cohort.doubt(row)
        for own in objects.values():
            end_unlisted(self._setup, own, time, self._mended)

    def sit_out(self, steps: int) -> None:
        """Those for which the controller was down."""
        for book in self._books if steps else ():
            book.zone.sit_out(steps * self._setup.step)
            book.out_of_touch = True
        self.begin_step(steps)

    def lose_touch(self) -> None:
        for book in self._books:
            book.out_of_touch = True

    def regain_touch(self) -> bool:
        """At the end of a step. Returns whether any object's zone was waiting for that."""
        regained = [book for book in self._books if book.out_of_touch and book.heard]
        for book in regained:
            book.out_of_touch = False
        return any(book.zone.place for book in regained)

    @property
    def _busy(self) -> list[Cohort]:
        return [cohort for cohort in self.cohorts if cohort.books]

    def _objects_in(self, cohort: Cohort) -> Ints:
        return np.array([self._setup.object_index[book.object.id] for book in cohort.books])

    def _row_of(self, book: Book) -> int:
        """Gives it one if it has none."""
        self._follow([book])
        return self._cohorts[book.object.model].books.index(book)

    def _follow(self, books: list[Book]) -> None:
        """Give rows to those that have none, all at once, since that copies the other rows."""
        for model, cohort in self._cohorts.items():
            known = set(cohort.books)
            if new := [b for b in books if b.object.model is model and b not in known]:
                self._tell(cohort, cohort.follow(new), list(range(len(self._setup.motes))))

    def _tell(self, cohort: Cohort, rows: Sequence[int], motes: list[int]) -> None:
        names, orders = [cohort.books[row].object.id for row in rows], []
        several = len(self._books) > 1
        for mote in motes:
            order = self._orders.get(mote)
            # Of several objects, a lone signal strength may be that of any.
            if order and several and not order.bands and not self._setup.binary[mote]:
                order = None
            orders.append(order)
        runs, told = np.tile(rows, len(motes)), np.repeat(motes, len(rows))
        cohort.tracker.tell(runs, told, Looks.for_each(orders, names))

    def _observe_shared(self, evidence: Evidence) -> None:
        excuses = self._excuses(evidence.motes[evidence.shared].tolist())
        for cohort, excused in zip(self._busy, excuses, strict=True):
            readings = evidence.readings(self._objects_in(cohort), evidence.shared)
            cohort.observe_shared(
                readings, excused[readings.runs, readings.motes] * (readings.values > 0)
            )

    def _excuses(self, motes: list[int]) -> list[Floats]:
        """For each busy cohort, (rows, motes): the chance that another object sets each one off."""
        quiet = []
        for cohort in self._busy:
            chances = np.zeros((len(cohort.books), len(self._setup.motes)))
            if motes:
                chances[:, motes] = cohort.tracker.chance_of_detection(np.array(motes))
            quiet.append(1 - np.minimum(cohort.chance_present[:, None] * chances, 1 - 1e-9))
        all_quiet = np.prod([each.prod(axis=0) for each in quiet], axis=0)
        return [1 - all_quiet / each for each in quiet]

    def _report_disagreement(
        self, cohort: Cohort, estimates: dict[str, Estimate], time: float, outcome: Outcome
    ) -> None:
        lesson, book = cohort.lesson, cohort.books[0]
        # A resting object's errors repeat, so they would soon add up to a verdict.
        resting = estimates[book.object.id].moving is False
        if lesson is None or not len(lesson.readings.motes) or resting or book.searching:
            return
        for mote in self._disagreement.check(lesson.prior, lesson.readings).tolist():
            mote_id, bias = self._setup.motes[mote].id, self._disagreement.bias[mote]
            how = "erratically" if abs(bias) < 0.5 else "too high" if bias > 0 else "too low"
            message = f"Mote {mote_id} keeps reading {how} for its model. Has it been moved?"
            outcome.notices.append(Notice("mote-disagrees", time, message, mote_id))
