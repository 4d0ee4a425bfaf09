"""Improving the plan while it runs: learning the sleep costs, and holding to the budget.

Solving takes too long for the engine's own thread. So the tuner only proposes a plan; its caller
solves that with `replan` and hands back the result, which takes over between two decisions.
"""

import math
from dataclasses import replace

import numpy as np

from controller.arrays import Floats
from controller.policies.learning import nudge
from controller.policies.plans import TIMERS, Plan, policy_from, solved
from controller.tracking.records import Notice, Outcome, Replanned
from controller.tracking.setup import Setup

_LEARNING_INTERVAL = 200
_PRICE_INTERVAL = 10
_PRICE_GAIN = 0.02
_PRICE_REACH = 1000.0
"""The live price stays within this factor of the planned one."""


def replan(setup: Setup, plan: Plan) -> Replanned:
    plan = solved(setup.model, plan)
    return Replanned(plan, policy_from(setup.model, plan, np.random.default_rng(0)))


class Tuner:
    def __init__(self, setup: Setup, plan: Plan) -> None:
        self._choice = setup.choice
        self._plan = plan
        self._planned_price = self._price = plan.price
        learns = setup.choice.learns and plan.sleep_costs is not None
        self._costs = np.array(plan.sleep_costs) if learns else None
        self._steps = 0
        self._solving = False
        self.budget_met = True
        self.change: float | None = None
        """How far the sleep costs moved before the last solve, relative to their size."""

    @property
    def learns(self) -> bool:
        return self._costs is not None

    def learn(self, before: Floats, worth: Floats) -> None:
        assert self._costs is not None
        nudge(self._costs, before, worth, self._choice.learning_rate)

    def end_step(self, wakes: int, time: float, outcome: Outcome) -> None:
        self._steps += 1
        if self._choice.budget is not None and self._plan.kind not in TIMERS:
            self._steer_price(self._choice.budget, wakes, time, outcome)
        repriced = abs(math.log(self._price / self._plan.price)) > 0.05
        due = (repriced and self._steps >= _PRICE_INTERVAL) or (
            self.learns and self._steps >= _LEARNING_INTERVAL
        )
        if due and not self._solving:
            self._steps, self._solving = 0, True
            costs = self._plan.sleep_costs if self._costs is None else self._costs.copy()
            outcome.replan = replace(self._plan, price=self._price, sleep_costs=costs)

    def adopt(self, plan: Plan) -> None:
        old, new = self._plan.sleep_costs, plan.sleep_costs
        if self.learns and old is not None and new is not None:
            self.change = float(np.linalg.norm(new - old) / (np.linalg.norm(new) + 1e-12))
        self._plan, self._solving = plan, False

    @property
    def solving(self) -> bool:
        return self._solving

    def _steer_price(self, budget: float, wakes: int, time: float, outcome: Outcome) -> None:
        """Integral control: the log of the price is the overspending so far, scaled.

        While the price stays within its reach, that sum is bounded, so the mean meets the budget.
        """
        price = self._price * math.exp(min(_PRICE_GAIN * (wakes - budget) / budget, 1.0))
        highest = self._planned_price * _PRICE_REACH
        self._price = min(max(price, self._planned_price / _PRICE_REACH), highest)
        if price > highest and self.budget_met:
            self.budget_met = False
            message = f"No price keeps the awake motes to the budget of {budget:.3g} per step."
            outcome.notices.append(Notice("budget-unmet", time, message))
        elif price < highest / 2:
            self.budget_met = True
