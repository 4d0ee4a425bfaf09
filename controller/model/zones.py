"""Named areas of a site, for reporting. They have no effect on tracking."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from controller.arrays import Floats
from controller.model.floor import TOUCHING


@dataclass(frozen=True, eq=False)
class Zone:
    """An interval, a rectangle or a single point; or, given `corners`, a polygon."""

    name: str
    low: Floats
    high: Floats
    corners: Floats | None = None
    """(corners, 2), of which `low` and `high` are the bounds."""

    @classmethod
    def polygon(cls, name: str, corners: Floats) -> "Zone":
        return cls(name, corners.min(axis=0), corners.max(axis=0), corners)

    @property
    def outline(self) -> list[list[float]]:
        """The corners, in order. An interval or a point has none."""
        if self.corners is not None:
            return self.corners.tolist()
        if len(self.low) == 1 or np.array_equal(self.low, self.high):
            return []
        return rectangle(self.low, self.high).tolist()

    @cached_property
    def shape(self) -> shapely.Polygon | shapely.Point:
        """In two dimensions only."""
        return shapely.Polygon(self.outline) if self.outline else shapely.Point(self.low)

    def contains(self, position: Floats) -> bool:
        """The border counts as inside."""
        if np.any((position < self.low - TOUCHING) | (position > self.high + TOUCHING)):
            return False
        return self.corners is None or self.shape.distance(shapely.Point(position)) <= TOUCHING


def rectangle(low: Floats, high: Floats) -> Floats:
    """Its corners, anticlockwise: (4, 2)."""
    return np.array([low, [high[0], low[1]], high, [low[0], high[1]]])


def zone_at(zones: Sequence[Zone], position: Floats) -> str | None:
    """The name of the first zone that holds the position."""
    return next((zone.name for zone in zones if zone.contains(position)), None)
