"""Routes about the present: sites, estimates, beliefs, motes and the event stream."""

from collections.abc import Callable, Sequence

from fastapi import APIRouter, HTTPException
from fastapi.responses import StreamingResponse

from controller.storage.history import BadCursor, Window
from controller.web.context import LiveSite, Shared, Wanted
from controller.web.responses import Belief, Estimate, Item, Layout, Listing, Mote

router = APIRouter(tags=["live"])


@router.get("/sites")
def sites(context: Shared, window: Wanted) -> Listing[Layout]:
    layouts = [Layout.of(runner.site) for runner in context.sites.values()]
    return _page(layouts, lambda layout: layout.id, window)


@router.get("/sites/{site}")
def site(live: LiveSite) -> Layout:
    return Layout.of(live.site)


@router.get("/sites/{site}/estimate")
def estimate(live: LiveSite) -> Estimate:
    return Estimate.of(live.status().estimate)


@router.get("/sites/{site}/belief")
def belief(live: LiveSite) -> Belief:
    """The chance of each point of the space. Both lists are empty while the site is."""
    status = live.status()
    weights = status.tracking.belief
    if weights is None:
        return Belief(time=status.estimate.time, points=[], weights=[])
    points = live.site.setup.model.space.points
    return Belief(time=status.estimate.time, points=points.tolist(), weights=weights.tolist())


@router.get("/sites/{site}/events", response_class=StreamingResponse)
def events(live: LiveSite, context: Shared) -> StreamingResponse:
    """Server-sent events: each `estimate`, and each `notice`."""
    return StreamingResponse(
        context.streams[live.site.id].follow(),
        media_type="text/event-stream",
        headers={"Cache-Control": "no-store"},
    )


@router.get("/sites/{site}/motes")
def motes(live: LiveSite, window: Wanted) -> Listing[Mote]:
    return _page([Mote.of(mote) for mote in live.status().motes], lambda mote: mote.id, window)


@router.get("/sites/{site}/motes/{mote}")
def mote(live: LiveSite, mote: str) -> Mote:
    if mote not in live.site.setup.mote_index:
        raise HTTPException(404, "There is no such mote.")
    return Mote.of(live.status().motes[live.site.setup.mote_index[mote]])


def _page(items: Sequence[Item], id_of: Callable[[Item], str], window: Window) -> Listing[Item]:
    ids = [id_of(item) for item in items]
    if window.cursor is not None and window.cursor not in ids:
        raise BadCursor
    first = 0 if window.cursor is None else ids.index(window.cursor) + 1
    end = first + window.limit
    return Listing(items=list(items[first:end]), next=ids[end - 1] if end < len(ids) else None)
