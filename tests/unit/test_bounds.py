import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import norm

from controller.policies.bounds import BOUNDS, programmes, why_not
from controller.policies.bounds.paper import paper_splits
from controller.policies.plans import POLICIES, Choice
from controller.sites.site import load_site
from controller.tracking.planning import make_plan
from sensor_sim.evaluation import evaluate
from tests.support.sites import preset, site_with, tiny_site

OPEN = {"kind": "grid", "x": [0, 8], "start": [4], "edges": "exit"}
PRICES = (0.003, 0.01, 0.03, 0.1, 0.2)
ROUGHLY = 0.002
# From a separate implementation, with 20,000 samples for `tight`.
NETWORK_B = {
    "paper": (0.0778, 0.0957, 0.1319, 0.1975, 0.2312),
    "tight": (0.0939, 0.1234, 0.1873, 0.3257, 0.4094),
}


def bounds_of(setup, names=None):
    names = names or [name for name in BOUNDS if why_not(name, setup.model) is None]
    return programmes(names, setup.model, setup.longest, setup.commanded, np.random.default_rng(0))


@pytest.fixture(scope="module")
def network_b():
    return bounds_of(preset("network-b", kind="qmdp"))


@pytest.mark.parametrize(("name", "within"), [("paper", 0.001), ("tight", 0.02)])
def test_network_b_agrees_with_the_reference(network_b, name, within):
    found = [network_b[name].least_cost(price, within / 10) for price in PRICES]
    assert found == pytest.approx(NETWORK_B[name], rel=within)


def test_qmdp_stays_just_above_the_bounds_on_network_b(network_b):
    price = PRICES[-1]
    setup = preset("network-b", kind="qmdp", costs="greedy", price=price)
    result = evaluate(setup, make_plan(setup), runs=200, seed=0)
    paper, tight, tightest = (network_b[name].least_cost(price, ROUGHLY) for name in BOUNDS)
    assert paper < tight < tightest < result.total_cost < 1.3 * tightest


def assert_no_policy_beats_the_bounds(setup, price):
    highest = max(each.least_cost(price, ROUGHLY) for each in bounds_of(setup).values())
    assert highest > 0
    for kind in POLICIES:
        chosen = replace(setup, choice=Choice(kind, price=price, period=2.5))
        result = evaluate(chosen, make_plan(chosen), runs=300, seed=0)
        assert result.total_cost + 3 * result.total_cost_se > highest, kind


@pytest.mark.parametrize("seed", range(4))
def test_no_policy_beats_the_bounds_on_random_sites(seed):
    rng = np.random.default_rng(seed)
    assert_no_policy_beats_the_bounds(tiny_site(rng)[0].setup, price=10 ** rng.uniform(-2, 0))


@pytest.mark.parametrize(
    "sections",
    [
        {"cost": "hamming", "sensing": {"kind": "gaussian", "noise": 3, "outliers": 0.1}},
        {"sensing": {"kind": "rssi", "silence": 0.3}, "sleep": {"max": "2s"}},
        {
            "space": {"kind": "grid", "x": [0, 3], "y": [0, 2], "edges": "exit"},
            "motes": [{"id": f"m{n}", "at": [n % 4, n // 4]} for n in range(12)],
            "sensing": {"kind": "binary", "miss": 0.1},
        },
    ],
    ids=["wild readings", "short sleeps", "more motes than are enumerated"],
)
def test_no_policy_beats_the_bounds_on_other_kinds_of_site(sections):
    narrow = OPEN | {"x": [1, 5], "start": [3]}
    motes = [{"id": f"m{n}", "at": [at]} for n, at in enumerate((1, 3.5, 5))]
    site = site_with(**{"space": narrow, "motes": motes} | sections)
    assert_no_policy_beats_the_bounds(site.setup, price=0.05)


def told_optimum(matrix, ones, price, longest):
    """The least cost per step for a controller that is told each past cell, by value iteration.

    `ones` is each binary mote's chance of reading 1 in each cell. The cost is Hamming's.
    """
    motes = range(len(ones))
    timers = list(itertools.product(range(longest + 1), repeat=len(ones)))

    def step_cost(timer):
        awake = [mote for mote in motes if timer[mote] == 0]
        right = 0
        for values in itertools.product((0, 1), repeat=len(awake)):
            chances = [ones[m] if v else 1 - ones[m] for m, v in zip(awake, values, strict=True)]
            right += (matrix * np.prod(chances, axis=0)).max(axis=1)
        return (1 + price * len(awake)) * matrix.sum(axis=1) - right

    costs = {timer: step_cost(timer) for timer in timers}
    to_go = dict.fromkeys(timers, np.zeros(len(matrix)))
    for _ in range(150):
        ahead = {timer: costs[timer] + matrix @ to_go[timer] for timer in timers}
        for timer in timers:
            choices = itertools.product(*([t - 1] if t else range(longest + 1) for t in timer))
            to_go[timer] = np.min([ahead[choice] for choice in choices], axis=0)
    stay = np.linalg.solve(np.eye(len(matrix)) - matrix, matrix.sum(axis=1))
    return to_go[timers[0]].mean() / stay.mean()


@pytest.mark.parametrize("price", [0.01, 0.08, 0.5])
@pytest.mark.parametrize("places", [[0], [0, 1, 3]])
def test_tightest_is_the_optimum_of_one_told_mote_and_just_below_that_of_several(places, price):
    matrix = 0.85 * np.random.default_rng(len(places)).dirichlet(np.full(4, 4), 4)
    site = site_with(
        space={"kind": "grid", "x": [0, 3], "edges": "exit"},
        motion={"kind": "matrix", "transitions": [[*at, p] for at, p in np.ndenumerate(matrix)]},
        sensing={"kind": "binary", "range": 1, "miss": 0.2, "false_alarm": 0.1},
        motes=[{"id": f"m{place}", "at": [place]} for place in places],
        cost="hamming",
        sleep={"max": "3s"},
    )
    ones = [np.where(np.abs(np.arange(4) - place) <= 1, 0.8, 0.1) for place in places]
    share = bounds_of(site.setup)["tightest"].least_cost(price)
    share /= told_optimum(matrix, ones, price, longest=2)
    assert (0.995 if len(places) == 1 else 0.95) < share < 1.005


@pytest.mark.parametrize("price", [0.002, 0.03, 1])
def test_paper_is_the_optimum_of_the_programme_written_out_in_full(price):
    setup = site_with(space=OPEN, cost="hamming").setup
    splits, step = paper_splits(setup.model), setup.model.motion.transitions.toarray()
    cells, motes = splits.scale.shape
    # The variables are Λ and then J, each mote by mote.
    rows, limits, slept, ahead = [], [], np.zeros((cells, cells)), np.eye(cells)
    for _ in range(setup.longest[0] + 1):
        on_weights = -np.kron(np.eye(motes), slept) * splits.scale.T.ravel()
        slept, ahead = slept + ahead, ahead @ step
        rows.append(np.hstack([on_weights, np.kron(np.eye(motes), np.eye(cells) - ahead)]))
        limits.append(np.tile(price * ahead.sum(axis=1), motes))
    start, nothing = np.eye(cells)[4], np.zeros(cells * motes)
    sums = np.hstack([np.tile(np.eye(cells), motes), np.zeros((cells, cells * motes))])
    gain = np.concatenate([nothing, np.tile(start, motes)])
    best = -linprog(-gain, np.vstack(rows), np.concatenate(limits), sums, np.ones(cells)).fun
    visits = start @ np.linalg.inv(np.eye(cells) - step)
    expected = (best + visits @ splits.limits[:, 0]) / (visits.sum() - 1)
    assert bounds_of(setup, ["paper"])["paper"].least_cost(price) == pytest.approx(expected, 2e-4)


def two_cells(size=1.0, **sections):
    """The object is in either of two cells with equal chance, wherever it was."""
    transitions = [[a, b, 0.45] for a in range(2) for b in range(2)]
    site = {
        "space": {"kind": "grid", "x": [0, size], "cell": size, "edges": "exit"},
        "motion": {"kind": "matrix", "transitions": transitions},
        "sensing": {"kind": "gaussian", "peak": 10, "noise": 2.5},
        "motes": [{"id": "a", "at": [0]}],
        "cost": "hamming",
    }
    return site_with(**site | sections).setup


# The signals are 10 and 5, two standard deviations apart.
@pytest.mark.parametrize(("price", "expected"), [(0.1, norm.sf(1) + 0.1), (0.5, 0.5), (1e9, 0.5)])
def test_each_bound_is_exact_between_two_cells(price, expected):
    for programme in bounds_of(two_cells().without_sleep_limit()).values():
        assert programme.least_cost(price) == pytest.approx(expected, rel=0.01)


def test_a_stock_mote_reports_for_nothing():
    setup = two_cells(motes=[{"id": "a", "at": [0], "topic": "hall/level"}])
    assert bounds_of(setup)["paper"].least_cost(0.1) == pytest.approx(norm.sf(1), rel=1e-3)


@pytest.mark.parametrize("size", [0.001, 1000])
def test_costs_of_any_size_are_bounded_as_closely(size):
    sensing = {"kind": "binary", "range": size / 2}
    setup = two_cells(size, cost="squared", sensing=sensing).without_sleep_limit()
    tight = bounds_of(setup)["tight"]
    # Awake, the mote tells the cell. Asleep, the estimate is the midpoint.
    assert tight.least_cost(0.1 * size**2) == pytest.approx(0.1 * size**2, rel=1e-3)
    assert tight.least_cost(size**2) == pytest.approx(0.25 * size**2, rel=1e-3)


@pytest.mark.parametrize(
    ("sections", "word", "usable"),
    [
        ({"cost": "hamming", "sensing": {"kind": "binary"}}, "gaussian", ["tight", "tightest"]),
        ({"cost": "squared"}, "hamming", ["tight", "tightest"]),
        ({"cost": "hamming", "space": OPEN | {"edges": "closed"}}, "never leaves", []),
        ({"cost": "hamming", "space": OPEN | {"cell": 0.02}}, "too large", []),
        ({"cost": "hamming", "motion": {"kind": "random-walk", "moves": {5: 1}}}, "first step", []),
    ],
)
def test_a_bound_that_does_not_apply_says_why(sections, word, usable):
    model = site_with(**{"space": OPEN} | sections).setup.model
    assert [name for name in BOUNDS if why_not(name, model) is None] == usable
    assert word in why_not("paper", model)


def test_no_bound_applies_to_a_continuum():
    model = load_site("network-c").setup.model
    assert all("continuous" in why_not(name, model) for name in BOUNDS)
