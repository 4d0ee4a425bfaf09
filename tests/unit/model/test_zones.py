import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controller.model.zones import zone_at
from tests.support.floors import refusal, yard
from tests.support.sites import site_with

BENT = [[0, 0], [6, 0], [6, 2], [2, 2], [2, 5], [0, 5]]
quarters = st.integers(-4, 28).map(lambda n: n / 4)


@given(st.lists(st.tuples(quarters, quarters), min_size=10, max_size=10), st.booleans())
def test_a_bent_zone_holds_what_its_two_rectangles_hold(positions, clockwise):
    (zone,) = yard(zones=[{"name": "L", "outline": BENT[::-1] if clockwise else BENT}]).zones
    for x, y in positions:
        expected = (0 <= x <= 6 and 0 <= y <= 2) or (0 <= x <= 2 and 0 <= y <= 5)
        assert zone.contains(np.array([x, y])) == expected


def test_the_first_zone_that_holds_a_position_names_it():
    zones = [{"name": "Desk", "x": [1, 2], "y": [1, 2]}, {"name": "Office", "outline": BENT}]
    zones = yard(zones=zones).zones
    names = [zone_at(zones, np.array(at)) for at in ([1.5, 1.5], [5, 1], [5, 4])]
    assert names == ["Desk", "Office", None]
    assert [zone.outline for zone in zones] == [[[1, 1], [2, 1], [2, 2], [1, 2]], BENT]
    assert (zones[1].low.tolist(), zones[1].high.tolist()) == ([0, 0], [6, 5])


def test_a_zone_on_a_line_is_an_interval_with_its_ends():
    (zone,) = site_with(zones=[{"name": "Near", "x": [0.1, 0.3]}]).setup.zones
    inside = [zone.contains(np.array([x])) for x in (0.09, 0.1, 3 * 0.1, 0.31)]
    assert inside == [False, True, True, False]
    assert zone.outline == []


@pytest.mark.parametrize(
    ("build", "zone", "message"),
    [
        (yard, {"x": [0, 1]}, "zones[0]: must have either x and y, or an outline"),
        (yard, {"outline": [[0, 0], [1, 1], [2, 2]]}, "zones[0].outline: has no area"),
        (yard, {"outline": []}, "needs at least three different corners"),
        (site_with, {"outline": BENT}, "must have x alone"),
        (site_with, {"x": [2, 1]}, "zones[0].x: must go from the lower value"),
    ],
)
def test_a_bad_zone_is_refused(build, zone, message):
    assert message in refusal(build, zones=[{"name": "A"} | zone])
