"""Improving the plan while it runs: its sleep costs, its motion, and its price.

Solving takes too long for the engine's own thread. So a plan is only proposed here. The caller
solves it with `replan` and hands back the result, which takes over between two decisions.
"""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Floats, Random
from controller.filters.belief import Belief, Readings
from controller.filters.motion_learning import Stretch, relearn, stated_chances
from controller.model.motion import Chain
from controller.policies.learning import Learner, reading_worth
from controller.policies.plans import TIMERS, Plan, policy_from, solved
from controller.tracking.planning import with_baseline_costs
from controller.tracking.price_steering import PriceSteering
from controller.tracking.records import Notice, Outcome, Proposal, Replanned
from controller.tracking.setup import Setup
from controller.tracking.tracker import Tracker

_STEPS_TO_LEARN = 200
_STEPS_TO_REPRICE = 10
_STEPS_PER_STRETCH = 100
_REMEMBERED_STEPS = 1000

_NO_READINGS = Readings(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))


@dataclass(frozen=True, eq=False)
class Lesson:
    """One step of a track, to learn from."""

    before: Belief
    prior: Belief
    staying: Floats
    readings: Readings = _NO_READINGS

    def with_readings(self, more: Readings) -> "Lesson":
        motes = np.concatenate([self.readings.motes, more.motes])
        values = np.concatenate([self.readings.values, more.values])
        return replace(self, readings=Readings(np.zeros_like(motes), motes, values))


def replan(setup: Setup, proposal: Proposal) -> Replanned:
    rng = np.random.default_rng(0)
    plan = _with_motion_relearnt(setup, proposal, rng) if proposal.stretches else proposal.plan
    model = setup.model_under(plan)
    plan = solved(model, plan)
    return Replanned(plan, policy_from(model, plan, rng), None if plan.motion is None else model)


def _with_motion_relearnt(setup: Setup, proposal: Proposal, rng: Random) -> Plan:
    assert isinstance(setup.model.motion, Chain)
    plan = proposal.plan
    so_far = stated_chances(setup.model.motion) if plan.motion is None else plan.motion
    plan = replace(plan, motion=relearn(setup.model, so_far, proposal.stretches))
    if setup.choice.learns:
        return plan
    return with_baseline_costs(replace(setup, model=setup.model_under(plan)), plan, rng)


class Replanner:
    def __init__(self, setup: Setup, plan: Plan, rng: Random) -> None:
        self.solving = False
        self.change: float | None = None
        """How far what is being learnt moved at the last solve, relative to its size."""
        self._plan = plan
        self._rng = rng
        choice = setup.choice
        self._learner: Learner | None = None
        if choice.learns and plan.sleep_costs is not None:
            self._learner = Learner(plan.sleep_costs, choice.learning_rate)
        self._steering: PriceSteering | None = None
        if choice.budget and not choice.battery_life and plan.kind not in TIMERS:
            self._steering = PriceSteering(choice.budget, plan.price, setup.model.rests.cycle)
        # A plan of another kind only stands in. Solved again, it could displace the real one.
        self._learns_motion = setup.learns_motion and plan.kind == choice.kind
        self._stretches: deque[Stretch] = deque()
        self._unbroken = False
        self._since_solve = 0
        self._since_lesson = 0

    @property
    def budget_met(self) -> bool:
        return self._steering is None or self._steering.met

    def learn(self, tracker: Tracker, lesson: Lesson | None) -> None:
        """`lesson` is None for a step that does not follow from the one before."""
        if tracker.modes.moving[0] < 0.5:  # Motion and sleep costs are those of a trip.
            lesson = None
        if lesson is not None and self._learns_motion:
            self._remember(lesson)
        self._unbroken = lesson is not None
        if lesson is None or self._learner is None or tracker.recovery.searching[0]:
            return
        filter_ = tracker.filter
        worth = reading_worth(tracker.model, filter_, lesson.prior, lesson.readings, self._rng)
        self._learner.nudge(filter_.on_support(lesson.before), lesson.staying * worth)

    def end_step(self, wakes: int | None, time: float, outcome: Outcome) -> None:
        self._since_solve += 1
        self._since_lesson += 1
        price = self._steered_price(wakes, time, outcome)
        moved = abs(math.log(price / self._plan.price)) > 0.05
        repriced = moved and self._since_solve >= _STEPS_TO_REPRICE
        learning = self._learner is not None or bool(self._stretches)
        learnt_enough = learning and self._since_lesson >= _STEPS_TO_LEARN
        if self.solving or not (learnt_enough or repriced):
            return
        self.solving, self._since_solve = True, 0
        plan = replace(self._plan, price=price)
        if learnt_enough:
            self._since_lesson = 0
            if self._learner is not None:
                plan = replace(plan, sleep_costs=self._learner.sleep_costs.copy())
        outcome.replan = Proposal(plan, tuple(self._stretches) if learnt_enough else ())

    def adopt(self, plan: Plan) -> None:
        changes = [
            float(np.linalg.norm(new - old) / (np.linalg.norm(new) + 1e-12))
            for old, new in (
                (self._plan.sleep_costs, plan.sleep_costs),
                (self._plan.motion, plan.motion),
            )
            if old is not None and new is not None and old is not new
        ]
        self.change = max(changes, default=self.change)
        self._plan, self.solving = plan, False

    def _remember(self, lesson: Lesson) -> None:
        stretches = self._stretches
        if self._unbroken and stretches and len(stretches[-1].steps) < _STEPS_PER_STRETCH:
            stretches[-1] = replace(stretches[-1], steps=(*stretches[-1].steps, lesson.readings))
            return
        stretches.append(Stretch(lesson.before.weights[0], (lesson.readings,)))
        while sum(len(stretch.steps) for stretch in stretches) > _REMEMBERED_STEPS:
            stretches.popleft()

    def _steered_price(self, wakes: int | None, time: float, outcome: Outcome) -> float:
        steering = self._steering
        if steering is None or wakes is None:
            return self._plan.price
        was_met = steering.met
        steering.spend(wakes)
        if was_met and not steering.met:
            message = f"No price keeps to the budget of {steering.budget:.3g} awake motes per step."
            outcome.notices.append(Notice("budget-unmet", time, message))
        return steering.price
