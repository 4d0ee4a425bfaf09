"""How the object moves in one step: the paper's kernel P.

The exit is not a state of its own. A row of P sums to the chance of staying inside, and what is
missing from it is the chance of leaving.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve
from scipy.special import ndtr

from controller.arrays import Bools, Floats, Ints, Random
from controller.model.space import Cells, Continuum, lattice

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
class Chain:
    """A Markov chain on cells."""

    space: Cells
    transitions: sparse.csr_array
    """(cells, cells), from row to column."""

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
        staying = np.ones(len(self.space.points))
        staying[cells] = 1 - chance
        return Chain(self.space, sparse.csr_array(sparse.diags_array(staying) @ self.transitions))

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


def walk(space: Cells, moves: Ints, chances: Floats) -> Chain:
    """A random walk that draws a move, counted in cells, for each axis independently.

    A move past a closed edge is not made: the object stays where it is.
    """
    cells = np.arange(len(space.points))
    offsets = lattice([moves.astype(float) * space.spacing] * space.dimensions)
    offset_chances = lattice([chances] * space.dimensions).prod(axis=1)
    sources, targets, entries = [], [], []
    for offset, chance in zip(offsets, offset_chances, strict=True):
        aimed = space.points + offset
        inside = space.contains(aimed)
        kept = inside | space.closed
        sources.append(cells[kept])
        targets.append(np.where(inside, space.locate(aimed), cells)[kept])
        entries.append(np.full(kept.sum(), chance))
    return listed(space, np.concatenate(sources), np.concatenate(targets), np.concatenate(entries))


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
class Brownian:
    """Gaussian steps on a continuum. Closed edges reflect."""

    space: Continuum
    sigma: float

    @property
    def leaves_soon(self) -> bool:
        half_width = (self.space.high - self.space.low).min() / 2
        return not self.space.closed and bool((half_width / self.sigma) ** 2 <= _LONG_STAY)

    def move(self, positions: Floats, rng: Random) -> tuple[Floats, Bools]:
        return self._confine(positions + self.sigma * rng.standard_normal(positions.shape))

    def successors(self, point: int) -> tuple[Floats, Floats]:
        # An even count puts no node on the point itself, which may lie exactly on an edge.
        nodes = np.linspace(-3.5, 3.5, 40 if self.space.dimensions == 1 else 12)
        offsets = lattice([nodes] * self.space.dimensions)
        chances = np.exp(-0.5 * (offsets**2).sum(axis=1))
        positions, inside = self._confine(self.space.points[point] + self.sigma * offsets)
        return positions[inside], chances[inside] / chances.sum()

    def _confine(self, positions: Floats) -> tuple[Floats, Bools]:
        if not self.space.closed:
            return positions, self.space.contains(positions)
        length = self.space.high - self.space.low
        folded = np.abs((positions - self.space.low) % (2 * length) - length)
        return self.space.high - folded, np.ones(positions.shape[:-1], dtype=bool)
