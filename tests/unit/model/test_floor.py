import itertools
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.model.floor import Floor
from controller.model.motion import EXIT, move_targets
from controller.model.reach import describe_unreachable
from controller.model.space import Cells
from tests.support.floors import refusal, yard

ACROSS = [[4, 0], [4, 6]]
RACK = {"x": [3, 5], "y": [2, 4]}
KING = {"kind": "random-walk", "moves": {-1: 0.25, 0: 0.5, 1: 0.25}}

# Halves put walls through cell centres and along the lines of moves, where mistakes would be.
corners = st.tuples(st.integers(0, 12), st.integers(0, 10)).map(lambda p: (p[0] / 2, p[1] / 2))
segments = st.lists(corners, min_size=2, max_size=2, unique=True)


def turn(a, b, c):
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def meet(a, b, c, d):
    """Whether the segments ab and cd share a point. It is exact for halves and quarters."""
    boxes_meet = all(
        min(a[n], b[n]) <= max(c[n], d[n]) and min(c[n], d[n]) <= max(a[n], b[n]) for n in (0, 1)
    )
    return boxes_meet and turn(a, b, c) * turn(a, b, d) <= 0 and turn(c, d, a) * turn(c, d, b) <= 0


triangles = st.tuples(corners, corners, corners).filter(lambda t: turn(*t) != 0)


def sides(polygon):
    return list(itertools.pairwise([*polygon, polygon[0]]))


def in_triangle(point, triangle):
    turns = [turn(a, b, point) for a, b in sides(triangle)]
    return min(turns) >= 0 or max(turns) <= 0


def chance(model, source, target):
    source, target = model.space.locate(np.array([source, target]))
    return model.motion.transitions[source, target]


@given(
    st.lists(segments, max_size=3),
    st.lists(triangles, max_size=2),
    st.booleans(),
    st.sampled_from([(1, 0), (0.1, 0), (0.3, 5_412_345.6)]),
)
def test_a_move_is_made_if_and_only_if_nothing_is_in_its_way(walls, blocked, closed, units):
    scale, origin = units

    def placed(points):
        return origin + scale * np.array(points, float)

    floor = Floor(placed(walls).reshape(-1, 2, 2), [placed(triangle) for triangle in blocked])
    space = Cells.grid(placed([0, 0]), placed([5, 4]), scale, closed, floor)
    lines = walls + [side for triangle in blocked for side in sides(triangle)]
    free = [
        point
        for point in itertools.product(range(6), range(5))
        if not any(meet(point, point, *wall) for wall in walls)
        and not any(in_triangle(point, triangle) for triangle in blocked)
    ]
    assert space.points == pytest.approx(placed(free).reshape(-1, 2), abs=1e-6, rel=0)
    offsets = list(itertools.product([-5, -2, -1, 0, 1, 3], repeat=2))
    for offset, targets in zip(offsets, move_targets(space, np.array(offsets)), strict=True):
        for cell, start in enumerate(free):
            end = (start[0] + offset[0], start[1] + offset[1])
            if any(meet(start, end, *line) for line in lines):
                assert targets[cell] == cell
            else:
                assert targets[cell] == (
                    free.index(end) if end in free else cell if closed else EXIT
                )


@pytest.mark.parametrize(
    "space",
    [
        {"walls": [ACROSS]},
        {"walls": [[[4, 0], [4, 3]], [[4, 3], [4, 6]]]},
        {"blocked": [{"x": [3.999, 4.001], "y": [0, 6]}]},
        {"blocked": [{"x": [3, 4], "y": [0, 3]}, {"x": [4, 5], "y": [3, 6]}]},
    ],
    ids=["a wall", "two that meet", "a sliver", "corner to corner"],
)
def test_long_steps_never_get_past(space):
    model = yard(space, motion={"kind": "gaussian", "sigma": 4}).model
    rng, positions = np.random.default_rng(0), np.full((300, 2), 0.5)
    for _ in range(40):
        positions, _ = model.motion.move(positions, rng)
        assert positions[:, 0].max() < 4
    assert len(np.unique(positions, axis=0)) == (model.space.points[:, 0] < 4).sum()


def test_walls_favour_no_cell():
    chain = yard({"walls": [[[1, 0], [6, 4.2]]], "blocked": [RACK]}).model.motion
    assert chain.transitions.sum(axis=0) == pytest.approx(1)


def test_a_door_is_the_same_as_a_gap():
    gap = yard({"walls": [[[4, 0], [4, 2]], [[4, 3], [4, 6]]]}, motion=KING).model
    door = yard({"walls": [ACROSS], "doors": [{"at": [4.1, 2.5]}]}, motion=KING).model
    assert (gap.motion.transitions != door.motion.transitions).nnz == 0
    assert chance(door, [3.5, 2.5], [4.5, 2.5]) == 0.25 * 0.5
    assert chance(door, [3.5, 3.5], [4.5, 3.5]) == 0
    drawing = door.space.drawing()
    assert drawing.walls == gap.space.drawing().walls == [[[4, 0], [4, 2]], [[4, 3], [4, 6]]]
    assert drawing.doors == [[[4, 2], [4, 3]]]


def test_a_door_may_take_a_whole_wall():
    space = yard({"walls": [[[4, 2], [4, 3]]], "doors": [{"at": [4, 2.5], "width": 2}]}).model.space
    assert space.drawing().walls == [] and len(space.points) == 48


@pytest.mark.parametrize(
    "area",
    [RACK, {"outline": [[3, 2], [5, 2], [5, 4], [3, 4]]}, [[3, 2], [5, 2], [5, 4], [3, 4], [3, 2]]],
)
def test_blocked_cells_are_no_places(area):
    space = yard({"blocked": [area]}).model.space
    assert len(space.points) == 44
    assert np.abs(space.points - [4, 3]).max(axis=1).min() == 1.5
    assert space.drawing().blocked == [[[3, 2], [5, 2], [5, 4], [3, 4]]]


def test_a_position_belongs_to_a_cell_on_its_own_side_of_a_wall():
    space = yard({"walls": [[[3.6, 0], [3.6, 6]]]}).model.space
    for copy in (space, pickle.loads(pickle.dumps(space))):
        assert copy.snap(np.array([[3.7, 2.4], [3.55, 2.4]])).tolist() == [[4.5, 2.5], [3.5, 2.5]]


def test_an_estimate_in_a_blocked_area_moves_to_the_best_cell():
    space = yard({"blocked": [RACK]}).model.space
    places, weights = np.array([[2.5, 2.5], [5.5, 3.5]]), np.array([0.6, 0.4])
    errors = ((space.points[:, None] - places) ** 2).sum(axis=2) @ weights
    settled = space.settle(np.array([weights @ places, [1.2, 1.3]]))
    assert settled.tolist() == [space.points[errors.argmin()].tolist(), [1.2, 1.3]]


@pytest.mark.parametrize(
    ("space", "parts"),
    [
        ({"walls": [ACROSS], "doors": [{"at": [4, 2.5]}], "start": [1, 1]}, []),
        ({"walls": [ACROSS], "entrances": [[1, 1], [7, 1]]}, []),
        ({"walls": [[[2, 0], [2, 6]]]}, ["12 cells at x 0.5 to 1.5, y 0.5 to 5.5"]),
        (
            {"walls": [[[2, 0], [2, 6]], [[0, 5], [1, 5], [1, 6]]], "start": [1, 1]},
            ["36 cells at x 2.5 to 7.5, y 0.5 to 5.5", "1 cell at x 0.5, y 5.5"],
        ),
        (
            {"walls": [ACROSS], "doors": [{"at": [4, 2.25], "width": 0.2}], "start": [1, 1]},
            ["24 cells at x 4.5 to 7.5, y 0.5 to 5.5"],
        ),
    ],
)
def test_parts_that_cannot_be_reached_are_named(space, parts):
    assert describe_unreachable(yard(space, motion=KING).model) == parts


def test_a_long_list_of_such_parts_is_cut_short():
    lines = describe_unreachable(yard(motion={"kind": "random-walk", "moves": {0: 1}}).model)
    assert lines[10:] == ["and 37 more"]


@pytest.mark.parametrize(
    ("space", "message"),
    [
        (
            {"blocked": [RACK], "start": [3.2, 2.5]},
            "space.start: [3.2, 2.5] lies in a blocked area. The nearest cell is [2.5, 2.5].",
        ),
        (
            {"blocked": [RACK], "entrances": [[1, 1], [4, 3]]},
            "entrances[1]: [4, 3] lies in a block",
        ),
        ({"walls": [ACROSS], "start": [4, 1]}, "lies on a wall"),
        ({"start": [9, 1]}, "lies outside the space"),
        ({"blocked": [{"x": [0, 8], "y": [0, 6]}]}, "space.blocked: covers the centre of every"),
        ({"blocked": [[[0, 0], [1, 1], [0, 0]]]}, "blocked[0].outline: needs at least three"),
        ({"blocked": [[[0, 0], [0.1, 0.3], [0.3, 0.9]]]}, "has no area"),
        ({"blocked": [[[0, 0], [2, 2], [2, 0], [0, 2]]]}, "crosses or touches itself"),
        ({"blocked": [{"x": [1, 2]}]}, "either x and y, or an outline"),
        ({"blocked": [RACK | {"outline": [[0, 0], [1, 0], [1, 1]]}]}, "either x and y, or"),
        ({"blocked": [{"x": [1, 2], "y": [3, 3]}]}, "blocked[0].y: must go from the lower"),
        ({"walls": [[[1, 1], [1, 1]]]}, "walls[0]: needs at least two different points"),
        ({"walls": ACROSS}, "walls[0]: must be a list of points"),
        ({"walls": [[[1, 1], [1, 1, 5]]]}, "walls[0][1]: must be a point [x, y]"),
        ({"walls": [ACROSS], "doors": [{"at": [2, 3]}]}, "not on a wall. The nearest is at [4, 3]"),
        ({"doors": [{"at": [2, 3]}]}, "there are no `walls`"),
        ({"walls": [ACROSS], "y": None}, "needs a space of two dimensions"),
        ({"walls": [ACROSS], "kind": "continuous"}, "space.walls: needs a grid"),
        ({"blocked": [RACK], "kind": "continuous"}, "space.blocked: needs a grid"),
        ({"walls": [[]] * 1001}, "has 1,001 items, over the limit of 1,000"),
        ({"walls": [[[0, 0]] * 2501] * 2}, "5,002 corners in all, over the limit of 5,000"),
    ],
)
def test_a_bad_floor_is_refused_with_its_line_and_key(space, message):
    assert message in refusal(yard, space)


def test_a_matrix_cannot_cross_a_wall():
    motion = {"kind": "matrix", "transitions": [[0, 1, 1], [18, 24, 1]]}
    message = refusal(yard, {"walls": [ACROSS], "edges": "exit"}, motion=motion)
    assert (
        "transitions[1]: there is a wall or a blocked area between cell 18 at [3.5, 0.5]" in message
    )


def test_a_mote_that_watches_its_cell_must_have_one():
    sections = {"sensing": {"kind": "binary"}, "motes": [{"id": "a", "at": [4, 3]}]}
    assert "motes[0].at: is on a wall or in a" in refusal(yard, {"blocked": [RACK]}, **sections)


def test_a_wall_closes_an_open_edge_even_to_a_move_that_ends_on_it():
    space = yard({"edges": "exit", "walls": [[[8.5, 0], [8.5, 3]]]}).model.space
    assert move_targets(space, np.array([[1, 0]]))[0, 42:].tolist() == [42, 43, 44] + [EXIT] * 3
