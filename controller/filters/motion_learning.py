"""The object's motion, learnt from readings alone by expectation-maximisation.

The motion is a walk that draws a move for each axis. Given the chances of those moves, a forward
and a backward pass over a stretch of readings say how often each move was probably made; those
counts give better chances; and so on. Looking backward matters: with most motes asleep, a move
often shows only in readings taken several steps later.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats, Ints
from controller.filters.belief import Readings
from controller.model import Model
from controller.model.motion import EXIT, Chain
from controller.model.space import lattice

_EXTRA_REACH = 3
"""Cells beyond the stated motion's longest move that may be learnt."""
_ROUNDS = 8
_PRIOR_WEIGHT = 10.0
"""The chances so far count as this many observed moves."""
_RAREST = 2e-3
"""Rarer moves are left out of the chain, to keep it sparse."""


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive steps of one track."""

    start: Floats
    """The belief before the first of them, (cells,)."""
    steps: tuple[Readings, ...]


def stated_chances(chain: Chain) -> Floats:
    """The chain's chance of each move along each axis, (d, moves), with room for longer ones."""
    assert chain.moves is not None
    reach = int(np.abs(chain.moves.offsets).max()) + _EXTRA_REACH
    return _by_axis(chain.moves.offsets, chain.moves.chances, reach)


def chain_with(chain: Chain, chances: Floats) -> Chain:
    """The same walls and entrances, with these chances, (d, moves)."""
    common = np.where(chances >= _RAREST, chances, 0)
    joint = _joint(common / common.sum(axis=1, keepdims=True))
    return chain.with_moves(_offsets(chances)[joint > 0], joint[joint > 0])


def relearn(model: Model, chances: Floats, stretches: Sequence[Stretch]) -> Floats:
    """Better chances, (d, moves), given these readings."""
    assert isinstance(model.motion, Chain)
    prior, reach, offsets = _PRIOR_WEIGHT * chances, chances.shape[1] // 2, _offsets(chances)
    likelihoods = [_likelihoods(model, stretch) for stretch in stretches]
    # A move with no chance could never gain any.
    chances = 0.95 * chances + 0.05 / chances.shape[1]
    chain = model.motion.with_moves(offsets, _joint(chances))
    for _ in range(_ROUNDS):
        counts = sum(
            _expected_moves(chain, stretch.start, likelihood)
            for stretch, likelihood in zip(stretches, likelihoods, strict=True)
        )
        chances = prior + _by_axis(offsets, np.asarray(counts), reach)
        chances /= chances.sum(axis=1, keepdims=True)
        chain = chain.with_chances(_joint(chances))
    return chances


def _expected_moves(chain: Chain, start: Floats, likelihood: Floats) -> Floats:
    """How often each of the chain's moves was made, (moves,). `likelihood` is (steps, cells)."""
    assert chain.moves is not None
    forward = chain.transitions.T.tocsr()
    before, evidence = np.empty_like(likelihood), np.empty(len(likelihood))
    belief = start
    for step, of_step in enumerate(likelihood):
        before[step] = belief
        belief = (forward @ belief) * of_step
        evidence[step] = max(belief.sum(), 1e-200)
        belief /= evidence[step]
    # after[k, b]: how well being at b after move k explains that step's readings and all later.
    after, later = likelihood / evidence[:, None], np.ones_like(start)
    for step in reversed(range(len(likelihood))):
        after[step] *= later
        later = np.minimum(chain.transitions @ after[step], 1e100)
    if chain.leaving is not None:
        before *= 1 - chain.leaving
    before, after = np.ascontiguousarray(before.T), np.ascontiguousarray(after.T)
    fits = [
        np.einsum("bk,bk->b", before, after[targets])[targets != EXIT].sum()
        for targets in chain.moves.targets
    ]
    return chain.moves.chances * np.array(fits)


def _likelihoods(model: Model, stretch: Stretch) -> Floats:
    sensing, rows = model.sensing, []
    for readings in stretch.steps:
        signal = sensing.signal(readings.motes, model.space.points)
        log = sensing.log_likelihood(readings.motes, readings.values, signal).sum(axis=0)
        rows.append(np.exp(log - log.max()) + 1e-12)
    return np.array(rows)


def _offsets(chances: Floats) -> Ints:
    reach = chances.shape[1] // 2
    return lattice([np.arange(-reach, reach + 1.0)] * len(chances)).astype(np.int64)


def _joint(chances: Floats) -> Floats:
    return lattice(list(chances)).prod(axis=1)


def _by_axis(offsets: Ints, amounts: Floats, reach: int) -> Floats:
    return np.array([np.bincount(axis + reach, amounts, 2 * reach + 1) for axis in offsets.T])
