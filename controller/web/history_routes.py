"""Routes about the past: tracks, visits, time in zones, readings and energy."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Path, Response

from controller.sites.site import Site
from controller.storage.paging import Page, Window
from controller.tracking.objects import THE_OBJECT
from controller.web.context import Context, KnownSite, Shared, SiteId, site_named
from controller.web.downloads import MEDIA_TYPES, as_csv, as_geojson, download, pages_to_end
from controller.web.parameters import (
    Every,
    Motes,
    OneObject,
    OneZone,
    Ordered,
    Paged,
    PointFormat,
    Range,
    TableFormat,
)
from controller.web.responses import Listing, Shape, problems
from controller.web.responses.history import (
    EnergyUse,
    Point,
    Reading,
    Spending,
    Track,
    Visit,
    ZoneTime,
)

router = APIRouter(
    prefix="/sites/{site}", tags=["history"], responses=problems({503: "The database is away."})
)

_DAY = 86_400


def _downloadable(**examples: Any) -> dict[int | str, dict[str, Any]]:
    content = {MEDIA_TYPES[kind]: {"example": example} for kind, example in examples.items()}
    return {200: {"content": content}, **problems({429: "Too many downloads at once."})}


def _track(
    site: SiteId,
    context: Shared,
    track: Annotated[int, Path(ge=0, le=2**53, description="The track's id.")],
) -> Track:
    row = context.history.track(site, track)
    if row is None:
        raise HTTPException(404, "The site has no such track.")
    return Track(**row)


StoredTrack = Annotated[Track, Depends(_track)]


def _known_object(site: SiteId, context: Shared, object_: OneObject) -> str | None:
    """An object that has left the site file still has its tracks; a misspelt one has none."""
    if object_ in (None, THE_OBJECT) or site not in context.sites:
        return object_
    listed = object_ in context.sites[site].setup.object_index
    if not listed and object_ not in context.history.objects(site):
        raise HTTPException(404, f"object: The site has no object {object_}, nor a track of one.")
    return object_


KnownObject = Annotated[str | None, Depends(_known_object)]


def _known_zone(site: SiteId, context: Shared, zone: OneZone) -> str | None:
    """Likewise, a zone still has its visits."""
    if zone is None or site not in context.sites:
        return zone
    listed = any(each.name == zone for each in context.sites[site].setup.zones)
    if not listed and not context.history.visits(site, Window(limit=1), zone=zone).rows:
        raise HTTPException(404, f"zone: The site has no zone {zone!r}, nor a visit to one.")
    return zone


KnownZone = Annotated[str | None, Depends(_known_zone)]


@router.get("/tracks")
def tracks(site: SiteId, context: Shared, window: Ordered, object_: KnownObject) -> Listing[Track]:
    """The tracks that overlap the range, of all objects or of one."""
    return _listing(context.history.tracks(site, window, object_), Track)


@router.get("/tracks/{track}")
def track(stored: StoredTrack) -> Track:
    """Whose a track is, and when it opened and closed."""
    return stored


@router.get(
    "/tracks/{track}/points",
    response_model=Listing[Point],
    responses=problems({409: "GeoJSON was asked of a site with no geographic origin."})
    | _downloadable(
        csv="time,x,y,uncertainty,expected_cost,zone,awake\n"
        "2026-03-02T09:30:00.000000Z,12.0,7.5,1.2,1.44,Packing,4\n",
        geojson={
            "type": "FeatureCollection",
            "features": [
                {
                    "type": "Feature",
                    "geometry": {"type": "Point", "coordinates": [4.40017, 51.90007]},
                    "properties": {"time": "2026-03-02T09:30:00.000000Z", "zone": "Packing"},
                }
            ],
        },
    ),
)
def points(
    site: SiteId,
    context: Shared,
    stored: StoredTrack,
    window: Paged,
    every: Every,
    kind: PointFormat,
) -> Listing[Point] | Response:
    """A track's estimates, one for each step, but for a listed object's rests."""
    if site in context.sites:
        step = context.sites[site].setup.step
        window = context.history.from_whole_point(site, stored.id, window, step)
    read = partial(context.history.points, site, stored.id, every=every)
    name = f"track-{stored.id}"
    if kind != "geojson":
        return _table(read, window, Point, kind, site, name, context)
    if (origin := site_named(site, context).file.display.origin) is None:
        problem = "GeoJSON needs the site's place on Earth. Add display.origin to its site file."
        raise HTTPException(409, problem)
    features = as_geojson(pages_to_end(read, window), origin)
    return download(features, f"{site}-{name}", kind, context.downloads)


@router.get("/tracks/{track}/zones")
def track_zones(
    site: KnownSite, context: Shared, stored: StoredTrack, window: Range, every: Every
) -> Listing[ZoneTime]:
    """Time spent in each zone on one track, longest first. With `every`, a quick estimate.

    A listed object's times are always exact, since thinning would misjudge its rests.
    """
    if site.setup.tagged or stored.object != THE_OBJECT:
        every = None
    return _zone_times(site, context, stored.id, window, every)


@router.get("/zones")
def zones(
    site: KnownSite, context: Shared, window: Range, object_: KnownObject
) -> Listing[ZoneTime]:
    """Time spent in each zone, longest first, by all objects together or by one.

    Without `from`, over the 24 hours up to `to`.
    """
    return _zone_times(site, context, None, _a_day_unless_said(window), object_=object_)


@router.get(
    "/visits",
    response_model=Listing[Visit],
    responses=_downloadable(
        csv="object,zone,entered,left,duration,track\ncart,Packing,"
        "2026-03-02T09:30:00.000000Z,2026-03-02T09:35:12.000000Z,312.0,1772443800000\n"
    ),
)
def visits(
    site: SiteId,
    context: Shared,
    window: Ordered,
    object_: KnownObject,
    zone: KnownZone,
    kind: TableFormat,
) -> Listing[Visit] | Response:
    """The stays in zones that overlap the range, in the order in which they began."""
    read = partial(context.history.visits, site, object_=object_, zone=zone)
    return _table(read, window, Visit, kind, site, "visits", context)


@router.get(
    "/readings",
    response_model=Listing[Reading],
    responses=_downloadable(
        csv="time,mote,seq,value,battery,sleep_ms\n2026-03-02T09:30:00.004211Z,a1,17,-71.5,,4200\n"
    ),
)
def readings(
    site: SiteId, context: Shared, window: Ordered, motes: Motes, kind: TableFormat
) -> Listing[Reading] | Response:
    """Each stored reading, with the sleep it was given.

    With `mote`, a page may be short or empty and still have a `next`.
    """
    _check_motes(site, motes, window, context)
    read = partial(context.history.readings, site, motes=motes)
    return _table(read, window, Reading, kind, site, "readings", context)


@router.get(
    "/energy",
    response_model=Listing[EnergyUse],
    responses=_downloadable(
        csv="time,steps,wakes,joules,all_awake_wakes,all_awake_joules\n"
        "2026-03-02T09:30:00.000000Z,60,270,19.3,3600,249.7\n"
    ),
)
def energy(
    site: SiteId, context: Shared, window: Ordered, kind: TableFormat
) -> Listing[EnergyUse] | Response:
    """Wakes and energy over time, beside what keeping every mote awake would have used."""
    read = partial(context.history.energy, site)
    return _table(read, window, EnergyUse, kind, site, "energy", context)


@router.get("/energy/summary")
def energy_summary(site: SiteId, context: Shared, window: Range) -> Spending:
    """The sum of the periods that start in the range. Without `from`, the 24 hours up to `to`."""
    return Spending(**context.history.energy_total(site, _a_day_unless_said(window)))


def _check_motes(site: str, motes: list[str], window: Window, context: Context) -> None:
    """A mote that has left the site file still has its readings; a misspelt one has none."""
    if site not in context.sites or window.cursor is not None:
        return
    gone = [mote for mote in motes if mote not in context.sites[site].setup.mote_index]
    for mote in gone:
        if not context.history.readings(site, replace(window, limit=1), [mote]).rows:
            problem = f"The site has no mote {mote}, and the range begins with no readings of it."
            raise HTTPException(404, f"mote: {problem}")


def _a_day_unless_said(window: Window) -> Window:
    """A sum over all there is would grow slower for as long as the site lives."""
    if window.start is not None:
        return window
    return replace(window, start=(time.time() if window.end is None else window.end) - _DAY)


def _listing(page: Page, shape: type[Shape]) -> Listing[Any]:
    return Listing(items=[shape(**row) for row in page.rows], next=page.next)


def _table(
    read: Callable[[Window], Page],
    window: Window,
    shape: type[Shape],
    kind: str,
    site: str,
    name: str,
    context: Context,
) -> Listing[Any] | Response:
    if kind == "json":
        return _listing(read(window), shape)
    listed = site in context.sites and context.sites[site].setup.tagged
    with_objects = listed or bool(context.history.objects(site) - {THE_OBJECT})
    text = as_csv(pages_to_end(read, window), shape, with_objects)
    return download(text, f"{site}-{name}", kind, context.downloads)


def _zone_times(
    site: Site,
    context: Context,
    track: int | None,
    window: Window,
    every: float | None = None,
    object_: str | None = None,
) -> Listing[ZoneTime]:
    setup = site.setup
    seconds: dict[str | None, float] = {zone.name: 0.0 for zone in setup.zones}
    seconds |= context.history.zone_times(site.id, track, window, setup.step, every, object_)
    total = sum(seconds.values()) or 1
    items = [ZoneTime(zone=z, seconds=s, share=s / total) for z, s in seconds.items()]
    return Listing(items=sorted(items, key=lambda item: -item.seconds), next=None)
