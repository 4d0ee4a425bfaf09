"""What is published and stored of visits, whenever the controller goes down."""

import numpy as np
import pytest

from controller.tracking.records import Presence, ZoneEvent
from tests.support.history import empty_database
from tests.support.mortal import rehearsal_of
from tests.support.rows import store, stored
from tests.support.sites import CARTS, STORE, site_with

STRIPS = [{"name": f"Strip {n}", "x": [4 * n, 4 * n + 4], "y": [0, 8]} for n in range(4)]
BUSY = STORE | {
    "objects": CARTS,
    "zones": STRIPS,
    "motion": {"kind": "gaussian", "sigma": 1.5, "rest": "8s", "trip": "15s"},
    "policy": {"kind": "awake"},
    "steadiness": 0.1,
}


@pytest.fixture
def visits_of(tmp_path):
    def read(engine):
        database = empty_database(f"sqlite:///{tmp_path}/history.db")
        store(database, [row for turn in engine.turns for row in turn.content["rows"]])
        visits = [row for _, row in stored(database, "visits")]
        database.dispose()
        return visits

    return read


def events_of(visits):
    return [
        ZoneEvent(kind, visit["object"], visit["zone"], visit[end])
        for visit in visits
        for kind, end in (("enter", "entered"), ("leave", "left"))
        if visit[end] is not None
    ]


def by_object(events):
    return sorted(events, key=lambda event: event.object)


def standing_in_strips():
    """Red in the first and blue in the last, with a few turns since the last checkpoint."""
    _, engine = rehearsal_of(site_with(**BUSY | {"motion": {"kind": "gaussian", "sigma": 0.3}}))
    engine.handle(0.1, Presence(True, (1, 4), "red"), Presence(True, (15, 4), "blue"))
    for step in range(1, 5):
        engine.handle(step)
    assert [(it.kind, it.zone) for it in by_object(engine.published)] == [
        ("enter", "Strip 3"),
        ("enter", "Strip 0"),
    ]
    return engine


def test_the_events_are_exactly_the_ends_of_the_stored_visits_through_kills_and_stops(visits_of):
    site, rng = site_with(**BUSY), np.random.default_rng(0)
    # Going through the turns again under this one decides otherwise, as a close inference may.
    hesitant = site_with(**BUSY | {"zones": [strip | {"stay": "3s"} for strip in STRIPS]})
    rehearsal, engine = rehearsal_of(site)
    for _ in range(25):
        rehearsal.run(rng.uniform(0.2, 8))
        if rng.random() < 0.2:
            engine.stop(rehearsal.now)
        engine.restart(rehearsal.now, hesitant if rng.random() < 0.5 else site)

    visits = visits_of(engine)
    assert len(visits) > 5
    assert by_object(engine.published) == events_of(visits)
    objects = engine.status(rehearsal.now).objects
    assert {it["object"]: it["zone"] for it in visits if it["left"] is None} == {
        it.object.id: it.estimate.zone for it in objects if it.estimate.zone
    }


@pytest.mark.parametrize("clean", [False, True])
@pytest.mark.parametrize(
    ("edit", "ended"),
    [({}, []), ({"zones": STRIPS[:3]}, ["blue"]), ({"objects": CARTS[:1]}, ["blue"])],
)
def test_a_restart_publishes_only_the_ends_that_an_edit_brings(edit, ended, clean, visits_of):
    engine = standing_in_strips()
    if clean:
        engine.stop(4.2)
    for now in (4.3, 4.4):
        engine.restart(now, site_with(**BUSY | edit))

    assert [(it.kind, it.object) for it in engine.published[2:]] == [("leave", it) for it in ended]
    assert by_object(engine.published) == events_of(visits_of(engine))


def test_a_fresh_start_ends_the_open_visits_at_their_last_points(visits_of):
    engine = standing_in_strips()
    engine.restart(60.0, fresh=True)

    assert [visit["left"] for visit in visits_of(engine)] == [3.0, 3.0]


def test_a_standby_goes_on_from_the_events_that_it_heard_but_that_were_never_stored(visits_of):
    (rehearsal, engine), rng = rehearsal_of(site_with(**BUSY)), np.random.default_rng(1)
    rehearsal.run(3)
    for _ in range(5):
        engine.checkpoint(rehearsal.now)
        rehearsal.run(rng.choice([0, 2]))
        kept, told = len(engine.turns), len(engine.published)
        while len(engine.published) == told:
            rehearsal.run(0.7)
        del engine.turns[kept:]
        engine.restart(rehearsal.now, heard=list(engine.published))
        rehearsal.run(2)

    assert by_object(engine.published) == events_of(visits_of(engine))


@pytest.mark.parametrize("comes_back", [False, True])
def test_a_standby_hears_of_a_visit_that_ended_in_the_step_in_which_it_began(comes_back, visits_of):
    _, engine = rehearsal_of(site_with(**BUSY))
    engine.handle(0.1, Presence(True, (1, 4), "red"))
    kept = len(engine.turns)
    engine.handle(0.2, Presence(False, None, "red"))
    if comes_back:
        engine.handle(0.3, Presence(True, (1, 4), "red"))
    del engine.turns[kept:]
    engine.restart(0.5, heard=list(engine.published))

    assert len(engine.published) == 2 + comes_back
    assert engine.published == events_of(visits_of(engine))
