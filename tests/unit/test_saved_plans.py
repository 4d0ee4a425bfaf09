import io
import json

import numpy as np
import pytest

from controller.sites.saved_plans import UnusablePlan, fingerprint, plan_from_bytes, plan_to_bytes
from controller.tracking.planning import make_plan
from tests.support.bench import motes_with
from tests.support.floors import FLAT
from tests.support.sites import CORRIDOR, site_with


@pytest.fixture(scope="module")
def plan():
    return make_plan(site_with().setup)


@pytest.fixture(scope="module")
def saved(plan):
    return plan_to_bytes(site_with(), plan)


def resaved(saved, **changes):
    buffer = io.BytesIO()
    np.savez(buffer, **dict(np.load(io.BytesIO(saved))) | changes)
    return buffer.getvalue()


def test_a_plan_comes_back_whole(plan, saved):
    np.testing.assert_equal(vars(plan_from_bytes(site_with(), saved)), vars(plan))


def test_edits_that_do_not_bear_on_the_policy_keep_it(plan, saved):
    edited = site_with(
        zones=[{"name": "end", "x": [6, 8]}],
        battery={"volts": 3},
        presence={"sensor": "gate", "delay": "4s"},
    ).at_pace(0.1)
    assert (plan_from_bytes(edited, saved).values == plan.values).all()


@pytest.mark.parametrize(
    "edit",
    [
        {"motes": [*CORRIDOR["motes"][:2], {"id": "c", "at": [6]}]},
        {"sensing": {"kind": "gaussian", "noise": 2}},
        {"motion": {"kind": "gaussian", "sigma": 1}},
        {"policy": {"kind": "qmdp", "price": 0.04}},
        {"policy": {"kind": "qmdp", "learn_motion": True}},
        {"policy": {"kind": "qmdp", "recovery": False}},
        {"presence": {"sensor": "none"}},
        {"sleep": {"max": "11s"}},
        {"cost": "hamming"},
    ],
)
def test_a_plan_is_tied_to_the_site_it_was_made_for(edit, saved):
    with pytest.raises(UnusablePlan, match="another site"):
        plan_from_bytes(site_with(**edit), saved)


def watched(step, **presence):
    """The longest sleep is 60 steps, whatever their length."""
    return site_with(step=step, sleep={}, presence={"sensor": "none"} | presence)


@pytest.mark.parametrize("presence", [{"delay": "4s"}, {"absence": "5min"}])
def test_another_step_needs_another_watch_but_a_time_lapse_does_not(presence, plan):
    saved = plan_to_bytes(watched("1s", **presence), plan)
    assert plan_from_bytes(watched("1s", **presence).at_pace(0.1), saved).price == plan.price
    with pytest.raises(UnusablePlan, match="another site"):
        plan_from_bytes(watched("2s", **presence), saved)


def test_a_plan_is_tied_to_which_motes_count_against_its_budget(plan):
    restless = site_with(motes=motes_with(c={"sleep": {"max": "1s"}}))
    stock = site_with(motes=motes_with(c={"topic": "t"}))
    assert restless.setup.longest.tolist() == stock.setup.longest.tolist()
    with pytest.raises(UnusablePlan, match="another site"):
        plan_from_bytes(stock, plan_to_bytes(restless, plan))


def test_a_newer_format_is_refused(saved):
    header = json.loads(str(np.load(io.BytesIO(saved))["header"])) | {"format": 2}
    with pytest.raises(UnusablePlan, match="newer release"):
        plan_from_bytes(site_with(), resaved(saved, header=np.array(json.dumps(header))))


def test_damage_and_pickles_are_refused(saved):
    pickled = resaved(saved, values=np.array([{}], dtype=object))
    scrambled = saved[:80] + bytes(40) + saved[120:]
    for content in (b"", b"hello", saved[:-30], scrambled, pickled):
        with pytest.raises(UnusablePlan, match="damaged"):
            plan_from_bytes(site_with(), content)


def test_a_rooms_least_stay_does_not_bear_on_the_policy():
    def flat(**hall):
        rooms = [FLAT["rooms"][0] | hall, *FLAT["rooms"][1:]]
        motes = [{"id": "a", "at": [1, 1]}]
        return site_with(space=FLAT | {"rooms": rooms}, motion={"kind": "doors"}, motes=motes)

    assert fingerprint(flat(stay="30s")) == fingerprint(flat()) != fingerprint(flat(at=[1, 1]))
