"""How well one reading tells two places apart, on one scale for every kind of mote.

Each mote's signal is mapped to a level whose unit is the noise of a reading. The mapping comes
from the mote's own likelihood, so it is flat where the mote hears nothing and steep where it is
sharp. Two places are told apart as well as their levels differ.
"""

import numpy as np
from numpy.typing import NDArray

from controller.arrays import Floats, Random
from controller.model import coverage
from controller.model.sensing import Sensing

Levels = NDArray[np.float32]

_SAMPLES = 400


def levels(sensing: Sensing, mote_count: int, points: Floats, rng: Random) -> Levels:
    """(motes, points)"""
    table = np.zeros((mote_count, len(points)), dtype=np.float32)
    for mote in range(mote_count):
        signal = sensing.signal(np.array([mote]), points)[0]
        knots = coverage.knots(signal)
        if len(knots) > 1:
            gaps = _gaps(sensing, mote, knots, rng)
            table[mote] = np.interp(signal, knots, np.concatenate([[0], gaps.cumsum()]))
    return table


def _gaps(sensing: Sensing, mote: int, knots: Floats, rng: Random) -> Floats:
    """The distance from each knot to the next, in units of noise.

    With readings drawn from either knot, tanh²(half the log-likelihood ratio) averages a quarter
    of that distance squared when it is small, and 1 when the two cannot be mistaken.
    """
    neighbours = np.repeat(np.stack([knots[:-1], knots[1:]], axis=1), 2 * _SAMPLES, axis=0)
    rows = np.arange(len(neighbours))
    motes = np.full(len(rows), mote)
    values = sensing.sample(motes, neighbours[rows, rows % 2], rng)
    lower, upper = sensing.log_likelihood(motes, values, neighbours).T
    certainty = (np.tanh((upper - lower) / 2) ** 2).reshape(len(knots) - 1, -1).mean(axis=1)
    return 2 * np.sqrt(certainty / (1.001 - certainty))
