"""Named areas of a site, for reporting. They have no effect on tracking."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats


@dataclass(frozen=True, eq=False)
class Zone:
    name: str
    low: Floats
    high: Floats

    @property
    def outline(self) -> list[list[float]]:
        """The corners, in order. There are none in one dimension."""
        if len(self.low) == 1:
            return []
        (left, bottom), (right, top) = self.low.tolist(), self.high.tolist()
        return [[left, bottom], [right, bottom], [right, top], [left, top]]

    def contains(self, position: Floats) -> bool:
        return bool(np.all((position >= self.low) & (position <= self.high)))


def zone_at(zones: Sequence[Zone], position: Floats) -> str | None:
    """The name of the first zone that holds the position."""
    return next((zone.name for zone in zones if zone.contains(position)), None)
