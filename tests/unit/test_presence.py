"""Tracks that open and close: by a gate sensor, by silence, or from the readings alone."""

import numpy as np
import pytest

from controller.tracking.engine import Engine
from controller.tracking.planning import make_plan
from controller.tracking.records import Presence, Reading
from tests.support.rehearsals import rehearse
from tests.support.sites import site_with

HALL = {
    "space": {"kind": "grid", "x": [0, 19], "entrances": [[0], [19]], "leave": 0.1},
    "motion": {"kind": "gaussian", "sigma": 0.8},
    "sensing": {"kind": "rssi", "power": -62, "exponent": 4, "noise": 3, "floor": -90},
    "motes": [{"id": f"m{x}", "at": [x]} for x in range(0, 20, 2)],
    "policy": {"kind": "qmdp", "costs": "asleep", "price": 0.1},
    "presence": {"sensor": "none", "absence": "30s", "delay": "6s"},
    "sleep": {"max": "30s"},
}


def engine_for(**sections):
    setup = site_with(**sections).setup
    return Engine(setup, make_plan(setup), now=0.0)


def everyone_reads(engine, step, **values):
    now = float(step)
    readings = [Reading(mote.id, step, values.get(mote.id), now) for mote in engine.setup.motes]
    return engine.handle(now, *readings)


def alone_reads(engine, step, mote, value):
    answered = engine.handle(float(step), Reading(mote, step, value, float(step))).replies
    (reply,) = answered or engine.handle(step + 0.3).replies
    return reply


def test_a_gate_opens_a_track_where_it_saw_the_object_and_closes_it():
    engine = engine_for()
    (opened,) = engine.handle(0.0, Presence(True, (7.0,))).tracks
    assert engine.estimate.position == (7,)
    assert engine.handle(1.0, Presence(True)).tracks == []
    (closed,) = engine.handle(3.0, Presence(False)).tracks
    assert (closed.id, closed.opened, closed.closed) == (opened.id, 0, 3)
    assert len(everyone_reads(engine, 4, a=10.0).replies) == 3
    assert engine.estimate.track is None
    (another,) = engine.handle(5.0, Presence(True)).tracks
    assert another.id != opened.id
    assert engine.estimate.position == (4,)


def test_a_track_does_not_outlive_its_motes():
    engine = engine_for()
    everyone_reads(engine, 0, a=1.0, b=8.0, c=1.0)
    points = [point for step in range(1, 200) for point in engine.handle(float(step)).points]
    assert 30 < len(points) < 100
    assert engine.estimate.track is None


def test_one_wild_reading_opens_no_track_but_gets_a_second_look():
    engine = engine_for(**HALL)
    for step in range(5):
        everyone_reads(engine, step)
    reply = alone_reads(engine, 5, "m0", -50.0)
    assert (engine.estimate.track, reply.due) == (None, 6)
    alone_reads(engine, 6, "m0", -51.0)
    assert engine.estimate.position == pytest.approx([0], abs=1)


def test_an_object_that_is_there_from_the_start_is_found_away_from_the_entrances():
    engine = engine_for(**HALL)
    everyone_reads(engine, 0, m8=-74.0, m10=-50.0, m12=-74.0)
    assert engine.estimate.position == pytest.approx([10], abs=0.5)


@pytest.mark.parametrize("kind", ["grid", "continuous"])
def test_arrivals_are_caught_in_time_by_motes_that_take_turns(kind):
    # Visits end at the edges, so they are short, yet outlast the delay.
    space = {"kind": kind, "x": [0, 12], "edges": "exit", "entrances": [[5], [7]], "leave": 0}
    presence = HALL["presence"] | {"absence": "15s", "delay": "4s"}
    policy = {"kind": "adaptive", "price": 0.1}
    site = site_with(**HALL | {"space": space, "presence": presence, "policy": policy})
    plan = make_plan(site.setup)
    assert 1 <= np.count_nonzero(plan.watch[0]) <= 6
    seen = rehearse(site, 900, plan=plan).summary()
    assert seen["arrivals"] >= 8
    assert seen["arrivals_caught"] >= 0.9
    assert seen["false_tracks"] <= 1
    assert seen["awake_while_empty"] < 2.5


def sentry_periods(**sections):
    return make_plan(site_with(**HALL | sections).setup).watch[0]


def test_a_tighter_delay_costs_more_wakes():
    def looks(delay):
        periods = sentry_periods(presence=HALL["presence"] | {"delay": delay})
        return (1 / periods[periods > 0]).sum()

    assert looks("2s") > 2 * looks("12s")


def test_a_stock_mote_at_an_entrance_spares_the_other_sentries():
    door = {"id": "door", "at": [0.5], "topic": "hall/door"}
    *others, own = sentry_periods(motes=[*HALL["motes"], door])
    assert own == 1
    assert min(period for period in others if period) > 2


def test_the_watch_counts_on_no_more_looks_than_a_mote_can_give():
    door = {"id": "door", "at": [0.5], "topic": "hall/door", "every": "20s"}
    *others, own = sentry_periods(motes=[*HALL["motes"], door], sleep={"min": "5s", "max": "30s"})
    assert own == 20
    assert min(period for period in others if period) >= 6


def test_sentries_keep_their_turns_only_while_the_object_could_soon_leave():
    def far_sentrys_sleep(object_at):
        motes = [{"id": f"m{x}", "at": [x]} for x in range(0, 61, 4)]
        space = {"kind": "grid", "x": [0, 60], "entrances": [[0], [60]]}
        engine = engine_for(**HALL | {"space": space, "motes": motes})
        engine.handle(0.0, Presence(True, (object_at,)))
        return everyone_reads(engine, 0, **{f"m{object_at}": -50.0}).replies[-1].due

    assert far_sentrys_sleep(0) <= 6
    assert far_sentrys_sleep(28) == 30
