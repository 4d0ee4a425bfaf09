"""The history's queries with 10 million points stored, beside the same with 1 million."""

import timeit
from collections.abc import Callable, Iterator

from sqlalchemy import Engine, select, text
from sqlalchemy.exc import SQLAlchemyError

from controller.errors import InputError
from controller.storage.database import cause_of, migrate, open_database
from controller.storage.history import History
from controller.storage.paging import Window
from controller.storage.tables import metadata, tracks
from sensor_sim.bench.figures import Figure, Job, Target
from sensor_sim.bench.rig import database_in

BASELINE = "1 million points"
START = 1_772_443_800.0
"""2026-03-02T09:30:00Z"""
TRACK = 1
_SITE = "hall"
_DAY = 86_400
_BATCH = 60_000
_AT_MOST_TWICE = Target("ratio", "<=", 2)


def measure(job: Job) -> Iterator[Figure]:
    points = 1200 if job.quick else 1_000_000
    database, results = empty_database(job.database or database_in(job.folder)), []
    try:
        for first, last in [(0, points), (points, 10 * points)]:
            for start in range(first, last, _BATCH):
                job.stage(f"storing point {start:,}")
                grow(database, start, min(start + _BATCH, last), _SITE)
            if database.dialect.name == "postgresql":  # Its autovacuum would, within a minute.
                with database.begin() as connection:
                    connection.exec_driver_sql("ANALYZE")
            job.stage(f"asking of {last:,} points")
            results.append(_milliseconds(History(database), last, 1 if job.quick else 15))
    finally:
        database.dispose()
    short, long = results
    for name in short:
        yield Figure(name, "ms", long[name], short[name], _AT_MOST_TWICE)


def _milliseconds(history: History, length: int, runs: int) -> dict[str, float]:
    """The least of several runs, which other work on the machine disturbs least."""
    page = Window(1000, start=START + length / 2)
    day = Window(start=START + length - _DAY, end=START + length)
    queries: dict[str, Callable[[], object]] = {
        "page": lambda: history.points(_SITE, TRACK, page),
        "thinned_track": lambda: history.points(_SITE, TRACK, Window(1000), every=length / 1000),
        "energy_summary": lambda: history.energy_total(_SITE, day),
        "time_per_zone": lambda: history.zone_times(_SITE, None, day, 1),
    }
    return {
        name: 1000 * min(timeit.repeat(query, number=1, repeat=runs))
        for name, query in queries.items()
    }


def empty_database(url: str) -> Engine:
    database = open_database(url)
    try:
        migrate(database)
        with database.connect() as connection:
            used = any(
                connection.execute(select(t).limit(1)).first() for t in metadata.sorted_tables
            )
    except SQLAlchemyError as error:
        raise InputError(f"--db: {cause_of(error)}.") from None
    if used:
        raise InputError("--db: this database holds history. Name an empty one.")
    return database


def grow(database: Engine, first: int, last: int, site: str) -> None:
    """Seconds `first` to `last` of one endless track, with its readings and energy, made in SQL."""
    time = f"{round(START * 1e6)} + n * 1000000"

    def counting(stride: int) -> str:
        return (
            f"WITH RECURSIVE seconds(n) AS (SELECT CAST({first} AS BIGINT) UNION ALL "
            f"SELECT n + {stride} FROM seconds WHERE n + {stride} < {last})"
        )

    statements = [
        "INSERT INTO points (site, track, time, x, uncertainty, expected_cost, zone, awake) "
        f"{counting(1)} SELECT :site, {TRACK}, {time}, n % 9, 0.5, 0.25, "
        "CASE WHEN n % 9 < 4 THEN 'West' END, 2 FROM seconds",
        "INSERT INTO readings (site, time, mote, seq, value, sleep_ms) "
        f"{counting(60)} SELECT :site, {time}, 'a', n, 1.5, 900 FROM seconds",
        "INSERT INTO energy (site, time, steps, wakes, joules, all_awake_wakes, all_awake_joules) "
        f"{counting(60)} SELECT :site, {time}, 60, 45, 3, 180, 12 FROM seconds",
    ]
    with database.begin() as connection:
        if first == 0:
            connection.execute(tracks.insert().values(site=site, id=TRACK, opened=START))
        for statement in statements:
            connection.execute(text(statement), {"site": site})
