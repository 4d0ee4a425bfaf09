"""The motes' verdicts from spots alone.

A dozen readings leave any share of explained variance to chance. So a mote is `weak` only if they
are much likelier with the mote in another place.
"""

import numpy as np
from scipy.spatial.distance import cdist

from controller.arrays import Floats
from controller.model.sensing import log_distance
from controller.sites.calibration.detection import Detection
from controller.sites.calibration.path_loss import PathLoss
from controller.sites.calibration.sensing import SensingFit
from controller.sites.calibration.survey import Survey

_ENOUGH_HEARD = 3
_ENOUGH_FIRED = 2
_MUCH_LIKELIER = 10.0
"""Twice the log of the ratio."""
_WILD = 9.0
"""No one spot counts for more of that."""
_POWERS = np.arange(-20.0, 21)
_SLOPES = np.array([0.7, 1.0, 1.3])
"""How a sound mote may differ from the others: by decibels, and by a factor on the exponent."""


def spot_verdicts(survey: Survey, fit: SensingFit) -> list[str]:
    spots = np.array([np.nanmean(walk.truth, axis=0) for walk in survey.walks])
    receivers = next((each for each in fit.site_wide if isinstance(each, PathLoss)), PathLoss())
    verdicts = []
    for mote, (own, lift) in enumerate(zip(fit.motes, survey.lifts(fit.height), strict=True)):
        there, kind = ~survey.absent[:, mote], own.parameters
        # Its own place comes first.
        places = np.vstack([survey.places[mote], survey.places, spots])
        squared = cdist(places, spots[there], "sqeuclidean") + lift**2
        reads = [walk.values[:, mote] for walk in survey.without(~there).walks]
        sensed = sum(np.nan_to_num(values).any() for values in reads)
        if sensed < (_ENOUGH_FIRED if isinstance(kind, Detection) else _ENOUGH_HEARD):
            verdicts.append("few data" if sensed else "no data")
            continue
        if isinstance(kind, Detection):
            fired = np.array([np.nan_to_num(values).mean() > 0.25 for values in reads])
            misfits = _WILD / 2 * ((squared <= kind.range**2) != fired).sum(axis=1)
        else:
            misfits = _misfits(receivers, kind.floor, squared, reads)
        verdicts.append("weak" if misfits[0] - misfits.min() > _MUCH_LIKELIER else "good")
    return verdicts


def _misfits(site: PathLoss, floor: float, squared: Floats, reads: list[Floats]) -> Floats:
    """(places,). The slope is held near the site's, since a misplaced mote's own has gone flat."""
    levels = np.array([np.median(np.fmax(values, floor)) for values in reads])
    losses = np.multiply.outer(site.exponent * _SLOPES, log_distance(squared))
    signal = site.power + np.subtract.outer(_POWERS, losses)
    squares = ((np.maximum(signal, floor) - levels) / site.noise) ** 2
    return np.asarray(np.minimum(squares, _WILD).sum(axis=-1).min(axis=(0, 1)))
