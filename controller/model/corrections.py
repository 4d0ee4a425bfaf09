"""Correction maps: for each mote, a value at every place, interpolated from a lattice.

Past its edge a lattice fades to zero within one spacing, so a map says nothing of far places.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Lattice:
    low: Floats
    """(d,): the first node."""
    high: Floats
    """(d,): the last node."""
    values: Floats
    """One axis for each dimension."""


@dataclass(frozen=True, eq=False)
class Corrections:
    """Every mote's lattice, each with a border of zeros, in one flat array."""

    origin: Floats
    """(motes, d)"""
    spacing: Floats
    """(motes, d)"""
    shape: Ints
    """(motes, d)"""
    first: Ints
    """(motes,): where in `values` each lattice begins."""
    values: Floats

    @classmethod
    def of(cls, lattices: Sequence[Lattice | None], dimensions: int) -> "Corrections":
        flat = Lattice(np.zeros(dimensions), np.ones(dimensions), np.zeros((2,) * dimensions))
        maps = [lattice or flat for lattice in lattices]
        spacing = np.array([(m.high - m.low) / (np.array(m.values.shape) - 1) for m in maps])
        bordered = [np.pad(m.values, 1) for m in maps]
        return cls(
            origin=np.array([m.low for m in maps]) - spacing,
            spacing=spacing,
            shape=np.array([values.shape for values in bordered]),
            first=np.cumsum([0, *(values.size for values in bordered[:-1])]),
            values=np.concatenate([values.ravel() for values in bordered]),
        )

    def at(self, motes: Ints, points: Floats) -> Floats:
        """(pairs, k), at points (k, d) or (pairs, k, d)."""
        return np.sum([share * self.values[node] for node, share in self.corners(motes, points)], 0)

    def corners(self, motes: Ints, points: Floats) -> Iterator[tuple[Ints, Floats]]:
        """The nodes around each point, as indices into `values`, and each one's share."""
        shape = self.shape[motes, None]
        scaled = (points - self.origin[motes, None]) / self.spacing[motes, None]
        scaled = np.clip(scaled, 0, shape - 1)
        below = np.minimum(scaled.astype(np.int64), shape - 2)
        fraction = scaled - below
        for corner in itertools.product((0, 1), repeat=points.shape[-1]):
            index, share = np.zeros_like(below[..., 0]), np.ones(below.shape[:-1])
            for axis, above in enumerate(corner):
                index = index * shape[..., axis] + below[..., axis] + above
                share *= fraction[..., axis] if above else 1 - fraction[..., axis]
            yield self.first[motes, None] + index, share
