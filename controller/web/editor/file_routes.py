"""Opening and saving site files, and what the broker has to offer for them."""

import json
import logging
import time
from dataclasses import asdict
from pathlib import Path
from typing import Any

from fastapi import APIRouter, Request
from fastapi.concurrency import run_in_threadpool
from pydantic import BaseModel

from controller.errors import InputError
from controller.model.reach import describe_unreachable
from controller.sites.boards import BOARDS
from controller.sites.document import Document
from controller.sites.editing import Opened, Saved, open_site_file, save_site_file
from controller.sites.images import MOST_BYTES, is_upload, keep_upload
from controller.sites.site import Site, load_site
from controller.web.context import Shared
from controller.web.editor.desk import AtDesk, SitePath, aside, served_from, stamp_of
from controller.web.editor.guard import GuardedRoute

_log = logging.getLogger(__name__)

router = APIRouter(route_class=GuardedRoute)


class Draft(BaseModel):
    site: dict[str, Any]
    """The whole site file, as plain data."""


class Edit(Draft):
    version: str | None
    """Of the file that the draft began from; None if there was none."""


@router.get("")
def editor(desk: AtDesk, context: Shared) -> dict[str, Any]:
    stamps = [stamp_of(path) for path in context.editable]
    # A page that took in a save before it is in force would not find its picture.
    settled = not desk.saving.locked()
    served = (served_from(path, context) for path in context.editable)
    return {
        "files": [
            {"name": path.name, "site": site and site.id, "stamp": stamp if settled else None}
            for path, site, stamp in zip(context.editable, served, stamps, strict=True)
        ],
        "broker": str(context.broker),
        "largest_image": MOST_BYTES,
        "boards": [{"id": name, "label": board.label} for name, board in BOARDS.items()],
    }


@router.get("/heard")
def heard(desk: AtDesk) -> dict[str, Any]:
    return {
        "time": time.time(),
        "problem": desk.scanner.problem,
        "motes": [asdict(mote) for mote in desk.scanner.motes()],
        "tags": [asdict(tag) for tag in desk.scanner.tags()],
    }


@router.get("/files/{number}")
def open_file(path: SitePath) -> dict[str, Any]:
    """A file of nothing but comments has a version, and no site."""
    opened = aside(_open_if_sound, path) if path.exists() else None
    return {"version": opened and opened.version, "site": (opened and opened.data) or None}


@router.put("/files/{number}")
def save_file(path: SitePath, edit: Edit, desk: AtDesk, context: Shared) -> dict[str, Any]:
    with desk.saving:
        others = [site.id for site in context.sites.values() if site.path != path]
        saved, notes = aside(_save, path, edit.site, edit.version, others)
        stamp = stamp_of(path)
        _log.info("%s was saved from the browser.", path)
        if problem := context.reload().get(path):
            notes.append(f"The file is saved, but is not in force: {problem}")
        elif (site := served_from(path, context)) and context.standings()[site.id].broken:
            notes.append("The file is saved, but the site cannot start. The log says why.")
    return {"version": saved.version, "stamp": stamp, "notes": notes}


@router.post("/files/{number}/image")
async def upload_image(path: SitePath, request: Request) -> dict[str, str]:
    return {"file": await run_in_threadpool(keep_upload, path, await request.body())}


def check_image(path: Path, data: dict[str, Any]) -> None:
    """The image is served, and errors tell what a path holds, so a draft may not point anywhere."""
    named = _image_in(Document.parse(json.dumps(data), path.name).data)
    if named is None or is_upload(named):
        return
    opened = open_site_file(path)
    if opened is None or named != _image_in(opened.data):
        raise InputError("The floor plan must be the one that the file names, or an upload.")


def _image_in(data: Any) -> Any:
    for key in ("display", "image", "file"):
        data = data.get(key) if isinstance(data, dict) else None
    return data


def _open_if_sound(path: Path) -> Opened | None:
    """The page can neither draw nor mend a site that is not valid."""
    try:
        if (opened := open_site_file(path)) and opened.data:
            load_site(path)
    except InputError as error:
        raise InputError(f"{error}\nMend the file in a text editor.") from error
    return opened


def _save(
    path: Path, data: dict[str, Any], version: str | None, other_ids: list[str]
) -> tuple[Saved, list[str]]:
    notes: list[str] = []

    def check(site: Site) -> None:
        if site.id in other_ids:
            raise InputError(f"Another site here has the id '{site.id}'. Give each its own.")
        if parts := describe_unreachable(site.setup.model):
            notes.append(f"Nothing can get to {'; '.join(parts)}. Is a door missing?")

    check_image(path, data)
    return save_site_file(path, data, version, check), notes
