"""Neither the work of a query nor the memory of a download grows with the history."""

import tracemalloc
from dataclasses import replace
from functools import partial

import pytest
from sqlalchemy import event

from controller.sites.schema.display import OriginSection
from controller.storage.history import History
from controller.storage.paging import Window
from controller.storage.rows import carried_on_row
from controller.web.downloads import as_csv, as_geojson, pages_to_end
from controller.web.responses.history import Point
from tests.support import rows
from tests.support.history import START, grow, store

pytestmark = pytest.mark.parametrize("database_url", ["sqlite"], indirect=True)


def stay(whose, time):
    ends = {"entered": START + time, "left": START + time + 1}
    return {"object": whose, "zone": f"Zone {whose}", "track": 1, **ends}


def test_queries_take_as_many_instructions_in_a_history_ten_times_as_long(database):
    history, ticks = History(database), []
    event.listen(
        database, "checkout", lambda c, *_: c.set_progress_handler(lambda: ticks.append(1), 5)
    )

    def work(length):
        late = Window(5, start=START + length - 600)
        middle = Window(5, start=START + length / 2, end=START + length / 2 + 600)
        # From the very start, but resumed near the end.
        resumed = replace(late, start=START, cursor=history.points("corridor", 1, late).next)
        last_visits = history.visits("other", late).next
        next_visit = [
            ("visits", stay("a", length - 1) | {"site": "other"}),
            carried_on_row("other", []),
        ]
        queries = {
            "points": lambda: history.points("corridor", 1, resumed),
            "thinned": lambda: history.points("corridor", 1, Window(5), every=length / 10),
            "readings": lambda: history.readings("corridor", replace(middle, newest_first=True)),
            "tracks": lambda: history.tracks("other", middle),
            "an object's": lambda: history.tracks("other", middle, "object"),
            "visits": lambda: history.visits("other", middle),
            "latest visits": lambda: history.visits("other", Window(5, newest_first=True)),
            "resumed visits": lambda: history.visits("other", replace(resumed, cursor=last_visits)),
            "an object's visits": lambda: history.visits("other", middle, "a"),
            "a rare zone's": lambda: history.visits("other", Window(5, start=START), zone="Rare"),
            "a rare pair's": lambda: history.visits("other", Window(5), "a", "Zone b"),
            "a visit stored": lambda: rows.store(database, next_visit),
            "zones": lambda: history.zone_times("corridor", None, middle, 1),
            "thinned zones": lambda: history.zone_times("corridor", 1, Window(), 1, length / 10),
            "energy": lambda: history.energy_total("corridor", middle),
        }
        counts = {}
        for name, query in queries.items():
            ticks.clear()
            query()
            counts[name] = len(ticks)
        return counts

    def work_after_growing(first, last):
        grow(database, first, last)
        tracks = [
            {"id": n, "opened": START + n, "closed": START + n} for n in range(first, last, 9)
        ]
        store(database, "tracks", tracks, site="other")
        stays = [stay(whose, n) for whose in "ab" for n in range(first, last, 10)]
        store(database, "visits", stays, site="other")
        return work(last)

    short, long = work_after_growing(0, 3000), work_after_growing(3000, 30_000)

    for name, count in short.items():
        assert 0 < long[name] < 1.3 * count, name


@pytest.mark.parametrize(
    "write",
    [
        partial(as_csv, shape=Point),
        partial(as_geojson, origin=OriginSection(latitude=0, longitude=0)),
    ],
    ids=["csv", "geojson"],
)
def test_a_longer_download_takes_no_more_memory(database, write, monkeypatch):
    monkeypatch.setattr("controller.web.downloads.LARGEST_PAGE", 200)
    grow(database, 0, 2400)
    read = partial(History(database).points, "corridor", 1)

    def peak(length):
        tracemalloc.start()
        try:
            chunks = write(pages_to_end(read, Window(end=START + length)))
            assert sum(chunk.count("\n") for chunk in chunks) > length
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(600) * 1.3 > peak(2400)
