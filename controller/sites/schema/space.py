"""The `space` section."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from controller.arrays import Floats
from controller.model.floor import Floor
from controller.model.space import Cells, Continuum, Space
from controller.sites.document import Key
from controller.sites.schema.rooms import RoomsSection
from controller.sites.schema.section import (
    Chance,
    Coordinates,
    Positive,
    Section,
    SiteProblem,
    Span,
    by_kind,
)
from controller.sites.schema.shapes import (
    MOST_SHAPES,
    BlockedSection,
    Point,
    Points,
    at_most,
    bounds,
    check_corners,
    wall_segments,
)

MOST_CELLS = 100_000


class DoorSection(Section):
    at: Point
    width: Annotated[float, Field(ge=0.01, le=1e6)] = 1.0


class _BoxSection(Section):
    x: Span
    y: Span | None = None
    edges: Literal["exit", "closed"] = "closed"
    start: Coordinates | None = None
    entrances: Annotated[list[Coordinates], at_most(MOST_SHAPES)] = Field(default_factory=list)
    leave: Chance = 0.1
    walls: Annotated[list[Points], at_most(MOST_SHAPES)] = Field(default_factory=list)
    doors: Annotated[list[DoorSection], at_most(MOST_SHAPES)] = Field(default_factory=list)
    blocked: Annotated[list[BlockedSection], at_most(MOST_SHAPES)] = Field(default_factory=list)

    def start_places(self, space: Space) -> Floats | None:
        if self.start is not None:
            return np.array([_place_in(space, self.start, ("space", "start"))])
        return self.entrance_places(space) if self.entrances else None

    def entrance_places(self, space: Space) -> Floats:
        places = [
            _place_in(space, entrance, ("space", "entrances", index))
            for index, entrance in enumerate(self.entrances)
        ]
        return np.array(places).reshape(-1, space.dimensions)

    def _sized(self, spacing: float, key: str) -> tuple[Floats, Floats]:
        low, high = bounds(self.x, self.y, ("space",))
        count = np.prod((high - low) / spacing + 1)
        if count > MOST_CELLS:
            problem = (
                f"makes {count:,.0f} points, over the limit of {MOST_CELLS:,}. Make it larger."
            )
            raise SiteProblem(("space", key), problem)
        return low, high

    def _refuse_floor(self, problem: str) -> None:
        for key in ("walls", "blocked", "doors"):
            if getattr(self, key):
                raise SiteProblem(("space", key), problem)


class GridSection(_BoxSection):
    kind: Literal["grid"]
    cell: Positive = 1.0

    def build(self) -> Space:
        if self.y is None:
            self._refuse_floor("needs a space of two dimensions. Give the space a `y`.")
        first, last = self._sized(self.cell, "cell")
        cells = Cells.grid(first, last, self.cell, self.edges == "closed", self._floor())
        if not len(cells.points):
            problem = "covers the centre of every cell, so the object has nowhere to be."
            raise SiteProblem(("space", "blocked" if self.blocked else "walls"), problem)
        return cells

    def _floor(self) -> Floor:
        check_corners(map(len, self.walls), ("space", "walls"))
        check_corners((area.corner_count for area in self.blocked), ("space", "blocked"))
        walls = [wall_segments(wall, ("space", "walls", n)) for n, wall in enumerate(self.walls)]
        blocked = [area.corners(("space", "blocked", n)) for n, area in enumerate(self.blocked)]
        floor = Floor(np.concatenate([np.empty((0, 2, 2)), *walls]), blocked)
        return self._with_doors(floor) if self.doors else floor

    def _with_doors(self, floor: Floor) -> Floor:
        if not self.walls:
            raise SiteProblem(("space", "doors"), "are gaps in walls, and there are no `walls`.")
        places = np.array([door.at for door in self.doors])
        centres = floor.nearest_on_wall(places)
        for n, door in enumerate(self.doors):
            if np.linalg.norm(centres[n] - places[n]) > door.width / 2:
                problem = f"is not on a wall. The nearest is at {written(centres[n].round(3))}."
                raise SiteProblem(("space", "doors", n, "at"), problem)
        return floor.with_doors(centres, np.array([door.width for door in self.doors]))


class ContinuumSection(_BoxSection):
    kind: Literal["continuous"]
    support: Positive = 1.0
    particles: Annotated[int, Field(ge=16, le=100_000)] = 512
    entrance_radius: Positive = 1.0

    def build(self) -> Space:
        self._refuse_floor("needs a grid. Use `kind: grid`, with a `cell` no wider than a door.")
        low, high = self._sized(self.support, "support")
        return Continuum.box(low, high, self.support, self.edges == "closed")


SpaceSection = Annotated[
    GridSection | ContinuumSection | RoomsSection,
    by_kind(GridSection, ContinuumSection, RoomsSection),
]


def _place_in(space: Space, coordinates: list[float], key: Key) -> Floats:
    place = np.array(coordinates)
    if len(place) != space.dimensions:
        raise SiteProblem(key, f"must have {space.dimensions} coordinate(s), as the space does.")
    if not space.contains(place):
        raise SiteProblem(key, f"{written(place)} lies outside the space.")
    if isinstance(space, Cells) and not space.floor.free(place[None])[0]:
        on_wall = not Floor(space.floor.walls).free(place[None])[0]
        where = "on a wall" if on_wall else "in a blocked area"
        nearest = written(space.snap(place))
        raise SiteProblem(key, f"{written(place)} lies {where}. The nearest cell is {nearest}.")
    return place


def written(place: Floats) -> str:
    """A position as the site file would have it."""
    return f"[{', '.join(f'{value:.10g}' for value in place)}]"
