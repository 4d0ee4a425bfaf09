import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

from controller.model.space import Cells, Continuum


def grid(first, last, cell):
    return Cells.grid(np.array(first, float), np.array(last, float), cell, closed=True)


def test_cells_are_numbered_with_y_running_fastest():
    cells = grid([0, 10], [1, 12], 1)
    assert cells.points.tolist() == [[0, 10], [0, 11], [0, 12], [1, 10], [1, 11], [1, 12]]
    assert (cells.low.tolist(), cells.high.tolist()) == ([-0.5, 9.5], [1.5, 12.5])


def test_a_span_that_is_not_whole_cells_is_covered():
    assert grid([0], [5], 2).points.ravel().tolist() == [0, 2, 4, 6]


@pytest.mark.parametrize("origin", [0, 0.7, 5_412_345.6])
def test_rounding_adds_no_cell(origin):
    for tenths in range(1, 30):
        assert len(grid([origin], [origin + tenths / 10], 0.1).points) == tenths + 1


def test_positions_of_any_shape_go_to_the_nearest_cell():
    cells = grid([0, 0], [4, 3], 1)
    positions = np.random.default_rng(0).uniform(-2, 6, (5, 7, 2))
    assert np.array_equal(cells.snap(positions), np.clip(positions.round(), 0, [4, 3]))
    assert cells.locate(np.array([1.2, 0.9])) == 5


def test_anywhere_is_even():
    rng = np.random.default_rng(0)
    counts = np.bincount(grid([0], [3], 1).anywhere(8000, rng)[:, 0].astype(int))
    assert counts == pytest.approx([2000] * 4, rel=0.08)
    box = Continuum.box(np.array([0.0, 10]), np.array([6.0, 12]), 1, closed=True)
    places = box.anywhere(8000, rng)
    assert box.contains(places).all()
    assert places.var(axis=0) == pytest.approx([6**2 / 12, 2**2 / 12], rel=0.05)


def test_support_points_reach_both_edges():
    box = Continuum.box(np.array([0.0]), np.array([5.0]), 2, closed=True)
    assert box.points.ravel() == pytest.approx([0, 5 / 3, 10 / 3, 5])


@given(st.integers(0, 10_000), st.integers(1, 2), st.floats(0.3, 9))
def test_weights_on_the_support_interpolate_a_table_linearly(seed, dimensions, spacing):
    rng = np.random.default_rng(seed)
    box = Continuum.box(*np.array([[-1.0, 2], [4, 5]])[:, :dimensions], spacing, closed=True)
    table = rng.normal(size=len(box.points))
    positions = rng.uniform(box.low - 1, box.high + 1, (3, 20, dimensions))
    weights = rng.dirichlet(np.ones(20), 3)
    axes = [np.unique(values) for values in box.points.T]
    between = RegularGridInterpolator(axes, table.reshape(box.shape))
    expected = (weights * between(np.clip(positions, box.low, box.high))).sum(axis=1)
    assert box.on_support(positions, weights) @ table == pytest.approx(expected)
