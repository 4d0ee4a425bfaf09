"""Reported entries against true ones."""

import json

import numpy as np
import pytest

from controller.tracking.planning.replay import Steps, replay
from sensor_sim.replay import summarise, summarise_each
from sensor_sim.zone_score import ZoneScore
from tests.support.bench import AWAKE
from tests.support.sites import CARTS, STORE, site_with

WEST, EAST, BETWEEN, UNKNOWN = 1.0, 7.0, 4.0, np.nan
SIDES = [{"name": "West", "x": [0, 3]}, {"name": "East", "x": [5, 8]}]
CROSSING = [(WEST, 60), (EAST, 60)]


def scored(stays, reported, zones=SIDES, **sections):
    """False entries as a count, the share caught, and the delay."""
    score = ZoneScore(site_with(zones=zones, **sections).setup)
    score.add(np.repeat(*zip(*stays, strict=True))[:, None], reported)
    return score.false, *list(score.summary().values())[1:]


@pytest.mark.parametrize(
    ("reported", "expected"),
    [
        ([], (0, 0, None)),
        ([(2, "West"), (63, "East")], (0, 1, 3)),
        ([(55, "East")], (0, 1, -5)),
        ([(90, "East")], (0, 1, 30)),
        ([(54, "East")], (1, 0, None)),
        ([(91, "East")], (1, 0, None)),
        ([(31, "West")], (1, 0, None)),
        ([(61, "East"), (62, "West"), (64, "East")], (2, 1, 1)),
    ],
)
def test_only_the_first_answer_in_time_is_right(reported, expected):
    assert scored(CROSSING, reported) == expected


def test_the_zone_that_a_track_begins_in_is_no_true_entry():
    assert scored([(WEST, 60)], [(0, "West")]) == (0, None, None)
    assert scored([(BETWEEN, 1), (WEST, 60)], [(1, "West")]) == (0, 1, 0)


def test_the_window_and_the_delay_are_in_seconds():
    assert scored(CROSSING, [(75, "East")], step="2s") == (0, 1, 30)
    assert scored(CROSSING, [(76, "East")], step="2s") == (1, 0, None)


def test_a_true_entry_comes_at_the_end_of_a_least_stay():
    zones = [SIDES[0], SIDES[1] | {"stay": "40s"}]

    assert scored(CROSSING, [(102, "East")], zones) == (0, 1, 2)
    assert scored([(BETWEEN, 10), (EAST, 30), (BETWEEN, 60)], [(50, "East")], zones)[:2] == (
        1,
        None,
    )


def test_a_short_gap_is_bridged_and_nothing_in_a_long_one_is_judged():
    assert scored([(WEST, 10), (UNKNOWN, 5), (EAST, 10)], [(16, "East")]) == (0, 1, 1)
    assert scored([(WEST, 40), (UNKNOWN, 5), (WEST, 10)], [(42, "West")]) == (1, None, None)
    assert scored([(WEST, 10), (UNKNOWN, 99), (EAST, 10)], [(50, "East")]) == (0, None, None)


def test_false_entries_are_for_each_hour_with_a_true_position():
    score = ZoneScore(site_with(zones=SIDES).setup)
    score.add(np.full((10, 1), UNKNOWN), [(3, "East")])
    assert set(score.summary().values()) == {None}

    score.add(np.repeat([WEST, UNKNOWN], 900)[:, None], [(100, "East")])
    assert score.summary()["false_entries"] == 4


def test_replay_scores_the_zones_of_all_objects_and_of_each():
    halves = [{"name": str(n), "x": [8 * n, 8 * n + 8], "y": [0, 8]} for n in range(2)]
    setup = site_with(**STORE | {"zones": halves, "objects": CARTS}).setup
    paths = {"red": np.linspace([2, 4], [14, 4], 20), "blue": np.tile([3.0, 2.0], (12, 1))}
    walks = [
        Steps("a", setup.model.sensing.signal(np.arange(8), at).T, at, object=name, first=first)
        for first, (name, at) in zip((6, 0), paths.items(), strict=True)
    ]
    tracks = replay(setup, AWAKE, walks)
    result, each = summarise(setup, tracks), summarise_each(setup, tracks)

    assert (result["false_entries"], result["entries_caught"]) == (0, 1)
    assert 0 <= result["entry_delay"] == each["red"]["entry_delay"] <= 3
    assert (each["blue"]["false_entries"], each["blue"]["entries_caught"]) == (0, None)
    json.dumps([result, each], allow_nan=False)
    assert "false_entries" not in summarise(site_with(**STORE).setup, tracks)
