"""The SQL of leases, for PostgreSQL alone.

No time is stored, so no two clocks need agree. Each change is one statement, to be run with
autocommit: a controller that is paused between two of them then holds no lock.
"""

from collections.abc import Collection
from dataclasses import dataclass

from sqlalchemy import Connection, func, select, text, update
from sqlalchemy.dialects.postgresql import insert

from controller.storage.tables import leases, states

NO_TERM = ""
"""The term of a site that has never had an owner."""
SETTLED = "settled"
"""A state that holds the owner's term, once the repeats of a takeover have come and are stored."""

_END_SESSIONS = text(
    "SELECT pg_terminate_backend(pid) FROM pg_stat_activity "
    "WHERE application_name = :name AND datname = current_database() AND usename = current_user"
)


@dataclass(frozen=True)
class Holding:
    site: str
    term: str
    beat: int
    owner: str | None
    """None once it is released."""


def holdings(connection: Connection) -> dict[str, Holding]:
    return {row.site: Holding(*row) for row in connection.execute(select(leases))}


def enrol(connection: Connection, sites: Collection[str]) -> None:
    rows = [{"site": site, "term": NO_TERM, "beat": 0} for site in sorted(sites)]
    connection.execute(insert(leases).values(rows).on_conflict_do_nothing())


def claim(connection: Connection, seen: Holding, term: str, owner: str) -> bool:
    """Begin a term, unless the lease has changed since it was seen, or a write is under way."""
    unchanged = (leases.c.site == seen.site, leases.c.term == seen.term, leases.c.beat == seen.beat)
    free = select(leases.c.site).where(*unchanged).with_for_update(skip_locked=True)
    change = update(leases).where(leases.c.site.in_(free)).values(term=term, beat=0, owner=owner)
    return connection.execute(change).rowcount == 1


def end_writes(connection: Connection, seen: Holding) -> None:
    """Roll back what an owner left half written when it was paused or cut off, with its locks."""
    connection.execute(_END_SESSIONS, {"name": _session_name(seen.site, seen.term)})


def renew(connection: Connection, terms: Collection[str]) -> set[str]:
    """Returns the terms that still stand."""
    standing = update(leases).where(leases.c.term.in_(terms), leases.c.owner.is_not(None))
    return set(connection.scalars(standing.values(beat=leases.c.beat + 1).returning(leases.c.term)))


def release(connection: Connection, terms: Collection[str]) -> None:
    connection.execute(update(leases).where(leases.c.term.in_(terms)).values(owner=None))


def hold_term(connection: Connection, site: str, term: str) -> bool:
    """Whether this is the site's latest term. If so, it stays that until the transaction ends."""
    naming = func.set_config("application_name", _session_name(site, term), True)
    latest = select(naming).where(leases.c.site == site, leases.c.term == term)
    return connection.scalar(latest.with_for_update(read=True, key_share=True)) is not None


def has_settled(connection: Connection, site: str) -> bool:
    query = select(leases.c.term, states.c.content).where(
        leases.c.site == site, states.c.site == leases.c.site, states.c.name == SETTLED
    )
    return any(term.encode() == content for term, content in connection.execute(query))


def _session_name(site: str, term: str) -> str:
    return f"motewatch {site} {term}"
