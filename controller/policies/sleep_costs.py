"""Sleep costs from a baseline: the paper's T^Δ, without learning.

T[b, l] is how much more the next estimate is expected to cost when mote l sleeps, given that the
object was at point b. That depends on who else is awake, so a baseline is assumed: nobody
(`asleep`), or the motes that pay for themselves, picked one at a time (`greedy`).
"""

import numpy as np

from controller.arrays import Bools, Floats, Ints, Random
from controller.filters.particle import resample
from controller.model import Model

_SAMPLES = 200
_MOST_CANDIDATES = 16


def asleep_costs(model: Model, rng: Random) -> Floats:
    """(cells, motes)"""
    return greedy_costs(model, np.inf, rng)


def greedy_costs(model: Model, price: float, rng: Random) -> Floats:
    """(cells, motes)"""
    costs = np.zeros((len(model.space.points), model.mote_count))
    for point in range(len(costs)):
        positions, chances = model.motion.successors(point)
        if len(chances) < 2:
            continue
        trial = _Trial(model, positions, chances, rng)
        awake = np.zeros(len(trial.motes), dtype=bool)
        while True:
            saving = trial.saving_from_switching(awake)
            gain = np.where(awake, -np.inf, saving)
            if gain.max(initial=-np.inf) < price:
                break
            awake[gain.argmax()] = True
        costs[point, trial.motes] = np.abs(saving)
    return costs


class _Trial:
    """Simulated readings one step on from a known point, shared by every set of motes tried."""

    def __init__(self, model: Model, positions: Floats, chances: Floats, rng: Random) -> None:
        self._cost = model.cost
        self._positions = positions
        self._staying = chances.sum()
        self._prior = prior = chances / self._staying
        self.motes, signal = _informative(model, positions, prior)
        truth = resample(prior[None], _SAMPLES, rng)[0]
        each = np.repeat(self.motes, _SAMPLES)
        values = model.sensing.sample(each, signal[:, truth].ravel(), rng)
        log_likelihood = model.sensing.log_likelihood(
            each, values, np.repeat(signal, _SAMPLES, axis=0)
        )
        # Scaled to 1 at the place that each reading was drawn from, so products cannot all vanish.
        log_likelihood -= log_likelihood[np.arange(len(each)), np.tile(truth, len(signal)), None]
        self._likelihood = np.exp(log_likelihood).reshape(len(self.motes), _SAMPLES, len(prior))

    def saving_from_switching(self, awake: Bools) -> Floats:
        """For each candidate: the fall in cost if it alone changes between awake and asleep."""
        baseline = self._joint(awake)
        switched = baseline * self._likelihood
        for mote in np.flatnonzero(awake):
            switched[mote] = self._joint(awake & (np.arange(len(awake)) != mote))
        return self._expected_cost(baseline[None]) - self._expected_cost(switched)

    def _joint(self, awake: Bools) -> Floats:
        return self._prior * self._likelihood[awake].prod(axis=0)

    def _expected_cost(self, joint: Floats) -> Floats:
        """(sets, samples, k) -> (sets,). An object that has left costs nothing."""
        posterior = joint.reshape(-1, len(self._prior))
        posterior *= 1 / (posterior @ np.ones_like(self._prior))[:, None]
        costs = self._cost.expected(self._positions, posterior)
        return self._staying * costs.reshape(-1, _SAMPLES).mean(axis=1)


def _informative(model: Model, positions: Floats, prior: Floats) -> tuple[Ints, Floats]:
    """The motes whose signal differs most between the positions, and those signals."""
    everyone = np.arange(model.mote_count)
    signal = model.sensing.signal(everyone, positions)
    spread = (signal - (signal @ prior)[:, None]) ** 2 @ prior
    contrast = spread / (model.sensing.noise_variance(everyone, signal) @ prior + 1e-12)
    best = np.sort(np.argsort(-contrast, kind="stable")[:_MOST_CANDIDATES])
    best = best[contrast[best] > 1e-9]
    return best, signal[best]
