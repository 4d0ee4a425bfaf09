"""Which of several controllers owns each site, by leases in the PostgreSQL that they share.

An owner adds a beat to its lease every second, and answers motes for `HOLDS_FOR` from the moment
at which it sent the last beat that was taken. A standby claims a lease in which it has seen no
change for `EXPIRES_AFTER`. Each counts on its own steady clock, so the owner has always stopped
before the standby starts, without either hearing from the other.
"""

import logging
import secrets
import threading
from collections.abc import Collection

from sqlalchemy import Connection, Engine

from controller.live.clock import elapsed
from controller.logs import Throttled
from controller.storage import ownership
from controller.storage.database import cause_of
from controller.storage.ownership import Holding

_log = logging.getLogger(__name__)

HOLDS_FOR = 4.0
EXPIRES_AFTER = 5.0
_BEAT_EVERY = 1.0
_UNATTENDED = 60.0
"""Seconds after which a lease is let go if the start or the stop of its site hangs."""
_LOOK_EVERY = 0.2


class Lease:
    """One term of owning one site."""

    def __init__(self, term: str, asked: float) -> None:
        self.term = term
        self.released = False
        """Set this once all of the term is stored, so that the next need not wait."""
        self.attended = asked
        """When its site was last seen to be running."""
        self._until = asked + HOLDS_FOR
        self._ended = False

    def holds(self) -> bool:
        """Once false, false for good: what was heard meanwhile was not written down."""
        if elapsed() >= min(self._until, self.attended + _UNATTENDED):
            self._ended = True
        return not self._ended

    def extend(self, asked: float) -> None:
        self._until = asked + HOLDS_FOR

    def end(self) -> None:
        self._ended = True


class Leases:
    """One thread and one connection, however many sites there are."""

    def __init__(self, database: Engine, sites: Collection[str], name: str) -> None:
        """`sites` may change from now on."""
        self.wanted: set[str] = set()
        """The sites to claim when they are free."""
        self.own: dict[str, Lease] = {}
        """Until each is released or taken over."""
        self.seen: dict[str, Holding] = {}
        """Every site's lease at the last look, also those of sites that are not ours to serve."""
        self._database = database.execution_options(isolation_level="AUTOCOMMIT")
        self._sites = sites
        self._name = name
        self._unchanged_since: dict[Holding, float] = {}
        self._looked = self._beaten = -EXPIRES_AFTER
        self._stopping = threading.Event()
        self._warnings = Throttled(_log)
        self._thread = threading.Thread(target=self._run, name="leases", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(2)

    def owner(self, site: str) -> str | None:
        """The name of the other controller that holds the site, as far as can be told."""
        holding, own = self.seen.get(site), self.own.get(site)
        if holding is None or (own is not None and own.term == holding.term):
            return None
        stale = elapsed() - self._looked > HOLDS_FOR
        return None if stale or self._expired(holding) else holding.owner

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._try_round()
            self._stopping.wait(_LOOK_EVERY)
        self._try_round()  # For the last releases.

    def _try_round(self) -> None:
        try:
            with self._database.connect() as connection:
                self._keep(connection)
                self._look(connection)
                for site in self.wanted.copy():
                    self._claim(connection, site)
        except Exception as error:
            # The owner may have been without the database too. Give it time to store its rows.
            self._unchanged_since = {}
            self._warnings.log("away", f"Cannot read or renew the leases: {cause_of(error)}.")

    def _keep(self, connection: Connection) -> None:
        if released := [lease.term for lease in self.own.values() if lease.released]:
            ownership.release(connection, released)
            self.own = {site: own for site, own in self.own.items() if own.term not in released}
        held = [lease for lease in self.own.values() if lease.holds()]
        if held and (asked := elapsed()) >= self._beaten + _BEAT_EVERY:
            standing = ownership.renew(connection, [lease.term for lease in held])
            self._beaten = asked
            for lease in held:
                if lease.term in standing:
                    lease.extend(asked)
                else:
                    lease.end()

    def _look(self, connection: Connection) -> None:
        seen = ownership.holdings(connection)
        self._looked = now = elapsed()
        self._unchanged_since = {h: self._unchanged_since.get(h, now) for h in seen.values()}
        self.seen = seen
        if new := set(self._sites) - seen.keys():
            ownership.enrol(connection, new)

    def _expired(self, holding: Holding) -> bool:
        return self._looked - self._unchanged_since.get(holding, self._looked) >= EXPIRES_AFTER

    def _claim(self, connection: Connection, site: str) -> None:
        seen = self.seen.get(site)
        if seen is None or (seen.owner is not None and not self._expired(seen)):
            return
        term, asked = secrets.token_hex(8), elapsed()
        if ownership.claim(connection, seen, term, self._name):
            self.wanted.discard(site)
            self.own = self.own | {site: Lease(term, asked)}
        else:
            ownership.end_writes(connection, seen)
