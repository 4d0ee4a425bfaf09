"""A site in a controller that shares it: stand by, take over, serve, and hand over."""

import contextlib
import logging
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from controller.live.clock import elapsed
from controller.live.leases import Lease, Leases
from controller.live.recorder import Recorder
from controller.live.solver import Planned, Solver
from controller.live.supervisor import LOOK_EVERY, Serve, Served, Standing, Supervisor
from controller.mqtt.roll_call import RollCall
from controller.sites.site import Site
from controller.storage.leftovers import Leftovers
from controller.storage.outbox import Outbox
from controller.storage.ownership import SETTLED
from controller.storage.writer import Writer

_log = logging.getLogger(__name__)

_SETTLES_AFTER = 5.0
"""Seconds of listening, after which no mote still repeats what it sent to the former owner."""
_WITHOUT_BROKER = 3.0
_BROKEN_FOR = 10.0
_HEAD_START = 1.0
"""Seconds that the others get to claim a site which was given up here."""


class OwnersRecorder(Recorder):
    """What is heard after the lease has lapsed is the next owner's to answer and to store."""

    def __init__(self, site: Site, outbox: Outbox, lease: Lease) -> None:
        super().__init__(site, outbox)
        self._lease = lease

    def turn(self, *arguments: Any, **options: Any) -> None:
        if self._lease.holds():
            super().turn(*arguments, **options)

    def checkpoint(self, *arguments: Any, **options: Any) -> None:
        if self._lease.holds():
            super().checkpoint(*arguments, **options)


class SharingSupervisor(Supervisor):
    def __init__(
        self,
        site: Site,
        serve: Serve,
        writer: Writer,
        roll_call: RollCall,
        leases: Leases,
        leftovers: Leftovers,
        planning: Callable[[Site], Planned],
    ) -> None:
        """`planning` saves a site's policy, so that a takeover need not wait for one."""
        super().__init__(site, serve, writer, roll_call)
        self.tried.set()
        self._leases = leases
        self._leftovers = leftovers
        self._planning = planning
        self._planned_for: Site | None = None
        self._solver: Solver | None = None
        self._last: Lease | None = None

    def standing(self) -> Standing:
        standing, last = super().standing(), self._last
        return replace(
            standing,
            serving=standing.serving and last is not None and last.holds(),
            owner=self._leases.owner(self.site.id),
        )

    def _starting(self) -> bool:
        return False  # It may stand by for ever.

    def _run(self) -> None:
        with contextlib.closing(self._leftovers):
            super()._run()
        self._stop_planning()

    def _plan_ahead(self) -> None:
        if (site := self.site) is not self._planned_for:
            self._stop_planning()
            self._planned_for, self._solver = site, Solver(site.setup)
            work = (self._solver, self._planning(site))
            threading.Thread(target=self._solve, args=work, daemon=True).start()

    def _stop_planning(self) -> None:
        if self._solver is not None:
            self._solver.stop()

    def _solve(self, solver: Solver, plan: Planned) -> None:
        try:
            solver.solve(plan)
        except Exception:
            _log.exception("%s: the policy could not be planned ahead", self.site.id)

    def _serve_once(self) -> None:
        try:
            lease = self._stand_by()
        finally:
            self._leases.wanted.discard(self.site.id)
        if lease is None:
            return
        self._last = lease
        try:
            with self._serving(lease) as served:
                _log.info("%s: this controller is now the owner.", self.site.id)
                if reason := self._watch(lease, served):
                    _log.warning("%s: no longer the owner: %s.", self.site.id, reason)
        finally:
            lease.end()
            self._leftovers.take(lease.term)
            self._tidy()
        self._stopping.wait(_HEAD_START)

    def _stand_by(self) -> Lease | None:
        """Returns None if it is time to stop."""
        site, leases, told = self.site.id, self._leases, None
        while not self._stopping.wait(LOOK_EVERY):
            if (lease := leases.own.get(site)) is not None and lease is not self._last:
                return lease
            # What the last owner left on this disk goes first, or the takeover would lose it.
            behind = (holding := leases.seen.get(site)) is None or holding.term in self._tidy()
            if self._writer.healthy and self._roll_call.all_clear(site) and not behind:
                leases.wanted.add(site)
            else:
                leases.wanted.discard(site)
            if (owner := leases.owner(site)) not in (None, told):
                _log.info("%s: standing by for %s.", site, owner)
                told, self.problem = owner, None
            if owner is not None:
                self._plan_ahead()
        return None

    def _tidy(self) -> set[str]:
        """Returns the terms whose journals are still to be stored."""
        waiting = self._leftovers.deliver()
        if self._last is not None and self._last.term not in waiting:
            self._last.released = True
        return waiting

    def _watch(self, lease: Lease, served: Served) -> str | None:
        """Returns why the site is given up, or None if it is time to stop."""
        listening_since = last_connected = last_healthy = elapsed()
        settled = False
        while not self._stopping.wait(LOOK_EVERY):
            lease.attended = now = elapsed()
            if served.gateway.link.ready.is_set():
                last_connected = now
            else:
                listening_since = now
            if served.runner.healthy:
                last_healthy = now
            if not lease.holds():
                return "the lease was not renewed in time"
            if self._roll_call.hears_lone(self.site.id):
                return "a lone controller answers it"
            if now - last_connected > _WITHOUT_BROKER:
                return "the broker is away"
            if now - last_healthy > _BROKEN_FOR:
                lease.end()  # Stopping a stalled engine takes a while.
                return "its engine keeps failing or has stalled"
            self._leftovers.deliver()
            if not settled and now - listening_since > _SETTLES_AFTER:
                settled = True
                served.outbox.save(SETTLED, lease.term.encode)
        return None
