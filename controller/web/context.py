"""What the routes may look at, and how they ask for it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, HTTPException, Path, Request

from controller.live.runner import Runner
from controller.storage.history import History
from controller.web.limits import MOST_DOWNLOADS, Seats
from controller.web.metrics import Metrics
from controller.web.stream import Stream


@dataclass(frozen=True)
class Context:
    sites: Mapping[str, Runner]
    streams: Mapping[str, Stream]
    history: History
    metrics: Metrics
    readiness: Callable[[], dict[str, bool]]
    downloads: Seats = field(default_factory=lambda: Seats(MOST_DOWNLOADS, "downloads"))


async def _context(request: Request) -> Context:
    return request.app.state.context


Shared = Annotated[Context, Depends(_context)]


async def _runner(
    site: Annotated[str, Path(description="The site's id.", examples=["warehouse"])],
    context: Shared,
) -> Runner:
    if site not in context.sites:
        raise HTTPException(404, "There is no such site. /api/v1/sites lists them.")
    return context.sites[site]


LiveSite = Annotated[Runner, Depends(_runner)]
