"""Every mote's sensing, each fitted to its own readings and leaning on the others'."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats, Ints
from controller.model.corrections import Lattice
from controller.model.sensing import log_distance
from controller.sites.calibration import detection, path_loss
from controller.sites.calibration.detection import Detection
from controller.sites.calibration.maps import MapTrial, choose_maps, maps_of_spots
from controller.sites.calibration.path_loss import PathLoss, Samples
from controller.sites.calibration.survey import Survey

_MOST_POOLED = 50_000
_CARRIED_AT = 1.2
_HIGHEST_CEILING = 20.0


@dataclass(frozen=True, eq=False)
class MoteFit:
    parameters: PathLoss | Detection
    correction: Lattice | None = None
    map_gain: float | None = None
    optimism: Floats | None = None
    """See `maps.Mapped`."""


@dataclass(frozen=True, eq=False)
class SensingFit:
    motes: list[MoteFit]
    site_wide: list[PathLoss | Detection]
    """One for each kind of mote, the commoner first."""
    height: float | None
    """Of the object; None if heights play no part."""

    @property
    def shared(self) -> PathLoss | Detection:
        return self.site_wide[0]


def height_for(survey: Survey, given: float | None) -> float | None:
    if np.isnan(survey.motes.positions[:, 2]).all():
        return None
    if given is not None:
        return given
    return usual_height(survey.motes.positions[:, 2]) if survey.height is None else survey.height


def fit_sensing(survey: Survey, height: float | None) -> SensingFit:
    height = height_for(survey, height)
    lifts = survey.lifts(height)
    fits: dict[int, MoteFit] = {}
    shared: list[tuple[int, PathLoss | Detection]] = []
    for fit_kind, kind in ((_fit_rssi, ~survey.binary), (_fit_binary, survey.binary)):
        if motes := np.flatnonzero(kind).tolist():
            site_wide, own = fit_kind(survey, motes, lifts)
            shared.append((len(motes), site_wide))
            fits |= zip(motes, own, strict=True)
    by_kind = [fit for _, fit in sorted(shared, key=lambda each: -each[0])]
    return SensingFit([fits[mote] for mote in range(len(lifts))], by_kind, height)


def _fit_rssi(
    survey: Survey, motes: list[int], lifts: Floats
) -> tuple[PathLoss | Detection, list[MoteFit]]:
    squared, values, counts = _pooled(survey, motes, lifts)
    pooled = Samples(log_distance(squared), values, counts)
    site = PathLoss() if np.isnan(values).all() else path_loss.fit_site_wide(pooled)
    trials, of_spots = [], bool(survey.spots.all())
    for squared, values, counts in _samples(survey, motes, lifts):
        samples = Samples(log_distance(squared), values, counts)
        fit = path_loss.fit_mote(samples, site)
        trials.append(MapTrial(fit, samples, survey.truth, survey.folds, of_spots))
    mapped = maps_of_spots(trials) if of_spots else choose_maps(trials)
    return site, [MoteFit(m.path_loss, m.correction, m.gain, m.optimism) for m in mapped]


def _fit_binary(
    survey: Survey, motes: list[int], lifts: Floats
) -> tuple[PathLoss | Detection, list[MoteFit]]:
    squared, values, counts = _pooled(survey, motes, lifts)
    site = detection.fit_site_wide(np.sqrt(squared), values, counts)
    return site, [
        MoteFit(detection.fit_mote(np.sqrt(squared), values, counts, site))
        for squared, values, counts in _samples(survey, motes, lifts)
    ]


def _samples(survey: Survey, motes: list[int], lifts: Floats) -> Iterator[Floats]:
    """Each mote's squared distances, readings and counts, (3, samples)."""
    for mote in motes:
        squared = survey.squared_distance(mote, lifts[mote])
        yield np.stack([squared, survey.values[:, mote], survey.counts(mote)])


def _pooled(survey: Survey, motes: list[int], lifts: Floats) -> Floats:
    count = len(survey.truth)
    kept: Ints = np.linspace(0, count - 1, min(count, _MOST_POOLED // len(motes)), dtype=np.int64)
    return np.hstack([own[:, kept] for own in _samples(survey, motes, lifts)])


def usual_height(heights: Floats) -> float:
    """Of something carried, among motes of these heights. Readings say too little for a fit."""
    from_the_floor = 0 <= np.nanmin(heights) <= _HIGHEST_CEILING
    return _CARRIED_AT if from_the_floor else float(np.nanmedian(heights))
