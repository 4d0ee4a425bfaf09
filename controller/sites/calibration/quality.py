"""How well each mote's model fits its readings, and what to do where it does not."""

from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats
from controller.sites.calibration import Calibration
from controller.sites.calibration.detection import Detection
from controller.sites.calibration.path_loss import PathLoss

_ENOUGH_HEARD = 30
_ENOUGH_FIRED = 5
_WEAK = 0.1

ADVICE = {
    "no data": "never sensed the object, so it has the site-wide fit. Check that it works, and "
    "walk past it.",
    "few data": "seldom sensed the object, so its fit leans on the other motes'. Walk near it.",
    "weak": "reads much the same wherever the object is. Check its position and its id.",
}


@dataclass(frozen=True)
class Quality:
    mote: str
    parameters: PathLoss | Detection
    sensed: int
    """Steps in which the mote heard the object, or read 1."""
    impossible: int
    explained: float | None
    """The share of the readings' variance that the model accounts for (R²).

    For RSSI each walk is judged by a fit made without it, and wild readings do not count.
    """
    map_gain: float | None
    """If the mote has a correction map: the share of the squared error that it removes."""
    verdict: str
    """"good", or a key of `ADVICE`."""


def judge(calibration: Calibration) -> list[Quality]:
    return [_judge(calibration, mote) for mote in range(len(calibration.sensing.motes))]


def _judge(calibration: Calibration, mote: int) -> Quality:
    survey, fit = calibration.survey, calibration.sensing.motes[mote]
    signal = calibration.site.setup.model.sensing.signal(np.array([mote]), survey.truth)[0]
    values = survey.values[:, mote]
    if isinstance(fit.parameters, Detection):
        values = np.nan_to_num(values)
        sensed, enough = int(values.sum()), _ENOUGH_FIRED
    else:
        sensed, enough = int((~np.isnan(values)).sum()), _ENOUGH_HEARD
        signal = signal if fit.optimism is None else signal - fit.optimism
        sound = np.abs(values - signal) <= 4 * fit.parameters.noise
        values, signal = values[sound], signal[sound]
    explained = _explained(values, signal) if sensed >= enough else None
    if sensed < enough:
        verdict = "few data" if sensed else "no data"
    else:
        verdict = "good" if explained and explained >= _WEAK else "weak"
    return Quality(
        mote=survey.motes.ids[mote],
        parameters=fit.parameters,
        sensed=sensed,
        impossible=int(survey.impossible[mote]),
        explained=explained,
        map_gain=fit.map_gain if fit.correction else None,
        verdict=verdict,
    )


def _explained(values: Floats, signal: Floats) -> float:
    if len(values) < 2 or values.var() == 0:
        return 0.0
    return float(1 - ((values - signal) ** 2).mean() / values.var())
