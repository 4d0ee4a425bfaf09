"""What the routes may look at, and how they ask for it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Annotated

from fastapi import Depends, HTTPException, Query, Request

from controller.live.runner import Runner
from controller.storage.history import History, Window
from controller.web.metrics import Metrics
from controller.web.stream import Stream

LARGEST_PAGE = 1000


@dataclass(frozen=True)
class Context:
    sites: Mapping[str, Runner]
    streams: Mapping[str, Stream]
    history: History
    metrics: Metrics
    readiness: Callable[[], dict[str, bool]]


def _context(request: Request) -> Context:
    return request.app.state.context


Shared = Annotated[Context, Depends(_context)]


def _runner(site: str, context: Shared) -> Runner:
    if site not in context.sites:
        raise HTTPException(404, "There is no such site.")
    return context.sites[site]


def _window(
    limit: Annotated[int, Query(ge=1, le=LARGEST_PAGE)] = 100,
    cursor: Annotated[str | None, Query(max_length=200)] = None,
    start: Annotated[datetime | None, Query(alias="from")] = None,
    end: Annotated[datetime | None, Query(alias="to")] = None,
) -> Window:
    return Window(limit, cursor, _seconds(start), _seconds(end))


def _seconds(time: datetime | None) -> float | None:
    return None if time is None else time.replace(tzinfo=time.tzinfo or UTC).timestamp()


LiveSite = Annotated[Runner, Depends(_runner)]
Wanted = Annotated[Window, Depends(_window)]
