"""Fitting a binary mote: its range, and how often it misses and raises a false alarm."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln

from controller.arrays import Floats

_PRIOR_READINGS = 4
_RANGE_SPREAD = 0.4
"""How much the log of the range usually differs between the motes of one site."""
_LEAST_RATE = 0.002
"""A mote that was never wrong on a walk may be one day, and must not throw the track then."""
_LEAST_RANGE = 0.01


@dataclass(frozen=True)
class Detection:
    """The parameters of `model.sensing.Binary`."""

    range: float
    miss: float
    false_alarm: float


def fit_site_wide(distances: Floats, values: Floats, counts: Floats) -> Detection:
    """One fit to the samples of many motes. `counts` are as in `path_loss.Samples`."""
    fired = distances[values > 0]
    typical = max(float(np.median(fired if len(fired) else distances)), _LEAST_RANGE)
    return _fit(distances, values, counts, Detection(typical, 0.2, 0.05), 10 * _RANGE_SPREAD)


def fit_mote(distances: Floats, values: Floats, counts: Floats, site: Detection) -> Detection:
    """The less the object came near the mote, the closer it stays to the `site`'s fit."""
    return _fit(distances, values, counts, site, _RANGE_SPREAD)


def _fit(
    distances: Floats, values: Floats, counts: Floats, prior: Detection, spread: float
) -> Detection:
    """Try every range that splits the samples differently, with both rates integrated out."""
    order = np.argsort(distances)
    distances, total = distances[order], np.cumsum([0, *counts[order]])
    fired = np.cumsum([0, *(counts * (values > 0))[order]])
    distinct = np.unique(distances)
    ranges = np.maximum([prior.range, *(distinct[1:] + distinct[:-1]) / 2], _LEAST_RANGE)
    split = np.searchsorted(distances, ranges, side="right")
    inside, hits = total[split], fired[split]
    outside, false_alarms = total[-1] - inside, fired[-1] - hits
    miss, within = _rate(inside - hits, inside, prior.miss)
    false_alarm, beyond = _rate(false_alarms, outside, prior.false_alarm)
    best = np.argmax(within + beyond - 0.5 * (np.log(ranges / prior.range) / spread) ** 2)
    return Detection(float(ranges[best]), float(miss[best]), float(false_alarm[best]))


def _rate(wrong: Floats, count: Floats, prior: float) -> tuple[Floats, Floats]:
    """The likely rate of errors, and the log of the evidence up to a constant."""
    a = wrong + _PRIOR_READINGS * prior
    b = count - wrong + _PRIOR_READINGS * (1 - prior)
    return np.clip(a / (a + b), _LEAST_RATE, 1 - _LEAST_RATE), betaln(a, b)
