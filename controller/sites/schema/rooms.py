"""The `space` section of kind `rooms`."""

import difflib
import unicodedata
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
import shapely
from pydantic import BeforeValidator, Field

from controller.arrays import Floats
from controller.model.rooms import Rooms
from controller.model.space import Space
from controller.model.zones import Zone
from controller.sites.document import Key
from controller.sites.schema.section import Chance, Duration, Section, SiteProblem
from controller.sites.schema.shapes import MOST_SHAPES, Area, Name, Point, at_most, check_corners

MOST_DOORS = 5000
_SLACK = 0.01
"""Metres by which outlines may overlap, and within which two rooms are at the same place."""


class RoomNames:
    """Finds rooms by name, whatever the case."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._numbers: dict[str, int] = {}
        for number, name in enumerate(names):
            if self._numbers.setdefault(_folded(name), number) != number:
                raise SiteProblem(("space", "rooms", number, "name"), f"'{name}' is used twice.")

    def number(self, name: str, key: Key) -> int:
        if _folded(name) not in self._numbers:
            nearest = difflib.get_close_matches(_folded(name), self._numbers, n=1, cutoff=0)[0]
            known = self._names[self._numbers[nearest]]
            raise SiteProblem(key, f"'{name}' is not a room. Did you mean '{known}'?")
        return self._numbers[_folded(name)]


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class RoomSection(Area):
    name: Name
    at: Point | None = None
    stay: Duration | None = None

    def build(self, key: Key) -> tuple[Zone, Floats]:
        """The room as a zone, and the point that stands for it."""
        at = None if self.at is None else np.array(self.at)
        if self.outline is None and not self.x and not self.y:
            if at is None:
                raise SiteProblem(key, "needs a position `at`, or x and y, or an outline.")
            return Zone(self.name, at, at, stay=self.stay or 0.0), at
        zone = Zone.polygon(self.name, self.corners(key), self.stay or 0.0)
        if at is None:
            # The centroid of a bent room can lie outside it.
            centre = zone.shape.centroid
            inside = centre if zone.shape.contains(centre) else zone.shape.representative_point()
            return zone, np.array(inside.coords[0])
        if not zone.contains(at):
            raise SiteProblem((*key, "at"), "lies outside the room.")
        return zone, at


def _two_rooms(value: Any) -> Any:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("must name two rooms, such as [hall, kitchen]")
    return value


def _room_name(value: Any) -> Any:
    if not isinstance(value, str):
        raise ValueError("must be the name of a room")
    return value


_RoomName = Annotated[Name, BeforeValidator(_room_name)]
_Door = Annotated[tuple[_RoomName, _RoomName], BeforeValidator(_two_rooms)]


class RoomsSection(Section):
    kind: Literal["rooms"]
    rooms: Annotated[list[RoomSection], Field(min_length=1), at_most(MOST_SHAPES)]
    doors: Annotated[list[_Door], at_most(MOST_DOORS)] = Field(default_factory=list)
    start: _RoomName | None = None
    entrances: Annotated[list[_RoomName], at_most(MOST_SHAPES)] = Field(default_factory=list)
    leave: Chance = 0.1

    def build(self) -> Space:
        check_corners((room.corner_count for room in self.rooms), ("space", "rooms"))
        names = self._names()
        built = [room.build(("space", "rooms", n)) for n, room in enumerate(self.rooms)]
        zones, points = [zone for zone, _ in built], np.array([point for _, point in built])
        _check_apart(zones, points)
        doors = np.zeros((len(self.doors), 2), dtype=np.int64)
        for n, door in enumerate(self.doors):
            doors[n] = [names.number(name, ("space", "doors", n)) for name in door]
            if doors[n, 0] == doors[n, 1]:
                raise SiteProblem(("space", "doors", n), "must join two different rooms.")
        return Rooms.joined(zones, points, doors)

    def start_places(self, space: Space) -> Floats | None:
        if self.start is not None:
            return space.points[[self._names().number(self.start, ("space", "start"))]]
        return self.entrance_places(space) if self.entrances else None

    def entrance_places(self, space: Space) -> Floats:
        names = self._names()
        keyed = enumerate(self.entrances)
        return space.points[[names.number(name, ("space", "entrances", n)) for n, name in keyed]]

    def _names(self) -> RoomNames:
        return RoomNames([room.name for room in self.rooms])


def _check_apart(zones: Sequence[Zone], points: Floats) -> None:
    """Every position must be in one room at most, or a mote could not know which it watches."""
    insides = shapely.buffer([zone.shape for zone in zones], -_SLACK / 2)
    spots = shapely.buffer(shapely.points(points), _SLACK / 2)
    cores = shapely.union(insides, spots)
    tree = shapely.STRtree(cores)
    for number, core in enumerate(cores):
        other = tree.query(core, "intersects").min(initial=number)
        if other < number:
            problem = f"overlaps the room '{zones[other].name}'. Rooms may only share a wall."
            raise SiteProblem(("space", "rooms", number), problem)
