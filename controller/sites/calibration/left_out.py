"""The error to expect of a survey: each spot is located by a fit that has not seen it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Bools, Floats
from controller.model.sensing import Sensing
from controller.policies.plans import Choice
from controller.sites.calibration.survey import Survey
from controller.tracking.objects import Object
from controller.tracking.planning import rough_plan
from controller.tracking.planning.replay import Steps, replay
from controller.tracking.records import Position
from controller.tracking.setup import Setup

LEAST_SPOTS = 4
SAME_PLACE = 0.25
"""Metres."""
_FOLDS = (4, 15)
_WORK = 200
"""Folds × motes."""
_STEPS = 20
_NO_EVIDENCE = 1e30
"""No mote can read this, so the engine passes over it."""

Offsets = dict[str | None, float]
"""Of the tags, by object."""
Refit = Callable[[Survey], tuple[Sensing, Offsets]]


@dataclass(frozen=True)
class Located:
    at: Position
    found: Position
    error: float
    """Metres."""


def located_unseen(setup: Setup, survey: Survey, refit: Refit) -> list[Located]:
    """For each walk, all of which must be spots. Those taken at one place are left out together."""
    places = np.array([np.nanmean(walk.truth, axis=0) for walk in survey.walks])
    near = np.linalg.norm(places[:, None] - places, axis=2) < SAME_PLACE
    groups = np.unique(near.argmax(axis=1), return_inverse=True)[1]
    if not groups.any():
        return []
    folds = groups % int(np.clip(_WORK // len(setup.motes), *_FOLDS))
    found: dict[int, Located] = {}
    for fold in np.unique(folds):
        out = folds == fold
        sensing, offsets = refit(survey.without(out))
        unseen = replace(setup, model=replace(setup.model, sensing=sensing))
        own = located(unseen, survey.without(~out), offsets)
        found |= zip(np.flatnonzero(out).tolist(), own, strict=True)
    return [found[spot] for spot in range(len(places))]


def located(setup: Setup, survey: Survey, offsets: Offsets) -> list[Located]:
    """Where the engine puts each spot in the end, from knowing nothing, with all motes awake."""
    receivers = np.isfinite(setup.model.sensing.quietest(np.arange(len(setup.motes))))
    alone = replace(
        setup,
        model=replace(setup.model, start=None),
        choice=Choice("awake", persistence=setup.choice.persistence),
        visits=replace(setup.visits, inferred=False),
        objects=(Object(),),
        zones=(),
        learns_motion=False,
    )
    plan, spots = rough_plan(alone), []
    for walk, absent in zip(survey.walks, survey.absent, strict=True):
        values = _evidence(walk, absent, receivers & ~setup.commanded)
        values -= offsets.get(walk.object, 0.0) * receivers
        at = np.nanmean(walk.truth, axis=0)
        steps = Steps(walk.name, values, np.tile(at, (len(values), 1)))
        estimates = replay(alone, plan, [steps])[0].estimates
        known = [setup.model.space.points.mean(axis=0), *estimates[~np.isnan(estimates[:, 0])]]
        error = float(np.linalg.norm(known[-1] - at))
        spots.append(Located(_position(at), _position(known[-1]), error))
    return spots


def mean_error(spots: Sequence[Located]) -> float:
    return float(np.mean([spot.error for spot in spots]))


def _evidence(walk: Steps, absent: Bools, gateways: Bools) -> Floats:
    """A gateway that hears nothing says nothing."""
    rows = np.linspace(0, len(walk.values) - 1, min(len(walk.values), _STEPS)).astype(int)
    values = walk.values[rows]
    return np.where(absent | (gateways & np.isnan(values)), _NO_EVIDENCE, values)


def _position(place: Floats) -> Position:
    return tuple(place.round(4).tolist())
