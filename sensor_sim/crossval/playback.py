"""One walk played many times at once, with the readings of sleeping motes hidden.

Which readings a policy happens to see is partly luck, and on a short walk luck outweighs skill.
So each playing has its own random draws, and for the duty cycle its own phase.
"""

import numpy as np

from controller.arrays import Floats, Ints, Random
from controller.filters.belief import Readings
from controller.policies import Policy, Situation
from controller.policies.plans import Plan, policy_from
from controller.policies.timers import staggered, until_turn
from controller.tracking.tracker import Tracker
from sensor_sim.crossval.folds import Fold


class _PhasedDuty:
    """The duty cycle, begun at another point of its period in each run."""

    def __init__(self, mote_count: int, period: float, runs: int) -> None:
        self._period = period
        self._offsets = staggered(mote_count, period) + period * np.arange(runs)[:, None] / runs

    def sleeps(self, situation: Situation) -> Ints:
        offsets = self._offsets[situation.runs, situation.motes]
        return until_turn(self._period, offsets, situation.step)


def play_back(fold: Fold, plan: Plan, repeats: int, rng: Random) -> tuple[Floats, Floats]:
    """The awake motes and the error in each step, (steps,), as means over the playings.

    As in `replay`, every mote is awake in the first step, and those with stock firmware are not
    counted. The error is NaN where the truth is.
    """
    model, walk = fold.setup.model, fold.walk
    policy: Policy = policy_from(model, plan, rng)
    if plan.kind == "duty":
        policy = _PhasedDuty(model.mote_count, plan.period, repeats)
    tracker = Tracker(fold.setup, plan, policy, repeats, rng)
    wake_in = np.zeros((repeats, model.mote_count), dtype=np.int64)
    awake, errors = np.zeros((2, len(walk.values)))
    for step, (values, truth) in enumerate(zip(walk.values, walk.truth, strict=True)):
        runs, motes = np.nonzero(wake_in == 0)
        if len(runs):
            tracker.observe(Readings(runs, motes, values[motes]))
            wake_in[runs, motes] = tracker.sleeps(runs, motes, wake_in, step) + 1
        awake[step] = fold.setup.commanded[motes].sum() / repeats
        errors[step] = np.linalg.norm(tracker.estimate() - truth, axis=1).mean()
        tracker.predict()
        wake_in -= 1
    return awake, errors
