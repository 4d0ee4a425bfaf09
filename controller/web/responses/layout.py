"""What the API says about a site itself."""

from typing import Self

from pydantic import Field

from controller.sites.site import Site
from controller.web.responses import ObjectId, Position, Shape, about

_LINE = [[10, 0], [10, 8]]
_POLYGON = [[10, 0], [30, 0], [30, 8], [10, 8]]


class Place(Shape):
    id: str = about("The mote's id.", "a1")
    position: Position


class Listed(Shape):
    id: ObjectId
    name: str | None = about("For people to read.", "Red cart")
    tag: str | None = about("Null on a site that lists no objects.", "AA:BB:CC:00:00:01")


class Zone(Shape):
    name: str = about("Several pieces may share one.", "Packing")
    low: Position = about("A corner of the box around it.", [10, 0])
    high: Position = about("The opposite corner.", [30, 8])
    outline: list[Position] = about("Empty in one dimension, or if it is only a point.", _POLYGON)


class Room(Shape):
    name: str = about("Also the name of its zone.", "Packing")
    position: Position = about("Its point in the belief.", [20, 4])
    outline: list[Position] = about("Empty if it has only a position.", _POLYGON)


class Drawing(Shape):
    walls: list[list[Position]] = about("Lines, with the doors cut out.", [_LINE])
    doors: list[list[Position]] = about("The pieces cut out of walls.", [[[10, 8], [10, 9]]])
    blocked: list[list[Position]] = about("Areas where the object cannot be.", [_POLYGON])
    links: list[list[Position]] = about("From room to room, one for each door.", [])


class Image(Shape):
    """Where three corners of the site's image lie."""

    top_left: Position = about("Metres.", [0, 24])
    top_right: Position = about("Metres.", [40, 24])
    bottom_left: Position = about("Metres.", [0, 0])


class Origin(Shape):
    """Where the point (0, 0) lies, in WGS 84 degrees."""

    latitude: float = about("North is positive.", 51.9)
    longitude: float = about("East is positive.", 4.4)
    bearing: float = about("Of the x axis, clockwise from north.", 90)
    mirrored: bool = about("Whether y points to the right of x, seen from above.", False)


class Layout(Shape):
    id: str = about("As in the site file.", "warehouse")
    name: str = about("For people to read.", "Warehouse")
    kind: str = about("`grid`, `continuous` or `rooms`.", "grid")
    step: float = about("Seconds.", 1.0)
    dimensions: int = about("1 or 2.", 2)
    low: Position = about("A corner of the space.", [0, 0])
    high: Position = about("The opposite corner.", [40, 24])
    spacing: float = about("Metres between neighbouring points of the belief.", 1.0)
    motes: list[Place]
    objects: list[Listed] = Field(description="Empty if the site file lists none.")
    zones: list[Zone]
    rooms: list[Room] = Field(description="Empty unless `kind` is `rooms`.")
    entrances: list[Position]
    drawing: Drawing
    image: Image | None
    origin: Origin | None
    editable: bool = about("Whether the browser may edit its file: see `--edit`.", False)
    revision: str = about("The overview's `revision` to which this belongs.", "9f2c41d07be3a615")

    @classmethod
    def of(cls, site: Site, editable: bool = False, revision: str = "") -> Self:
        setup, space, display = site.setup, site.setup.model.space, site.file.display
        positions = setup.model.mote_positions.tolist()
        zones = [
            Zone(name=z.name, low=z.low.tolist(), high=z.high.tolist(), outline=z.outline)
            for z in setup.zones
        ]
        return cls(
            id=site.id,
            name=display.name or site.id,
            kind=site.file.space.kind,
            step=setup.step,
            dimensions=space.dimensions,
            low=space.low.tolist(),
            high=space.high.tolist(),
            spacing=space.spacing,
            motes=[Place(id=m.id, position=p) for m, p in zip(setup.motes, positions, strict=True)],
            objects=[Listed.model_validate(each) for each in setup.objects if each.tag],
            zones=zones,
            rooms=_rooms(site, zones),
            entrances=site.file.space.entrance_places(space).tolist(),
            drawing=Drawing.model_validate(space.drawing()),
            image=_image(site),
            origin=display.origin and Origin.model_validate(display.origin),
            editable=editable,
            revision=revision,
        )


def _rooms(site: Site, zones: list[Zone]) -> list[Room]:
    """Each room is also a zone; they come last, in the order of the space's points."""
    if site.file.space.kind != "rooms":
        return []
    points = site.setup.model.space.points.tolist()
    return [
        Room(name=zone.name, position=point, outline=zone.outline)
        for zone, point in zip(zones[-len(points) :], points, strict=True)
    ]


def _image(site: Site) -> Image | None:
    section, space = site.file.display.image, site.setup.model.space
    if section is None or space.dimensions != 2:
        return None
    if section.top_left is not None:
        return Image.model_validate(section)
    (left, bottom), (right, top) = space.low.tolist(), space.high.tolist()
    return Image(top_left=[left, top], top_right=[right, top], bottom_left=[left, bottom])
