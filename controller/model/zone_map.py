"""A site's zones as a partition of its space, so that a belief gives each of them a chance."""

import hashlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import sparse

from controller.arrays import Floats, Ints
from controller.model.floor import TOUCHING
from controller.model.rooms import Rooms
from controller.model.space import Cells, Space, lattice
from controller.model.zones import Zone

_ACROSS_A_CELL = (np.arange(4) - 1.5) / 4
"""Where a cell is sampled along each axis, to share it among zones."""


class ZoneMap:
    """A place is a name, however many areas share it. The last place, None, is in no zone."""

    def __init__(self, zones: Sequence[Zone], space: Space, shares_cells: bool = False) -> None:
        """A cell is in the zone of its centre, unless it is to be shared among those it covers."""
        self._zones = zones
        self._areas: dict[str | None, list[int]] = {}
        for number, zone in enumerate(zones):
            self._areas.setdefault(zone.name, []).append(number)
        self.names = [*self._areas, None]
        self.index = {name: place for place, name in enumerate(self.names)}
        self.stays = {name: max(zones[n].stay for n in own) for name, own in self._areas.items()}
        """Seconds."""
        self._places = np.array([self.index[zone.name] for zone in zones] + [self.index[None]])
        shape = (len(zones), space.dimensions)
        self._low = np.reshape([zone.low for zone in zones], shape) - TOUCHING
        self._high = np.reshape([zone.high for zone in zones], shape) + TOUCHING
        if zones and isinstance(space, Cells):
            self._cells = self._membership(space, shares_cells)

    @cached_property
    def digest(self) -> str:
        """Changes when a zone is added, renamed or redrawn."""
        drawn = [(z.name, z.low.tolist(), z.high.tolist(), z.outline) for z in self._zones]
        return hashlib.sha256(repr(drawn).encode()).hexdigest()[:16]

    def locate(self, positions: Floats) -> Ints:
        """The place of each position, (k, d)."""
        return self._places[self._first_areas(positions)]

    def chances(self, points: Floats, weights: Floats) -> Floats:
        """(runs, places), of a belief on the space's cells, (k, d), or particles, (runs, k, d)."""
        if points.ndim == 2:
            # Row by row, since all at once would first copy the weights into another order.
            return np.array([self._cells @ row for row in weights])
        runs, count = len(weights), len(self.names)
        places = self.locate(points.reshape(-1, points.shape[2])).reshape(weights.shape)
        places += count * np.arange(runs)[:, None]
        sums = np.bincount(places.ravel(), weights.ravel(), runs * count)
        return np.asarray(sums, dtype=float).reshape(runs, count)

    def lies_over(self, name: str, other: str) -> bool:
        """Whether one zone hides a part of another, as a desk does of its room."""
        return any(
            upper < lower and self._zones[upper].overlaps(self._zones[lower])
            for upper in self._areas[name]
            for lower in self._areas[other]
        )

    def _first_areas(self, positions: Floats) -> Ints:
        """The first area that holds each position, or one past the last."""
        order = np.argsort(positions[:, 0])
        along, across = positions[order, 0], positions[order, -1]
        starts = np.searchsorted(along, self._low[:, 0])
        ends = np.searchsorted(along, self._high[:, 0], side="right")
        low, high = self._low[:, -1], self._high[:, -1]
        near = (starts < ends) & (low <= across.max()) & (high >= across.min())
        areas = np.full(len(positions), len(self._zones))
        for area in np.flatnonzero(near)[::-1].tolist():
            strip = slice(starts[area], ends[area])
            boxed = order[strip][(across[strip] >= low[area]) & (across[strip] <= high[area])]
            if len(boxed):
                areas[boxed[self._zones[area].holds(positions[boxed])]] = area
        return areas

    def _membership(self, space: Cells, shares_cells: bool) -> sparse.csr_array:
        """Each place's share of each cell, (places, cells)."""
        areas = self._first_areas(space.points)[:, None]
        if not isinstance(space, Rooms):
            areas = self._sampled(space, areas) if shares_cells else areas
            self._give_small_areas_a_cell(space, areas)
        cells = np.repeat(np.arange(len(areas)), areas.shape[1])
        shares = np.full(areas.size, 1 / areas.shape[1])
        shape = (len(self.names), len(areas))
        return sparse.csr_array((shares, (self._places[areas.ravel()], cells)), shape=shape)

    def _sampled(self, space: Cells, of_centres: Ints) -> Ints:
        """The areas across each cell, (cells, samples). What is behind a wall is not the cell's."""
        centres, columns = space.points, []
        # A zone that is drawn out to the outermost centres is meant to reach the edge.
        first, last = centres.min(axis=0), centres.max(axis=0)
        for offset in space.spacing * lattice([_ACROSS_A_CELL] * space.dimensions):
            samples = np.clip(centres + offset, first, last)
            areas = self._first_areas(samples)
            other = np.flatnonzero(areas != of_centres[:, 0])
            hidden = other[space.floor.stops(centres[other], samples[other])]
            areas[hidden] = of_centres[hidden, 0]
            # Or an object that is surely in a cell on a zone's outer border would never enter it.
            columns.append(np.where(areas == len(self._zones), of_centres[:, 0], areas))
        return np.stack(columns, axis=1)

    def _give_small_areas_a_cell(self, space: Cells, areas: Ints) -> None:
        """One that has most of no cell could never be the likeliest. It takes the one it is in."""
        middle = np.sort(areas, axis=1)[:, areas.shape[1] // 2]
        has_most = 2 * (areas == middle[:, None]).sum(axis=1) > areas.shape[1]
        small = np.setdiff1d(np.arange(len(self._zones)), middle[has_most])[::-1]
        if not len(small):
            return
        spots = np.array([self._zones[area].middle for area in small.tolist()])
        usable = (self._first_areas(spots) == small) & space.contains(spots)
        usable &= space.floor.free(spots)
        areas[space.locate(spots[usable])] = small[usable, None]
