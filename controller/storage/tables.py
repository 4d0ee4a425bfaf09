"""The tables. Every change here needs a migration.

Each row's key comes from its content, so writing a row twice stores it once.
"""

from sqlalchemy import (
    BigInteger,
    Column,
    Dialect,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    String,
    Table,
    Text,
    TypeDecorator,
    column,
)


class Instant(TypeDecorator[float]):
    """Seconds since the epoch, kept as whole microseconds: exact, and alike in every database."""

    impl = BigInteger
    cache_ok = True

    def process_bind_param(self, value: float | None, dialect: Dialect) -> int | None:
        return None if value is None else round(value * 1e6)

    def process_result_value(self, value: int | None, dialect: Dialect) -> float | None:
        return None if value is None else value / 1e6


def _site() -> Column[str]:
    return Column("site", String(24), primary_key=True)


metadata = MetaData()

tracks = Table(
    "tracks",
    metadata,
    _site(),
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("opened", Instant, nullable=False),
    Column("closed", Instant),
    Column("object", String(24), nullable=False, server_default="object"),
    Index("tracks_by_time", "site", "opened"),
    Index("tracks_by_object", "site", "object", "opened"),
)

points = Table(
    "points",
    metadata,
    _site(),
    Column("track", BigInteger, primary_key=True),
    Column("time", Instant, primary_key=True),
    Column("x", Double, nullable=False),
    Column("y", Double),
    Column("uncertainty", Double, nullable=False),
    Column("expected_cost", Double, nullable=False),
    Column("zone", Text),
    Column("awake", Integer, nullable=False),
    Column("steps", Integer, nullable=False, server_default="1"),
    sqlite_with_rowid=False,
)

_IS_OPEN = column("left").is_(None)

visits = Table(
    "visits",
    metadata,
    _site(),
    Column("object", String(24), primary_key=True),
    Column("entered", Instant, primary_key=True),
    Column("left", Instant),
    Column("zone", Text, nullable=False),
    Column("track", BigInteger),
    Index("visits_by_time", "site", "entered", "object"),
    Index("visits_by_zone", "site", "zone", "entered", "object"),
    Index("visits_by_object_and_zone", "site", "object", "zone", "entered"),
    Index(
        "open_visits", "site", "object", "entered", sqlite_where=_IS_OPEN, postgresql_where=_IS_OPEN
    ),
)

readings = Table(
    "readings",
    metadata,
    _site(),
    Column("time", Instant, primary_key=True),
    Column("mote", String(24), primary_key=True),
    Column("seq", BigInteger, primary_key=True),
    Column("value", Double),
    Column("battery", Double),
    Column("sleep_ms", BigInteger),
    Column("by_object", Text),  # JSON: the value for each object that was heard, by its id.
    sqlite_with_rowid=False,
)

energy = Table(
    "energy",
    metadata,
    _site(),
    Column("time", Instant, primary_key=True),
    Column("steps", Integer, nullable=False),
    Column("wakes", Integer, nullable=False),
    Column("joules", Double, nullable=False),
    Column("all_awake_wakes", Integer, nullable=False),
    Column("all_awake_joules", Double, nullable=False),
    sqlite_with_rowid=False,
)

states = Table(
    "states",
    metadata,
    _site(),
    Column("name", String(24), primary_key=True),
    Column("content", LargeBinary, nullable=False),
)
"""What a site needs to carry on after a restart, such as the policy it has learnt."""

leases = Table(
    "leases",
    metadata,
    _site(),
    Column("term", String(24), nullable=False),
    Column("beat", BigInteger, nullable=False),
    Column("owner", Text),
    # Unique, so that a key-share lock holds up a change of term, but not a beat.
    Index("leases_by_term", "site", "term", unique=True),
)
"""Which of several controllers owns each site. A term is one spell of ownership."""

turns = Table(
    "turns",
    metadata,
    _site(),
    Column("first", Instant, primary_key=True),
    Column("last", Instant, nullable=False),
    Column("records", LargeBinary, nullable=False),
)
"""An owner's journal since its stored checkpoint, for whoever takes over."""
