"""CSV and GeoJSON, written a page at a time so that memory does not grow with their length."""

import csv
import io
import itertools
import json
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any

from controller.sites.schema.display import OriginSection
from controller.storage.paging import Page, Window, every_page
from controller.web.geography import longitude_latitude
from controller.web.limits import LARGEST_PAGE, Seated, Seats
from controller.web.responses import Shape
from controller.web.responses.history import Point

MEDIA_TYPES = {"csv": "text/csv", "geojson": "application/geo+json"}
_FORMULA_SIGNS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")


def pages_to_end(read: Callable[[Window], Page], window: Window) -> Iterator[Page]:
    """The first is read at once, while a fault can still be answered with a status code."""
    pages = every_page(read, replace(window, limit=LARGEST_PAGE))
    return itertools.chain([next(pages)], pages)


def download(text: Iterator[str], name: str, kind: str, seats: Seats) -> Seated:
    """`name` is made of ids alone, which need no quoting in a header."""
    headers = {"Content-Disposition": f'attachment; filename="{name}.{kind}"'}
    return Seated(text, media_type=MEDIA_TYPES[kind], headers=headers).taking(seats)


def as_csv(pages: Iterable[Page], shape: type[Shape]) -> Iterator[str]:
    columns = list(shape.model_fields)
    yield _lines([columns])
    for page in pages:
        items = (shape(**row).model_dump() for row in page.rows)
        yield _lines([_inert(item[column]) for column in columns] for item in items)


def as_geojson(pages: Iterable[Page], origin: OriginSection) -> Iterator[str]:
    yield '{"type":"FeatureCollection","features":['
    separator = "\n"
    for page in pages:
        if page.rows:
            yield separator + ",\n".join(_feature(Point(**row), origin) for row in page.rows)
            separator = ",\n"
    yield "\n]}\n"


def _lines(rows: Iterable[Iterable[Any]]) -> str:
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def _inert(value: Any) -> Any:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    is_formula = isinstance(value, str) and value.lstrip().startswith(_FORMULA_SIGNS)
    return f"'{value}" if is_formula else value


def _feature(point: Point, origin: OriginSection) -> str:
    place = longitude_latitude(origin, point.x, point.y or 0.0)
    feature = {
        "type": "Feature",
        "geometry": {"type": "Point", "coordinates": [round(degrees, 8) for degrees in place]},
        "properties": point.model_dump(exclude={"position"}),
    }
    return json.dumps(feature, separators=(",", ":"))
