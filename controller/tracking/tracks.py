"""One live object: its belief from step to step, and the tracks that its visits leave."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from controller.arrays import Floats, Ints, Random
from controller.filters.belief import Belief, Readings
from controller.model.cost import variance
from controller.model.zones import zone_at
from controller.policies import Situation
from controller.policies.learning import reading_worth
from controller.policies.plans import TIMERS, Plan, policy_from
from controller.policies.timers import DutyCycle
from controller.tracking.records import Estimate, Notice, Outcome, Presence, Replanned, Track
from controller.tracking.setup import Setup
from controller.tracking.status import TrackingStatus
from controller.tracking.tracker import Tracker
from controller.tracking.tuning import Tuner

_THE_RUN = np.array([True])
_MOST_PREDICTIONS = 1000
"""After so many steps without a reading, more predictions change nothing that matters."""


class TrackKeeper:
    def __init__(self, setup: Setup, plan: Plan, rng: Random) -> None:
        self.tracker = Tracker(setup, plan, policy_from(setup.model, plan, rng), 1, rng)
        self.tuner = Tuner(setup, plan)
        self.track: Track | None = None
        self._setup = setup
        self._rng = rng
        self._watch = DutyCycle(setup.model.mote_count, setup.visits.delay)
        self._known_empty = False
        self._searching = False
        self._last_id = 0
        self._silent_steps = 0
        self._step_readings: list[Readings] = []
        self._step_start: tuple[Belief, Belief, Floats] | None = None

    def begin_step(self, steps_passed: int) -> None:
        if self.track is None:
            return
        for _ in range(min(steps_passed, _MOST_PREDICTIONS)):
            before = self.tracker.belief
            staying = self.tracker.predict()
            self._step_start = (before, self.tracker.belief, staying)

    def observe(self, motes: Ints, values: Floats, time: float, outcome: Outcome) -> None:
        """A gate sensor is optional, so readings open a track unless one said the site is empty."""
        self._silent_steps = 0
        if self._known_empty:
            return
        if self.track is None:
            self._open(time, outcome)
        readings = Readings(np.zeros(len(motes), dtype=np.int64), motes, values)
        self._step_readings.append(readings)
        self.tracker.observe(readings)
        self._report_search(time, outcome)

    def sleeps(self, motes: Ints, wake_in: Ints, step: int) -> Ints:
        runs = np.zeros(len(motes), dtype=np.int64)
        sleeps = self.tracker.sleeps(runs, motes, wake_in[None], step)
        if self.track is None and self.tracker.plan.kind not in TIMERS:
            # The belief rests on the start, so these sleeps are ready for an arrival right now.
            turns = self._watch.sleeps(Situation(self.tracker.belief, runs, motes, wake_in, step))
            sleeps = np.minimum(np.maximum(sleeps, turns), self._setup.longest[motes])
        return sleeps

    def end_step(self, time: float, awake: int, outcome: Outcome) -> None:
        if self.track is not None:
            outcome.points.append(self.estimate(time, awake))
            self._learn()
            self.tuner.end_step(awake, time, outcome)
            self._report_search(time, outcome)
            self._silent_steps += 1
            if self._silent_steps > 3 * (self._setup.longest.max() + 10):
                self._close(time, "no mote has reported for a long time", outcome)
                self.tracker.restart(_THE_RUN, None)
        self._step_readings, self._step_start = [], None

    def gate(self, presence: Presence, time: float, awake: int, outcome: Outcome) -> None:
        self._known_empty = not presence.present
        if not presence.present:
            if self.track is not None:
                outcome.points.append(self.estimate(time, awake))
                self._close(time, "the object left", outcome)
            self.tracker.restart(_THE_RUN, self._setup.model.start)
            return
        if presence.at is not None:
            self.tracker.restart(_THE_RUN, np.array([presence.at]))
            self._step_start = None
        if self.track is None:
            self._open(time, outcome)

    def adopt(self, replanned: Replanned, time: float, outcome: Outcome) -> None:
        self.tracker.plan, self.tracker.policy = replanned.plan, replanned.policy
        if self.tuner.solving:
            self.tuner.adopt(replanned.plan)
            outcome.learnt = replanned.plan
        else:
            self.tuner = Tuner(self._setup, replanned.plan)
        message = f"The policy is now {replanned.plan.kind} at price {replanned.plan.price:.3g}."
        outcome.notices.append(Notice("policy-updated", time, message))

    def estimate(self, time: float, awake: int) -> Estimate:
        if self.track is None:
            return Estimate(time, awake=awake)
        points, weights = self.tracker.belief.points, self.tracker.belief.weights
        position = self.tracker.estimate()[0]
        return Estimate(
            time=time,
            track=self.track.id,
            position=tuple(position.tolist()),
            uncertainty=float(np.sqrt(variance(points, weights)[0])),
            expected_cost=float(self._setup.model.cost.expected(points, weights)[0]),
            zone=zone_at(self._setup.zones, position),
            searching=self._searching,
            awake=awake,
        )

    def status(self) -> TrackingStatus:
        belief = self.tracker.filter.on_support(self.tracker.belief)[0] if self.track else None
        return TrackingStatus(belief, self.tracker.plan, self.tuner.budget_met, self.tuner.change)

    def snapshot(self) -> dict[str, Any]:
        """What is needed to carry on after a restart, as values that JSON can hold."""
        belief = self.tracker.belief
        weights = belief.weights[0]
        likely = weights > 1e-9
        return {
            "track": self.track and asdict(self.track),
            "last_id": self._last_id,
            "known_empty": self._known_empty,
            "points": belief.points.reshape(len(weights), -1)[likely].tolist(),
            "weights": weights[likely].tolist(),
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """The belief is kept by position, so it survives a change of grid."""
        self._last_id, self._known_empty = saved["last_id"], saved["known_empty"]
        self.track = saved["track"] and Track(**saved["track"])
        points = np.array(saved["points"])
        if self.track is None:
            return
        if points.shape[1] == self._setup.model.space.dimensions:
            self.tracker.belief = self.tracker.filter.resembling(points, np.array(saved["weights"]))
        else:
            self.tracker.restart(_THE_RUN, None)

    def _open(self, time: float, outcome: Outcome) -> None:
        # Ids come from the time, so they need no database and do not repeat after a restart.
        self._last_id = max(round(1000 * time), self._last_id + 1)
        self.track = Track(self._last_id, time)
        self._silent_steps = 0
        outcome.tracks.append(self.track)
        outcome.notices.append(Notice("track-opened", time, f"Track {self.track.id} opened."))

    def _close(self, time: float, reason: str, outcome: Outcome) -> None:
        assert self.track is not None
        outcome.tracks.append(replace(self.track, closed=time))
        message = f"Track {self.track.id} closed: {reason}."
        outcome.notices.append(Notice("track-closed", time, message))
        self.track, self._searching, self._step_start = None, False, None

    def _report_search(self, time: float, outcome: Outcome) -> None:
        searching = bool(self.tracker.recovery.searching[0])
        if searching and not self._searching:
            message = "The readings no longer fit the belief; searching for the object."
            outcome.notices.append(Notice("object-lost", time, message))
        elif self._searching and not searching:
            outcome.notices.append(Notice("object-found", time, "The search is over."))
        self._searching = searching

    def _learn(self) -> None:
        if not self.tuner.learns or self._step_start is None or self._searching:
            return
        before, prior, staying = self._step_start
        motes = np.concatenate([np.empty(0, np.int64), *(r.motes for r in self._step_readings)])
        values = np.concatenate([np.empty(0), *(r.values for r in self._step_readings)])
        readings = Readings(np.zeros_like(motes), motes, values)
        worth = reading_worth(self._setup.model, self.tracker.filter, prior, readings, self._rng)
        self.tuner.learn(self.tracker.filter.on_support(before), staying * worth)
