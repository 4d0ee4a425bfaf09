"""How the object moves in one step: the paper's kernel P.

The exit is not a state of its own. A row of P sums to the chance of staying inside, and what is
missing from it is the chance of leaving.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.spatial import KDTree
from scipy.special import ndtr

from controller.arrays import Bools, Floats, Ints, Random
from controller.model.floor import TOUCHING
from controller.model.space import Cells, Continuum, lattice

EXIT = -1
"""The target of a move that takes the object out."""
_NO_CELL = -2
_LONG_STAY = 1000


class Motion(Protocol):
    @property
    def leaves_soon(self) -> bool:
        """Whether the object leaves within about a thousand steps, wherever it starts."""

    def move(self, positions: Floats, rng: Random) -> tuple[Floats, Bools]:
        """Draw the next positions, (..., d), and whether each is still inside."""

    def successors(self, point: int) -> tuple[Floats, Floats]:
        """Where one step from the space's `point` leads: positions (k, d) and chances (k,)."""


@dataclass(frozen=True, eq=False)
class Moves:
    """The moves of a walk on a grid, which are the same from every cell."""

    offsets: Ints
    """(moves, d), counted in cells."""
    chances: Floats
    """(moves,)"""
    targets: Ints
    """(moves, cells): where each move leads from each cell, or `EXIT`."""


@dataclass(frozen=True, eq=False)
class Chain:
    """A Markov chain on cells."""

    space: Cells
    transitions: sparse.csr_array
    """(cells, cells), from row to column."""
    moves: Moves | None = None
    """What the transitions were made from, if the chain is a walk on a grid."""
    leaving: Floats | None = None
    """(cells,): the chance of leaving by an entrance, which the transitions already allow for."""

    def move(self, positions: Floats, rng: Random) -> tuple[Floats, Bools]:
        cells = self.space.locate(positions)
        first, end = self.transitions.indptr[cells], self.transitions.indptr[cells + 1]
        drawn = self._cumulative[first] + rng.random(cells.shape)
        entry = np.searchsorted(self._cumulative, drawn, side="right") - 1
        inside = entry < end
        cells[inside] = self.transitions.indices[entry[inside]]
        return self.space.points[cells], inside

    def successors(self, point: int) -> tuple[Floats, Floats]:
        row = slice(self.transitions.indptr[point], self.transitions.indptr[point + 1])
        return self.space.points[self.transitions.indices[row]], self.transitions.data[row]

    def with_exits(self, cells: Ints, chance: float) -> "Chain":
        """The same chain, where an object on one of `cells` leaves with `chance` each step."""
        leaving = np.zeros(len(self.space.points))
        leaving[cells] = chance
        return self._left_by(leaving)

    def with_chances(self, chances: Floats) -> "Chain":
        """The same walk, walls and entrances, with other chances for its moves. This is cheap."""
        assert self.moves is not None
        return _chain_of(self.space, replace(self.moves, chances=chances))._left_by(self.leaving)

    def with_moves(self, offsets: Ints, chances: Floats) -> "Chain":
        """Another walk, among the same walls and entrances."""
        return stepping(self.space, offsets, chances)._left_by(self.leaving)

    @cached_property
    def staying(self) -> Floats:
        """The chance, for each cell, of still being inside after one step."""
        return self.transitions.sum(axis=1)

    @cached_property
    def expected_stay(self) -> Floats:
        """Expected further steps inside, for each cell; about 10¹² where it never leaves."""
        identity = sparse.eye_array(len(self.staying))
        system = sparse.csc_array(identity - (1 - 1e-12) * self.transitions)
        return np.atleast_1d(spsolve(system, self.staying))

    @property
    def leaves_soon(self) -> bool:
        return bool(self.expected_stay.max() <= _LONG_STAY)

    @cached_property
    def _cumulative(self) -> Floats:
        return np.concatenate([[0.0], np.cumsum(self.transitions.data)])

    def _left_by(self, leaving: Floats | None) -> "Chain":
        if leaving is None:
            return self
        transitions = sparse.csr_array(sparse.diags_array(1 - leaving) @ self.transitions)
        transitions.eliminate_zeros()
        if self.leaving is not None:
            leaving = 1 - (1 - leaving) * (1 - self.leaving)
        return replace(self, transitions=transitions, leaving=leaving)


def move_targets(space: Cells, offsets: Ints) -> Ints:
    """Where each offset, (moves, d) in cells, leads from each cell: (moves, cells), or `EXIT`.

    A move is a straight line. If it meets a wall, a blocked area or a closed edge, it is not made:
    the object stays where it is.
    """
    cells = np.arange(len(space.points))
    shape = np.rint((space.high - space.low) / space.spacing).astype(np.int64)
    squares = ((space.points - space.low) // space.spacing).astype(np.int64)
    # Any square without a cell is blocked, and a move onto it is not made either.
    cell_on = np.full(shape, _NO_CELL)
    cell_on[tuple(squares.T)] = cells
    targets = np.empty((len(offsets), len(cells)), dtype=np.int64)
    for move, offset in enumerate(offsets):
        aimed = squares + offset
        inside = np.all((aimed >= 0) & (aimed < shape), axis=1)
        targets[move] = _NO_CELL if space.closed else EXIT
        targets[move, inside] = cell_on[tuple(aimed[inside].T)]
    # Only a move that is as long as the way to the nearest barrier can meet one.
    lengths = space.spacing * np.linalg.norm(offsets, axis=1) + 2 * TOUCHING
    risky = (lengths[:, None] >= space.floor.clearance(space.points)) & (targets != _NO_CELL)
    moves, sources = np.nonzero(risky)
    starts = space.points[sources]
    stopped = space.floor.stops(starts, starts + space.spacing * offsets[moves])
    targets[moves[stopped], sources[stopped]] = _NO_CELL
    return np.where(targets == _NO_CELL, cells, targets)


def stepping(space: Cells, offsets: Ints, chances: Floats) -> Chain:
    """A walk that draws one of the offsets, (moves, d) in cells, in each step."""
    return _chain_of(space, Moves(offsets, chances, move_targets(space, offsets)))


def _chain_of(space: Cells, moves: Moves) -> Chain:
    move, source = np.nonzero(moves.targets != EXIT)
    chain = listed(space, source, moves.targets[move, source], moves.chances[move])
    return replace(chain, moves=moves)


def walk(space: Cells, moves: Ints, chances: Floats) -> Chain:
    """A random walk that draws a move, counted in cells, for each axis independently."""
    offsets = lattice([moves.astype(float)] * space.dimensions).astype(np.int64)
    return stepping(space, offsets, lattice([chances] * space.dimensions).prod(axis=1))


def gaussian_walk(space: Cells, sigma: float) -> Chain:
    """A Gaussian step, rounded to cells and cut off three standard deviations out."""
    width = sigma / space.spacing
    reach = max(1, int(np.ceil(3 * width)))
    moves = np.arange(-reach, reach + 1)
    chances = ndtr((moves + 0.5) / width) - ndtr((moves - 0.5) / width)
    return walk(space, moves, chances / chances.sum())


def listed(space: Cells, sources: Ints, targets: Ints, chances: Floats) -> Chain:
    """A chain from its transitions; those given twice add up."""
    size = len(space.points)
    transitions = sparse.csr_array((chances, (sources, targets)), shape=(size, size))
    transitions.eliminate_zeros()
    return Chain(space, transitions)


@dataclass(frozen=True, eq=False)
class Entrances:
    """On a continuum, an object within `radius` of one of `places` may leave in each step."""

    places: Floats
    radius: float
    chance: float

    def leaving(self, positions: Floats) -> Floats:
        """The chance of leaving from each position, (..., d)."""
        return np.where(self._tree.query(positions)[0] <= self.radius, self.chance, 0.0)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.places)


@dataclass(frozen=True, eq=False)
class Brownian:
    """Gaussian steps on a continuum. Closed edges reflect."""

    space: Continuum
    sigma: float
    entrances: Entrances | None = None

    @property
    def leaves_soon(self) -> bool:
        half_width = (self.space.high - self.space.low).min() / 2
        return not self.space.closed and bool((half_width / self.sigma) ** 2 <= _LONG_STAY)

    def move(self, positions: Floats, rng: Random) -> tuple[Floats, Bools]:
        moved, inside = self._confine(positions + rng.normal(0, self.sigma, positions.shape))
        if self.entrances is not None:
            inside &= rng.random(inside.shape) >= self.entrances.leaving(positions)
        return moved, inside

    def paths(self, positions: Floats, steps: int, rng: Random) -> tuple[Floats, Bools]:
        """Many moves at once: (steps + 1, ..., d) from `positions` on, and who is still inside."""
        moves = self.sigma * rng.standard_normal((steps + 1, *positions.shape))
        moves[0] = positions
        # Folding the whole path at closed edges is the same as reflecting each move.
        path, inside = self._confine(moves.cumsum(axis=0))
        if self.entrances is not None:
            inside[1:] &= rng.random(inside[1:].shape) >= self.entrances.leaving(path[:-1])
        return path, np.logical_and.accumulate(inside)

    def successors(self, point: int) -> tuple[Floats, Floats]:
        # An even count puts no node on the point itself, which may lie exactly on an edge.
        nodes = np.linspace(-3.5, 3.5, 40 if self.space.dimensions == 1 else 12)
        offsets = lattice([nodes] * self.space.dimensions)
        chances = np.exp(-0.5 * (offsets**2).sum(axis=1))
        positions, inside = self._confine(self.space.points[point] + self.sigma * offsets)
        chances *= inside / chances.sum()
        if self.entrances is not None:
            chances *= 1 - self.entrances.leaving(self.space.points[point])
        return positions[chances > 0], chances[chances > 0]

    def _confine(self, positions: Floats) -> tuple[Floats, Bools]:
        if not self.space.closed:
            return positions, self.space.contains(positions)
        length = self.space.high - self.space.low
        folded = np.abs((positions - self.space.low) % (2 * length) - length)
        return self.space.high - folded, np.ones(positions.shape[:-1], dtype=bool)
