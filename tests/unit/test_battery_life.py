"""A battery life holds for the weakest mote."""

from dataclasses import replace

import numpy as np
import pytest

from controller.cli.policy import PolicyOptions
from controller.errors import InputError
from controller.tracking.motes.pacing import Pacing
from controller.tracking.planning import make_plan, rough_plan
from controller.tracking.planning.episodes import play
from controller.tracking.planning.prospects import prospects
from controller.tracking.planning.usage import DAY, Usage
from sensor_sim.evaluation import evaluate
from sensor_sim.rehearsal import Rehearsal
from sensor_sim.world import SimulatedWorld
from tests.support.sites import LOOKING, STORE, site_with


def with_small_battery(site, life, capacity=800, **policy):
    motes = [
        m | ({"battery": {"capacity_mah": capacity}} if m["id"] == "m2" else {})
        for m in site["motes"]
    ]
    policy = {"battery_life": life, "persistence": 0} | policy
    return site_with(**site | {"motes": motes, "policy": policy})


def test_a_life_counts_wakes_looks_and_sleep():
    setup = site_with(**LOOKING).setup
    usage = Usage(1000, wakes=np.arange(8.0), looks=np.full(8, 500.0))
    milliamps = (7 * 109 + 500 * 0.5) / 1000 + 0.02
    assert usage.life_days(setup) == pytest.approx(2500 / milliamps / 24)


@pytest.mark.parametrize(
    ("site", "days", "policy"),
    [(STORE, 4, {}), (STORE, 4, {"kind": "qmdp", "costs": "asleep"}), (LOOKING, 30, {})],
    ids=["adaptive", "qmdp", "looks"],
)
def test_work_moves_off_the_mote_that_would_run_out_first(site, days, policy):
    setup = with_small_battery(site, f"{days}d", **policy).setup
    usage = play(setup, make_plan(setup), 8, np.random.default_rng(1), 400).usage
    assert 0.9 * days < usage.life_days(setup) < 1.6 * days
    assert usage.wakes[2] < 0.7 * usage.wakes[3]


def test_the_engine_paces_a_mote_from_a_price_that_is_far_too_low():
    site = site_with(**STORE | {"policy": {"battery_life": "10d", "persistence": 0}})
    world = SimulatedWorld(site.setup, np.random.default_rng(0))
    rehearsal = Rehearsal(site, replace(rough_plan(site.setup), price=0.005), world)
    rehearsal.run(300)
    rehearsal.forget_scores()
    rehearsal.run(900)
    assert 8.5 < rehearsal.summary()["life_days"] < 13


def test_a_timer_keeps_to_the_weakest_battery():
    setup = with_small_battery(STORE, "4d", kind="duty").setup
    assert evaluate(setup, make_plan(setup), 2, 0).life_days == pytest.approx(4, rel=0.05)


def test_debt_makes_a_mote_dear_and_outlasts_a_restart():
    setup = site_with(**STORE | {"policy": {"battery_life": "10d"}}).setup
    pacing, later, ids = Pacing(setup), Pacing(setup), list(setup.mote_index)
    for _ in range(100):
        pacing.end_step(setup.allowance * [2, 1, 0, 1, 1, 1, 1, 20])
    assert pacing.dearness[0] > pacing.dearness[1] == 1 > pacing.dearness[2]
    assert pacing.failing == [7]
    later.restore(pacing.snapshot(ids), ids)
    assert later.dearness == pytest.approx(pacing.dearness)


@pytest.mark.parametrize(
    ("site", "milliamps"), [(STORE, 109 / 60 + 0.02), (LOOKING, 109 / 3600 + 0.5 / 60 + 0.02)]
)
def test_a_life_that_cannot_be_had_is_refused_with_the_longest_that_can(site, milliamps):
    longest = int(800 / milliamps / 24)
    with pytest.raises(InputError, match=f"battery_life: .* can is {longest} days, with mote m2"):
        with_small_battery(site, "30y")
    allowed = with_small_battery(site, f"{longest}d")
    with pytest.raises(InputError, match=f"{longest} days"):
        PolicyOptions(battery_life=(longest + 1) * DAY).applied_to(allowed)


def test_the_flag_and_the_key_overrule_each_other_as_a_budget_does():
    by_key = site_with(**STORE | {"policy": {"battery_life": "10d"}})
    by_flag = PolicyOptions(battery_life=10 * DAY).applied_to(site_with(**STORE | {"policy": {}}))
    assert by_flag.setup.choice == by_key.setup.choice
    for options in (PolicyOptions(price=1), PolicyOptions(budget=2)):
        assert options.applied_to(by_key).setup.choice.battery_life is None
    with pytest.raises(InputError, match="not both"):
        PolicyOptions(budget=2, battery_life=DAY).applied_to(by_key)


def test_a_motes_own_wake_time_overrules_the_sites_charge():
    motes = [STORE["motes"][0] | {"battery": {"wake_time": "1s"}}, *STORE["motes"][1:]]
    own, usual = site_with(**STORE | {"motes": motes}).setup.batteries[:2]
    assert (own.per_wake, usual.per_wake) == pytest.approx((3.3 * 0.070, 3.3 * 0.109))


def test_the_prospects_of_a_timer_are_its_arithmetic():
    expected = prospects(site_with(**STORE | {"policy": {"kind": "duty", "period": 10}}).setup)
    assert expected.life_days == pytest.approx(2500 / (10.9 + 0.02) / 24, rel=0.02)
    assert 0.5 < expected.mean_error < 4
