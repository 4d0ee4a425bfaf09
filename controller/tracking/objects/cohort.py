"""The objects that move alike, as the rows of one tracker, so that all are stepped at once.

A tagged object has a row only from when its tag is heard until it is known to be gone.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from controller.arrays import Bools, Floats, Ints, Random
from controller.filters.belief import Readings
from controller.model.levels import levels_of
from controller.policies import Policy
from controller.policies.plans import Plan
from controller.tracking.objects.presence import PresenceOdds
from controller.tracking.objects.tracks import Book
from controller.tracking.records import Estimate, Outcome, Presence
from controller.tracking.replanning import Lesson
from controller.tracking.setup import Setup
from controller.tracking.tracker import Tracker

_MOST_PREDICTIONS = 1000
"""After so many steps without a reading, more predictions change nothing that matters."""
_JUST_HEARD = 4.0
"""Log odds that a tag is here before the reading that first shows it is weighed."""
_OUT_OF_REACH = 1e-4
"""The share of a belief in a mote's range below which its hearing nothing says nothing."""


class Cohort:
    def __init__(self, setup: Setup, plan: Plan, policy: Policy, rng: Random) -> None:
        """`setup` has these objects' motion in its model."""
        self.tracker = Tracker(setup, plan, policy, 1, rng)
        self.books: list[Book] = []
        """One for each row. While there is none, the tracker keeps a row that is never stepped."""
        self.lesson: Lesson | None = None
        """The first row's step so far."""
        self._setup = setup
        self._tagged = setup.tagged
        self._presence: PresenceOdds | None = None
        if setup.visits.inferred or setup.tagged:
            self._presence = PresenceOdds.undecided(self.tracker, setup.visits.absence)

    @property
    def chance_present(self) -> Floats:
        if self._presence is None:
            return np.array([float(book.track is not None) for book in self.books])
        return self._presence.chances

    @property
    def alert(self) -> Bools:
        """The rows whose object may have arrived, so that another reading would tell."""
        if self._presence is None:
            return np.zeros(len(self.books), dtype=bool)
        return np.array([book.track is None for book in self.books], bool) & self._presence.alert

    def follow(self, books: list[Book]) -> range:
        """Give these objects rows, and return those. What is known of the motes is copied."""
        rows = range(len(self.books), len(self.books) + len(books))
        self._keep(np.append(np.arange(rows.start), [0] * len(rows)))
        self.books += books
        if self._tagged:
            self.tracker.restart(np.arange(rows.stop) >= rows.start, None)
        for row, book in zip(rows, books, strict=True):
            self.tracker.modes.own_rests[row] = book.habits.rests.chances
            if self._tagged and self._presence is not None:
                self.tracker.tag_offsets.set(row, book.object.offset, *book.offset)
                self._presence.start(row, _JUST_HEARD)
                book.silent_steps = 0
        return rows

    def begin_step(self, steps_passed: int) -> None:
        for book in self.books:
            book.heard = False
        self._drop_absent()
        if not any(map(self._is_stepped, self.books)):
            return
        for _ in range(min(steps_passed, _MOST_PREDICTIONS)):
            before = self.tracker.belief
            staying = (self._presence or self.tracker).predict()
        if steps_passed and self.books[0].track:
            first = np.zeros(1, dtype=np.int64)
            self.lesson = Lesson(before.of(first), self.tracker.belief.of(first), staying[:1])

    def observe(self, readings: Readings, time: float, outcome: Outcome) -> None:
        for row in set(readings.runs.tolist()) if self._tagged else [0]:
            self.books[row].silent_steps, self.books[row].heard = 0, True
        if self._tagged:
            near = self._within_reach()[readings.runs, readings.motes]
            readings = readings.where(near | ~np.isnan(readings.values))
        if self._presence is not None:
            self._presence.observe(readings)
        elif not self.books[0].known_absent:
            self.tracker.observe(readings)
        if self.lesson is not None:
            own = readings.where(readings.runs == 0) if self._tagged else readings
            self.lesson = self.lesson.with_readings(own)
        self._update_books(time, outcome)

    def observe_shared(self, readings: Readings, excused: Floats) -> None:
        """By sensors that cannot tell objects apart. Others explain each with chance `excused`."""
        assert self._presence is not None
        self._presence.weigh(self.tracker.observe_shared(readings, excused))
        for book in self.books:
            book.heard = True

    def weigh_silence(
        self, silent: Bools, excused: Floats | None, time: float, outcome: Outcome
    ) -> None:
        """Of the motes whose silence through this step is believed, (motes,)."""
        by_row = np.tile(silent, (len(self.books), 1))
        if self._tagged:
            by_row &= self._within_reach() | np.isfinite(self.tracker.bands.looks.low)
        if self._presence is not None:
            self._presence.weigh(self.tracker.weigh_silence(by_row, excused))
        elif self.books[0].track is not None:
            self.tracker.weigh_silence(by_row)
        self._update_books(time, outcome)

    def end_step(self, estimates: dict[str, Estimate], outcome: Outcome) -> None:
        """`estimates` are the step's last, by object."""
        modes = self.tracker.modes
        for row, book in enumerate(self.books):
            book.silent_steps += 1
            if book.track is None:
                continue
            point = estimates[book.object.id]
            book.add_point(point, outcome)
            if modes.rests and point.uncertainty is not None:
                position = np.array(point.position)
                book.habits.end_step(modes.moving[row].item(), position, point.uncertainty)
                modes.own_rests[row] = book.habits.rests.chances
            book.report_search(bool(self.tracker.recovery.searching[row]), point.time, outcome)
            if self._unheard_for_long(book):
                self._close(row, point.time, "no mote has reported for a long time", outcome)
                self.tracker.restart(self._only(row), None)
                if self._presence is not None:
                    self._presence.start(row, 0.0)
        if modes.rests and self.books:
            modes.rests = self.books[0].habits.rests

    def gate(self, row: int, presence: Presence, last: Estimate, outcome: Outcome) -> None:
        """`last` is the object's estimate as it stands."""
        book = self.books[row]
        book.known_absent = not presence.present
        if self._presence is not None:
            self._presence.told(presence.present, row)
        if not presence.present:
            if book.track is not None:
                book.add_point(last, outcome)
                self._close(row, last.time, "the object left", outcome)
            self.tracker.restart(self._only(row), self._setup.model.start)
            return
        if presence.at is not None:
            self.tracker.restart(self._only(row), np.array([presence.at]))
            self.lesson, book.heard, book.out_of_touch = None, True, False
        if book.track is None:
            book.open(last.time, outcome)

    def decide_zones(self, time: float, outcome: Outcome) -> None:
        if not any(book.track for book in self.books):
            return
        belief = self.tracker.belief
        chances = self._setup.zone_map.chances(belief.points, belief.weights)
        moving = self.tracker.modes.moving.tolist()
        for row, (book, held) in enumerate(zip(self.books, self._held(), strict=True)):
            book.decide_zone(chances[row], moving[row], held, time, outcome)

    def estimates(self, time: float, awake: int) -> dict[str, Estimate]:
        """Of the objects that have a track."""
        if not any(book.track for book in self.books):
            return {}
        tracker, positions = self.tracker, self.tracker.estimate()
        uncertainties, costs = (each.tolist() for each in tracker.uncertainty_and_cost())
        rests, moving = bool(tracker.modes.rests), tracker.modes.moving.tolist()
        return {
            book.object.id: Estimate(
                time=time,
                track=book.track.id,
                position=tuple(positions[row].tolist()),
                uncertainty=uncertainties[row],
                expected_cost=costs[row],
                zone=book.zone.name,
                searching=book.searching,
                awake=awake,
                moving=book.habits.is_moving(moving[row]) if rests else None,
                object=book.object.id,
            )
            for row, book in enumerate(self.books)
            if book.track
        }

    def note_offsets(self) -> None:
        """In the books, which outlast the rows."""
        for row, book in enumerate(self.books if self._tagged else ()):
            book.offset = self.tracker.tag_offsets.of(row)

    def snapshot(self, row: int) -> dict[str, Any]:
        belief = self.tracker.belief.of(np.array([row]))
        weights = belief.weights[0]
        likely = weights > (1e-5 if self._tagged else 1e-9)
        return {
            "points": belief.points.reshape(len(weights), -1)[likely].tolist(),
            "weights": weights[likely].tolist(),
            "moving": self.tracker.modes.moving[row].item(),
        }

    def restore(self, row: int, saved: dict[str, Any], latest: Readings) -> None:
        """The belief is kept by position, so it survives a change of grid.

        A rest takes up each mote's `latest` reading again, so as not to count its error twice.
        """
        tracker, only = self.tracker, self._only(row)
        if self._presence is not None:
            self._presence.told(True, row)
        points, weights = np.array(saved["points"]), np.array(saved["weights"])
        if points.shape[1] != self._setup.model.space.dimensions:
            tracker.restart(only, None)
            return
        tracker.modes.restart(
            only, tracker.filter.resembling(points, weights), saved.get("moving", 1)
        )
        if tracker.modes.rests and not self.books[row].habits.moving and len(latest.motes):
            tracker.modes.log_likelihoods(replace(latest, runs=latest.runs + row))

    def doubt(self, row: int) -> None:
        """Its belief came from another sensing model, and a rest would keep that error for good."""
        tracker, only = self.tracker, self._only(row)
        tracker.modes.restart(only, tracker.modes.beliefs[0].of(only))
        tracker.modes.blend(None, np.array([0.5]), only)

    def _held(self) -> list[bool]:
        """The rows that keep their zone, since a belief that only spreads shows no departure."""
        held = [book.zone.place is not None and book.out_of_touch for book in self.books]
        if unheard := [row for row, it in enumerate(self.books) if it.zone.place and not it.heard]:
            zones = self._setup.zone_map
            places = zones.locate(self.tracker.estimate()[unheard]).tolist()
            for row, place in zip(unheard, places, strict=True):
                held[row] |= zones.names[place] == self.books[row].zone.place
        return held

    def _only(self, row: int) -> Bools:
        return np.arange(max(len(self.books), 1)) == row

    def _keep(self, rows: Ints) -> None:
        self.tracker.keep(rows)
        if self._presence is not None:
            self._presence.keep(rows)

    def _is_stepped(self, book: Book) -> bool:
        watched = self._presence is not None and not self._unheard_for_long(book)
        return book.track is not None or watched

    def _unheard_for_long(self, book: Book) -> bool:
        return book.silent_steps > self._setup.longest_unheard

    def _drop_absent(self) -> None:
        if not self._tagged or self._presence is None or not self.books:
            return
        gone = self._presence.gone | [self._unheard_for_long(book) for book in self.books]
        if (gone := gone & [book.track is None for book in self.books]).any():
            self.note_offsets()
            self.books = [book for book, left in zip(self.books, gone, strict=True) if not left]
            self._keep(np.flatnonzero(~gone) if self.books else np.zeros(1, dtype=np.int64))

    def _within_reach(self) -> Bools:
        """(rows, motes)"""
        weights = self.tracker.filter.on_support(self.tracker.belief)
        return weights @ levels_of(self._setup.model).within_reach > _OUT_OF_REACH

    def _update_books(self, time: float, outcome: Outcome) -> None:
        searching = self.tracker.recovery.searching
        for row, book in enumerate(self.books):
            # A gate sensor is optional, so the site counts as occupied until one says otherwise.
            present = (
                not book.known_absent if self._presence is None else self._presence.present[row]
            )
            if present and book.track is None:
                book.open(time, outcome)
            elif not present and book.track is not None:
                self._close(row, time, "the readings show that the object has left", outcome)
            book.report_search(bool(searching[row]), time, outcome)

    def _close(self, row: int, time: float, reason: str, outcome: Outcome) -> None:
        self.books[row].close(time, reason, outcome)
        self.tracker.recovery.reset(self._only(row))
        self.lesson = self.lesson if row else None
