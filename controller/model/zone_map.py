"""A site's zones as a partition of its space, so that a belief gives each of them a chance."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from controller.arrays import Floats, Ints
from controller.model.floor import TOUCHING
from controller.model.rooms import Rooms
from controller.model.space import Cells, Space
from controller.model.zones import Zone


class ZoneMap:
    """A place is a name, however many areas share it. The last place, None, is in no zone."""

    def __init__(self, zones: Sequence[Zone], space: Space) -> None:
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
        if isinstance(space, Cells):
            cells = np.arange(len(space.points))
            members = (np.ones(len(cells)), (self._places[self._areas_of_cells(space)], cells))
            self._cells = sparse.csr_array(members, shape=(len(self.names), len(cells)))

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
        ordered = positions[order]
        starts = np.searchsorted(ordered[:, 0], self._low[:, 0])
        ends = np.searchsorted(ordered[:, 0], self._high[:, 0], side="right")
        across = ordered[:, -1]
        near = (self._low[:, -1] <= across.max()) & (self._high[:, -1] >= across.min())
        areas = np.full(len(positions), len(self._zones))
        for area in np.flatnonzero(near & (starts < ends))[::-1].tolist():
            strip = slice(starts[area], ends[area])
            areas[order[strip][self._zones[area].holds(ordered[strip])]] = area
        return areas

    def _areas_of_cells(self, space: Cells) -> Ints:
        """By their centres. An area that lies between centres takes the cell that it is in."""
        areas = self._first_areas(space.points)
        if isinstance(space, Rooms):
            return areas
        for area in np.setdiff1d(np.arange(len(self._zones)), areas).tolist():
            zone = self._zones[area]
            spot = (zone.low + zone.high) / 2
            if zone.outline:
                spot = np.array(zone.shape.representative_point().coords[0])
            if space.contains(spot) and space.floor.free(spot[None])[0]:
                cell = space.locate(spot[None])
                areas[cell] = np.minimum(areas[cell], area)
        return areas
