"""Where to put the tag next, and how often."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from controller.arrays import Floats
from controller.model.reach import unreachable
from controller.model.rooms import Rooms
from controller.model.sensing import log_distance
from controller.model.space import Cells
from controller.sites.calibration.left_out import LEAST_SPOTS
from controller.sites.site import Site
from controller.sites.spots.survey_file import Spot
from controller.tracking.records import Position

__all__ = ["LEAST_SPOTS", "next_spot", "spots_wanted"]

_MOST_WANTED = 60
_MOST_CANDIDATES = 600
_CLEARANCE = 0.7
"""Metres from walls and edges, which reflect, and from motes, where a tap is too coarse."""


def spots_wanted(site: Site) -> int:
    """A few more than there are motes, since each should be come near; more on a wide floor."""
    space, motes = site.setup.model.space, len(site.setup.motes)
    if isinstance(space, Rooms):
        return max(min(len(space.points), _MOST_WANTED), LEAST_SPOTS)
    across = (len(space.points) * space.spacing**space.dimensions) ** 0.5
    return int(np.clip(round(0.6 * motes + 0.4 * across), LEAST_SPOTS + 2, _MOST_WANTED))


def next_spot(site: Site, spots: Sequence[Spot]) -> Position | None:
    """The place that brings the floor and the motes nearest to a spot. None if all are taken.

    A mote counts by the log of its distance, as its signal does. Far ones come by themselves.
    """
    model, places = site.setup.model, _candidates(site)
    taken = np.array([spot.at for spot in spots]).reshape(-1, model.space.dimensions)
    span = float(np.linalg.norm(model.space.high - model.space.low))
    gaps = cdist(places, taken).min(axis=1, initial=span)
    free = gaps > min(_CLEARANCE, span / 50)
    if isinstance(model.space, Rooms) and len(spots) < LEAST_SPOTS and not free.any():
        return tuple(places[len(spots) % len(places)].tolist())
    if not free.any():
        return None
    floor = np.minimum(cdist(places[free], places), gaps).mean(axis=1)
    nearest = cdist(model.mote_positions, taken).min(axis=1, initial=span)
    to_motes = np.minimum(cdist(places[free], model.mote_positions), nearest)
    motes = log_distance(to_motes**2 + 1).mean(axis=1)
    best = np.argmin(log_distance(floor**2) + 0.5 * motes)
    return tuple(places[free][best].round(2).tolist())


def _candidates(site: Site) -> Floats:
    model = site.setup.model
    space = model.space
    cut_off = np.concatenate([np.zeros(0, np.int64), *unreachable(model)])
    places = np.delete(space.points, cut_off, axis=0)
    if isinstance(space, Rooms):
        return places
    places = _at_most(places, 8 * _MOST_CANDIDATES)
    room = np.minimum(places - space.low, space.high - places).min(axis=1)
    room = np.minimum(room, KDTree(model.mote_positions).query(places)[0])
    if isinstance(space, Cells):
        room = np.minimum(room, space.floor.clearance(places))
    # In a narrow corridor, the middle has to do.
    return _at_most(places[room >= min(_CLEARANCE, np.quantile(room, 0.7))], _MOST_CANDIDATES)


def _at_most(places: Floats, count: int) -> Floats:
    """Drawn at random, since every nth cell of a grid may fall in a few of its rows."""
    return places[np.sort(np.random.default_rng(0).permutation(len(places))[:count])]
