"""Routes about the past: tracks, readings and energy."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Path

from controller.web.context import LiveSite, Shared, Wanted
from controller.web.responses import EnergyUse, Listing, Point, Reading, Track

router = APIRouter(prefix="/sites/{site}", tags=["history"])

TrackId = Annotated[int, Path(ge=0, lt=2**62)]


@router.get("/tracks")
def tracks(live: LiveSite, context: Shared, window: Wanted) -> Listing[Track]:
    page = context.history.tracks(live.site.id, window)
    return Listing(items=[Track(**row) for row in page.rows], next=page.next)


@router.get("/tracks/{track}")
def track(live: LiveSite, context: Shared, track: TrackId) -> Track:
    row = context.history.track(live.site.id, track)
    if row is None:
        raise HTTPException(404, "There is no such track.")
    return Track(**row)


@router.get("/tracks/{track}/points")
def points(live: LiveSite, context: Shared, track: TrackId, window: Wanted) -> Listing[Point]:
    if context.history.track(live.site.id, track) is None:
        raise HTTPException(404, "There is no such track.")
    page = context.history.points(live.site.id, track, window)
    items = [
        Point(position=[row[axis] for axis in "xy" if row[axis] is not None], **row)
        for row in page.rows
    ]
    return Listing(items=items, next=page.next)


@router.get("/readings")
def readings(live: LiveSite, context: Shared, window: Wanted) -> Listing[Reading]:
    page = context.history.readings(live.site.id, window)
    return Listing(items=[Reading(**row) for row in page.rows], next=page.next)


@router.get("/energy")
def energy(live: LiveSite, context: Shared, window: Wanted) -> Listing[EnergyUse]:
    page = context.history.energy(live.site.id, window)
    return Listing(items=[EnergyUse(**row) for row in page.rows], next=page.next)
