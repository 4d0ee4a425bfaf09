"""The `space` and `zones` sections."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from controller.arrays import Floats
from controller.model.space import Cells, Continuum, Space
from controller.model.zones import Zone
from controller.sites.document import Key
from controller.sites.schema.section import (
    Chance,
    Coordinates,
    Positive,
    Section,
    SiteProblem,
    Span,
    by_kind,
)

MOST_CELLS = 100_000


class _Extent(Section):
    x: Span
    y: Span | None = None

    def corners(self, key: Key) -> tuple[Floats, Floats]:
        spans = {"x": self.x} | ({"y": self.y} if self.y else {})
        for axis, (low, high) in spans.items():
            if low >= high:
                raise SiteProblem((*key, axis), "must go from the lower value to the higher.")
        lows, highs = np.array(list(spans.values())).T
        return lows, highs


class _SpaceSection(_Extent):
    edges: Literal["exit", "closed"] = "closed"
    start: Coordinates | None = None
    entrances: list[Coordinates] = Field(default_factory=list)
    leave: Chance = 0.1

    def start_places(self, space: Space) -> Floats | None:
        if self.start is not None:
            return np.array([place_in(space, self.start, ("space", "start"))])
        return self.entrance_places(space) if self.entrances else None

    def entrance_places(self, space: Space) -> Floats:
        places = [
            place_in(space, entrance, ("space", "entrances", index))
            for index, entrance in enumerate(self.entrances)
        ]
        return np.array(places).reshape(-1, space.dimensions)

    def _sized(self, spacing: float, key: str) -> tuple[Floats, Floats]:
        low, high = self.corners(("space",))
        count = np.prod((high - low) / spacing + 1)
        if count > MOST_CELLS:
            problem = (
                f"makes {count:,.0f} points, over the limit of {MOST_CELLS:,}. Make it larger."
            )
            raise SiteProblem(("space", key), problem)
        return low, high


class GridSection(_SpaceSection):
    kind: Literal["grid"]
    cell: Positive = 1.0

    def build(self) -> Space:
        return Cells.grid(*self._sized(self.cell, "cell"), self.cell, self.edges == "closed")


class ContinuumSection(_SpaceSection):
    kind: Literal["continuous"]
    support: Positive = 1.0
    particles: Annotated[int, Field(ge=16, le=100_000)] = 512

    def build(self) -> Space:
        low, high = self._sized(self.support, "support")
        return Continuum.box(low, high, self.support, self.edges == "closed")


SpaceSection = Annotated[GridSection | ContinuumSection, by_kind(GridSection, ContinuumSection)]


class ZoneSection(_Extent):
    name: Annotated[str, Field(min_length=1, max_length=100)]

    def build(self, space: Space, key: Key) -> Zone:
        low, high = self.corners(key)
        if len(low) != space.dimensions:
            axes = "x and y" if space.dimensions == 2 else "x alone"
            raise SiteProblem(key, f"must have {axes}, as the space does.")
        return Zone(self.name, low, high)


def place_in(space: Space, coordinates: list[float], key: Key) -> Floats:
    place = np.array(coordinates)
    if len(place) != space.dimensions:
        raise SiteProblem(key, f"must have {space.dimensions} coordinate(s), as the space does.")
    if not space.contains(place):
        raise SiteProblem(key, f"{coordinates} lies outside the space.")
    return place
