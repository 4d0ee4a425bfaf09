"""Routes about the present: sites, objects, estimates, beliefs, motes and the event stream."""

import logging
from collections.abc import Sequence
from typing import Annotated

from fastapi import APIRouter, Depends, HTTPException, Path, Response

from controller.errors import InputError
from controller.sites.images import MEDIA_TYPES, read_image
from controller.sites.site import Site
from controller.storage.paging import BadCursor, Window
from controller.tracking.status import ObjectStatus
from controller.web.context import Context, KnownSite, LiveSite, Shared
from controller.web.limits import Seated
from controller.web.parameters import OneObject, Paged
from controller.web.responses import Listing, problems
from controller.web.responses.layout import Layout
from controller.web.responses.live import Belief, Estimate, Mote, Object, Overview, PasserBy

_log = logging.getLogger(__name__)

router = APIRouter(prefix="/sites", tags=["live"])

_NOT_LIVE = problems({503: "Another controller owns the site, or it is broken or stalled."})
_EVENT = (
    'event: notice\ndata: {"kind":"track-opened","time":"2026-03-02T09:30:00.000000Z",'
    '"message":"Track 1772443800000 opened.","mote":null,"object":"object"}\n\n'
)


@router.get("")
def sites(context: Shared, window: Paged) -> Listing[Layout]:
    """The sites that this controller serves or stands by for. `from` and `to` do nothing."""
    known = list(context.sites.values())
    page, following = _page([site.id for site in known], window)
    return Listing(items=[_layout(site, context) for site in known[page]], next=following)


@router.get("/{site}")
def site(site: KnownSite, context: Shared) -> Layout:
    """A site's extent, motes, objects, zones and floor plan."""
    return _layout(site, context)


def _layout(site: Site, context: Context) -> Layout:
    return Layout.of(site, site.path in context.editable, context.files.revision(site))


@router.get(
    "/{site}/image",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}},
)
def image(site: KnownSite) -> Response:
    """The picture that the site file names in `display.image`."""
    if (section := site.file.display.image) is None:
        raise HTTPException(404, "The site has no image. Add display.image to its site file.")
    try:
        content, media_type = read_image(section.path(site.path.parent))
    except InputError as error:
        _log.warning("%s: %s", site.id, error)
        raise HTTPException(404, "The site's image cannot be read; the log says why.") from None
    return Response(content, media_type=media_type)


@router.get("/{site}/estimate", responses=_NOT_LIVE)
def estimate(live: LiveSite) -> Estimate:
    """Where the first object is thought to be."""
    return Estimate.model_validate(live.status().estimate)


@router.get("/{site}/belief", responses=_NOT_LIVE)
def belief(live: LiveSite) -> Belief:
    """The chance of each point of the space, for the first object."""
    site, status = live.site_and_status()
    return Belief.of(status.objects[0], site.setup.model.space.points)


@router.get("/{site}/overview", responses=_NOT_LIVE)
def overview(live: LiveSite, object_: OneObject, context: Shared) -> Overview:
    """Every object and mote, the energy used, and the first object or that named in more detail."""
    site, status = live.site_and_status()
    index = 0 if object_ is None else _index_of(object_, site)
    return Overview.of(live, index, context.files, (site, status))


def _index_of(object_: str, site: Site) -> int:
    if object_ not in site.setup.object_index:
        raise HTTPException(404, "The site has no such object. Its /objects lists them.")
    return site.setup.object_index[object_]


def _object_status(
    live: LiveSite, object: Annotated[str, Path(description="The object's id.", examples=["cart"])]
) -> tuple[Site, ObjectStatus]:
    site, status = live.site_and_status()
    return site, status.objects[_index_of(object, site)]


LiveObject = Annotated[tuple[Site, ObjectStatus], Depends(_object_status)]


@router.get("/{site}/objects", responses=_NOT_LIVE)
def objects(live: LiveSite, window: Paged) -> Listing[Object]:
    """Each object with its estimate, in the site file's order. `from` and `to` do nothing."""
    site, status = live.site_and_status()
    page, following = _page(list(site.setup.object_index), window)
    items = [Object.of(each, site.setup.step) for each in status.objects[page]]
    return Listing(items=items, next=following)


@router.get("/{site}/objects/{object}", responses=_NOT_LIVE)
def one_object(found: LiveObject) -> Object:
    """An object's name, tag and estimate, and what has been learnt of it."""
    site, status = found
    return Object.of(status, site.setup.step)


@router.get("/{site}/objects/{object}/estimate", responses=_NOT_LIVE)
def object_estimate(found: LiveObject) -> Estimate:
    """Where an object is thought to be."""
    _, status = found
    return Estimate.model_validate(status.estimate)


@router.get("/{site}/objects/{object}/belief", responses=_NOT_LIVE)
def object_belief(found: LiveObject) -> Belief:
    """The chance of each point of the space, for an object."""
    site, status = found
    return Belief.of(status, site.setup.model.space.points)


@router.get("/{site}/passers-by", responses=_NOT_LIVE)
def passers_by(live: LiveSite) -> Listing[PasserBy]:
    """The tags lately heard that the site file does not list, latest first, on one page."""
    heard = live.status().passers_by
    return Listing(items=[PasserBy.model_validate(each) for each in heard], next=None)


@router.get(
    "/{site}/events",
    response_class=Response,
    responses={200: {"content": {"text/event-stream": {"example": _EVENT}}}}
    | problems({429: "Too many streams at once."})
    | _NOT_LIVE,
)
def events(live: LiveSite, context: Shared) -> Response:
    """Server-sent events: the current `estimate`, then each new one, and each `notice`.

    `estimate` is the first object's. Each listed object's estimates come as `object`.
    """
    stream, status = context.streams[live.site.id], live.status()
    listed = [each.estimate for each in status.objects if each.object.tag]
    return Seated(
        stream.seats,
        stream.follow(status.estimate, listed),
        media_type="text/event-stream",
        headers={"X-Accel-Buffering": "no"},  # Or nginx, as a proxy, holds events back.
    )


@router.get("/{site}/motes", responses=_NOT_LIVE)
def motes(live: LiveSite, window: Paged) -> Listing[Mote]:
    """Each mote's state, energy and battery outlook. `from` and `to` change nothing here."""
    site, status = live.site_and_status()
    page, following = _page([mote.id for mote in status.motes], window)
    items = [Mote.of(mote, status, site.setup.step) for mote in status.motes[page]]
    return Listing(items=items, next=following)


@router.get("/{site}/motes/{mote}", responses=_NOT_LIVE)
def mote(
    live: LiveSite, mote: Annotated[str, Path(description="The mote's id.", examples=["a1"])]
) -> Mote:
    """One mote's state, energy and battery outlook."""
    site, status = live.site_and_status()
    if mote not in site.setup.mote_index:
        raise HTTPException(404, "The site has no such mote.")
    return Mote.of(status.motes[site.setup.mote_index[mote]], status, site.setup.step)


def _page(ids: Sequence[str], window: Window) -> tuple[slice, str | None]:
    """Which of the ids are on the page, and the cursor of the next."""
    if window.cursor is not None and window.cursor not in ids:
        raise BadCursor
    first = 0 if window.cursor is None else ids.index(window.cursor) + 1
    end = first + window.limit
    return slice(first, end), ids[end - 1] if end < len(ids) else None
