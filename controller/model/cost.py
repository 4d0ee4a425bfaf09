"""The tracking cost d(b, b̂), each with the estimate that minimises its expectation.

`points` is (k, d) or (runs, k, d); `weights` is (runs, k) and each row sums to 1.
"""

from typing import Protocol

import numpy as np

from controller.arrays import Floats


class TrackingCost(Protocol):
    def between(self, truth: Floats, estimate: Floats) -> Floats:
        """The cost of each estimate, (runs,)."""

    def estimate(self, points: Floats, weights: Floats) -> Floats:
        """The best estimate β*, (runs, d)."""

    def expected(self, points: Floats, weights: Floats) -> Floats:
        """The expected cost of the best estimate, (runs,)."""


class Hamming:
    """1 for the wrong cell and 0 for the right one. The likeliest cell is best."""

    def between(self, truth: Floats, estimate: Floats) -> Floats:
        return np.any(np.abs(truth - estimate) > 1e-9, axis=-1).astype(float)

    def estimate(self, points: Floats, weights: Floats) -> Floats:
        return points[weights.argmax(axis=-1)]

    def expected(self, points: Floats, weights: Floats) -> Floats:
        return 1 - weights.max(axis=-1)


class SquaredDistance:
    """Square metres. The mean is best, and its expected cost is the variance."""

    def between(self, truth: Floats, estimate: Floats) -> Floats:
        return ((truth - estimate) ** 2).sum(axis=-1)

    def estimate(self, points: Floats, weights: Floats) -> Floats:
        return _mean(points, weights)

    def expected(self, points: Floats, weights: Floats) -> Floats:
        return variance(points, weights)


def variance(points: Floats, weights: Floats) -> Floats:
    """Mean squared distance from the mean, (runs,)."""
    # NumPy is several times quicker along a long axis, so that is made the inner one.
    along = np.ascontiguousarray(points.swapaxes(-1, -2))
    # Survey coordinates run to millions of metres, whose squares would swamp the variance.
    near = (along - along[..., :1]).swapaxes(-1, -2)
    by_axis = _mean(near**2, weights) - _mean(near, weights) ** 2
    return np.maximum(by_axis @ np.ones(points.shape[-1]), 0)


def _mean(points: Floats, weights: Floats) -> Floats:
    if points.ndim == 2:
        return weights @ points
    return (weights[:, None, :] @ points)[:, 0]
