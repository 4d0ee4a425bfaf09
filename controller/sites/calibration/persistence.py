"""For how many steps a mote's error lasts: the `persistence` of the adaptive policy.

It is the sum of the errors' correlations over all lags, which for an error that fades
exponentially is about its time constant.
"""

import numpy as np

from controller.arrays import Floats
from controller.model.sensing import Sensing
from controller.sites.calibration.sensing import SensingFit
from controller.sites.calibration.survey import Survey

_LAGS = 30
_WILD = 4.0
"""Standard deviations. No one reading counts for more."""


def fit_persistence(survey: Survey, fit: SensingFit, sensing: Sensing) -> float:
    """`sensing` is the model made from `fit`. Errors are as from a fit without their own walk."""
    errors = np.full((len(survey.known), len(fit.motes)), np.nan)
    for mote, own in enumerate(fit.motes):
        optimism = 0 if own.optimism is None else own.optimism
        signal = sensing.signal(np.array([mote]), survey.truth)[0]
        errors[survey.known, mote] = _standardised(survey.values[:, mote] + optimism - signal)
    # At a spot every error lasts, which says nothing of a moving object's.
    errors[np.flatnonzero(survey.known)[survey.spots[survey.walk_of]]] = np.nan
    ends = np.cumsum([len(walk.values) for walk in survey.walks])[:-1]
    # A gap between the walks keeps any lag from reaching across two of them.
    errors = np.insert(errors, np.repeat(ends, _LAGS), np.nan, axis=0)
    heard, errors = ~np.isnan(errors), np.nan_to_num(errors)
    correlations = [
        np.vdot(errors[lag:], errors[:-lag]) / max((heard[lag:] & heard[:-lag]).sum(), 1)
        for lag in range(1, _LAGS + 1)
    ]
    return round(max(0.0, float(sum(correlations))), 1)


def _standardised(errors: Floats) -> Floats:
    """The mean is left in: an error that never changes is the most lasting of all."""
    known = errors[~np.isnan(errors)]
    if not known.any():
        return np.full(len(errors), np.nan)
    return np.clip(errors / np.sqrt(np.mean(known**2)), -_WILD, _WILD)
