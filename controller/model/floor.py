"""Walls and blocked areas: what stands in the object's way in two dimensions.

To touch a barrier is to be stopped by it, so that nothing slips through where two of them meet.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from controller.arrays import Bools, Floats

Shapes = NDArray[Any]
"""An array of Shapely's geometries."""

TOUCHING = 1e-6
"""Metres within which two things touch, so that rounding decides nothing."""
_MOST_LINES_AT_ONCE = 100_000


def _no_segments() -> Floats:
    return np.empty((0, 2, 2))


@dataclass(frozen=True, eq=False)
class Floor:
    walls: Floats = field(default_factory=_no_segments)
    """(segments, 2 ends, 2)"""
    blocked: Sequence[Floats] = ()
    """Polygons, each (corners, 2)."""
    doors: Floats = field(default_factory=_no_segments)
    """The segments that doors took out of the walls."""

    @property
    def bare(self) -> bool:
        return not len(self.walls) and not self.blocked

    def with_doors(self, centres: Floats, widths: Floats) -> "Floor":
        """Take out all wall within half a width of each door's centre."""
        openings = shapely.union_all(shapely.buffer(shapely.points(centres), widths / 2))
        walls = self._wall_lines
        return Floor(
            _segments(shapely.difference(walls, openings)),
            self.blocked,
            _segments(shapely.intersection(walls, openings)),
        )

    def nearest_on_wall(self, positions: Floats) -> Floats:
        """(k, 2) -> (k, 2)"""
        points = shapely.points(positions)
        nearest = self._wall_lines[shapely.STRtree(self._wall_lines).nearest(points)]
        return shapely.get_coordinates(shapely.shortest_line(nearest, points))[::2]

    def clearance(self, positions: Floats) -> Floats:
        """Metres to the nearest barrier, which is 0 inside a blocked area: (k, 2) -> (k,)."""
        if self.bare:
            return np.full(len(positions), np.inf)
        points = shapely.points(positions)
        return self._tree.query_nearest(points, return_distance=True, all_matches=False)[1]

    def free(self, positions: Floats) -> Bools:
        """Whether each position, (k, 2), is clear of every barrier."""
        return self.clearance(positions) > 2 * TOUCHING

    def stops(self, starts: Floats, ends: Floats) -> Bools:
        """Whether a barrier is in the way of each straight move, (k, 2), from a free start."""
        stopped = np.zeros(len(starts), dtype=bool)
        if self.bare:
            return stopped
        # A prepared geometry is quick but not safe to share between threads: each call has its own.
        rims = shapely.multilinestrings(self._rims)
        shapely.prepare(rims)
        for first in range(0, len(starts), _MOST_LINES_AT_ONCE):
            part = slice(first, first + _MOST_LINES_AT_ONCE)
            lines = shapely.linestrings(np.stack([starts[part], ends[part]], axis=1))
            stopped[part] = shapely.intersects(rims, lines)
        return stopped

    @cached_property
    def _wall_lines(self) -> Shapes:
        return np.asarray(shapely.linestrings(self.walls))

    @cached_property
    def _barriers(self) -> Shapes:
        return np.array([*self._wall_lines, *map(shapely.Polygon, self.blocked)])

    @cached_property
    def _tree(self) -> shapely.STRtree:
        return shapely.STRtree(self._barriers)

    @cached_property
    def _rims(self) -> Shapes:
        """A line just outside each barrier, which any move that touches the barrier must cross."""
        thick = shapely.buffer(self._barriers, TOUCHING, cap_style="square", join_style="bevel")
        return shapely.get_parts(shapely.boundary(thick))


def _segments(lines: Shapes) -> Floats:
    """The straight pieces that are left of cut segments, (pieces, 2 ends, 2)."""
    pieces = shapely.get_parts(lines)
    pieces = pieces[shapely.length(pieces) > 0]
    ends = [shapely.get_coordinates(shapely.get_point(pieces, end)) for end in (0, -1)]
    return np.stack(ends, axis=1)
