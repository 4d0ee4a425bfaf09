"""How well each mote's model fits its readings, and what to do where it does not."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import isotonic_regression

from controller.arrays import Floats
from controller.model.sensing import Sensing
from controller.sites.calibration import Calibration
from controller.sites.calibration.detection import Detection
from controller.sites.calibration.path_loss import PathLoss
from controller.sites.calibration.sensing import MoteFit, SensingFit
from controller.sites.calibration.spot_verdicts import spot_verdicts
from controller.sites.calibration.survey import Survey

_ENOUGH_HEARD = 30
_ENOUGH_FIRED = 5
_WEAK = 0.1
_ELSEWHERE = 0.3
"""A mote is misplaced if its place explains less than this share of what another mote's would."""
_PLACES_TRIED = 20

ADVICE = {
    "no data": "never sensed the object, so it has the site-wide fit. Check that it works, and "
    "take the object past it.",
    "few data": "seldom sensed the object, so its fit leans on the other motes'. Go nearer to it.",
    "weak": "does not read higher as the object comes nearer. Check its position and its id.",
}


@dataclass(frozen=True)
class Quality:
    mote: str
    parameters: PathLoss | Detection
    sensed: int
    """Steps in which the mote heard the object, or read 1."""
    impossible: int
    explained: float | None
    """The share of the readings' variance that the distance to the object accounts for (R²).

    Silence counts as the weakest reading: a mote that is seldom in range says most by that. The
    fitted model is no judge, since its correction map can make up for a wrong position.
    """
    map_gain: float | None
    """If the mote has a correction map: the share of the squared error that it removes."""
    verdict: str
    """"good", or a key of `ADVICE`."""


def judge(calibration: Calibration) -> list[Quality]:
    return judge_fit(calibration.survey, calibration.sensing, calibration.site.setup.model.sensing)


def judge_fit(survey: Survey, fit: SensingFit, sensing: Sensing) -> list[Quality]:
    """`sensing` is the model made from `fit`."""
    qualities = [_judge(survey, own, sensing, mote) for mote, own in enumerate(fit.motes)]
    if not survey.spots.all():
        return qualities
    verdicts = spot_verdicts(survey, fit)
    return [replace(each, verdict=v) for each, v in zip(qualities, verdicts, strict=True)]


def _judge(survey: Survey, fit: MoteFit, sensing: Sensing, mote: int) -> Quality:
    values = survey.values[:, mote]
    if isinstance(fit.parameters, Detection):
        values = np.nan_to_num(values)
        sensed, enough = int(values.sum()), _ENOUGH_FIRED
    else:
        sensed, enough = int((~np.isnan(values)).sum()), _ENOUGH_HEARD
        signal = sensing.signal(np.array([mote]), survey.truth)[0]
        weakest = np.nanquantile(values, 0.01) if sensed else 0.0
        # Wild readings and lost packets say nothing of its place.
        values, signal = np.fmax(values, weakest), np.maximum(signal, weakest)
        values[np.abs(values - signal) > 4 * fit.parameters.noise] = np.nan
    values = np.where(survey.counts(mote) > 0, values, np.nan)
    explained, verdict = None, "few data" if sensed else "no data"
    if sensed >= enough:
        values, truth = values[~np.isnan(values)], survey.truth[~np.isnan(values)]
        explained = _explained(values, truth, survey.places[mote])
        sound = explained >= max(_WEAK, _ELSEWHERE * _best_explained(values, truth, survey.places))
        verdict = "good" if sound else "weak"
    return Quality(
        mote=survey.motes.ids[mote],
        parameters=fit.parameters,
        sensed=sensed,
        impossible=int(survey.impossible[mote]),
        explained=explained,
        map_gain=fit.map_gain if fit.correction else None,
        verdict=verdict,
    )


def _explained(values: Floats, truth: Floats, place: Floats) -> float:
    """By the best curve that falls with the distance from `place`."""
    if len(values) < 2 or values.var() == 0:
        return 0.0
    outwards = values[np.argsort(np.linalg.norm(truth - place, axis=1))]
    curve = isotonic_regression(outwards, increasing=False).x
    return float(1 - ((outwards - curve) ** 2).mean() / values.var())


def _best_explained(values: Floats, truth: Floats, places: Floats) -> float:
    """By any of the places near where the readings are highest."""
    if not len(values):
        return 0.0
    highest = np.median(truth[np.argsort(values)[-_ENOUGH_FIRED:]], axis=0)
    nearest = np.argsort(np.linalg.norm(places - highest, axis=1))[:_PLACES_TRIED]
    return max(_explained(values, truth, place) for place in places[nearest])
