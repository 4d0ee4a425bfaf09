"""A stored history to ask questions of."""

from datetime import UTC, datetime

import sqlalchemy

from controller.storage.database import migrate, open_database
from controller.storage.tables import metadata

START = 1_772_443_800.0
"""2026-03-02T09:30:00Z"""


def at(seconds):
    """So long after START, as the API writes times."""
    return datetime.fromtimestamp(START + seconds, UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def empty_database(url):
    database = open_database(url)
    migrate(database)
    return database


def store(database, table, rows, site="corridor"):
    with database.begin() as connection:
        connection.execute(metadata.tables[table].insert(), [{"site": site} | row for row in rows])


def store_track(database, track, times, site="corridor", closed=True, **columns):
    """A point at each time after START. Any other column may be given as a list."""
    ends = {"opened": START + times[0], "closed": START + times[-1] if closed else None}
    store(database, "tracks", [{"id": track} | ends], site)
    usual = {"track": track, "y": None, "uncertainty": 0.5, "expected_cost": 0.25, "awake": 2}
    points = [
        usual | {"time": START + time, "x": n, "zone": None} | {k: v[n] for k, v in columns.items()}
        for n, time in enumerate(times)
    ]
    store(database, "points", points, site)


def grow(database, first, last):
    """Seconds `first` to `last` of one endless track, with its readings and energy, made in SQL."""
    time = f"{round(START * 1e6)} + n * 1000000"

    def counting(stride):
        return (
            f"WITH RECURSIVE seconds(n) AS (SELECT CAST({first} AS BIGINT) UNION ALL "
            f"SELECT n + {stride} FROM seconds WHERE n + {stride} < {last})"
        )

    statements = [
        "INSERT INTO points (site, track, time, x, uncertainty, expected_cost, zone, awake) "
        f"{counting(1)} SELECT 'corridor', 1, {time}, n % 9, 0.5, 0.25, "
        "CASE WHEN n % 9 < 4 THEN 'West' END, 2 FROM seconds",
        "INSERT INTO readings (site, time, mote, seq, value, sleep_ms) "
        f"{counting(60)} SELECT 'corridor', {time}, 'a', n, 1.5, 900 FROM seconds",
        "INSERT INTO energy (site, time, steps, wakes, joules, all_awake_wakes, all_awake_joules) "
        f"{counting(60)} SELECT 'corridor', {time}, 60, 45, 3, 180, 12 FROM seconds",
    ]
    if first == 0:
        store(database, "tracks", [{"id": 1, "opened": START, "closed": None}])
    with database.begin() as connection:
        for statement in statements:
            connection.execute(sqlalchemy.text(statement))
