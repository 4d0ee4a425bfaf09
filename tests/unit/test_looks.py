"""Motes that measure without connecting, and what their silence says."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.filters.belief import Readings
from controller.model.looks import Look, Looks, news_rate
from controller.mqtt import wire
from controller.tracking.planning import make_plan
from controller.tracking.planning.simulated import SimulatedMotes
from controller.tracking.records import Listening, Reading, Reply
from sensor_sim.evaluation import evaluate
from sensor_sim.harm import HARMLESS, Harm
from sensor_sim.mote import SimulatedMote
from sensor_sim.rehearsal import Rehearsal
from sensor_sim.world import SimulatedWorld
from tests.support.bench import AWAKE, Bench
from tests.support.sites import LOOKING, STORE, site_with

PLAN = make_plan(site_with(**LOOKING).setup)
HERE, THERE = (2.5, 1.5), (13.5, 6.5)


def report(bench, time, place, seq, motes=range(8), looks=0):
    signal = bench.setup.model.sensing.signal(np.arange(8), np.array([place]))[:, 0]
    values = [float(value) if value > -88 else None for value in signal]
    bench.until(time, *(Reading(f"m{m}", seq, values[m], time, looks=looks) for m in motes))
    bench.until(time + 0.3)
    return {reply.reading.mote: reply for _, reply in bench.replies}


def started(plan=PLAN, **sections):
    bench = Bench(plan, **LOOKING | sections)
    return bench, report(bench, 0, HERE, 5)


def uncertainty_at(bench, time):
    bench.until(time)
    return bench.engine.estimate.uncertainty


def test_a_mote_that_can_look_gets_a_band_around_its_reading_and_an_hour_of_silence():
    _, replies = started()
    near, far = (json.loads(wire.encode_reply(replies[mote])) for mote in ("m0", "m7"))
    assert near["low"] < replies["m0"].reading.value < near["high"] < near["low"] + 15
    assert (near["sleep_ms"], near["confirm"], near["again_ms"]) == (3_600_000, 3, 1000)
    assert "low" not in far and far["high"] >= -88


def test_dearer_looks_and_wakes_mean_fewer_looks_and_wider_bands():
    usual = started()[1]["m0"].look
    dear_look = started(battery={"wake_mc": 109, "look_mc": 10})[1]["m0"].look
    thrifty = {"kind": "adaptive", "price": 50}
    dear_wake = started(make_plan(site_with(**LOOKING | {"policy": thrifty}).setup))[1]["m0"].look
    assert usual.every < min(dear_look.every, dear_wake.every)
    assert dear_wake.high - dear_wake.low > usual.high - usual.low + 3


@pytest.mark.parametrize(
    ("sections", "looks", "plan"),
    [({}, None, PLAN), ({"battery": {"wake_mc": 109}}, 0, PLAN), ({}, 0, AWAKE)],
    ids=["the mote does not say so", "the site file does not", "a timer"],
)
def test_any_other_mote_gets_the_plain_reply_even_beside_those_that_look(sections, looks, plan):
    bench, _ = started(plan, **sections)
    reply = report(bench, 3, HERE, 6, motes=[0], looks=looks)["m0"]
    assert json.loads(wire.encode_reply(reply)).keys() == {"seq", "sleep_ms"}
    assert reply.sleep_ms <= 60_000


def test_the_largest_reply_fits_in_256_bytes():
    look = Look(10_000, -1.23456789e-100, -1.23456789e-100, 3, 10_000)
    reply = Reply(Reading("m", 2**53, None, 0), 3_155_760_000_000, 0, False, look, 86400.0)
    topic = wire.Topics("s" * 24).sleep("m" * 24)
    assert 3 + 2 + len(topic) + len(wire.encode_reply(reply)) <= 256


def test_silence_keeps_the_object_where_it_was_and_the_track_open():
    looking, _ = started()
    unheard, _ = started(battery={"wake_mc": 109})
    assert uncertainty_at(looking, 150) < 1.5 < 3 < uncertainty_at(unheard, 150)
    looking.until(1000)
    assert looking.engine.estimate.position == pytest.approx(HERE, abs=1)
    assert looking.engine.estimate.moving is False
    assert looking.noticed("mote-overdue") == []


def test_a_mote_is_overdue_only_well_after_its_longest_silence():
    bench, _ = started(sleep={"silence": "100s"})
    bench.until(120)
    assert bench.noticed("mote-overdue") == []
    bench.until(130)
    assert len(bench.noticed("mote-overdue")) == 8
    assert bench.mote("m0").look is None


def test_the_silence_of_dead_motes_does_not_hold_the_object_back():
    bench, _ = started()
    bench.until(100)
    # The motes at the old place and the nearest to the new one have died.
    for seq, time in enumerate(range(100, 160, 10), start=6):
        report(bench, time, THERE, seq, motes=[2, 3, 4, 5, 6])
    bench.until(400)
    assert bench.engine.estimate.position == pytest.approx(THERE, abs=2)


@pytest.mark.parametrize("fault", ["broker", "restart"])
def test_nothing_is_made_of_a_silence_that_nobody_could_have_broken(fault):
    bench, _ = started()
    sure = uncertainty_at(bench, 50)
    if fault == "broker":
        bench.until(50, Listening(False))
        bench.until(150, Listening(True))
    else:
        bench = bench.restarted(150, **LOOKING)
    # Motes with news would now be in a fallback sleep as long as the outage.
    doubtful = uncertainty_at(bench, 250)
    assert doubtful > 2 * sure
    assert bench.mote("m0").look is not None
    assert uncertainty_at(bench, 400) < 0.6 * doubtful


@pytest.mark.parametrize("listening", [True, False])
def test_an_edit_of_the_site_changes_nothing_of_what_a_silence_says(listening):
    def story(edited):
        bench, _ = started()
        bench.until(50, *([] if listening else [Listening(False)]))
        if edited:
            bench = bench.edited(**LOOKING | {"motes": LOOKING["motes"][::-1]})
        return uncertainty_at(bench, 100)

    assert story(edited=True) == pytest.approx(story(edited=False), rel=0.15)


def test_a_mote_that_asks_again_gets_the_same_band():
    bench, first = started()
    again = report(bench, 0.6, HERE, 5, motes=[0])["m0"]
    assert again.repeat and again.look == first["m0"].look
    assert again.sleep_ms == pytest.approx(3_599_400, abs=1)


def test_a_recalled_turn_keeps_the_band_that_was_given():
    told = started()[1]["m0"]._replace(look=Look(7, -70.0, -50.0, 3))
    bench = Bench(PLAN, **LOOKING)
    bench.engine.recall(0, [told])
    assert bench.mote("m0").look == Look(7, -70.0, -50.0, 3)


def test_looks_are_charged_as_they_fall_due_and_then_as_the_mote_counted_them():
    bench, replies = started()
    bench.until(600)
    assert bench.mote("m0").looks == pytest.approx(600 / replies["m0"].look.every, abs=1)
    report(bench, 600, HERE, 6, motes=[0], looks=1000)
    mote = bench.mote("m0")
    assert mote.looks == pytest.approx(1000, abs=1)
    assert mote.joules == pytest.approx(3.3e-3 * (2 * 109 + 1000 * 0.5 + 600 * 0.02), rel=0.005)
    assert bench.restarted(601, **LOOKING).mote("m0").looks == mote.looks


def test_a_binary_mote_with_free_looks_reports_its_changes():
    pins = {
        "sensing": {"kind": "binary", "range": 3},
        "battery": {"wake_mc": 109, "look_mc": 0},
    }
    bench = Bench(PLAN, **LOOKING | pins)
    bench.until(0, *(Reading(f"m{m}", 5, float(m == 0), 0, looks=0) for m in range(8)))
    on, off = (reply.look for _, reply in bench.replies[:2])
    assert (on.every, on.low, on.high) == (1, 0.5, math.inf)
    assert (off.every, off.low, off.high) == (1, -math.inf, 0.5)
    assert uncertainty_at(bench, 500) < 2.5


@given(
    st.lists(st.sampled_from([None, -80.0, -70.0, -70.0, -60.0]), min_size=40, max_size=40),
    st.integers(1, 4),
    st.integers(1, 3),
    st.sampled_from([-math.inf, -75.0]),
)
def test_the_arrays_and_the_simulated_mote_keep_the_same_rule(values, every, confirm, low):
    look, one = Look(every, low, -65.0, confirm), np.zeros(1, dtype=np.int64)
    arrays = SimulatedMotes(1, 1)
    arrays.obey(one, one, one + 29, Looks.of([look]))
    for step in range(1, 40):
        arrays.next_step()
        value = np.array([values[step]], dtype=float)
        if len(arrays.report(Readings(one, one, value).where(arrays.measuring[0])).motes):
            break
    rng = np.random.default_rng(0)
    mote = SimulatedMote(lambda: values[round(mote.alarm)], 1, 5, 0.0, HARMLESS, rng, True)
    mote.ring(0)
    mote.hear(json.loads(wire.encode_reply(Reply(Reading("m", 1, 0, 0), 30_000, 0, look=look))), 0)
    while (payload := mote.ring(now := mote.alarm)) is None:
        pass
    assert (now, json.loads(payload)["value"]) == (step, values[step])


@pytest.mark.parametrize("chance", [0.2, 1.0])
def test_the_rate_of_news_is_that_of_simulated_motes(chance):
    count, rng, look = 2000, np.random.default_rng(0), Look(6, high=0.0, confirm=3)
    motes, runs = SimulatedMotes(count, 1), np.arange(count)
    motes.obey(runs, 0 * runs, np.full(count, 10**6), Looks.of([look] * count))
    waited = 0
    for _ in range(300):
        waited += (silent := motes.wake_in[:, 0] > 0).sum()
        motes.next_step()
        looking = runs[motes.looking[:, 0] & silent]
        motes.report(Readings(looking, 0 * looking, chance - rng.random(len(looking))))
    rate = news_rate(np.zeros((1, 1, 1)), np.full((1, 1, 1), chance), Looks.of([look])).item()
    assert rate == pytest.approx((motes.wake_in <= 0).sum() / waited, rel=0.5)


def test_looks_give_a_longer_life_at_a_smaller_error_than_wakes_alone():
    waking = site_with(**STORE | {"policy": STORE["policy"] | {"price": 6}}).setup
    plain, looking = (
        evaluate(setup, make_plan(setup), 10, seed=0)
        for setup in (waking, site_with(**LOOKING).setup)
    )
    assert plain.looks == 0 and looking.looks > 1
    assert looking.life_days > plain.life_days
    assert looking.mean_error < 0.85 * plain.mean_error
    assert looking.coverage > 0.85


def test_drift_loss_and_a_dead_mote_cost_little():
    site, errors = site_with(**LOOKING), []
    for harm in (HARMLESS, Harm(drift=0.1, loss=0.05, duplicates=0.02, dead=1)):
        rehearsal = Rehearsal(
            site, PLAN, SimulatedWorld(site.setup, np.random.default_rng(0)), harm
        )
        rehearsal.run(700)
        errors.append(rehearsal.summary()["mean_error"])
        assert rehearsal.summary()["looks"] > 1 > 3 * rehearsal.summary()["awake"]
    assert errors[1] < 1.35 * errors[0] < 2.5
