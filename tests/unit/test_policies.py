"""QMDP, FCR and the duty cycle, each against its definition worked out the slow way."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.linalg import matrix_power

from controller.filters.belief import Belief
from controller.policies import NEVER, Situation, forecast, qmdp
from controller.policies.fcr import Fcr
from controller.policies.qmdp import Qmdp, SleepProblem
from controller.policies.sleep_costs import asleep_costs, greedy_costs
from controller.policies.timers import DutyCycle
from controller.sites.site import load_site
from tests.support.sites import site_with, tiny_site

seeds = st.integers(0, 10**6)


def waiting(weights, mote_count, step=0):
    motes = np.arange(mote_count)
    belief = Belief(np.zeros((len(weights), 1)), weights[None])
    return Situation(belief, np.zeros_like(motes), motes, np.zeros((1, mote_count), int), step)


def sleep_cost_and_carry(matrix, costs, price, sleep):
    """The cost of one sleep from each cell, and where the object is when it ends."""
    if sleep == NEVER:
        return np.linalg.solve(np.eye(len(matrix)) - matrix, costs), np.zeros_like(matrix)
    carry = matrix_power(matrix, sleep + 1)
    asleep = sum(matrix_power(matrix, j) @ costs for j in range(sleep))
    return asleep + price * carry.sum(axis=1), carry


@given(seeds, st.booleans())
def test_qmdp_matches_the_best_of_all_stationary_policies(seed, may_never_wake):
    rng = np.random.default_rng(seed)
    site, matrix = tiny_site(rng)
    cells, price = len(matrix), rng.uniform(0.02, 0.5)
    costs = rng.random((cells, 2)) ** 3
    actions = [0, 1, 2, *[NEVER] * may_never_wake]
    problem = SleepProblem.on(site.setup.model.motion, costs, price, 2, may_never_wake)
    values = problem.solve()
    belief = rng.dirichlet(np.ones(cells))
    chosen = Qmdp(problem, values).sleeps(waiting(belief, 2))

    for mote in range(2):
        parts = {u: sleep_cost_and_carry(matrix, costs[:, mote], price, u) for u in actions}
        best = np.full(cells, np.inf)
        for sleeps in itertools.product(actions, repeat=cells):
            cost, carry = (np.array([parts[u][n][b] for b, u in enumerate(sleeps)]) for n in (0, 1))
            best = np.minimum(best, np.linalg.solve(np.eye(cells) - carry, cost))
        assert values[:, mote] == pytest.approx(best, abs=1e-3 * price)
        to_go = {u: belief @ (cost + carry @ best) for u, (cost, carry) in parts.items()}
        assert to_go[chosen[mote]] == pytest.approx(min(to_go.values()), abs=1e-3 * price)


@pytest.mark.parametrize("edges", ["exit", "closed"])
def test_the_sparse_ways_for_large_sites_agree_with_the_dense_ones(edges, monkeypatch):
    model = site_with(space={"kind": "grid", "x": [0, 8], "edges": edges}).setup.model
    rng = np.random.default_rng(0)
    problem = SleepProblem.on(model.motion, asleep_costs(model, rng), 0.1, 9, False)
    situations = [waiting(weights, 3) for weights in rng.dirichlet(np.full(9, 0.2), 30)]

    def solve():
        policy = Qmdp(problem, values := problem.solve())
        return values, [policy.sleeps(situation).tolist() for situation in situations]

    dense_values, dense_sleeps = solve()
    monkeypatch.setattr(qmdp, "_DENSE_UP_TO", 0)
    monkeypatch.setattr(forecast, "_LARGEST_TABLE", 0)
    sparse_values, sparse_sleeps = solve()
    assert sparse_values == pytest.approx(dense_values, abs=1e-3)
    assert sparse_sleeps == dense_sleeps
    assert len(np.unique(dense_sleeps)) > 3


@pytest.mark.parametrize("stages", [0, 2, 7, 11], ids="room for {} stages".format)
@pytest.mark.parametrize("blocked", [[], [{"x": [1.5, 4.5], "y": [1.5, 6.5]}]])
def test_a_forecast_is_the_same_however_much_of_it_is_tabulated(stages, blocked, monkeypatch):
    space = {"kind": "grid", "x": [0, 8], "y": [0, 8], "edges": "exit", "blocked": blocked}
    motion = {"kind": "random-walk", "moves": {-1: 0.2, 0: 0.3, 1: 0.5}}
    site = site_with(space=space, motion=motion, motes=[{"id": "a", "at": [0, 0]}])
    transitions, rng = site.setup.model.motion.transitions, np.random.default_rng(0)
    matrix = transitions.toarray()
    columns, beliefs = rng.normal(size=(len(matrix), 3)), rng.dirichlet(np.ones(len(matrix)), 2)
    runs, motes = np.array([0, 0, 1, 1]), np.array([2, 0, 1, 2])
    monkeypatch.setattr(forecast, "_LARGEST_TABLE", stages * columns.size)
    expected = [(beliefs @ matrix_power(matrix, u) @ columns)[runs, motes] for u in range(11)]
    found = forecast.Forecast(transitions, columns, 11)(beliefs, runs, motes)
    assert found == pytest.approx(np.transpose(expected))


@given(seeds)
def test_fcr_wakes_when_sleeping_on_first_costs_as_much_as_waking(seed):
    rng = np.random.default_rng(seed)
    site, matrix = tiny_site(rng)
    costs, belief = rng.random((len(matrix), 2)), rng.dirichlet(np.full(len(matrix), 0.3))
    ahead = [belief @ matrix_power(matrix, u) for u in range(7)]
    expected = [
        next((u for u in range(6) if ahead[u] @ column >= 0.6 * ahead[u + 1].sum()), NEVER)
        for column in costs.T
    ]
    policy = Fcr(site.setup.model.motion, costs, 0.6, 5)
    assert policy.sleeps(waiting(belief, 2)).tolist() == expected


@given(st.integers(1, 40), st.floats(1, 20))
def test_the_duty_cycle_is_evenly_staggered(mote_count, period):
    policy, due, counts = DutyCycle(mote_count, period), np.zeros(mote_count, int), []
    for step in range(200):
        awake = due == step
        due[awake] += 1 + policy.sleeps(waiting(np.ones(1), mote_count, step))[awake]
        counts.append(awake.sum())
    assert np.abs(np.array(counts[1:]) - mote_count / period).max() < 1 + 1e-6
    assert np.mean(counts[1:]) == pytest.approx(mote_count / period, abs=0.02)


def test_on_network_a_either_neighbour_settles_the_move():
    model, rng = load_site("network-a").setup.model, np.random.default_rng(0)
    alone, together = asleep_costs(model, rng), greedy_costs(model, 0.03, rng)
    assert alone[20] == pytest.approx(0.5 * np.isin(np.arange(41), (19, 21)))
    assert sorted(together[20, [19, 21]]) == pytest.approx([0, 0.5])
    assert together[20].sum() == pytest.approx(0.5)
    # From the last cell the object either leaves, which is seen, or has one place to go.
    assert not alone[40].any()


def test_solving_each_neighbourhood_apart_changes_few_decisions(monkeypatch):
    motes = [{"id": f"m{x}", "at": [x]} for x in range(2, 150, 4)]
    model = site_with(space={"kind": "grid", "x": [0, 150]}, motes=motes).setup.model
    problem = SleepProblem.on(
        model.motion, asleep_costs(model, np.random.default_rng(0)), 0.05, 30, False
    )
    beliefs = [
        np.convolve(np.arange(151) == x, [0.25, 0.5, 0.25], "same") for x in range(3, 148, 7)
    ]

    def decide():
        policy = Qmdp(problem, problem.solve())
        return np.array([policy.sleeps(waiting(belief, len(motes))) for belief in beliefs])

    whole = decide()
    monkeypatch.setattr(qmdp, "_WHOLE_UP_TO", 0)
    monkeypatch.setattr(qmdp, "_GROUP", 3)
    apart = decide()
    short = whole < 30
    assert short.sum() > 50
    assert np.abs(apart - whole)[short].mean() < 0.3
    assert (apart[~short] == 30).mean() > 0.99
