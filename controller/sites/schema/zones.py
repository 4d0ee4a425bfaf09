"""The `zones` section."""

from collections.abc import Sequence
from typing import Annotated

from controller.model.rooms import Rooms
from controller.model.space import Space
from controller.model.zones import Zone
from controller.sites.document import Key
from controller.sites.schema.section import Duration, SiteProblem
from controller.sites.schema.shapes import MOST_SHAPES, Area, Name, at_most, bounds, check_corners


class ZoneSection(Area):
    name: Name
    stay: Duration | None = None

    def build(self, space: Space, key: Key) -> Zone:
        if space.dimensions == 2:
            return Zone.polygon(self.name, self.corners(key), self.stay or 0.0)
        if self.x is None or self.y or self.outline is not None:
            raise SiteProblem(key, "must have x alone, as the space does.")
        return Zone(self.name, *bounds(self.x, None, key), stay=self.stay or 0.0)


ZoneSections = Annotated[list[ZoneSection], at_most(MOST_SHAPES)]


def build_zones(sections: Sequence[ZoneSection], space: Space) -> tuple[Zone, ...]:
    """Rooms come last, since they hold every estimate and would hide any zone after them."""
    check_corners((section.corner_count for section in sections), ("zones",))
    zones = tuple(section.build(space, ("zones", n)) for n, section in enumerate(sections))
    return zones + (space.zones if isinstance(space, Rooms) else ())
