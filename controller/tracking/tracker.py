"""The paper's controller, for any number of runs at once: predict, observe, assign sleeps."""

import numpy as np

from controller.arrays import Bools, Floats, Ints, Random
from controller.filters import filter_for
from controller.filters.belief import Belief, Readings, weigh
from controller.filters.exact import ExactFilter
from controller.filters.recovery import SPREAD, Recovery
from controller.model import Model
from controller.model.motion import Chain
from controller.policies import Policy, Situation
from controller.policies.plans import TIMERS, Plan
from controller.tracking.setup import Setup


class Tracker:
    def __init__(self, setup: Setup, plan: Plan, policy: Policy, runs: int, rng: Random) -> None:
        self.model = model = setup.model_under(plan)
        self.plan = plan
        self.policy = policy
        self.filter = filter_for(model, setup.particles, rng)
        self.belief = self.filter.start(runs, model.start)
        longest_search = min(int(setup.longest.max()), 100)
        self.recovery = Recovery(runs, model.mote_count, model.space.pinned, longest_search)
        self._setup = setup

    def adopt(self, plan: Plan, policy: Policy, model: Model | None) -> None:
        """Take over a new plan; the belief stays."""
        self.plan, self.policy = plan, policy
        if model is not None:
            assert isinstance(self.filter, ExactFilter) and isinstance(model.motion, Chain)
            self.model = model
            self.filter.follow(model.motion)

    def restart(self, runs: Bools, places: Floats | None) -> None:
        """Begin again in these runs, with the object at one of `places`, or anywhere if None."""
        self.belief = self.belief.replaced(runs, self.filter.start(int(runs.sum()), places))
        self.recovery.reset(runs)

    def keep(self, runs: Bools) -> None:
        """Drop all other runs."""
        self.belief = self.belief.of(runs)
        self.recovery.keep(runs)

    def predict(self) -> Floats:
        """Move on one step. Returns the chance that the object stayed inside, (runs,)."""
        self.recovery.end_step(self.belief)
        self.belief, staying = self.filter.predict(self.belief)
        return staying

    def observe(self, readings: Readings, following: Bools | None = None) -> Floats:
        """Weigh the belief by the readings. Returns the log of their evidence, (runs,).

        Only runs that are `following` an object, by default all, can lose it.
        """
        prior = self.belief
        log_likelihood = self.filter.log_likelihood(prior, readings)
        weights, evidence = weigh(prior.weights, log_likelihood)
        self.belief = Belief(prior.points, weights)
        if not self._setup.recovery:
            return evidence
        anywhere = self.filter.evidence_anywhere(readings, log_likelihood)
        if following is not None:
            anywhere = np.where(following, anywhere, -np.inf)
        lost = self.recovery.alarm(readings, evidence, anywhere)
        if lost.any():
            spread = self.filter.blend(prior.of(lost), None, np.full(lost.sum(), SPREAD))
            prior = prior.replaced(lost, spread)
            weights, _ = weigh(prior.weights, self.filter.log_likelihood(prior, readings))
            self.belief = Belief(prior.points, weights)
        return evidence

    def sleeps(self, runs: Ints, motes: Ints, wake_in: Ints, step: int) -> Ints:
        sleeps = self.policy.sleeps(Situation(self.belief, runs, motes, wake_in, step))
        if self.plan.kind not in TIMERS:
            sleeps[self.recovery.searching[runs]] = 0
        return np.clip(sleeps, self._setup.shortest[motes], self._setup.longest[motes])

    def estimate(self) -> Floats:
        """(runs, d)"""
        best = self.model.cost.estimate(self.belief.points, self.belief.weights)
        return self.model.space.settle(best)
