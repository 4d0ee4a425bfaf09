"""What the editor's routes work with, and how they ask for it."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, ParamSpec, TypeVar

from fastapi import Depends, HTTPException, Request

from controller.children import Children
from controller.live.surveyor import Surveyor
from controller.mqtt.scan import Scanner
from controller.sites.site import Site
from controller.web.context import Context, Shared

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_CHILDREN = Children(2)


class Desk:
    def __init__(self, files: Sequence[Path], scanner: Scanner, has_token: bool) -> None:
        self.scanner = scanner
        self.has_token = has_token
        self.surveyors = {path: Surveyor(path) for path in files}
        self.saving = threading.Lock()


def aside(
    work: Callable[Arguments, Result], *arguments: Arguments.args, **options: Arguments.kwargs
) -> Result:
    """In a child process, since parsing, building and fitting a site would hold up replies."""
    return _CHILDREN.run(partial(work, *arguments, **options))


def served_from(path: Path, context: Context) -> Site | None:
    return next((site for site in context.sites.values() if site.path == path), None)


def stamp_of(path: Path) -> str | None:
    """Changes with the file, and is cheap enough for a page to ask for each second."""
    try:
        status = path.stat()
    except OSError:
        return None
    return f"{status.st_mtime_ns}-{status.st_size}"


async def _desk(request: Request) -> Desk:
    return request.app.state.desk


AtDesk = Annotated[Desk, Depends(_desk)]


async def _file(number: int, context: Shared) -> Path:
    if not 0 <= number < len(context.editable):
        raise HTTPException(404, "There is no such site file.")
    return context.editable[number]


SitePath = Annotated[Path, Depends(_file)]
