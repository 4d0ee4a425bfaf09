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
_MOTE_WEIGHT = 0.25
"""Against the floor's."""
_GIVEN_UP = 3.0
"""Metres around a place that was passed over."""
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

    A mote counts by the log of its distance, as its signal does; far spots come by themselves.
    A place that was passed over twice may be out of reach, so it is given up.
    """
    model, places = site.setup.model, _candidates(site)
    span = float(np.linalg.norm(model.space.high - model.space.low))
    apart, to_motes = cdist(places, places), cdist(places, model.mote_positions).clip(_CLEARANCE)
    gaps, nearest = np.full(len(places), span), np.full(model.mote_count, span)
    passed_over = np.zeros(len(places))

    def best() -> int | None:
        if not (free := gaps > min(_CLEARANCE, span / 50)).any():
            return None
        floor = log_distance(np.minimum(apart, gaps).mean(axis=1) ** 2)
        motes = log_distance(np.minimum(to_motes, nearest) ** 2).mean(axis=1)
        crowded = gaps < np.median(gaps)
        return int(np.lexsort((floor + _MOTE_WEIGHT * motes, crowded, passed_over >= 2, ~free))[0])

    for spot in spots:
        distances = np.linalg.norm(places - spot.at, axis=1)
        if (asked := best()) is not None and distances[asked] > _CLEARANCE:
            passed_over += apart[asked] < min(distances[asked], _GIVEN_UP)
        gaps = np.minimum(gaps, distances)
        nearest = np.minimum(nearest, cdist([spot.at], model.mote_positions)[0].clip(_CLEARANCE))
    if (chosen := best()) is None and len(spots) < LEAST_SPOTS:
        chosen = len(spots) % len(places)
    return None if chosen is None else tuple(places[chosen].round(2).tolist())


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
