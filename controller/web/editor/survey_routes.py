"""The survey, and what is worked out from it."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException
from pydantic import BaseModel, Field

from controller.errors import InputError
from controller.live.runner import Runner
from controller.live.surveyor import Heard, Surveyor, held_states, spot_length
from controller.sites import spots
from controller.sites.boards import BOARDS
from controller.sites.editing import checked
from controller.sites.schema.section import Duration, Metres
from controller.tracking.objects import tag_key
from controller.tracking.planning.usage import DAY
from controller.tracking.status import MoteStatus
from controller.web.context import Shared
from controller.web.editor.desk import AtDesk, SitePath, aside, served_from, stamp_of
from controller.web.editor.file_routes import Draft, check_image
from controller.web.editor.guard import GuardedRoute

router = APIRouter(prefix="/files/{number}", route_class=GuardedRoute)

_NEARLY = 0.85
"""Of the life that was asked for. The short simulation comes no closer than this."""


class Page(BaseModel):
    page: Annotated[str, Field(max_length=40)]
    """Tells one open page from another, so that neither lets the other's motes sleep."""
    awake: bool


class NewSpot(BaseModel):
    at: Annotated[list[Metres], Field(min_length=1, max_length=2)]
    tag: str | None = None


class BatteryDraft(Draft):
    board: str | None = None
    life: Duration | None = None


async def _runner(path: SitePath, context: Shared) -> Runner:
    site = served_from(path, context)
    if site is None or (runner := context.runners.get(site.id)) is None:
        raise HTTPException(409, "The site is not running. Save it first.")
    return runner


async def _surveyor(path: SitePath, desk: AtDesk) -> Surveyor:
    return desk.surveyors[path]


Live = Annotated[Runner, Depends(_runner)]
AtWork = Annotated[Surveyor, Depends(_surveyor)]


@router.get("/survey")
def survey(live: Live, surveyor: AtWork, tag: str | None = None) -> dict[str, Any]:
    """What changes from second to second. The spots are to be fetched when `kept` changes."""
    spot = surveyor.measuring
    site, status = live.site_and_status()
    held = {heard[1]: heard for heard in held_states(site, status)}
    return {
        "measuring": spot and {"at": spot.at, "left": max(spot.ends - status.time, 0)},
        "length": spot_length(site),
        "step": site.setup.step,
        "problem": surveyor.problem,
        "kept": stamp_of(surveyor.path),
        "motes": [
            _hearing(mote, status.time, held.get(mote.id) or surveyor.latest(mote.id, tag))
            for mote in status.motes
        ],
    }


def _hearing(mote: MoteStatus, now: float, latest: Heard | None) -> dict[str, Any]:
    return {
        "id": mote.id,
        "stock": mote.stock,
        "state": mote.state,
        "due_in": mote.wakes_at and mote.wakes_at - now,
        "age": latest and now - latest[0],
        "value": latest and latest[2],
    }


@router.put("/survey/awake", status_code=204)
def keep_awake(live: Live, surveyor: AtWork, asked: Page) -> None:
    (surveyor.keep_awake if asked.awake else surveyor.let_sleep)(live, asked.page)


@router.get("/survey/spots")
def list_spots(live: Live, surveyor: AtWork) -> dict[str, Any]:
    site = live.site
    done = spots.read_spots(surveyor.path, site)
    return {
        "file": surveyor.path.name,
        "spots": [asdict(spot) for spot in done],
        "next": spots.next_spot(site, done),
        "wanted": spots.spots_wanted(site),
    }


@router.post("/survey/spots", status_code=204)
def measure(live: Live, surveyor: AtWork, spot: NewSpot) -> None:
    setup = live.site.setup
    space = setup.model.space
    inside = zip(space.low - space.spacing, spot.at, space.high + space.spacing, strict=False)
    if len(spot.at) != space.dimensions or not all(low <= x <= high for low, x, high in inside):
        raise InputError("That spot is outside the site.")
    if not setup.tagged:
        surveyor.measure(live, tuple(spot.at), None)
    elif (index := setup.object_by_tag.get(tag_key(spot.tag or ""))) is not None:
        surveyor.measure(live, tuple(spot.at), setup.objects[index].tag)
    else:
        raise InputError("Choose one of the site's tags to survey with.")


@router.delete("/survey/measuring", status_code=204)
def cancel(live: Live, surveyor: AtWork) -> None:
    surveyor.cancel(live)


@router.delete("/survey/spots/{time}", status_code=204)
def remove_spot(surveyor: AtWork, time: float) -> None:
    surveyor.remove(time)


@router.post("/fit")
def fit(path: SitePath, draft: Draft) -> dict[str, Any]:
    return aside(_fit, path, draft.site)


@router.post("/outlook")
def outlook(path: SitePath, draft: BatteryDraft) -> dict[str, Any]:
    return aside(_outlook, path, draft.site, draft.board, draft.life)


def _fit(path: Path, data: dict[str, Any]) -> dict[str, Any]:
    check_image(path, data)
    checked(path, data)
    try:
        return asdict(spots.fit_spots(data, path))
    except InputError as error:  # Too few spots are an answer, and no fault of the request.
        return {"problem": str(error)}


def _outlook(
    path: Path, data: dict[str, Any], board: str | None, life: float | None
) -> dict[str, Any]:
    check_image(path, data)
    kinds = [mote.sensing.kind for mote in checked(path, data).file.motes if not mote.topic]
    try:
        data = spots.with_battery(data, board, life)
    except InputError as error:
        return {"problem": str(error)}
    expected = spots.outlook(data, path)
    warnings = BOARDS[board].warnings(kinds) if board else []
    if life and expected.life_days and expected.life_days * DAY < _NEARLY * life:
        warnings.append(
            "That is short of what you asked for. The live site goes on pacing each mote, which "
            "may cost more error, and warns if it cannot get there."
        )
    return {"data": data, "outlook": asdict(expected), "warnings": warnings}
