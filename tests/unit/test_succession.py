"""What an edited site's engine takes over from the one before it, in virtual time."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from controller.live.succession import hand_over, keeps_plan, still_meant, successor
from controller.model.sensing import Gaussian
from controller.policies.plans import Plan
from controller.tracking.engine import Engine
from controller.tracking.planning import make_plan
from controller.tracking.records import Availability, Presence, Reading
from tests.support.sites import BLUE, CARTS, CORRIDOR, LOOKING, RED, site_with

A, B, C = CORRIDOR["motes"]
ADAPTIVE = {"kind": "adaptive", "price": 0.2}


@pytest.fixture(scope="module")
def steered():
    """The corridor's status, under a plan whose price has moved since it was made."""
    setup = site_with().setup
    return Engine(setup, replace(make_plan(setup), price=0.05), 0).status(0)


@pytest.mark.parametrize(
    ("edit", "kept", "meanwhile"),
    [
        ({"zones": [{"name": "West", "x": [0, 4]}]}, True, ("qmdp", 0.05)),
        ({"display": {"name": "Hall"}, "objects": CARTS[:1]}, True, ("qmdp", 0.05)),
        ({"policy": ADAPTIVE}, False, ("qmdp", 0.05)),
        ({"motes": [A, B]}, False, ("awake", 0.03)),
        ({"motes": [A, C, B]}, False, ("awake", 0.03)),
        ({"step": "2s"}, False, ("awake", 0.03)),
    ],
)
def test_a_plan_goes_on_wherever_its_tables_fit(steered, edit, kept, meanwhile):
    old, new = site_with(), site_with(**edit)
    plan = successor(old, new, steered).status(0).tracking.plan
    assert (keeps_plan(old, new), (plan.kind, plan.price)) == (kept, meanwhile)


def test_a_plan_without_tables_stands_in_within_the_new_limit_on_sleep():
    old = site_with(policy=ADAPTIVE)
    new = site_with(policy=ADAPTIVE, motes=[A, B], sleep={"max": "3s"})
    engine = successor(old, new, Engine(old.setup, Plan("adaptive", 50, 9), 0).status(0))
    replies = engine.handle(0, Reading("a", 1, 1.0, 0), Reading("b", 1, 5.0, 0)).replies
    assert [reply.sleep_ms for reply in replies] == [3000, 3000]


def test_the_first_step_after_an_edit_builds_no_table(steered, monkeypatch):
    edited, asked = site_with(motes=[A, B]), []
    engines = successor(site_with(), edited, steered), Engine(edited.setup, Plan("awake", 1, 9), 0)
    weigh = Gaussian.log_likelihood
    monkeypatch.setattr(Gaussian, "log_likelihood", lambda *a: asked.append(a[2]) or weigh(*a))
    for engine, builds in zip(engines, (False, True), strict=True):
        engine.recall(0, (), Reading("a", 1, None, 0))
        assert any(np.isnan(values).any() for values in asked) == builds


def test_passers_by_are_remembered_unless_the_edit_lists_them():
    old, new = (site_with(objects=carts, policy=ADAPTIVE) for carts in (CARTS[:1], CARTS))
    engine = Engine(old.setup, Plan("awake", 0.2, 9), 0)
    engine.recall(0, (), Reading("a", 1, None, 0, values={BLUE: 1.0, "stranger": 2.0}))
    hand_over(engine, following := successor(old, new, engine.status(0)), 0)
    assert [each.tag for each in following.status(0).passers_by] == ["stranger"]


def test_queued_events_lose_what_the_edit_took_away():
    setup = site_with(motes=[A], objects=CARTS[:1]).setup
    kept = [Reading("a", 1, 1.0, 0), Presence(True, (2.0,), "red")]
    gone = [Reading("b", 1, 1.0, 0), Availability("b", True), Presence(True, None, "blue")]
    assert [still_meant(event, setup) for event in kept + gone] == [*kept, None, None, None]
    assert still_meant(Presence(True, (2.0, 3.0)), setup) == Presence(True)


_RADIO = {"sensing": LOOKING["sensing"], "policy": ADAPTIVE}
_SITES = {
    "a line": _RADIO,
    "longer steps": _RADIO | {"step": "5s"},
    "a continuum": _RADIO
    | {"space": {"kind": "continuous", "x": [0, 8]}, "motion": {"kind": "gaussian", "sigma": 1}},
    "tags": _RADIO | {"objects": CARTS},
    "a floor with looks": LOOKING
    | {
        "space": {"kind": "grid", "x": [0, 7], "y": [0, 3]},
        "motes": [{"id": "b", "at": [3, 1]}, {"id": "d", "at": [6, 3]}],
        "objects": CARTS[:1],
    },
}


def _readings(setup, seq, time, rng):
    for mote in setup.motes:
        value = rng.normal(-70, 2)
        reading = Reading(mote.id, seq, value, time, looks=0)
        yield reading._replace(value=None, values={RED: value}) if setup.tagged else reading


def test_after_any_edit_the_queued_readings_are_answered_and_the_totals_go_on():
    sites = {name: site_with(**sections) for name, sections in _SITES.items()}
    rng = np.random.default_rng(0)
    for (was, old), (now, new) in itertools.permutations(sites.items(), 2):
        engine = Engine(old.setup, Plan("adaptive", 0.2, int(old.setup.longest.max())), 100)
        engine.handle(100, *_readings(old.setup, 1, 100, rng))
        following = successor(old, new, engine.status(100))
        engine.recall(110, ())
        hand_over(engine, following, 110)
        queued = [it for it in _readings(old.setup, 2, 110, rng) if still_meant(it, new.setup)]
        replies = following.handle(110, *queued).replies + following.handle(115).replies
        assert [reply.reading for reply in replies] == queued != [], (was, now)
        assert following.status(115).energy.wakes == len(old.setup.motes) + len(queued)
