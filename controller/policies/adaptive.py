"""The adaptive policy: sleep until the readings missed would have been worth one wake.

A reading's worth in a coming step is the tracking cost it would remove then (see `rivals.py`):

    worth(j) = fresh(j) · Σ over rivals of  stake · (1 − exp(−evidence)) / (1 + promised(j))

The stakes grow with the present uncertainty. `promised` is the evidence that other motes are
already due to bring in or shortly before step j, on those same rivals. A mote wakes in the first
step j with worth(1) + … + worth(j) ≥ price.

Two things guard against a wrong model. Worth adds up, so a mote of little use still wakes now and
then, and can contradict the belief. And a real mote's error lasts, so a reading soon after its
last is partly a repeat: fresh(j) = 1 − exp(−j / persistence). For the same reason 1 + 2 ·
persistence readings are as good as one independent one, so none is worth more than that share of
all the stakes. Otherwise the motes around a wrong belief would keep waking and confirming it.
"""

from weakref import WeakKeyDictionary

import numpy as np

from controller.arrays import Floats, Ints, Random
from controller.model import Model
from controller.policies import NEVER, Situation
from controller.policies.rivals import Outlook, Rivals, Singles

DEFAULT_PERSISTENCE = 5.0

_FADING = 0.5
"""The share of a promised reading's evidence that still counts a step later."""
_SLOT_GROWTH = 8
"""Far steps are weighed together, in slots an eighth as long as they are far."""

# A live budget changes the price every few steps; the tables outlast that.
_OUTLOOKS: WeakKeyDictionary[Model, dict[int, Outlook]] = WeakKeyDictionary()


class Adaptive:
    def __init__(
        self, model: Model, price: float, persistence: float, longest: int, rng: Random
    ) -> None:
        outlooks = _OUTLOOKS.setdefault(model, {})
        if longest not in outlooks:
            outlooks[longest] = Outlook(model, longest + 1)
        self._outlook = outlooks[longest]
        self._price = price
        self._rng = rng
        self._edges = _slot_edges(longest + 1)
        self._widths = np.diff(self._edges)
        middles = self._edges[:-1] + self._widths // 2
        self._eras = self._outlook.era(middles)
        self._fresh = 1 - np.exp(-middles / persistence) if persistence else np.ones(len(middles))
        self._largest_share = 1 / (1 + 2 * persistence)
        self._lasting = _lasting(self._edges)

    def sleeps(self, situation: Situation) -> Ints:
        deciding, runs = np.unique(situation.runs, return_inverse=True)
        rivals = self._outlook.rivals(situation.belief.of(deciding), self._rng)
        promised = self._promised(rivals, situation.wake_in[deciding])
        evidence = self._outlook.evidence(situation.motes, rivals.first[runs], rivals.second[runs])
        settled = self._settled(rivals.stakes[runs], evidence)[:, self._eras]

        # Promises only add up, so a mote that does not pay now need not wait for its turn.
        sharers = 1 + promised
        pays = np.flatnonzero(self._worth(settled, sharers[runs]) @ self._widths >= self._price)
        sleeps = np.full(len(runs), NEVER)
        order, worth = self._take_turns(runs[pays], settled[pays], evidence[pays, :1], sharers)
        sleeps[pays[order]] = self._sleep_until_paying(worth)
        return sleeps

    def _take_turns(
        self, runs: Ints, settled: Singles, evidence: Singles, sharers: Singles
    ) -> tuple[Ints, Floats]:
        """The most useful mote of each run chooses first, and its wake is a promise to the rest.

        Returns the pairs in the order of their turns, and each one's worth when its turn came.
        """
        by_use = np.lexsort((-settled[:, 0].sum(axis=1), runs))
        turns = np.arange(len(runs)) - np.searchsorted(runs, runs)
        # With the runs that have most motes waiting first, those in a turn are always a prefix.
        counts = np.bincount(runs, minlength=len(sharers))
        order = by_use[np.lexsort((runs, -counts[runs], turns))]
        settled, evidence = settled[order], evidence[order]
        sharers = sharers[np.argsort(-counts, kind="stable")]
        worth, first = np.empty(settled.shape[:2]), 0
        for size in np.bincount(turns).tolist():
            turn, first = slice(first, first + size), first + size
            worth[turn] = self._worth(settled[turn], sharers[:size])
            _, slots = self._first_paying(worth[turn])
            sharers[:size] += self._lasting.T[slots, :, None] * evidence[turn]
        return order, worth

    def _worth(self, settled: Singles, sharers: Singles) -> Floats:
        """Per step, (pairs, slots)."""
        return self._fresh * (settled / sharers).sum(axis=2)

    def _settled(self, stakes: Singles, evidence: Singles) -> Singles:
        """What each pair's reading would settle if it came alone, (pairs, eras, rivals)."""
        settled = stakes * (1 - np.exp(-evidence))
        most = self._largest_share * stakes.sum(axis=2, keepdims=True)
        return settled * np.minimum(most / (settled.sum(axis=2, keepdims=True) + 1e-20), 1)

    def _promised(self, rivals: Rivals, wake_in: Ints) -> Singles:
        """The sleepers' evidence that will count in each slot, (runs, slots, rivals)."""
        runs, motes = np.nonzero((wake_in > 0) & (wake_in < self._edges[-1]))
        evidence = np.zeros((*wake_in.shape, rivals.first.shape[2]), dtype=np.float32)
        evidence[runs, motes] = self._outlook.evidence(
            motes, rivals.first[runs, 0], rivals.second[runs, 0]
        )
        slots = np.searchsorted(self._edges[1:-1], wake_in, side="right")
        return self._lasting.T[slots].transpose(0, 2, 1) @ evidence

    def _first_paying(self, worth: Floats) -> tuple[Floats, Ints]:
        """The worth missed by the end of each slot, and the slot in which it reaches the price."""
        missed = (worth * self._widths).cumsum(axis=1)
        return missed, (missed[:, :-1] < self._price).sum(axis=1)

    def _sleep_until_paying(self, worth: Floats) -> Ints:
        missed, slots = self._first_paying(worth)
        pairs = np.arange(len(worth))
        spare = (missed[pairs, slots] - self._price) / (worth[pairs, slots] + 1e-30)
        steps_early = np.clip(spare, 0, self._widths[slots] - 1).astype(np.int64)
        return np.where(spare < 0, NEVER, self._edges[slots + 1] - 2 - steps_early)


def _slot_edges(horizon: int) -> Ints:
    """The first step of each slot, and the step after the last."""
    edges = [1]
    while edges[-1] <= horizon:
        edges.append(min(edges[-1] + 1 + edges[-1] // _SLOT_GROWTH, horizon + 1))
    return np.array(edges)


def _lasting(edges: Ints) -> Singles:
    """(slots, slots): how much a reading in the column's slot counts in a step of the row's."""
    widths = np.diff(edges)
    middles = edges[:-1] + (widths - 1) / 2
    lasting = np.tril(_FADING ** np.abs(middles[:, None] - middles))
    np.fill_diagonal(lasting, np.minimum(1 / (1 - _FADING) / widths, 1))
    return lasting.astype(np.float32)
