import numpy as np
import pytest

from controller.model.reach import describe_unreachable
from controller.model.zones import zone_at
from tests.support.floors import FLAT, flat, refusal


def with_room(**room):
    return {"rooms": [*FLAT["rooms"], room]}


def test_the_object_moves_by_the_doors_alone():
    model = flat(motion={"kind": "doors", "move": 0.2, "rooms": {"Hall": 0.6}}).model
    expected = [[0.4, 0.3, 0.3, 0], [0.2, 0.8, 0, 0], [0.1, 0, 0.8, 0.1], [0, 0, 0.2, 0.8]]
    assert model.motion.transitions.toarray() == pytest.approx(np.array(expected))


def test_a_second_door_doubles_that_way_and_a_room_without_one_holds_the_object():
    doors = [["Hall", "Kitchen"], ["kitchen", "HALL"], ["Hall", "Lounge"]]
    model = flat({"doors": doors}, motion={"kind": "doors", "move": 0.3}).model
    transitions = model.motion.transitions.toarray()
    assert transitions[[0, 3]] == pytest.approx(np.array([[0.7, 0.2, 0.1, 0], [0, 0, 0, 1]]))
    assert describe_unreachable(model) == ["Shed"]


def test_a_site_may_be_one_room():
    model = flat({"rooms": [{"name": "Barn", "at": [3, 4]}], "doors": []}).model
    assert model.motion.transitions.toarray().tolist() == [[1]]
    assert np.all(model.space.low < model.space.high)


def test_entrances_go_by_name():
    model = flat({"entrances": ["hall", "Shed"], "leave": 0.3}).model
    assert model.start.tolist() == [[5, 1], [14, 4]]
    assert model.motion.staying == pytest.approx([0.7, 1, 1, 0.7])
    assert flat({"entrances": ["Hall"], "start": "Kitchen"}).model.start.tolist() == [[2, 4]]


def test_a_binary_mote_watches_its_own_room_though_anothers_middle_is_nearer():
    model = flat().model
    assert model.sensing.signal(np.arange(4), model.space.points).tolist() == np.eye(4).tolist()


def test_a_bent_room_has_its_point_inside_it():
    bent = [[20, 0], [30, 0], [30, 1], [21, 1], [21, 10], [20, 10]]
    x, y = flat(with_room(name="Passage", outline=bent)).model.space.points[4]
    assert (20 < x < 30 and 0 < y < 1) or (20 < x < 21 and 0 < y < 10)


def test_an_estimate_is_always_a_room():
    space = flat().model.space
    settled = space.settle(np.array([[11.5, 4], [2.5, 3]]))
    assert [zone_at(space.zones, position) for position in settled] == ["Shed", "Kitchen"]


def test_the_drawing_links_the_rooms_of_each_door():
    space = flat().model.space
    assert space.drawing().links[0] == [[5, 1], [2, 4]]
    assert space.contains(np.array([[0, 0], [10, 8], [14.5, 4]])).all()


def test_a_matrix_names_rooms_and_keeps_to_the_doors():
    ways = [["Hall", "Kitchen", 1], ["Kitchen", "Hall", 1], ["Lounge", "Shed", 1]]
    motion = {"kind": "matrix", "transitions": [*ways, ["Shed", "Shed", 1]]}
    assert flat(motion=motion).model.motion.transitions.indices.tolist() == [1, 0, 3, 3]
    motion["transitions"] = [*ways, ["Shed", "Hall", 1]]
    assert "[3]: there is no door between 'Shed' and 'Hall'" in refusal(flat, motion=motion)
    motion["transitions"] = ways
    assert "the chances from 'Shed' add up to 0, not 1" in refusal(flat, motion=motion)


@pytest.mark.parametrize(
    ("space", "message"),
    [
        (
            {"doors": [["Hall", "Lounge"], ["Hall", "kichen"]]},
            "space.doors[1]: 'kichen' is not a room. Did you mean 'Kitchen'?",
        ),
        ({"doors": [["Hall", "hall"]]}, "must join two different rooms"),
        ({"doors": [["Hall"]]}, "must name two rooms"),
        ({"entrances": ["Hal"]}, "entrances[0]: 'Hal' is not a room. Did you mean 'Hall'?"),
        ({"start": [1, 1]}, "space.start: must be the name of a room"),
        (with_room(name="HALL", at=[20, 0]), "rooms[4].name: 'HALL' is used twice"),
        (with_room(name="Loft"), "rooms[4]: needs a position"),
        (with_room(name="Loft", at=[14, 4]), "overlaps the room 'Shed'"),
        (with_room(name="Loft", at=[1, 1]), "overlaps the room 'Hall'"),
        (with_room(name="Loft", x=[-3, 0.5], y=[3, 4]), "overlaps the room 'Kitchen'"),
        (with_room(name="Loft", x=[20, 22], y=[0, 2], at=[1, 9]), "at: lies outside the room"),
        ({"rooms": [{}] * 1001}, "over the limit of 1,000"),
    ],
)
def test_bad_rooms_are_refused_with_line_and_key(space, message):
    assert message in refusal(flat, space)


@pytest.mark.parametrize(
    ("motion", "message"),
    [
        ({"kind": "gaussian", "sigma": 1}, "motion.kind: must be doors or matrix"),
        ({"kind": "doors", "rooms": {"Lunge": 0.5}}, "Did you mean 'Lounge'?"),
    ],
)
def test_a_motion_that_does_not_fit_rooms_is_refused(motion, message):
    assert message in refusal(flat, motion=motion)


def test_each_room_is_a_zone_after_those_that_are_listed():
    setup = flat(zones=[{"name": "Garden", "x": [11, 20], "y": [0, 9]}])
    names = [zone_at(setup.zones, point) for point in setup.model.space.points]
    assert names == ["Hall", "Kitchen", "Lounge", "Garden"]


def test_the_likeliest_room_is_the_estimate_unless_the_cost_is_stated():
    def estimate(model):
        weights = np.array([[0, 0.55, 0, 0.45]])
        position = model.space.settle(model.cost.estimate(model.space.points, weights))
        return zone_at(model.space.zones, position[0])

    assert estimate(flat().model) == "Kitchen"
    assert estimate(flat(cost="squared").model) == "Lounge"


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ([4, 3], "motes[0].at: is on the wall between 'Kitchen' and 'Lounge'"),
        ([-1, 5], "motes[0].at: is in no room; the nearest is 'Kitchen'"),
    ],
)
def test_a_mote_that_watches_a_room_must_be_in_just_one(at, message):
    motes = [{"id": "a", "at": at}]
    assert message in refusal(flat, motes=motes)
    assert flat(motes=motes, sensing={"kind": "binary", "range": 3}).model.mote_count == 1
