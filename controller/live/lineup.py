"""The sites of one controller, each with its supervisor, kept in line with their files."""

import logging
import threading
from collections.abc import Callable
from pathlib import Path

from controller.errors import InputError
from controller.live.register import Register
from controller.live.site_files import SiteFiles, Source
from controller.live.supervisor import Standing, Supervisor, stop_all, wait_for_starts
from controller.sites.site import Site

_log = logging.getLogger(__name__)


class Lineup:
    def __init__(self, files: SiteFiles) -> None:
        self.files = files
        self.sites: Register[Site] = Register()
        for site in files.sites:
            if site.id in self.sites:
                raise InputError(f"Two sites have the id '{site.id}'. Give each its own.")
            self.sites[site.id] = site
        self._supervisors: Register[Supervisor] = Register()
        self._supervise: Callable[[Site], Supervisor] | None = None
        """None before the start and after the stop."""
        self._reloading = threading.Lock()
        self._enlisting = threading.Lock()

    def standings(self) -> dict[str, Standing]:
        return {site: supervisor.standing() for site, supervisor in self._supervisors.items()}

    def start(self, supervise: Callable[[Site], Supervisor]) -> None:
        self._supervise = supervise
        wait_for_starts([self._enlist(site) for site in self.sites.values()])

    def stop(self) -> None:
        """It does not wait for a reload, which may be in the middle of a long file."""
        with self._enlisting:
            self._supervise = None
        stop_all(list(self._supervisors.values()))

    def reload(self) -> dict[Path, str]:
        """Returns once what the files say is in force, with the problem of each that is not."""
        with self._reloading:
            sources = self.files.sources
            problems: dict[Source, str] = {}
            edited: dict[Source, Site] = {}
            for source in sources:
                try:
                    if (site := self.files.read(source)) and site is not source.site:
                        edited[source] = site
                except Exception as error:
                    problems[source] = _explained(error, source)
            problems |= _take_out_clashes(edited, sources)
            # All first, since one file may take the id that another gives up.
            self._retire([it for it, new in edited.items() if it.site and it.site.id != new.id])
            for source, site in edited.items():
                try:
                    self._put_in_force(source, site)
                except Exception as error:
                    problems[source] = _explained(error, source)
            for source in sources:
                _note(source, problems.get(source), source in edited)
            if not edited and not problems:
                _log.info("Reloaded: no site file has changed.")
            return {source.path: problem for source, problem in problems.items()}

    def _put_in_force(self, source: Source, site: Site) -> None:
        if supervisor := self._supervisors.get(site.id):
            supervisor.change(site)
        else:
            supervisor = self._enlist(site)
        self.sites[site.id] = source.site = site
        supervisor.wait_until_tried()

    def _enlist(self, site: Site) -> Supervisor:
        with self._enlisting:
            if self._supervise is None:
                raise InputError(f"{site.path}: is not taken up, as the controller is stopping.")
            self._supervisors[site.id] = supervisor = self._supervise(site)
            supervisor.start()
        return supervisor

    def _retire(self, sources: list[Source]) -> None:
        leaving = {source.site.id: source for source in sources if source.site}
        stop_all([self._supervisors[site] for site in leaving])
        for site, source in leaving.items():
            _log.info("%s: stopped, since %s has another id now.", site, source.path)
            del self.sites[site], self._supervisors[site]
            source.site = None


def _take_out_clashes(edited: dict[Source, Site], sources: list[Source]) -> dict[Source, str]:
    """An id stays with the file that has it. One that is refused a new id keeps its old one."""
    wanted = {it: site.id for it in sources if (site := edited.get(it, it.site))}
    holders = {name: it for it, name in wanted.items() if it.site and it.site.id == name}
    for source, name in wanted.items():
        if (holder := holders.setdefault(name, source)) is not source:
            del edited[source]
            problem = f"{source.path}: has the id '{name}', as {holder.path} does. Give it its own."
            return {source: problem} | _take_out_clashes(edited, sources)
    return {}


def _explained(error: Exception, source: Source) -> str:
    if isinstance(error, InputError):
        return str(error)
    _log.error("%s could not be reloaded.", source.path, exc_info=error)
    return f"{source.path}: could not be put in force ({error!r}). Try again, or restart."


def _note(source: Source, problem: str | None, edited: bool) -> None:
    mended, source.problem = source.problem is not None, problem
    name = source.site.id if source.site else source.path
    if problem is not None:
        source.reloads["failed"] += 1
        fate = "the site runs on as it was" if source.site else "there is no site yet"
        _log.error("%s: not reloaded; %s. %s", name, fate, problem)
    elif edited:
        source.reloads["done"] += 1
        _log.info("%s: reloaded from %s.", name, source.path)
    elif mended:
        _log.info("%s: %s is as it was before it broke.", name, source.path)
