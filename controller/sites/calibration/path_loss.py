"""Fitting an RSSI mote: path loss, noise, silence and wild readings, by maximum likelihood.

Least squares on what was heard would find too flat a slope, since far away only the readings that
noise has lifted over the floor are heard at all. So silence counts too. Each round first asks how
likely each reading is to be wild, and each silence to mean "below the floor" rather than a lost
packet; then it takes a Newton step, which is a weighted least-squares fit.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr

from controller.arrays import Floats
from controller.model.sensing import RSSI_RANGE

_ROUNDS = 60
LEAST_EXPONENT = 0.5
"""A flatter fit would have the mote hear an object that is nowhere."""
_LEAST_NOISE = 0.5
_LEAST_SHARE = 0.005
"""Of wild readings and of lost ones. What a walk did not show may happen all the same."""
_MOST_SILENCE = 0.95
_PRIOR_READINGS = 5
_SPREAD = np.array([4.0, 0.4])
"""How much power and exponent usually differ between the motes of one site."""
_OWN_FLOOR_GAIN = 6.0
"""The log-likelihood that a mote's own floor must gain over the site's."""


@dataclass(frozen=True)
class PathLoss:
    """The parameters of `model.sensing.Rssi`."""

    power: float = -59.0
    exponent: float = 2.0
    noise: float = 5.0
    floor: float = -105.0
    silence: float = 0.05
    outliers: float = 0.01


@dataclass(frozen=True, eq=False)
class Samples:
    losses: Floats
    """The `log_distance` of each."""
    values: Floats
    counts: Floats
    """The independent readings that each is worth."""


@dataclass(frozen=True, eq=False)
class Linearised:
    """The likelihood near a fit, as least squares: each sample's target in dBm and its weight."""

    targets: Floats
    weights: Floats
    wild: Floats
    """The chance that each sample is a wild reading."""
    lost: Floats
    """The chance that each sample was loud enough, and still not heard."""
    log_likelihood: float


def fit_site_wide(samples: Samples) -> PathLoss:
    """One fit to the samples of many motes."""
    losses, values = samples.losses, samples.values
    heard = ~np.isnan(values)
    power = float(np.median(values[heard] + PathLoss.exponent * losses[heard]))
    start = PathLoss(power, floor=float(np.quantile(values[heard], 0.03)) - 0.5)
    fit = _maximise(samples, start, start, 10 * _SPREAD)
    return _maximise(samples, _at_floor(fit, samples), start, 10 * _SPREAD)


def fit_mote(samples: Samples, site: PathLoss) -> PathLoss:
    """The less the mote has heard, the closer it stays to the `site`'s fit."""
    values, counts = samples.values, samples.counts
    if np.isnan(values).all():
        # Whether it was off or is deaf, its silence must not count for much.
        return replace(site, silence=_MOST_SILENCE) if _should_hear(site, samples) else site
    fit = _maximise(samples, site, site, _SPREAD)
    own = _maximise(samples, _at_floor(fit, samples), site, _SPREAD)
    before, after = (linearise(each, samples).log_likelihood for each in (fit, own))
    deafer = own.floor > site.floor and after > before + _OWN_FLOOR_GAIN
    keener = counts @ (values < site.floor) > 0.05 * (counts @ ~np.isnan(values)) + 3
    return own if deafer or keener else fit


def linearise(fit: PathLoss, samples: Samples) -> Linearised:
    losses, values, counts = samples.losses, samples.values, samples.counts
    silent = np.isnan(values)
    signal = fit.power - fit.exponent * losses
    z = np.clip((np.where(silent, fit.floor, values) - signal) / fit.noise, -30, 30)
    log_density = -0.5 * z**2 - 0.5 * np.log(2 * np.pi)
    sound = (1 - fit.outliers) * (1 - fit.silence) * np.exp(log_density) / fit.noise
    wild = fit.outliers / (RSSI_RANGE[1] - RSSI_RANGE[0])
    below = np.exp(log_ndtr(z))
    unheard = below + fit.silence * (1 - below)
    # The inverse Mills ratio λ: log Φ(z) has the slope λ and the curvature −λ(λ + z).
    mills = np.exp(log_density - log_ndtr(z))
    weights = np.where(silent, below / unheard * mills * (mills + z), sound / (sound + wild))
    return Linearised(
        targets=np.where(silent, signal - fit.noise / (mills + z), values),
        weights=counts * weights,
        wild=np.where(silent, 0, wild / (sound + wild)),
        lost=np.where(silent, fit.silence * (1 - below) / unheard, 0),
        log_likelihood=float(counts @ np.log(np.where(silent, unheard, sound + wild))),
    )


def prior_precision(fit: PathLoss) -> Floats:
    """Of power and exponent, on the scale of the samples' weights."""
    return (fit.noise / _SPREAD) ** 2


def _maximise(samples: Samples, fit: PathLoss, prior: PathLoss, spread: Floats) -> PathLoss:
    losses, counts = samples.losses, samples.counts
    heard = counts @ ~np.isnan(samples.values)
    features = np.stack([np.ones(len(losses)), -losses], axis=1)
    for _ in range(_ROUNDS):
        near = linearise(fit, samples)
        precision = (fit.noise / spread) ** 2
        gram = features.T @ (near.weights[:, None] * features) + np.diag(precision)
        moment = features.T @ (near.weights * near.targets)
        moment += precision * (prior.power, prior.exponent)
        exponent = float(np.clip(np.linalg.solve(gram, moment)[1], LEAST_EXPONENT, 10))
        power = float(np.clip((moment[0] - gram[0, 1] * exponent) / gram[0, 0], -150, 30))
        wild = counts @ near.wild
        wild_share = (wild + _PRIOR_READINGS * prior.outliers) / (counts.sum() + _PRIOR_READINGS)
        before = fit
        fit = PathLoss(
            power=power,
            exponent=exponent,
            noise=_noise(before, near, samples, prior),
            floor=before.floor,
            silence=_silence(float(counts @ near.lost), float(heard - wild), prior),
            outliers=float(np.clip(wild_share, _LEAST_SHARE, 0.3)),
        )
        if abs(fit.power - before.power) + abs(fit.noise - before.noise) < 1e-3:
            break
    return fit


def _noise(fit: PathLoss, near: Linearised, samples: Samples, prior: PathLoss) -> float:
    """The fixed point of this is where the likelihood's slope in the noise is zero."""
    values, signal = samples.values, fit.power - fit.exponent * samples.losses
    misses = near.targets - signal
    # A silence's target lies noise / (λ + z) below the signal; it stands for a square of λ/(λ + z).
    squares = np.where(np.isnan(values), fit.noise**2 + (fit.floor - signal) * misses, misses**2)
    total = near.weights @ np.maximum(squares, 0) + _PRIOR_READINGS * prior.noise**2
    noise = np.sqrt(total / (near.weights.sum() + _PRIOR_READINGS))
    return float(np.clip(noise, _LEAST_NOISE, 50))


def _silence(lost: float, heard: float, prior: PathLoss) -> float:
    share = (lost + _PRIOR_READINGS * prior.silence) / (lost + heard + _PRIOR_READINGS)
    return float(np.clip(share, _LEAST_SHARE, _MOST_SILENCE))


def _should_hear(fit: PathLoss, samples: Samples) -> bool:
    loud = fit.power - fit.exponent * samples.losses > fit.floor + fit.noise
    return bool(samples.counts @ loud >= 3)


def _at_floor(fit: PathLoss, samples: Samples) -> PathLoss:
    """With the floor at the weakest readings, bar a few that may be wild."""
    sound = samples.values[~np.isnan(samples.values) & (linearise(fit, samples).wild < 0.5)]
    if not len(sound):
        return fit
    return replace(fit, floor=round(float(np.quantile(sound, 0.005)) - 0.2, 1))
