"""Sites with walls and with rooms."""

import pytest

from controller.errors import InputError
from tests.support.sites import site_with

YARD = {
    "space": {"kind": "grid", "x": [0.5, 7.5], "y": [0.5, 5.5]},
    "motion": {"kind": "gaussian", "sigma": 1},
    "motes": [{"id": "a", "at": [1, 1]}, {"id": "b", "at": [7, 5]}],
}
"""A grid of 8 × 6 cells of 1 m, between the corners (0, 0) and (8, 6)."""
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
    return site_with(**YARD | {"space": YARD["space"] | (space or {})} | sections).setup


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
