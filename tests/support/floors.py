"""Sites with walls and with rooms, and a test for crossing a wall that shares no code with them."""

import pytest

from controller.errors import InputError
from tests.support.sites import site_with

FLAT = {
    "kind": "rooms",
    "rooms": [
        {"name": "Hall", "x": [0, 10], "y": [0, 2]},
        {"name": "Kitchen", "x": [0, 4], "y": [2, 6]},
        {"name": "Lounge", "outline": [[4, 2], [10, 2], [10, 8], [7, 8], [7, 6], [4, 6]]},
        {"name": "Shed", "at": [14, 4]},
    ],
    "doors": [["Hall", "Kitchen"], ["Hall", "Lounge"], ["Lounge", "Shed"]],
}


def yard(space=None, **sections):
    """A grid of 8 × 6 cells of 1 m, between the corners (0, 0) and (8, 6)."""
    usual = {
        "space": {"kind": "grid", "x": [0.5, 7.5], "y": [0.5, 5.5]} | (space or {}),
        "motion": {"kind": "gaussian", "sigma": 1},
        "motes": [{"id": "a", "at": [1, 1]}, {"id": "b", "at": [7, 5]}],
    }
    return site_with(**usual | sections).setup


def flat(space=None, **sections):
    """Four rooms, with a perfect binary mote in a corner of each."""
    places = [[0.2, 1.9], [3.9, 2.1], [4.1, 2.1], [14.5, 4]]
    usual = {
        "space": FLAT | (space or {}),
        "motion": {"kind": "doors", "move": 0.2},
        "sensing": {"kind": "binary"},
        "motes": [{"id": f"m{n}", "at": at} for n, at in enumerate(places)],
    }
    return site_with(**usual | sections).setup


def refusal(build, *arguments, **sections):
    with pytest.raises(InputError, match=r"^site\.yaml, line \d+, ") as caught:
        build(*arguments, **sections)
    return str(caught.value)


def meet(a, b, c, d):
    """Whether the segments ab and cd share a point. It is exact for halves and quarters."""

    def turn(p, q, r):
        return (q[0] - p[0]) * (r[1] - p[1]) - (q[1] - p[1]) * (r[0] - p[0])

    boxes_meet = all(
        min(a[n], b[n]) <= max(c[n], d[n]) and min(c[n], d[n]) <= max(a[n], b[n]) for n in (0, 1)
    )
    return boxes_meet and turn(a, b, c) * turn(a, b, d) <= 0 and turn(c, d, a) * turn(c, d, b) <= 0
