"""Which motes can sense which places."""

import numpy as np

from controller.arrays import Bools, Floats
from controller.model import Model
from controller.model.sensing import NOWHERE

_SAMPLES = 40
_TELLING = 0.5
"""The mean log-likelihood ratio of a Gaussian reading whose signal is one sigma off the noise."""


def detection_power(model: Model) -> Floats:
    """How much a reading says for an object at each point, against none at all: (motes, cells).

    It is the mean log-likelihood ratio, over a fixed sample of readings.
    """
    sensing, rng = model.sensing, np.random.default_rng(0)
    points = model.space.points
    power = np.empty((model.mote_count, len(points)))
    for mote in range(model.mote_count):
        here = sensing.signal(np.array([mote]), points)[0]
        absent = sensing.signal(np.array([mote]), np.full((1, points.shape[1]), NOWHERE))[0]
        signals = np.tile(np.stack(np.broadcast_arrays(here, absent), axis=1), (_SAMPLES, 1))
        motes = np.full(len(signals), mote)
        values = sensing.sample(motes, signals[:, 0], rng)
        present, empty = sensing.log_likelihood(motes, values, signals).T
        power[mote] = np.minimum(present - empty, 10).reshape(_SAMPLES, -1).mean(axis=0)
    return power


def coverage(model: Model) -> Bools:
    """(motes, cells)"""
    return detection_power(model) >= _TELLING
