"""The thread that moves every site's outbox into the database, and knows whether it is there."""

import logging
import math
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from sqlalchemy import Connection, Engine
from sqlalchemy.exc import DataError, DBAPIError, IntegrityError, SQLAlchemyError, StatementError

from controller.logs import Throttled
from controller.storage.database import cause_of, migrate, refuse_mistake, writing
from controller.storage.late_rows import add_late
from controller.storage.outbox import Outbox
from controller.storage.ownership import has_settled, hold_term
from controller.storage.rows import Row, state_row, turns_row
from controller.storage.statements import forget_turns, load_states, probe, prune, upsert

_log = logging.getLogger(__name__)

_PAUSE = 0.1
_PAUSE_WHILE_AWAY = 0.5
_PROBE_EVERY = 1.0
_HANGING_AFTER = 3.0
_PRUNE_EVERY = 60.0
_LAST_CHANCE = 5.0
"""Seconds that a site which stops waits for its rows to be stored."""


class _Unsettled(Exception):
    """A former owner's rows must wait until the motes' repeats of them can be told."""


@dataclass(eq=False)
class _Progress:
    """How far the writer has got with one outbox."""

    outbox: Outbox
    states: dict[str, tuple[bytes, float]] = field(default_factory=dict)
    prune_at: float = 0.0
    stuck: bool = False
    leaving: bool = False
    left: threading.Event = field(default_factory=threading.Event)


class Writer:
    def __init__(self, database: Engine, retention: float | None = None) -> None:
        self.database = database
        self._retention = retention
        self._sites: list[_Progress] = []
        self._listing = threading.Lock()
        self._lost = 0
        self._reachable = False
        self._last_success = -math.inf
        self._stopping = threading.Event()
        self._warnings = Throttled(_log)
        # A daemon, so that a database which hangs cannot keep the process from ending.
        self._thread = threading.Thread(target=self._run, name="writer", daemon=True)

    @property
    def healthy(self) -> bool:
        """Whether the last write succeeded, and not long ago. An idle writer probes."""
        return (
            self._reachable
            and time.monotonic() - self._last_success < _PROBE_EVERY + _HANGING_AFTER
        )

    @property
    def backlog(self) -> int:
        return sum(site.outbox.journal.backlog for site in self._sites)

    @property
    def lost(self) -> int:
        """Rows that a full journal dropped, or that the database will never take."""
        return self._lost + sum(site.outbox.journal.lost for site in self._sites)

    @property
    def journal_fill(self) -> float:
        return max((site.outbox.journal.fill for site in self._sites), default=0.0)

    @property
    def journal_healthy(self) -> bool:
        return all(site.outbox.journal.on_disk and not site.stuck for site in self._sites)

    def start(self) -> None:
        """Raises `InputError` if the database is not merely away, but wrongly named."""
        try:
            migrate(self.database)
            self._reachable, self._last_success = True, time.monotonic()
        except SQLAlchemyError as error:
            refuse_mistake(self.database, error)
            self._note_failure(error)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join(1)

    def stored_states(self, site: str) -> dict[str, bytes] | None:
        """None if the database is away."""
        try:
            if self._reachable:
                with self.database.connect() as connection:
                    return load_states(connection, site)
        except SQLAlchemyError as error:
            self._note_failure(error)
        return None

    @contextmanager
    def draining(self, outbox: Outbox, former: bool = False) -> Iterator[None]:
        """`former` marks a journal that is left over: the site's history is another's to prune."""
        site = _Progress(outbox, prune_at=math.inf if former else 0.0)
        with self._listing:
            self._sites = [*self._sites, site]
        try:
            yield
        finally:
            site.leaving = True
            deadline = time.monotonic() + _LAST_CHANCE
            while self.healthy and time.monotonic() < deadline and not site.left.wait(0.05):
                pass
            with self._listing:
                self._sites = [other for other in self._sites if other is not site]
                self._lost += outbox.journal.lost
            if rows := outbox.journal.backlog:
                fate = "wait in the journal" if outbox.journal.on_disk else "may be lost"
                _log.warning(
                    "%s: %d rows are not in the database, and %s.", outbox.site, rows, fate
                )

    def _run(self) -> None:
        pause = 0.0
        while not self._stopping.wait(pause):
            try:
                pause = 0.0 if self._go_round() else _PAUSE
            except Exception as error:
                self._note_failure(error)
                pause = _PAUSE_WHILE_AWAY

    def _go_round(self) -> bool:
        """A bounded turn for each site. Returns whether there is more to do at once."""
        was_away = not self._reachable
        if was_away:
            migrate(self.database)  # What has come back may be a new, empty database.
            for site in self._sites:
                site.states = {}
        busy = [self._store_apart(site) for site in self._sites]
        for site in self._sites:
            self._prune(site)
        if was_away or time.monotonic() > self._last_success + _PROBE_EVERY:
            with self._transaction() as connection:
                probe(connection)
        if was_away:
            self._reachable = True
            _log.info("The database is back.")
        return any(busy)

    def _store_apart(self, site: _Progress) -> bool:
        """A fault of one site's journal is not the database's, and holds up no other site."""
        try:
            more, site.stuck = self._store(site), False
            return more
        except SQLAlchemyError:
            raise
        except _Unsettled:
            pass
        except Exception as error:
            site.stuck = True
            message = f"{site.outbox.site}: its journal cannot be stored: {error!r}"
            self._warnings.log("journal", message, logging.ERROR)
        if site.leaving:
            site.left.set()
        return False

    def _store(self, site: _Progress) -> bool:
        if site.left.is_set():
            return False
        outbox, journal = site.outbox, site.outbox.journal
        # In this order: every record that these states cover is then in the journal already.
        leaving, states = site.leaving, {} if outbox.provisional else outbox.states
        if batch := journal.next_batch():
            rows = [row for record in batch.records for row in record.content["rows"]]
            if outbox.term is not None and batch.records:
                rows.append(turns_row(outbox.site, batch.records))
            self._write(outbox, rows)
            journal.mark_stored(batch)
            if not batch.last:
                return True
        covered = max((time for _, time in states.values()), default=-math.inf)
        if changed := [name for name in states if states[name] is not site.states.get(name)]:
            with self._transaction() as connection:
                if _is_owner(connection, outbox):
                    upsert(connection, [state_row(outbox.site, n, states[n][0]) for n in changed])
                    if covered > -math.inf:
                        forget_turns(connection, outbox.site, covered if outbox.term else None)
        site.states = states
        journal.release(covered, leaving)
        if leaving:
            site.left.set()
        return False

    def _prune(self, site: _Progress) -> None:
        if self._retention is None or time.monotonic() < site.prune_at:
            return
        # By the earlier of two clocks, so that neither running ahead deletes too much.
        before = min(site.outbox.now(), time.time()) - self._retention
        with self._transaction() as connection:
            more = prune(connection, site.outbox.site, before)
        site.prune_at = time.monotonic() + min(_PAUSE if more else _PRUNE_EVERY, self._retention)

    def _write(self, outbox: Outbox, rows: Sequence[Row]) -> None:
        """A row that the database will never take must not hold up the rest."""
        if not rows:
            return
        try:
            with self._transaction() as connection:
                if _is_owner(connection, outbox):
                    upsert(connection, rows)
                elif has_settled(connection, outbox.site):
                    add_late(connection, rows)
                else:
                    raise _Unsettled
        except (StatementError, KeyError, OverflowError) as error:
            if isinstance(error, DBAPIError) and not isinstance(error, DataError | IntegrityError):
                raise
            if len(rows) > 1:
                self._write(outbox, rows[: len(rows) // 2])
                self._write(outbox, rows[len(rows) // 2 :])
                return
            self._lost += 1
            message = f"A row of {rows[0][0]} is lost: {cause_of(error)}."
            self._warnings.log("refused", message, logging.ERROR)

    @contextmanager
    def _transaction(self) -> Iterator[Connection]:
        with writing(self.database) as connection:
            yield connection
        self._last_success = time.monotonic()

    def _note_failure(self, error: Exception) -> None:
        self._reachable = False
        message = f"Cannot write to the database: {cause_of(error)}. Rows wait in the journal."
        self._warnings.log("away", message)


def _is_owner(connection: Connection, outbox: Outbox) -> bool:
    """The fence: if true, no other controller can take the site until this transaction ends."""
    return outbox.term is None or hold_term(connection, outbox.site, outbox.term)
