"""Time the history's queries with POINTS stored, then with ten times as many.

    python -m tests.measure_history DATABASE_URL [POINTS]

POINTS is a million by default. The database must be empty, and is left full.
"""

import sys
import time
import timeit

from controller.storage.history import History
from controller.storage.paging import Window
from tests.support.history import START, empty_database, grow

DAY = 86_400
BATCH = 60_000


def milliseconds(history, length, clock):
    """The least of several runs, which other work on the machine disturbs least."""
    page = Window(1000, start=START + length / 2)
    day = Window(start=START + length - DAY, end=START + length)
    queries = {
        "A page of 1,000 points": lambda: history.points("corridor", 1, page),
        "The whole track, thinned to 1,000": lambda: history.points(
            "corridor", 1, Window(1000), every=length / 1000
        ),
        "A day's energy summary": lambda: history.energy_total("corridor", day),
        "A day's time per zone": lambda: history.zone_times("corridor", None, day, 1),
    }
    return {
        name: 1000 * min(timeit.repeat(q, timer=clock, number=1, repeat=20))
        for name, q in queries.items()
    }


def main(url, points=10**6):
    database, results = empty_database(url), []
    # SQLite works in this process, so its CPU time can be taken. A server's cannot.
    clock = time.process_time if database.dialect.name == "sqlite" else time.perf_counter
    for first, last in [(0, points), (points, 10 * points)]:
        print(f"Storing points up to {last:,}", file=sys.stderr)
        for start in range(first, last, BATCH):
            grow(database, start, min(start + BATCH, last))
        if database.dialect.name == "postgresql":  # Its autovacuum would do so within a minute.
            with database.begin() as connection:
                connection.exec_driver_sql("ANALYZE")
        results.append(milliseconds(History(database), last, clock))
    for name, short in results[0].items():
        long = results[1][name]
        print(f"{name:36}{short:8.1f} ms{long:8.1f} ms   ratio {long / short:.2f}")


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))
