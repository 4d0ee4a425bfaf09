"""Each mote's own problem, once the tracking cost has been split among them.

With sleep costs T and the energy price c, a mote that sleeps for u steps pays

    Qᵤ = (1 + P + … + Pᵘ⁻¹) T + Pᵘ⁺¹ (c + J)

and its cost to go is J = minᵤ Qᵤ. This is QMDP's problem, but a bound can afford none of its
short cuts: every sleep is weighed, and nothing is discounted.
"""

from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats, Ints
from controller.model.motion import Chain

_GONE = 1e-8
"""Once the chance that the object is still inside is this small, a sleep is as good as endless."""
_SHORT = 100
"""A quick search tries only the sleeps shorter than this, and the longest."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """What one choice of sleeps comes to over a whole visit. Its cost is linear in T and c."""

    asleep: Floats
    """(cells, motes): the expected steps slept through, by the cell that they start from."""
    wakes: Floats
    """(motes,)"""

    def cost(self, sleep_costs: Floats, prices: Floats) -> float:
        return float((self.asleep * sleep_costs).sum() + self.wakes @ prices)


class LoneMotes:
    def __init__(self, chain: Chain, start: Floats, longest: Ints) -> None:
        """`start` is the chance of each cell in step 0, and `longest` each mote's longest sleep."""
        self._start = start
        self._step = chain.transitions.toarray()
        self._all_powers = np.linalg.inv(np.eye(len(start)) - self._step)
        self.visits: Floats = start @ self._all_powers
        """The expected steps in each cell, with step 0."""
        self._longest = longest
        self._horizon, inside = 0, chain.staying
        while inside.max() > _GONE and self._horizon < longest.max():
            self._horizon, inside = self._horizon + 1, self._step @ inside
        self._sleeps = np.zeros((len(start), len(longest)), dtype=np.int64)

    def best(self, sleep_costs: Floats, prices: Floats, thorough: bool) -> Schedule:
        """By policy iteration from the last answer. It is sure to be best only if `thorough`."""
        while True:
            asleep, waking = self._until_wake()
            again = np.linalg.inv(np.eye(len(self._start)) - waking)
            costs = np.einsum("lbk,kl->lb", asleep, sleep_costs) + prices[:, None] * waking.sum(2)
            values = np.einsum("lbk,lk->bl", again, costs)
            if not self._improve(sleep_costs, prices, values, thorough):
                decisions = self._start @ again
                slept = np.einsum("lb,lbk->kl", decisions, asleep)
                return Schedule(slept, np.einsum("lb,lbk->l", decisions, waking))

    def _until_wake(self) -> tuple[Floats, Floats]:
        """Where each sleep is spent, and where it ends: both (motes, cells, cells)."""
        cells, motes = self._sleeps.shape
        ahead, power, reached = np.empty((motes, cells, cells)), np.eye(cells), 0
        for sleep in np.unique(self._sleeps):
            power, reached = power @ np.linalg.matrix_power(self._step, sleep - reached), sleep
            cell, mote = np.nonzero(self._sleeps == sleep)
            ahead[mote, cell] = power[cell]
        return (np.eye(cells) - ahead) @ self._all_powers, ahead @ self._step

    def _improve(self, sleep_costs: Floats, prices: Floats, values: Floats, thorough: bool) -> bool:
        """Switch to any sleep that costs less than J, and say whether there was one."""
        least = values - 1e-9 * (np.abs(values).max() + sleep_costs.max()) - 1e-300
        for_good = self._all_powers @ sleep_costs
        beyond = self._step @ (prices + values) - for_good  # Qᵤ = for_good + Pᵘ beyond
        searched = self._horizon if thorough else min(self._horizon, _SHORT)
        sleeps, reached = self._sleeps.copy(), 0
        least -= for_good
        for sleep in sorted({*range(searched), *self._longest.tolist()}):
            beyond, reached = np.linalg.matrix_power(self._step, sleep - reached) @ beyond, sleep
            better = (beyond < least) & (sleep <= self._longest)
            sleeps[better], least[better] = sleep, beyond[better]
        changed, self._sleeps = bool((sleeps != self._sleeps).any()), sleeps
        return changed
