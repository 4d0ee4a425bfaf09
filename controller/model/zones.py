"""Named areas of a site, for reporting. They have no effect on tracking."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from controller.arrays import Bools, Floats
from controller.model.floor import TOUCHING


@dataclass(frozen=True, eq=False)
class Zone:
    """An interval, a rectangle or a single point; or, given `corners`, a polygon."""

    name: str
    low: Floats
    high: Floats
    corners: Floats | None = None
    """(corners, 2), of which `low` and `high` are the bounds."""
    stay: float = 0.0
    """Seconds for which an object must be there before it has entered."""

    @classmethod
    def polygon(cls, name: str, corners: Floats, stay: float = 0.0) -> "Zone":
        return cls(name, corners.min(axis=0), corners.max(axis=0), corners, stay)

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

    @property
    def middle(self) -> Floats:
        """A point well inside it, even if it is bent."""
        if self.outline:
            return np.array(self.shape.representative_point().coords[0])
        return (self.low + self.high) / 2

    def contains(self, position: Floats) -> bool:
        """The border counts as inside."""
        return bool(self.holds(position[None])[0])

    def holds(self, positions: Floats) -> Bools:
        """As `contains`, for each of (k, d)."""
        within = (positions >= self.low - TOUCHING) & (positions <= self.high + TOUCHING)
        held = np.asarray(within.all(axis=1))
        if self._with_border is not None:
            held[held] = shapely.intersects_xy(self._with_border, positions[held])
        return held

    def overlaps(self, other: "Zone") -> bool:
        """By more than a border."""
        shared = np.minimum(self.high, other.high) - np.maximum(self.low, other.low)
        if (shared <= TOUCHING).any():
            return False
        return len(shared) == 1 or self.shape.buffer(-TOUCHING).intersects(other.shape)

    @cached_property
    def _with_border(self) -> shapely.Polygon | None:
        """None if the bounds say it all."""
        if self.corners is None or self.shape.equals(self.shape.envelope):
            return None
        shape = self.shape.buffer(TOUCHING)
        shapely.prepare(shape)
        return shape


def rectangle(low: Floats, high: Floats) -> Floats:
    """Its corners, anticlockwise: (4, 2)."""
    return np.array([low, [high[0], low[1]], high, [low[0], high[1]]])


def zone_at(zones: Sequence[Zone], position: Floats) -> str | None:
    """The name of the first zone that holds the position."""
    return next((zone.name for zone in zones if zone.contains(position)), None)
