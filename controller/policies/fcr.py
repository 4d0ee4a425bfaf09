"""First cost reduction (FCR): sleep as if no more readings will come.

A mote wakes after the first u at which sleeping on would cost at least as much as waking:

    p Pᵘ T  ≥  c · p Pᵘ⁺¹ 1

The paper prints this inequality the other way round; its prose has it right.
"""

import numpy as np

from controller.arrays import Bools, Floats, Ints, Random
from controller.filters.particle import draw
from controller.model.motion import Brownian, Chain
from controller.policies import NEVER, Situation
from controller.policies.forecast import Forecast

_SCOUTS = 128
"""How many particles are sent ahead."""
_LONGEST_LEG = 48


class Fcr:
    def __init__(self, chain: Chain, sleep_costs: Floats, price: float, longest: int) -> None:
        gain = sleep_costs - price * chain.staying[:, None]
        self._forecast = Forecast(chain.transitions, gain, longest + 1)

    def sleeps(self, situation: Situation) -> Ints:
        pays = self._forecast(situation.belief.weights, situation.runs, situation.motes) >= 0
        return np.where(pays.any(axis=1), pays.argmax(axis=1), NEVER)


class ParticleFcr:
    """FCR on a continuum, where p Pᵘ is found by moving a sample of the particles u times.

    Most motes that are awake are near the object and are decided within a few steps. So the
    particles go ahead in ever longer legs, and only for the runs that still need them.
    """

    def __init__(
        self, motion: Brownian, sleep_costs: Floats, price: float, longest: int, rng: Random
    ) -> None:
        self._motion = motion
        self._sleep_costs = sleep_costs
        self._price = price
        self._longest = longest
        self._rng = rng

    def sleeps(self, situation: Situation) -> Ints:
        positions = draw(situation.belief, _SCOUTS, self._rng)
        inside = np.ones(positions.shape[:2], dtype=bool)
        sleeps = np.full(len(situation.motes), NEVER)
        undecided, rows, slept = np.arange(len(sleeps)), situation.runs, 0
        while len(undecided) and slept <= self._longest:
            needed, rows = np.unique(rows, return_inverse=True)
            leg = min(max(3 * slept, 4), self._longest + 1 - slept, _LONGEST_LEG)
            path, staying = self._motion.paths(positions[needed], leg, self._rng)
            staying &= inside[needed]
            pays = self._pays(path, staying, rows, situation.motes[undecided])
            decided = pays.any(axis=0)
            sleeps[undecided[decided]] = slept + pays.argmax(axis=0)[decided]
            positions, inside, slept = path[-1], staying[-1], slept + leg
            undecided, rows = undecided[~decided], rows[~decided]
        return sleeps

    def _pays(self, path: Floats, staying: Bools, rows: Ints, motes: Ints) -> Bools:
        """Whether waking pays after each step of the leg, (steps, pairs)."""
        ahead = self._motion.space.on_support(
            path[:-1].reshape(-1, *path.shape[2:]), staying[:-1].reshape(-1, _SCOUTS).astype(float)
        ).reshape(len(path) - 1, path.shape[1], -1)
        tracking = np.einsum("spc,cp->sp", ahead[:, rows], self._sleep_costs[:, motes])
        return tracking >= self._price * staying[1:].sum(axis=2)[:, rows]
