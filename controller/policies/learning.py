"""Sleep costs learnt from readings alone, by the Robbins-Monro rule.

After each step we ask of every mote what its reading was, or would have been, worth: a. The
table predicted â = p · T from the belief before the step, and is nudged to close the gap,

    T[b, l] ← T[b, l] + rate · p(b) · (a − â) / ‖p‖²

The rule is linear in the costs, so their scale does not matter. Dividing by ‖p‖² makes each
update close the same share of the gap, however many cells the belief is spread over. Each cell's
rate falls as it is visited, to average the noise out, but never to zero, since sites change.
"""

import numpy as np

from controller.arrays import Floats, Random
from controller.filters import Filter
from controller.filters.belief import Belief, Readings, weigh
from controller.filters.particle import resample
from controller.model import Model

DEFAULT_RATE = 0.04
_HALVED_AFTER = 600
"""Visits to a cell."""
_LEAST_SHARE = 0.05


def reading_worth(
    model: Model, filter_: Filter, prior: Belief, readings: Readings, rng: Random
) -> Floats:
    """The paper's a, (runs, motes), for one step that began with the belief `prior`.

    For a mote that reported, it is the rise in expected cost when its reading is left out. For a
    sleeper, it is the fall when a reading is made up for it from the belief.
    """
    run_count, size = prior.weights.shape
    shape = (run_count, model.mote_count)
    runs, motes = np.indices(shape).reshape(2, -1)
    signal = filter_.signal(prior, runs, motes)

    pair = readings.runs * model.mote_count + readings.motes
    terms = np.zeros((len(runs), size))
    np.add.at(
        terms, pair, model.sensing.log_likelihood(readings.motes, readings.values, signal[pair])
    )
    together = terms.reshape(*shape, size).sum(axis=1)
    posterior, _ = weigh(prior.weights, together)

    asleep = np.ones(len(runs), dtype=bool)
    asleep[pair] = False
    imagined_at = resample(posterior, 1, rng)[runs[asleep], 0]
    imagined = model.sensing.sample(motes[asleep], signal[asleep, imagined_at], rng)
    terms[asleep] = -model.sensing.log_likelihood(motes[asleep], imagined, signal[asleep])

    switched, _ = weigh(prior.weights[runs], together[runs] - terms)
    rise = model.cost.expected(prior.points_of(runs), switched)
    rise -= model.cost.expected(prior.points, posterior)[runs]
    return np.where(asleep, -rise, rise).reshape(shape)


class Learner:
    def __init__(self, sleep_costs: Floats, rate: float) -> None:
        self.sleep_costs = sleep_costs.copy()
        self._rate = rate
        self._visits = np.zeros(len(sleep_costs))

    def nudge(self, before: Floats, worth: Floats) -> None:
        """Learn from one step of each run. `before` holds the beliefs before it, (runs, cells)."""
        gap = (worth - before @ self.sleep_costs) / (before**2).sum(axis=1, keepdims=True)
        visits = before.sum(axis=0)
        self._visits += visits
        rate = self._rate * np.maximum(1 / (1 + (self._visits / _HALVED_AFTER) ** 2), _LEAST_SHARE)
        # Runs that share a cell push its entries together, and must not overshoot.
        rate /= np.maximum(2 * rate * visits, 1)
        self.sleep_costs += rate[:, None] * (before.T @ gap)
