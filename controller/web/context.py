"""What the routes may look at, and how they ask for it."""

import pathlib
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Annotated

from fastapi import Depends, HTTPException, Path, Request

from controller.live.runner import Runner
from controller.live.site_files import SiteFiles
from controller.live.supervisor import Standing
from controller.mqtt.link import Broker
from controller.sites.site import Site
from controller.storage.history import History
from controller.web.limits import MOST_DOWNLOADS, Seats
from controller.web.metrics import Metrics
from controller.web.stream import Stream


@dataclass(frozen=True)
class Context:
    """The mappings follow each reload, and may be gone through meanwhile."""

    sites: Mapping[str, Site]
    runners: Mapping[str, Runner]
    """Of the sites that are being served by this controller."""
    streams: Mapping[str, Stream]
    history: History
    metrics: Metrics
    readiness: Callable[[], dict[str, bool]]
    standings: Callable[[], Mapping[str, Standing]]
    shared_sites: Callable[[], Collection[str]]
    """The ids of all that any controller with this database has been given."""
    downloads: Seats = field(default_factory=lambda: Seats(MOST_DOWNLOADS, "downloads"))
    editable: Sequence[pathlib.Path] = ()
    """The site files that the browser may write, whether or not they exist yet."""
    reload: Callable[[], Mapping[pathlib.Path, str]] = dict
    """As SIGHUP. It blocks until the sites are in force, and gives each broken file's problem."""
    broker: Broker | None = None
    files: SiteFiles = field(default_factory=SiteFiles)


async def _context(request: Request) -> Context:
    return request.app.state.context


Shared = Annotated[Context, Depends(_context)]


async def _site_id(
    site: Annotated[str, Path(description="The site's id.", examples=["warehouse"])],
    context: Shared,
) -> str:
    if site not in context.sites and site not in context.shared_sites():
        raise HTTPException(404, "There is no such site. /api/v1/sites lists them.")
    return site


SiteId = Annotated[str, Depends(_site_id)]


def site_named(site: str, context: Context) -> Site:
    if (known := context.sites.get(site)) is None:
        raise HTTPException(404, "This needs the site's file, which only other controllers have.")
    # In a reload, the runner is the first to have the new one.
    return runner.site if (runner := context.runners.get(site)) else known


async def _site(site: SiteId, context: Shared) -> Site:
    return site_named(site, context)


KnownSite = Annotated[Site, Depends(_site)]


async def _runner(site: KnownSite, context: Shared) -> Runner:
    runner, standing = context.runners.get(site.id), context.standings().get(site.id)
    if standing is None:
        raise HTTPException(503, "The site is being reloaded.", {"Retry-After": "1"})
    if runner is not None and standing.serving:
        return runner
    if standing.owner:
        # Behind a balancer, only a new connection can reach another controller.
        headers = {"Motewatch-Standby": "true", "Connection": "close", "Retry-After": "1"}
        why = f"This controller stands by. The site is live on {standing.owner}."
        raise HTTPException(503, why, headers)
    why = "This controller does not answer the site's motes at present."
    if standing.broken:
        why = "The site cannot be started; the controller's log says why."
    raise HTTPException(503, why, {"Retry-After": "5"})


LiveSite = Annotated[Runner, Depends(_runner)]
