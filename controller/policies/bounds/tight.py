"""Every split that stays below the true one-step error, for any sensing and any cost.

err(b, S) is simulated for each set S of the motes that tell most about a step from b. The other
motes count as awake at no charge, which can only lower the error, so the bound still holds.
"""

from collections.abc import Iterator

import numpy as np

from controller.arrays import Floats, Ints, Random
from controller.filters.particle import resample
from controller.model import Model
from controller.policies.bounds.splits import Splits

_SAMPLES = 10_000
_MOST_MOTES = 10
_MOST_WORK = 300_000
"""Transitions × sets. Each is weighed once per sample, so a larger site gets fewer sets."""


def tight_splits(model: Model, rng: Random) -> Splits:
    cells = len(model.space.points)
    steps = [model.motion.successors(cell) for cell in range(cells)]
    transitions = sum(len(chances) for _, chances in steps)
    most = min(int(np.log2(_MOST_WORK / transitions)), _MOST_MOTES, model.mote_count)
    rows, limits = np.zeros((cells, 2**most, 1 + model.mote_count)), np.zeros((cells, 2**most))
    for cell, (positions, chances) in enumerate(steps):
        motes, errors = _errors_by_set(model, positions, chances, most, rng)
        sets = np.arange(len(errors))
        rows[cell, sets, 0] = 1
        rows[cell, sets[:, None], 1 + motes] = sets[:, None] >> np.arange(len(motes))[::-1] & 1
        limits[cell, sets] = errors
    return Splits(rows, limits, scale=rows[..., 1:].max(axis=1))


def _errors_by_set(
    model: Model, positions: Floats, chances: Floats, most: int, rng: Random
) -> tuple[Ints, Floats]:
    """The chosen motes, and err for each set of them. A set's number has a 1 for each sleeper."""
    if len(chances) < 2:
        return np.zeros(0, dtype=np.int64), np.zeros(1)
    prior = chances[:, None] / chances.sum()
    truth = resample(prior.T, _SAMPLES, rng)[0]
    signal = model.sensing.signal(np.arange(model.mote_count), positions)

    def error(belief: Floats) -> float:
        # An object that has left costs nothing.
        return float(chances.sum() * model.cost.expected(positions, belief.T).mean())

    likelihoods = {
        mote: _likelihood(model, mote, signal[mote], truth, rng)
        for mote in np.flatnonzero(np.ptp(signal, axis=1) > 0).tolist()
    }
    ranked = sorted(likelihoods, key=lambda mote: error(_weighed(prior, likelihoods[mote])))
    belief = prior
    for mote in ranked[most:]:
        belief = _weighed(belief, likelihoods[mote])
    beliefs = _each_set(belief, [likelihoods[mote] for mote in ranked[:most]])
    return np.array(ranked[:most], dtype=np.int64), np.array([error(each) for each in beliefs])


def _likelihood(model: Model, mote: int, signal: Floats, truth: Ints, rng: Random) -> Floats:
    """Of one reading drawn at each true position, (k, samples), up to a factor per sample."""
    motes = np.full(len(truth), mote)
    values = model.sensing.sample(motes, signal[truth], rng)
    logs = model.sensing.log_likelihood(motes, values, np.tile(signal, (len(truth), 1)))
    return np.ascontiguousarray(np.exp(logs - logs.max(axis=1, keepdims=True)).T)


def _weighed(belief: Floats, likelihood: Floats) -> Floats:
    joint = belief * likelihood
    joint *= 1 / joint.sum(axis=0)
    return joint


def _each_set(belief: Floats, likelihoods: list[Floats]) -> Iterator[Floats]:
    """The belief after each subset of the readings, from all of them down to none."""
    if not likelihoods:
        yield belief
        return
    yield from _each_set(_weighed(belief, likelihoods[0]), likelihoods[1:])
    yield from _each_set(belief, likelihoods[1:])
