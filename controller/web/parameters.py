"""The query parameters that several routes share."""

import re
from dataclasses import replace
from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from fastapi import Depends, HTTPException, Query, Request

from controller.sites.durations import parse_duration
from controller.sites.schema.section import ID, NOT_AN_ID
from controller.storage.paging import Window
from controller.web.downloads import MEDIA_TYPES
from controller.web.limits import LARGEST_PAGE, MOST_MOTES_ASKED


def _time(name: str, meaning: str) -> Any:
    """It is taken as text, to allow more spellings than the schema's format does."""
    description = f"{meaning} ISO 8601; UTC unless it says otherwise."
    return Query(alias=name, description=description, json_schema_extra={"format": "date-time"})


async def _range(
    start: Annotated[str | None, _time("from", "Included.")] = None,
    end: Annotated[str | None, _time("to", "Not included.")] = None,
) -> Window:
    window = Window(start=_seconds(start, "from"), end=_seconds(end, "to"))
    if window.start is not None and window.end is not None and window.start > window.end:
        raise HTTPException(422, "from: is later than `to`. Swap them.")
    return window


def _seconds(text: str | None, name: str) -> float | None:
    if text is None:
        return None
    # A `+` that was not escaped in the address arrives as a space.
    mended = re.sub(r"([T ][\d:.,]{5,}) (\d\d(:?\d\d)?)$", r"\1+\2", text.strip().upper())
    try:
        if mended.isdigit() and len(mended) != len("20260302"):
            raise ValueError  # Python would read some counts of seconds as a date and an hour.
        time = datetime.fromisoformat(mended)
    except ValueError:
        problem = "is not an ISO 8601 time, such as 2026-03-02T09:30:00Z or 2026-03-02."
        raise HTTPException(422, f"{name}: {problem}") from None
    return time.replace(tzinfo=time.tzinfo or UTC).timestamp()


Range = Annotated[Window, Depends(_range)]


async def _page(
    window: Range,
    limit: Annotated[int, Query(ge=1, le=LARGEST_PAGE, description="Items on a page.")] = 100,
    cursor: Annotated[
        str | None, Query(max_length=200, description="The `next` of the page before.")
    ] = None,
) -> Window:
    return replace(window, limit=limit, cursor=cursor)


Paged = Annotated[Window, Depends(_page)]


async def _order(
    window: Paged,
    order: Annotated[Literal["oldest", "newest"], Query(description="Which first.")] = "oldest",
) -> Window:
    return replace(window, newest_first=order == "newest")


Ordered = Annotated[Window, Depends(_order)]


async def _every(
    every: Annotated[
        str | None,
        Query(max_length=30, description="Thin to one point in this long: 500ms, 10s, 5min, 2h."),
    ] = None,
) -> float | None:
    try:
        return None if every is None else parse_duration(every)
    except ValueError as error:
        raise HTTPException(422, f"every: {error}.") from None


Every = Annotated[float | None, Depends(_every)]


async def _motes(
    mote: Annotated[
        list[str] | None,
        Query(description="Only this mote's. Repeat it, or use commas, for more."),
    ] = None,
) -> list[str]:
    ids = sorted({part.strip() for text in mote or () for part in text.split(",")})
    if len(ids) > MOST_MOTES_ASKED:
        raise HTTPException(422, f"mote: at most {MOST_MOTES_ASKED} may be named at once.")
    if wrong := [text for text in ids if not ID.fullmatch(text)]:
        raise HTTPException(422, f"mote: {wrong[0][:40]!r} {NOT_AN_ID}")
    return ids


Motes = Annotated[list[str], Depends(_motes)]


async def _object(
    id_: Annotated[str | None, Query(alias="object", description="An object's id.")] = None,
) -> str | None:
    if id_ is not None and not ID.fullmatch(id_):
        raise HTTPException(422, f"object: {id_[:40]!r} {NOT_AN_ID}")
    return id_


OneObject = Annotated[str | None, Depends(_object)]


async def _zone(
    zone: Annotated[
        str | None, Query(min_length=1, max_length=100, description="A zone's name, exactly.")
    ] = None,
) -> str | None:
    if zone is not None and "\0" in zone:
        raise HTTPException(422, "zone: no name has a NUL character.")
    return zone


OneZone = Annotated[str | None, Depends(_zone)]

_FORMAT = Query(
    alias="format",
    description="Other than as JSON, the whole range comes as one download, whatever the `limit`. "
    "By default, what the Accept header asks for, or else JSON.",
)


async def _table_format(
    request: Request, kind: Annotated[Literal["json", "csv"] | None, _FORMAT] = None
) -> str:
    return kind or _accepted(request, "csv")


async def _point_format(
    request: Request, kind: Annotated[Literal["json", "csv", "geojson"] | None, _FORMAT] = None
) -> str:
    return kind or _accepted(request, "csv", "geojson")


def _accepted(request: Request, *kinds: str) -> str:
    first_choice = re.split("[,;]", request.headers.get("accept", ""))[0].strip().lower()
    return next((kind for kind in kinds if MEDIA_TYPES[kind] == first_choice), "json")


TableFormat = Annotated[str, Depends(_table_format)]
PointFormat = Annotated[str, Depends(_point_format)]
