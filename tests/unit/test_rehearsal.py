"""The simulated fleet, its harm, and the engine against both in virtual time."""

import json
from collections import Counter

import pytest

from controller.policies.plans import Plan
from controller.tracking.planning import make_plan
from sensor_sim.fleet import Fleet
from sensor_sim.harm import HARMLESS, Harm
from sensor_sim.score import PresenceScore
from tests.support.bench import AWAKE, motes_with
from tests.support.rehearsals import rehearse, world_of
from tests.support.sites import site_with

HALL = {
    "space": {"kind": "grid", "x": [0, 23], "start": [12]},
    "motes": [{"id": f"m{x}", "at": [x + 0.5]} for x in range(0, 24, 2)],
    "policy": {"kind": "qmdp", "price": 0.05},
}


def test_a_harmed_fleet_wakes_in_step_and_costs_little_more():
    site = site_with(**HALL)
    plan = make_plan(site.setup)
    harm = Harm(drift=0.1, delay=0.4, loss=0.05, duplicates=0.02, dead=1)
    sound = rehearse(site, 600, plan).summary()
    harmed = rehearse(site, 600, plan, harm=harm).summary()
    assert (sound["on_time"], sound["unanswered"]) == (1, 0)
    assert 0.95 < harmed["on_time"] < 1
    assert harmed["total_cost"] < 1.2 * sound["total_cost"]


def test_the_engine_finds_the_simulated_motes_own_clocks():
    plan = Plan("duty", 0.1, 9, period=5.5)
    rehearsal = rehearse(site_with(**HALL), 300, plan, harm=Harm(drift=0.1, delay=0.6))
    for mote in rehearsal.engine.status(300).motes:
        real = rehearsal.fleet.motes[mote.id]
        assert 5 * mote.clock_ratio + mote.lead_time == pytest.approx(
            5 * real.ratio + real.lead, abs=0.08
        )


def sent_by(site, harm, seconds):
    """With no controller, so each wake sends its reading twice."""
    fleet, sent = Fleet(site, world_of(site), 0, harm=harm), []
    while fleet.deadline < seconds:
        sent += fleet.handle(fleet.deadline)
    return fleet, [(topic, json.loads(payload)) for topic, payload in sent]


@pytest.mark.parametrize(
    ("harm", "share"), [(HARMLESS, 1), (Harm(loss=0.3), 0.7), (Harm(duplicates=0.3), 1.3)]
)
def test_readings_are_lost_and_doubled_as_often_as_asked(harm, share):
    fleet, sent = sent_by(site_with(), harm, 1200)
    wakes = sum(mote.wakes for mote in fleet.motes.values())
    assert len(sent) / (2 * wakes) == pytest.approx(share, abs=0.04)


def test_motes_restart_and_die_as_asked():
    fleet, sent = sent_by(site_with(), Harm(restarts=0.25, dead=2), 2000)
    assert sorted(mote.wakes > 40 for mote in fleet.motes.values()) == [False, False, True]
    seqs = Counter(message.get("seq") for _, message in sent)
    assert seqs[1] / seqs.total() == pytest.approx(0.25, abs=0.06)


def test_stock_motes_alone_are_tracked():
    motes = motes_with(**{name: {"topic": f"tele/{name}", "value": "A.B"} for name in "abc"})
    summary = rehearse(site_with(motes=motes), 100, AWAKE).summary()
    assert summary["awake"] == 0
    assert summary["mean_error"] < 0.5


def test_presence_is_scored_by_arrivals_and_tracks():
    score = PresenceScore(delay=2)
    objects, tracks = "..xxx..xxxx.....", "...xxx...xx..xx."
    for present, tracked in zip(objects, tracks, strict=True):
        score.add(present == "x", tracked == "x", wakes=3)
    assert score.summary() == {
        "arrivals": 2,
        "arrivals_caught": 0.5,
        "false_tracks": 1,
        "missed_steps": 6,
        "awake_while_empty": 3,
    }


@pytest.mark.parametrize("inferred", [False, True])
def test_a_site_with_no_gate_sensor_gets_no_gate_messages(inferred):
    site = site_with(presence={"sensor": "none"} if inferred else {})
    _, sent = sent_by(site, HARMLESS, 5)
    assert any(topic.endswith("/presence") for topic, _ in sent) != inferred
