import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from controller.model.motion import (
    EXIT,
    Brownian,
    gaussian_walk,
    listed,
    move_targets,
    stepping,
    walk,
)
from controller.model.space import Cells, Continuum
from controller.sites.site import load_site
from tests.support.floors import refusal, yard
from tests.support.sites import site_with

WALL = {"walls": [[[4, 0], [4, 4]]]}


def row(count, closed):
    return Cells.grid(np.zeros(1), np.array([count - 1.0]), 1, closed)


def interval(length, closed):
    return Continuum.box(np.zeros(1), np.array([float(length)]), 1, closed)


def any_chain(seed, closed):
    rng = np.random.default_rng(seed)
    space = yard(WALL | {"edges": "closed" if closed else "exit"}).model.space
    return stepping(space, rng.integers(-9, 10, (12, 2)) // 2, rng.dirichlet(np.ones(12)))


@pytest.mark.parametrize(("preset", "steps"), [("network-a", 440), ("network-b", 83.783)])
def test_the_expected_stay_on_the_papers_networks(preset, steps):
    model = load_site(preset).setup.model
    stay = model.motion.expected_stay[model.space.locate(model.start)]
    assert stay == pytest.approx(steps, abs=5e-4)
    assert model.motion.leaves_soon


def test_a_closed_edge_holds_the_object_where_it_is():
    chain = walk(row(3, closed=True), np.array([-1, 2]), np.array([0.25, 0.75]))
    assert chain.transitions.toarray().tolist() == [
        [0.25, 0, 0.75],
        [0.25, 0.75, 0],
        [0, 0.25, 0.75],
    ]
    assert not chain.leaves_soon


def test_an_open_edge_is_an_exit():
    targets = move_targets(row(3, closed=False), np.array([[-1], [2]]))
    assert targets.tolist() == [[EXIT, 0, 1], [2, EXIT, EXIT]]


@given(st.integers(0, 10_000), st.booleans())
def test_rows_sum_to_at_most_one_and_to_one_if_closed(seed, closed):
    chain = any_chain(seed, closed)
    assert chain.transitions.data.min() > 0
    assert chain.staying.max() <= 1 + 1e-12
    assert (chain.staying.min() > 1 - 1e-12) == closed


@pytest.mark.parametrize("cell", [0, 20, 47])
def test_sampled_moves_match_the_matrix(cell):
    chain, count = any_chain(cell, closed=False).with_exits(np.array([20]), 0.3), 20_000
    starts = np.tile(chain.space.points[cell], (count, 1))
    moved, inside = chain.move(starts, np.random.default_rng(0))
    seen = np.bincount(chain.space.locate(moved[inside]), minlength=48) / count
    chances = chain.transitions.toarray()[cell]
    assert np.all(np.abs(seen - chances) <= 4.5 * np.sqrt(chances * (1 - chances) / count))
    positions, listed_chances = chain.successors(cell)
    assert listed_chances @ positions == pytest.approx(chances @ chain.space.points)


def test_a_cell_without_transitions_is_always_left():
    chain = listed(row(3, closed=False), np.array([0, 0]), np.array([1, 1]), np.array([0.5, 0.5]))
    moved, inside = chain.move(chain.space.points, np.random.default_rng(0))
    assert inside.tolist() == [True, False, False]
    assert moved[0] == 1


def test_a_gaussian_step_keeps_its_spread_on_cells():
    space = Cells.grid(np.array([-5.0, -5]), np.array([5.0, 5]), 0.5, closed=True)
    positions, chances = gaussian_walk(space, 1.2).successors(int(space.locate(np.zeros(2))))
    # Rounding to cells adds a twelfth of a cell's square; the cut-off takes a little away.
    assert chances @ positions**2 == pytest.approx([1.2**2 + 0.5**2 / 12] * 2, rel=0.01)


def test_an_entrance_is_left_with_its_chance():
    chain = yard({"entrances": [[0.5, 0.5], [0.6, 0.4]], "leave": 0.25}).model.motion
    assert chain.staying == pytest.approx([0.75] + [1] * 47)


def test_other_chances_and_moves_keep_the_walls_and_entrances():
    def walking(moves):
        space = WALL | {"entrances": [[3.5, 0.5]]}
        return yard(space, motion={"kind": "random-walk", "moves": moves}).model.motion

    first = walking({-1: 0.5, 1: 0.5})
    same_moves, wider = walking({-1: 0.1, 1: 0.9}), walking({2: 1})
    for made, expected in [
        (first.with_chances(same_moves.moves.chances), same_moves),
        (first.with_moves(wider.moves.offsets, wider.moves.chances), wider),
    ]:
        assert made.transitions.toarray() == pytest.approx(expected.transitions.toarray())


def test_a_closed_continuum_reflects():
    motion = Brownian(interval(50, closed=True), 2)
    moved, inside = motion.move(np.zeros((20_000, 1)), np.random.default_rng(0))
    half_normal_mean = 2 * np.sqrt(2 / np.pi)
    assert inside.all() and moved.min() >= 0
    assert moved.mean() == pytest.approx(half_normal_mean, rel=0.02)
    positions, chances = motion.successors(0)
    assert chances @ positions == pytest.approx(half_normal_mean, rel=0.01)


def test_a_step_far_longer_than_the_space_is_reflected_until_it_is_inside():
    motion = Brownian(interval(1, closed=True), 30)
    moved, _ = motion.move(np.full((20_000, 1), 0.2), np.random.default_rng(0))
    assert np.histogram(moved, 4, (0, 1))[0] == pytest.approx([5000] * 4, rel=0.05)


def test_an_open_continuum_is_left_by_the_tail_of_the_step():
    motion = Brownian(interval(20, closed=False), 1)
    _, inside = motion.move(np.ones((20_000, 1)), np.random.default_rng(0))
    assert inside.mean() == pytest.approx(norm.cdf(1), abs=0.01)
    assert motion.successors(1)[1].sum() == pytest.approx(norm.cdf(1), abs=0.025)
    assert motion.leaves_soon


def matrix(*transitions, **space):
    motion = {"kind": "matrix", "transitions": transitions}
    return site_with(space={"kind": "grid", "x": [0, 1]} | space, motion=motion).setup.model.motion


def test_a_matrix_typed_with_few_digits_is_made_to_add_up():
    chain = matrix([0, 0, 0.333], [0, 1, 0.6666], [1, 0, 0.5], edges="exit")
    assert chain.staying == pytest.approx([1, 0.5], abs=1e-12)


@pytest.mark.parametrize(
    ("transitions", "message"),
    [
        (
            [[0, 1, 1], [1, 2, 1]],
            "transitions[1]: '2' is not a cell. Cells are numbered from 0 to 1",
        ),
        ([[0, "hall", 1]], "'hall' is not a cell"),
        ([[0, 0.5, 1]], "'0.5' is not a cell"),
        ([[0, 1, 1], [1, 0, 0.8]], "from cell 1 at [1] add up to 0.8, not 1"),
    ],
)
def test_a_bad_matrix_is_refused(transitions, message):
    assert message in refusal(matrix, *transitions)


@pytest.mark.parametrize(
    ("motion", "message"),
    [
        ({"kind": "random-walk", "moves": {0: 0.5, 1: 0.4}}, "add up to 0.9"),
        ({"kind": "gaussian", "sigma": 40}, "motion.sigma: reaches too many cells"),
        ({"kind": "doors"}, "needs a space of rooms"),
    ],
)
def test_a_motion_that_does_not_fit_is_refused(motion, message):
    assert message in refusal(yard, motion=motion)


def test_a_continuum_is_left_near_an_entrance_and_nowhere_else():
    space = {"kind": "continuous", "x": [0, 8], "entrances": [[0]], "entrance_radius": 2}
    motion = site_with(
        space=space | {"leave": 0.3},
        motion={"kind": "gaussian", "sigma": 1},
        policy={"kind": "fcr"},
    ).setup.model.motion
    _, inside = motion.move(np.tile([[1.9], [2.1]], (10_000, 1, 1)), np.random.default_rng(0))
    assert inside[:, 0].mean() == pytest.approx(0.7, abs=0.015)
    assert inside[:, 1].all()
    assert [motion.successors(point)[1].sum() for point in (1, 3)] == pytest.approx([0.7, 1])
