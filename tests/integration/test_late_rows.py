"""A former owner's rows, on a site with objects."""

from collections import Counter

from sqlalchemy import select

from controller.storage.database import migrate, open_database
from controller.storage.late_rows import add_late
from controller.storage.tables import points, readings
from tests.support.mortal import rehearsal_of
from tests.support.rows import store, stored, visit
from tests.support.sites import CARTS, STORE, site_with

READING = {"site": "s", "time": 1.0, "seq": 2, "value": None, "battery": None, "sleep_ms": 5}
POINT = {"site": "s", "track": 1, "x": 0, "uncertainty": 1, "expected_cost": 1, "awake": 0}


def test_late_rows_keep_their_tags_beside_plain_readings_and_lengthen_rests(postgres_url):
    def rests(*spans):
        return [("points", POINT | {"time": time, "steps": steps}) for time, steps in spans]

    database = open_database(postgres_url)
    migrate(database)
    tagged = READING | {"mote": "b", "by_object": '{"cart":-60}'}
    with database.begin() as connection:
        add_late(connection, rests((0.0, 20), (100.0, 5)))
        add_late(connection, rests((0.0, 1), (100.0, 9), (109.0, 1), (109.0, 30)))
        add_late(connection, [("readings", READING | {"mote": "a"}), ("readings", tagged)])
        steps = connection.scalars(select(points.c.steps).order_by(points.c.time)).all()
        tags = connection.scalars(select(readings.c.by_object).order_by(readings.c.mote)).all()
    database.dispose()
    assert steps == [20, 9, 30]
    assert tags == [None, '{"cart":-60}']


def test_a_late_visit_is_taken_only_if_it_has_ended_and_overlaps_none(postgres_url):
    database = open_database(postgres_url)
    migrate(database)
    store(database, [visit(0.0, 10.0), visit(20.0)])
    late = [visit(0.0, 5.0), visit(5.0, 11.0), visit(11.0), visit(11.0, 14.0), visit(14.0)]
    with database.begin() as connection:
        add_late(connection, [*late, visit(19.0, 21.0), visit(22.0, 23.0)])
    after = stored(database, "visits")
    database.dispose()
    assert after == [visit(0.0, 10.0), visit(11.0, 14.0), visit(20.0)]


def test_a_rest_that_ends_in_the_tail_takes_in_the_step_that_the_takeover_cut_short(postgres_url):
    resting = {"kind": "gaussian", "sigma": 1, "rest": "10000s", "trip": "2s"}
    changes = {"objects": CARTS[:1], "motion": resting, "policy": {"kind": "awake"}}
    rehearsal, engine = rehearsal_of(site_with(**STORE | changes))
    rehearsal.run(55.5)
    kept = len(engine.turns)
    rehearsal.run(7)
    tail, engine.turns[kept:] = engine.turns[kept:], []
    engine.restart(70.0)

    database = open_database(postgres_url)
    migrate(database)
    store(database, [row for turn in engine.turns for row in turn.content["rows"]])
    with database.begin() as connection:
        add_late(connection, [row for turn in tail for row in turn.content["rows"]])
    rows = [row for _, row in stored(database, "points")]
    database.dispose()
    counted = Counter(round(row["time"]) + n for row in rows for n in range(row["steps"]))
    assert [counted[step] for step in range(50, 61)] == [1] * 11
