"""First cost reduction (FCR): sleep as if no more readings will come.

A mote wakes after the first u at which sleeping on would cost at least as much as waking:

    p Pᵘ T  ≥  c · p Pᵘ⁺¹ 1

The paper prints this inequality the other way round; its prose has it right.
"""

import numpy as np

from controller.arrays import Floats, Ints, Random
from controller.filters.particle import resample
from controller.model.motion import Chain, Motion
from controller.model.space import Continuum
from controller.policies import NEVER, Situation
from controller.policies.forecast import Forecast

_SCOUTS = 128
"""How many particles are sent ahead."""


class Fcr:
    def __init__(self, chain: Chain, sleep_costs: Floats, price: float, longest: int) -> None:
        gain = sleep_costs - price * chain.staying[:, None]
        self._forecast = Forecast(chain.transitions, gain, longest + 1)

    def sleeps(self, situation: Situation) -> Ints:
        pays = self._forecast(situation.belief.weights, situation.runs, situation.motes) >= 0
        return np.where(pays.any(axis=1), pays.argmax(axis=1), NEVER)


class ParticleFcr:
    """FCR on a continuum, where p Pᵘ is found by moving a sample of the particles u times."""

    def __init__(
        self,
        space: Continuum,
        motion: Motion,
        sleep_costs: Floats,
        price: float,
        longest: int,
        rng: Random,
    ) -> None:
        self._space = space
        self._motion = motion
        self._sleep_costs = sleep_costs
        self._price = price
        self._longest = longest
        self._rng = rng

    def sleeps(self, situation: Situation) -> Ints:
        belief, motes = situation.belief, situation.motes
        positions = np.take_along_axis(
            belief.points, resample(belief.weights, _SCOUTS, self._rng)[..., None], axis=1
        )
        weights = np.full(positions.shape[:2], 1 / _SCOUTS)
        sleeps = np.full(len(motes), NEVER)
        undecided, rows = np.arange(len(motes)), situation.runs
        for sleep in range(self._longest + 1):
            needed, rows = np.unique(rows, return_inverse=True)
            positions, weights = positions[needed], weights[needed]
            tracking = self._space.on_support(positions, weights) @ self._sleep_costs
            positions, inside = self._motion.move(positions, self._rng)
            weights = weights * inside
            pays = tracking[rows, motes[undecided]] >= self._price * weights.sum(axis=1)[rows]
            sleeps[undecided[pays]] = sleep
            undecided, rows = undecided[~pays], rows[~pays]
            if not len(undecided):
                break
        return sleeps
