"""Shapes in a site file: rectangles, polygons and walls, and the limits on their size."""

from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import BeforeValidator, Field, model_validator

from controller.arrays import Floats
from controller.model.floor import TOUCHING
from controller.model.zones import rectangle
from controller.sites.document import Key
from controller.sites.schema.section import Metres, Section, SiteProblem, Span

MOST_SHAPES = 1000
"""In each list: walls, blocked areas, doors in walls, entrances, rooms, zones."""
MOST_CORNERS = 5000
"""In all the shapes of one list."""


def at_most(count: int) -> BeforeValidator:
    """Refuse a list that is too long, before any work is spent on its items."""

    def check(items: Any) -> Any:
        if isinstance(items, list) and len(items) > count:
            raise ValueError(f"has {len(items):,} items, over the limit of {count:,}")
        return items

    return BeforeValidator(check)


def _pair(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must be a point [x, y], such as [1.5, 4]")
    return value


def _points(value: Any) -> Any:
    if not isinstance(value, list) or not all(isinstance(item, list | tuple) for item in value):
        raise ValueError("must be a list of points, such as [[0, 0], [4, 0], [4, 3]]")
    return value


Point = Annotated[tuple[Metres, Metres], BeforeValidator(_pair)]
Points = Annotated[list[Point], BeforeValidator(_points), at_most(MOST_CORNERS)]
Name = Annotated[str, Field(min_length=1, max_length=100)]


def bounds(x: Span, y: Span | None, key: Key) -> tuple[Floats, Floats]:
    """The lowest and the highest corner."""
    spans = {"x": x} | ({"y": y} if y else {})
    for axis, (low, high) in spans.items():
        if low >= high:
            raise SiteProblem((*key, axis), "must go from the lower value to the higher.")
    lows, highs = np.array(list(spans.values())).T
    return lows, highs


class Area(Section):
    """A rectangle, by `x` and `y`, or a polygon, by `outline`."""

    x: Span | None = None
    y: Span | None = None
    outline: Points | None = None

    @property
    def corner_count(self) -> int:
        return len(self.outline) if self.outline else 4

    def corners(self, key: Key) -> Floats:
        if self.outline is None and self.x and self.y:
            return rectangle(*bounds(self.x, self.y, key))
        if self.outline is None or self.x or self.y:
            raise SiteProblem(key, "must have either x and y, or an outline.")
        return _polygon(self.outline, (*key, "outline"))


class BlockedSection(Area):
    @model_validator(mode="before")
    @classmethod
    def _outline_alone(cls, data: Any) -> Any:
        """A polygon may be written as a wall is, as nothing but its points."""
        return {"outline": data} if isinstance(data, list) else data


def check_corners(counts: Iterable[int], key: Key) -> None:
    total = sum(counts)
    if total > MOST_CORNERS:
        problem = f"has {total:,} corners in all, over the limit of {MOST_CORNERS:,}. Simplify it."
        raise SiteProblem(key, problem)


def wall_segments(points: list[tuple[float, float]], key: Key) -> Floats:
    """(segments, 2 ends, 2)"""
    corners = _without_repeats(points)
    if len(corners) < 2:
        raise SiteProblem(key, "needs at least two different points.")
    return np.stack([corners[:-1], corners[1:]], axis=1)


def _polygon(points: list[tuple[float, float]], key: Key) -> Floats:
    corners = _without_repeats(points)
    if len(corners) > 1 and np.array_equal(corners[0], corners[-1]):
        corners = corners[:-1]
    if len(corners) < 3:
        raise SiteProblem(key, "needs at least three different corners.")
    polygon = shapely.Polygon(corners)
    if polygon.convex_hull.area <= TOUCHING * polygon.length:
        raise SiteProblem(key, "has no area: its corners lie on one line.")
    if not polygon.is_valid:
        raise SiteProblem(key, "crosses or touches itself. List the corners in order around it.")
    return corners


def _without_repeats(points: list[tuple[float, float]]) -> Floats:
    return np.array([p for n, p in enumerate(points) if n == 0 or p != points[n - 1]])
