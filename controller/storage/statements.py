"""The SQL that changes the tables, and reads back a site's state. All of it may be run twice."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import chain, islice
from operator import itemgetter
from typing import Any

from sqlalchemy import (
    Column,
    Connection,
    Insert,
    Table,
    delete,
    exists,
    false,
    func,
    select,
    update,
)
from sqlalchemy.dialects import postgresql, sqlite

from controller.storage.open_visits import end_all_but, end_earlier
from controller.storage.rows import CARRIED_ON, Row
from controller.storage.tables import (
    energy,
    metadata,
    points,
    readings,
    states,
    tracks,
    turns,
    visits,
)
from controller.tracking.objects import THE_OBJECT

TURNS = "turns"
"""Among a site's states, the records that an owner stored after its last checkpoint."""
_DELETE_AT_ONCE = 5000
_ROWS_A_STATEMENT = 100
USUAL: dict[str, dict[str, Any]] = {
    "tracks": {"object": THE_OBJECT},
    "points": {"steps": 1},
    "readings": {"by_object": None},
}
"""What a row leaves out, as all those in the first release's journals do."""
_KEY_OF = {
    name: itemgetter(*table.primary_key.columns.keys()) for name, table in metadata.tables.items()
}


def upsert(connection: Connection, rows: Sequence[Row]) -> None:
    """Store each row in place of any with the same key. A track that has closed stays closed."""
    start = 0
    for index, (name, values) in enumerate(rows):
        if name == CARRIED_ON:
            _upsert(connection, rows[start:index])
            end_all_but(connection, values["site"], values["entered"])
            start = index + 1
    _upsert(connection, rows[start:])


def _upsert(connection: Connection, rows: Sequence[Row]) -> None:
    latest: dict[str, dict[tuple[Any, ...], dict[str, Any]]] = defaultdict(dict)
    for name, values in rows:
        latest[name][_KEY_OF[name](values)] = USUAL.get(name, {}) | values
    for name, by_key in latest.items():
        table, all_values = metadata.tables[name], list(by_key.values())
        if table is readings and connection.dialect.name == "sqlite":
            all_values = _upsert_in_bulk(connection, table, all_values)
        if all_values:
            connection.execute(_upsert_into(table, connection.dialect.name), all_values)
    newest = {(row["site"], row["object"]): key[1] for key, row in sorted(latest["tracks"].items())}
    for (site, object_), track in newest.items():
        _close_abandoned(connection, site, object_, track)
    end_earlier(connection, list(latest["visits"].values()))


def probe(connection: Connection) -> None:
    """Changes nothing, but fails or waits as a write would."""
    connection.execute(update(states).where(false()).values(name=""))


def load_states(connection: Connection, site: str) -> dict[str, bytes]:
    query = select(states.c.name, states.c.content).where(states.c.site == site)
    found = {row.name: row.content for row in connection.execute(query)}
    since = select(turns.c.records).where(turns.c.site == site).order_by(turns.c.first)
    records = b"".join(connection.scalars(since))
    return found | {TURNS: records} if records else found


def forget_turns(connection: Connection, site: str, covered: float | None) -> None:
    """Those up to the checkpoint of time `covered`, or all."""
    old = [] if covered is None else [turns.c.last <= covered]
    connection.execute(delete(turns).where(turns.c.site == site, *old))


def prune(connection: Connection, site: str, before: float) -> bool:
    """Delete some of the site's oldest history, briefly. Returns whether any was found."""
    deleted = _trim(connection, readings.c.time, before, readings.c.site == site)
    deleted += _trim(connection, energy.c.time, before, energy.c.site == site)
    ended = (visits.c.site == site, visits.c.left < before)
    deleted += _trim(connection, visits.c.entered, before, *ended)
    old = select(tracks.c.id).where(tracks.c.site == site, tracks.c.opened < before)
    for track in connection.scalars(old.order_by(tracks.c.opened).limit(20)).all():
        its = (points.c.site == site, points.c.track == track)
        deleted += _trim(connection, points.c.time, before, *its)
        over = (tracks.c.site == site, tracks.c.id == track, tracks.c.closed < before)
        deleted += connection.execute(delete(tracks).where(*over, ~exists().where(*its))).rowcount
    return deleted > 0


@cache
def _upsert_into(table: Table, dialect: str) -> Insert:
    insert: Any = sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)
    changes = {c.name: insert.excluded[c.name] for c in table.columns if not c.primary_key}
    if table is tracks:
        changes["closed"] = func.coalesce(changes["closed"], tracks.c.closed)
    return insert.on_conflict_do_update(index_elements=table.primary_key, set_=changes)


def _upsert_in_bulk(
    connection: Connection, table: Table, rows: list[dict[str, Any]]
) -> list[dict[str, Any]]:
    """Returns the rows that are left over.

    Row by row, SQLite's driver gives up the interpreter lock and takes it back for each.
    """
    in_bulk = len(rows) - len(rows) % _ROWS_A_STATEMENT
    columns = []
    for column in table.columns:
        values = map(itemgetter(column.name), rows[:in_bulk])
        convert = column.type.bind_processor(connection.dialect)
        columns.append(map(convert, values) if convert else values)
    flat = chain.from_iterable(zip(*columns, strict=True))
    marks = ",".join([f"({','.join('?' * len(columns))})"] * _ROWS_A_STATEMENT)
    statement = f"REPLACE INTO {table.name} ({','.join(table.columns.keys())}) VALUES {marks}"
    while values_at_once := tuple(islice(flat, _ROWS_A_STATEMENT * len(columns))):
        connection.exec_driver_sql(statement, values_at_once)
    return rows[in_bulk:]


def _trim(connection: Connection, time: Column[float], before: float, *scope: Any) -> int:
    old = (*scope, time < before)
    last = connection.scalar(
        select(time).where(*old).order_by(time).offset(_DELETE_AT_ONCE).limit(1)
    )
    enough = time < before if last is None else time <= last
    return connection.execute(delete(time.table).where(*scope, enough)).rowcount


def _close_abandoned(connection: Connection, site: str, object_: str, newest: int) -> None:
    """A start without the saved state leaves a track open. It ended at its last point."""
    its = (points.c.site == tracks.c.site, points.c.track == tracks.c.id)
    last_point = select(func.max(points.c.time)).where(*its).scalar_subquery()
    abandoned = (tracks.c.site == site, tracks.c.id < newest, tracks.c.closed.is_(None))
    closed = func.coalesce(last_point, tracks.c.opened)
    connection.execute(
        update(tracks).where(*abandoned, tracks.c.object == object_).values(closed=closed)
    )
