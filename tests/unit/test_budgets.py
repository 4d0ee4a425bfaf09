"""Asking for a number of awake motes, or a battery life, in place of a price."""

from dataclasses import replace
from functools import cache

import pytest

from controller.errors import InputError
from controller.policies.plans import solved
from controller.tracking.planning import make_plan
from sensor_sim.evaluation import evaluate
from tests.support.rehearsals import rehearse
from tests.support.sites import CORRIDOR, site_with


@cache
def planned(kind):
    site = site_with(policy={"kind": kind, "costs": "asleep", "budget": 1.2})
    return site, make_plan(site.setup)


@pytest.mark.parametrize("kind", ["qmdp", "adaptive", "duty"])
def test_the_plan_meets_the_budget_on_runs_it_has_not_seen(kind):
    site, plan = planned(kind)
    assert evaluate(site.setup, plan, 30, seed=5).awake == pytest.approx(1.2, rel=0.06)


def test_a_live_site_returns_to_its_budget_from_a_wrong_price():
    site, plan = planned("qmdp")
    cheap = solved(site.setup.model, replace(plan, price=plan.price / 30))
    assert evaluate(site.setup, cheap, 5, 0).awake > 1.8
    awake = rehearse(site, 800, plan=cheap, warm_up=400).summary()["awake"]
    assert awake == pytest.approx(1.2, rel=0.06)


def test_a_live_site_says_when_no_price_holds_the_budget():
    # The object is never where the model expects it, so searches keep the motes awake.
    real = site_with(motion={"kind": "random-walk", "moves": {-6: 0.4, -3: 0.1, 3: 0.1, 6: 0.4}})
    still = {"kind": "random-walk", "moves": {0: 1}}
    site = site_with(motion=still, policy={"kind": "fcr", "budget": 0.31})
    rehearsal = rehearse(site, 500, truth=real)
    assert not rehearsal.engine.status(rehearsal.now).tracking.budget_met


def test_a_battery_life_becomes_a_budget():
    battery = {"capacity_mah": 1000, "awake_ma": 50, "asleep_ua": 100, "wake_time": "200ms"}
    site = site_with(policy={"battery_life": "500h"}, battery=battery)
    # 2 mA on average, of which 1.9 are left for wakes of 10 mAs each.
    assert site.setup.choice.budget == pytest.approx(len(CORRIDOR["motes"]) * 1.9 / 10)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"budget": 0.2}, "the limit on sleep alone wakes 0.3"),
        ({"battery_life": "20y"}, "the battery lasts 5208 days if it never wakes"),
        ({"battery_life": "1y"}, "cannot be met"),
    ],
)
def test_a_budget_that_cannot_be_met_is_refused(policy, message):
    with pytest.raises(InputError, match=message):
        site_with(policy=policy)
