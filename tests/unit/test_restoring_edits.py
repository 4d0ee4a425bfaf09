"""What a restore keeps, and what it forgets, when the site file has changed."""

import json
from functools import cache

import numpy as np
import pytest

from controller.tracking.engine import Engine
from controller.tracking.records import Reading
from tests.support.bench import AWAKE, Bench, motes_with
from tests.support.sites import CARTS, LOOKING, RED, STORE, site_with

SITE = STORE | {"objects": CARTS[:1], "policy": {"kind": "adaptive"}}
STEPS = 60


def restored(saved, now, **sections):
    engine = Engine(site_with(**sections).setup, AWAKE, now)
    engine.restore(json.loads(json.dumps(saved)))
    return engine


@cache
def after_a_loud_tag():
    """It travels and then rests, 6 dB louder than the file says."""
    engine = Engine(setup := site_with(**SITE).setup, AWAKE, 0.0)
    for step in range(STEPS):
        signal = setup.model.sensing.signal(np.arange(8), np.array([[min(1 + step, 14), 4.0]]))
        heard = zip(setup.motes, (signal[:, 0] + 6).tolist(), strict=True)
        engine.handle(step, *(Reading(m.id, step, None, step, values={RED: v}) for m, v in heard))
    return json.loads(json.dumps(engine.snapshot()))


def learnt(snapshot):
    tracking = snapshot["tracking"]
    (book,) = tracking["objects"].values()
    return {
        "offset": book["offset"],
        "rests": book["habits"]["seconds"],
        "trust": tracking["trust"],
    }


MOVED = [STORE["motes"][0] | {"at": [3, 2]}, *STORE["motes"][1:]]


@pytest.mark.parametrize(
    ("edit", "forgotten"),
    [
        ({}, set()),
        ({"zones": [{"name": "All", "x": [0, 16], "y": [0, 8]}]}, set()),
        ({"objects": [CARTS[0] | {"name": "Red cart", "tag": RED.lower()}]}, set()),
        ({"motes": [{"id": "new", "at": [8, 4]}, *STORE["motes"]]}, set()),
        ({"objects": [CARTS[0] | {"offset": 2}]}, {"offset"}),
        ({"objects": [CARTS[0] | {"tag": "another"}]}, {"offset"}),
        ({"objects": [CARTS[0] | {"motion": STORE["motion"] | {"rest": "1h"}}]}, {"rests"}),
        ({"motion": STORE["motion"] | {"rest": "1h"}}, {"rests", "trust"}),
        ({"step": "2s"}, {"trust"}),
        ({"sensing": STORE["sensing"] | {"power": -54}}, {"offset", "rests", "trust"}),
        ({"motes": MOVED}, {"offset", "rests", "trust"}),
        ({"motes": STORE["motes"][:3]}, {"offset", "rests", "trust"}),
    ],
)
def test_what_was_learnt_does_not_outlive_the_model_it_was_learnt_under(edit, forgotten):
    saved = after_a_loud_tag()
    before = learnt(saved)
    afresh = learnt(Engine(site_with(**SITE | edit).setup, AWAKE, 0.0).snapshot())
    engine = restored(saved, STEPS - 1, **SITE | edit)

    assert all(before[what] != afresh[what] for what in before)
    assert learnt(engine.snapshot()) == before | {what: afresh[what] for what in forgotten}
    assert engine.estimate.track == saved["tracking"]["objects"]["red"]["track"]["id"]


def test_a_snapshot_that_does_not_state_its_site_keeps_what_was_learnt():
    saved = json.loads(json.dumps(after_a_loud_tag()))
    del saved["stated"], saved["tracking"]["objects"]["red"]["stated"]

    assert learnt(restored(saved, STEPS - 1, **SITE).snapshot()) == learnt(saved)


def test_a_rest_that_was_placed_by_another_model_is_doubted():
    kept = restored(after_a_loud_tag(), STEPS - 1, **SITE).estimate
    doubted = restored(after_a_loud_tag(), STEPS - 1, **SITE | {"motes": MOVED}).estimate

    assert (kept.moving, doubted.moving) == (False, True)
    assert doubted.uncertainty > 3 * kept.uncertainty


def test_a_held_point_covers_the_same_time_under_another_step():
    held = after_a_loud_tag()["tracking"]["objects"]["red"]["held"]
    engine = restored(after_a_loud_tag(), STEPS - 1, **SITE | {"step": "500ms"})

    points = [point for point in engine.stop(STEPS - 1).points if point.time == held["time"]]
    assert held["steps"] > 10
    assert points[-1].steps == pytest.approx(2 * held["steps"], abs=1)


STOCK, BINARY = {"topic": "stock/a"}, {"sensing": {"kind": "binary", "range": 1}}


@pytest.mark.parametrize(
    ("before", "after", "wakes"), [({}, STOCK, 0), (STOCK, {}, 0), ({}, BINARY, 1), (BINARY, {}, 1)]
)
def test_a_mote_of_another_kind_starts_anew(before, after, wakes):
    bench = Bench(motes=motes_with(a=before))
    bench.send(0.0, "a", 5)
    bench.send(0.0, "b", 5)
    bench.until(1.0)
    edited = bench.restarted(1.0, motes=motes_with(a=after))

    assert (edited.mote("a").state, edited.mote("a").last) == ("never-seen", None)
    assert edited.mote("a").wakes == wakes
    assert edited.mote("b").state == "asleep"


def test_a_stock_sensors_state_is_no_order_for_our_own_mote():
    battery = {"wake_mc": 109, "look_mc": 0.5}
    bench = Bench(motes=motes_with(a=STOCK | BINARY), battery=battery)
    bench.send(0.0, "a", 5)
    bench.until(1.0)

    assert bench.mote("a").look is not None
    assert bench.restarted(1.0, motes=motes_with(a=BINARY), battery=battery).mote("a").look is None


def test_a_mote_looks_as_often_in_seconds_under_another_step():
    saved = Engine(site_with(**LOOKING).setup, AWAKE, 0.0).snapshot()
    saved["silences"]["looks"] = {"m0": [[6, -80, -60, 1, 2, None], 500.0]}
    look = restored(saved, 0.0, **LOOKING | {"step": "2s"}).status(0.0).motes[0].look

    assert (look.every, look.again) == (3, 1)
