"""Learning the sleep costs and the motion from readings."""

from dataclasses import replace

import numpy as np
import pytest

from controller.filters import filter_for
from controller.filters.belief import Readings
from controller.filters.motion_learning import Stretch, relearn, stated_chances
from controller.live.runner import new_engine
from controller.policies.learning import DEFAULT_RATE, Learner, reading_worth
from controller.policies.sleep_costs import asleep_costs
from controller.sites.saved_plans import plan_from_bytes, plan_to_bytes
from controller.sites.site import load_site
from controller.tracking.planning import make_plan
from controller.tracking.planning.episodes import Episodes
from sensor_sim.evaluation import evaluate
from tests.support.rehearsals import plan_in_use, rehearse
from tests.support.sites import site_with


@pytest.mark.parametrize(
    ("reported", "expected"), [([], [0.5, 0.5]), ([19], [0.5, 0]), ([19, 21], [0, 0])]
)
def test_a_reading_is_worth_what_the_others_leave_open(reported, expected):
    model, rng = load_site("network-a").setup.model, np.random.default_rng(0)
    filter_ = filter_for(model, 0, rng)
    prior, _ = filter_.predict(filter_.start(1, model.start))
    motes = np.array(reported, dtype=np.int64)
    readings = Readings(np.zeros_like(motes), motes, (motes == 19).astype(float))
    worth = reading_worth(model, filter_, prior, readings, rng)[0]
    assert worth[[19, 21]] == pytest.approx(expected)
    assert np.delete(worth, [19, 21]) == pytest.approx(0)


@pytest.mark.parametrize(("scale", "spread"), [(1, 1), (1e6, 1), (1e-6, 400)])
def test_the_default_rate_suits_any_cost_scale_and_grid(scale, spread):
    before = (np.arange(500) < spread)[None] / spread
    learner = Learner(np.zeros((500, 1)), DEFAULT_RATE)
    for _ in range(100):
        learner.nudge(before, np.array([[scale]]))
    assert (before @ learner.sleep_costs).item() == pytest.approx(scale, rel=0.03)


def test_online_learning_lowers_the_cost_and_keeps_that_when_stored():
    # Network A cut to seven cells, where each cell is visited that much sooner.
    site = site_with(
        space={"kind": "grid", "x": [0, 6], "start": [3], "edges": "exit"},
        motion={"kind": "random-walk", "moves": {-1: 0.5, 1: 0.5}},
        sensing={"kind": "binary"},
        motes=[{"id": f"m{x}", "at": [x]} for x in range(7)],
        cost="hamming",
        policy={"kind": "qmdp", "costs": "learning", "price": 0.03},
        presence={"absence": "8s"},
        sleep={"max": "20s"},
    )
    greedy = make_plan(site.setup, rounds=0)
    rehearsal = rehearse(site, 3000, plan=greedy)
    stored = plan_from_bytes(site, plan_to_bytes(site, plan_in_use(rehearsal)))
    before, after = (evaluate(site.setup, plan, 300, 0).total_cost for plan in (greedy, stored))
    assert after < 0.87 * before
    assert 0 < rehearsal.engine.status(rehearsal.now).tracking.learning_change < 1


def test_on_a_continuum_the_worth_of_a_lone_reading_averages_to_its_asleep_cost():
    model, rng = load_site("network-c").setup.model, np.random.default_rng(0)
    filter_ = filter_for(model, 256, rng)
    prior, _ = filter_.predict(filter_.start(600, model.start))
    nothing = Readings(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    worth = reading_worth(model, filter_, prior, nothing, rng).mean(axis=0)
    assert worth == pytest.approx(asleep_costs(model, rng)[10], abs=0.06)
    assert worth.max() > 0.5


def test_a_drift_along_one_axis_is_learnt_with_half_the_motes_asleep():
    plane = {
        "space": {"kind": "grid", "x": [0, 11], "y": [0, 5]},
        "motes": [{"id": f"m{x}-{y}", "at": [x, y]} for x in range(1, 12, 2) for y in (0, 2, 4)],
        "policy": {"kind": "duty", "period": 2},
    }
    setup = site_with(**plane).setup
    offsets = np.array([[x, y] for x in (-2, 1) for y in (-1, 1)])
    real = setup.model.motion.with_moves(offsets, np.array([0.15, 0.15, 0.35, 0.35]))
    world = replace(setup.model, motion=real)
    episodes = Episodes(setup, make_plan(setup), 1, np.random.default_rng(0), world)
    steps = tuple(episodes.readings for _ in range(800) if episodes.advance())

    chances = stated_chances(setup.model.motion)
    for _ in range(2):
        chances = relearn(setup.model, chances, [Stretch(np.full(72, 1 / 72), steps)])

    assert chances[0] == pytest.approx([0, 0, 0.3, 0, 0, 0.7, 0, 0, 0], abs=0.06)
    assert chances[1] == pytest.approx([0, 0, 0, 0.5, 0, 0.5, 0, 0, 0], abs=0.06)


def test_learning_the_motion_wins_back_most_of_what_a_wrong_model_loses():
    line = {
        "space": {"kind": "grid", "x": [0, 29]},
        "motes": [{"id": f"m{x}", "at": [x]} for x in range(1, 30, 3)],
    }
    slow, fast = ({"kind": "gaussian", "sigma": sigma} for sigma in (0.4, 1.5))
    policy = {"kind": "qmdp", "costs": "asleep", "price": 0.1}
    real = site_with(**line, motion=fast, policy=policy)
    wrong = site_with(**line, motion=slow, policy=policy)
    learning = site_with(**line, motion=slow, policy=policy | {"learn_motion": True})
    best, lost, learnt = (
        rehearse(site, 300, truth=real, warm_up=warm_up).summary()["total_cost"]
        for site, warm_up in ((real, 0), (wrong, 0), (learning, 450))
    )
    assert lost > 1.5 * best
    assert lost - learnt > 0.5 * (lost - best)


def test_nothing_is_learnt_under_the_plan_that_stands_in_while_the_first_is_made():
    # Its result could come back after the first plan, and would keep every mote awake for good.
    site = site_with(policy={"kind": "qmdp", "learn_motion": True})
    stand_in = new_engine(site, 0.0).status(0.0).tracking.plan
    assert plan_in_use(rehearse(site, 250, plan=stand_in)) is stand_in
