"""The rests in a recording: found from its true positions, measured, and kept out of the fit.

A rest repeats the same errors for minutes. Left in, it would bend every fit towards one spot, and
make the object seem slow.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Bools, Floats
from controller.model.rests import NO_RESTS, Rests
from controller.sites.recordings import Steps

_SHORTEST_REST = 60.0
"""Seconds. A shorter pause is part of a walk."""
_LEAST_STEPS = 10
_STAYS_WITHIN = 0.25
"""Metres, which allows for the jitter of whatever measures the truth."""
_KEPT_OF_A_REST = 3


@dataclass(frozen=True, eq=False)
class Parted:
    rests: Rests
    walks: list[Steps]
    """With a few steps left of each rest."""
    trips: list[Floats]
    """The true positions between the rests."""


def is_spot(walk: Steps) -> bool:
    """Whether the tag lay in one place throughout."""
    return not np.ptp(walk.truth[~np.isnan(walk.truth[:, 0])], axis=0).any()


def spots_apart(walk: Steps) -> list[Steps]:
    """A log that only jumps from stay to stay, as one walk for each. Any other is left whole."""
    known = np.flatnonzero(~np.isnan(walk.truth[:, 0]))
    jumps = np.linalg.norm(np.diff(walk.truth[known], axis=0), axis=1)
    runs = np.split(known, np.flatnonzero(jumps) + 1)
    # A step in which one spot ends and the next begins has the mean of their positions.
    stays = [run for run in runs if len(run) > 1]
    if len(stays) < 3 or len(runs) >= 2 * len(stays):
        return [walk]
    if min(run[-1] - run[0] + 1 for run in stays) < _LEAST_STEPS:
        return [walk]
    spans = [slice(run[0], run[-1] + 1) for run in stays]
    return [replace(walk, values=walk.values[own], truth=walk.truth[own]) for own in spans]


def parted(walks: Sequence[Steps], step: float) -> Parted:
    """Spots at which a tag was put down, with nothing in between, are neither rests nor trips."""
    least = max(round(_SHORTEST_REST / step), _LEAST_STEPS)
    moving = [walk.truth for walk in walks if not is_spot(walk)]
    spans = [[] if is_spot(walk) else _rests_in(walk.truth, least) for walk in walks]
    trips = [
        walk.truth[start:end]
        for walk, own in zip(walks, spans, strict=True)
        for start, end in np.reshape([0, *np.ravel(own), len(walk.truth)], (-1, 2)).astype(int)
        if end > start and not is_spot(walk)
    ]
    lengths = [end - start for own in spans for start, end in own]
    if not lengths or sum((~np.isnan(trip[:, 0])).sum() for trip in trips) < _LEAST_STEPS:
        return Parted(NO_RESTS, list(walks), moving)
    rests = Rests(float(np.mean(lengths)), max(float(np.mean([len(trip) for trip in trips])), 2))
    kept = [_thinned(len(walk.truth), own) for walk, own in zip(walks, spans, strict=True)]
    thinned = [
        replace(walk, values=walk.values[rows], truth=walk.truth[rows])
        for walk, rows in zip(walks, kept, strict=True)
    ]
    return Parted(rests, thinned, trips)


def _rests_in(truth: Floats, least: int) -> list[tuple[int, int]]:
    """The first step of each, and the step after its last."""
    known = np.flatnonzero(~np.isnan(truth[:, 0]))
    spans, first = [], 0
    while first < len(known):
        last, anchor = first, truth[known[first]]
        while last + 1 < len(known):
            if np.linalg.norm(truth[known[last + 1]] - anchor) > _STAYS_WITHIN:
                break
            last += 1
            anchor = anchor + (truth[known[last]] - anchor) / (last - first + 1)
        if known[last] - known[first] + 1 >= least:
            spans.append((int(known[first]), int(known[last]) + 1))
        first = last + 1
    return spans


def _thinned(count: int, spans: Sequence[tuple[int, int]]) -> Bools:
    kept = np.ones(count, dtype=bool)
    for start, end in spans:
        kept[start:end] = False
        kept[np.linspace(start, end - 1, _KEPT_OF_A_REST).astype(int)] = True
    return kept
