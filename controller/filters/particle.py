"""The bootstrap particle filter, for continuous spaces. It resamples at every step."""

import numpy as np

from controller.arrays import Floats, Ints, Random
from controller.filters.belief import Belief
from controller.model import Model
from controller.model.space import Continuum


def resample(weights: Floats, count: int, rng: Random) -> Ints:
    """Systematic resampling: `count` indices for each row of weights, (runs, count)."""
    runs, size = weights.shape
    cumulative = np.cumsum(weights, axis=1)
    reached = np.floor(cumulative * (count / cumulative[:, -1:]) + rng.random((runs, 1)))
    reached = np.minimum(reached, count).astype(np.int64)
    reached[:, -1] = count
    reached[:, 1:] -= reached[:, :-1].copy()
    return np.repeat(np.tile(np.arange(size), runs), reached.ravel()).reshape(runs, count)


class ParticleFilter:
    def __init__(self, model: Model, particles: int, rng: Random) -> None:
        assert isinstance(model.space, Continuum)
        self._space = model.space
        self._model = model
        self._count = particles
        self._rng = rng

    def start(self, runs: int, places: Floats | None) -> Belief:
        return self._even(self._scatter(runs, self._count, places))

    def predict(self, belief: Belief) -> tuple[Belief, Floats]:
        moved, inside = self._model.motion.move(self._draw(belief, self._count), self._rng)
        staying = inside.mean(axis=1)
        # If every particle left and the object did not, it must be at the edge they left by.
        inside[staying == 0] = True
        return Belief(self._space.snap(moved), inside / inside.sum(axis=1, keepdims=True)), staying

    def signal(self, belief: Belief, runs: Ints, motes: Ints) -> Floats:
        return self._model.sensing.signal(motes, belief.points[runs])

    def blend(self, belief: Belief, places: Floats | None, share: Floats) -> Belief:
        # Even a tiny share gets particles of its own, since later readings may favour it.
        new = int(self._count * np.clip(share.max(), 1 / 8, 7 / 8))
        old = self._count - new
        points = [self._draw(belief, old), self._scatter(len(share), new, places)]
        weights = np.repeat(np.stack([(1 - share) / old, share / new], axis=1), [old, new], axis=1)
        return Belief(np.concatenate(points, axis=1), weights)

    def on_support(self, belief: Belief) -> Floats:
        return self._space.on_support(belief.points, belief.weights)

    def resembling(self, points: Floats, weights: Floats) -> Belief:
        return self._even(self._space.snap(points[resample(weights[None], self._count, self._rng)]))

    def _draw(self, belief: Belief, count: int) -> Floats:
        chosen = resample(belief.weights, count, self._rng)
        return belief.points[np.arange(len(chosen))[:, None], chosen]

    def _scatter(self, runs: int, count: int, places: Floats | None) -> Floats:
        if places is None:
            return self._space.anywhere(runs * count, self._rng).reshape(runs, count, -1)
        return np.tile(self._space.snap(places)[np.arange(count) % len(places)], (runs, 1, 1))

    def _even(self, points: Floats) -> Belief:
        return Belief(points, np.full(points.shape[:2], 1 / self._count))
