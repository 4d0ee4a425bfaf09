"""From a belief to the chance of each zone."""

import numpy as np
import pytest
import shapely

from tests.support.sites import STORE, site_with

BENT = [[1, 1], [12, 1], [12, 3], [4, 3], [4, 7], [1, 7]]


def box(name, x, y=(0, 8)):
    return {"name": name, "x": list(x), "y": list(y)}


def chances_at(position, **sections):
    """For a belief that is sure of that cell."""
    setup = site_with(**STORE | sections).setup
    points, zones = setup.model.space.points, setup.zone_map
    weights = (points == position).all(axis=1)[None].astype(float)
    found = zip(zones.names, zones.chances(points, weights)[0], strict=True)
    return {name: chance for name, chance in found if chance}


def test_particles_count_for_the_first_zone_that_holds_them():
    zones = [box("Desk", (2, 6), (2, 4)), {"name": "L", "outline": BENT}, box("Desk", (11, 15))]
    zone_map = site_with(**STORE | {"zones": zones}).setup.zone_map
    rng = np.random.default_rng(0)
    points, weights = rng.uniform(0, [16, 8], (3, 200, 2)), rng.dirichlet(np.ones(200), 3)

    first, bent, last = (
        shapely.contains_xy(shape, points[..., 0], points[..., 1])
        for shape in (shapely.box(2, 2, 6, 4), shapely.Polygon(BENT), shapely.box(11, 0, 15, 8))
    )
    members = [first | last & ~bent, bent & ~first, ~(first | bent | last)]
    assert zone_map.names == ["Desk", "L", None]
    assert zone_map.chances(points, weights) == pytest.approx((weights * members).sum(axis=2).T)


def test_a_radio_tags_cell_is_shared_by_area_and_another_sensors_is_not():
    zones = [box("A", (0, 4.75)), box("B", (4.75, 16))]

    assert chances_at([4.5, 2.5], zones=zones) == {"A": 0.75, "B": 0.25}
    assert chances_at([4.5, 2.5], zones=zones, sensing={"kind": "gaussian"}) == {"A": 1}


def test_a_cell_is_not_shared_through_a_wall_or_past_the_last_centre():
    walled = STORE["space"] | {"walls": [[[4.75, 0], [4.75, 6]]]}
    zones = [box("A", (0.5, 4.75), (0.5, 7.5)), box("B", (4.75, 16))]

    assert chances_at([4.5, 2.5], zones=zones, space=walled) == {"A": 1}
    assert chances_at([0.5, 0.5], zones=zones) == {"A": 1}


@pytest.mark.parametrize("sensing", [STORE["sensing"], {"kind": "gaussian"}])
def test_a_zone_smaller_than_a_cell_takes_its_cell_unless_it_is_hidden(sensing):
    hook, room = box("Hook", (4.1, 4.3), (2.1, 2.3)), box("Room", (0, 16))

    assert chances_at([4.5, 2.5], zones=[hook, room], sensing=sensing) == {"Hook": 1}
    assert chances_at([4.5, 2.5], zones=[room, hook], sensing=sensing) == {"Room": 1}


def test_a_zone_lies_over_a_later_one_that_it_overlaps():
    zones = [
        box("Desk", (2, 3), (2, 3)),
        {"name": "L", "outline": BENT},
        box("Nook", (4, 9), (3, 7)),
    ]
    zone_map = site_with(**STORE | {"zones": zones}).setup.zone_map

    names = zone_map.names[:-1]
    assert [(a, b) for a in names for b in names if zone_map.lies_over(a, b)] == [("Desk", "L")]
