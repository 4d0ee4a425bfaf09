"""The exact Bayes filter, for finite spaces."""

import numpy as np
from scipy import sparse

from controller.arrays import Floats, Ints
from controller.filters.belief import Belief
from controller.model.motion import Chain
from controller.model.sensing import Sensing


class ExactFilter:
    def __init__(self, chain: Chain, sensing: Sensing, mote_count: int) -> None:
        self._space = chain.space
        self._signal = sensing.signal(np.arange(mote_count), chain.space.points)
        self.follow(chain)

    def follow(self, chain: Chain) -> None:
        """Predict with this motion from now on."""
        self._forward = sparse.csr_array(chain.transitions.T)

    def start(self, runs: int, places: Floats | None) -> Belief:
        return self._belief(np.tile(self._even(places), (runs, 1)))

    def predict(self, belief: Belief) -> tuple[Belief, Floats]:
        moved = (self._forward @ belief.weights.T).T  # p P
        staying = moved.sum(axis=1)
        # An object that had to leave and is still here could be anywhere.
        moved[staying < 1e-200] = 1
        return self._belief(moved / moved.sum(axis=1, keepdims=True)), staying

    def signal(self, belief: Belief, runs: Ints, motes: Ints) -> Floats:
        return self._signal[motes]

    def blend(self, belief: Belief, places: Floats | None, share: Floats) -> Belief:
        share = share[:, None]
        return self._belief((1 - share) * belief.weights + share * self._even(places))

    def on_support(self, belief: Belief) -> Floats:
        return belief.weights

    def resembling(self, points: Floats, weights: Floats) -> Belief:
        gathered = np.bincount(self._space.locate(points), weights, len(self._space.points))
        return self._belief(gathered[None] / gathered.sum())

    def _belief(self, weights: Floats) -> Belief:
        return Belief(self._space.points, np.ascontiguousarray(weights))

    def _even(self, places: Floats | None) -> Floats:
        size = len(self._space.points)
        if places is None:
            return np.full(size, 1 / size)
        return np.bincount(self._space.locate(places), minlength=size) / len(places)
