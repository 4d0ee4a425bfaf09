"""Correction maps for RSSI motes, kept from walks only where cross-validation shows a gain.

A map is a Gaussian process on a lattice, fitted together with the path loss. With the likelihood
linearised that is ridge regression, and leaving a fold out is subtracting its sums.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Floats, Ints
from controller.model.corrections import Corrections, Lattice
from controller.model.space import lattice
from controller.sites.calibration.path_loss import (
    LEAST_EXPONENT,
    PathLoss,
    Samples,
    linearise,
    prior_precision,
)

Smoothing = tuple[float, float]
"""How far a correction carries, in lattice spacings, and its usual size, in units of the noise."""

_SMOOTHINGS: list[Smoothing] = list(itertools.product((0.75, 1.5, 3.0), (0.2, 0.4, 0.8)))
_AROUND_A_SPOT: Smoothing = (0.75, 0.8)
"""Most of an error belongs to its place, as in `model/levels.py`, and does not carry far."""
_NODES = {1: 40, 2: 120}
_LEAST_SPACING = 0.5
_LEAST_HEARD = 30
_LEAST_GAIN = 0.02
_LEAST_EVIDENCE = 10.0
"""Twice the log-likelihood that maps must gain. On a short walk, 2% comes by luck."""
_DAMPING = 25
"""dB² added to both sums of squares, so that a few readings cannot rescale the noise."""


@dataclass(frozen=True, eq=False)
class Mapped:
    path_loss: PathLoss
    """Its noise is the error on walks that the fit has not seen."""
    correction: Lattice | None
    gain: float | None
    """The share of the squared error that a map removes on such walks; None if none was tried."""
    optimism: Floats
    """(samples,): dB by which each signal differs from that of a fit without the sample's fold."""


class MapTrial:
    """One mote's samples, reduced to the sums that every fit with and without a map needs."""

    def __init__(
        self, fit: PathLoss, samples: Samples, truth: Floats, folds: Ints, of_spots: bool = False
    ) -> None:
        losses, smoothings = samples.losses, [_AROUND_A_SPOT] if of_spots else _SMOOTHINGS
        self._fit, self._losses, self._truth, self._folds = fit, losses, truth, folds
        heard = ~np.isnan(samples.values)
        enough = len(np.unique(folds[heard])) > 2 if of_spots else heard.sum() >= _LEAST_HEARD
        self._lattice = _lattice_over(truth[heard]) if enough else None
        near = linearise(fit, samples)
        self._weights = near.weights
        self._residuals = near.targets - (fit.power - fit.exponent * losses)
        self._errors: dict[Smoothing | None, Floats] = {None: self._held_out_errors(None)[0]}
        if self._lattice:
            self._errors |= zip(smoothings, self._held_out_errors(*smoothings), strict=True)

    def errors(self, smoothing: Smoothing | None) -> Floats:
        """(folds,): each one's squared error when left out, in units of the noise."""
        return self._errors.get(smoothing, self._errors[None]) / self._fit.noise**2

    def gain(self, smoothing: Smoothing) -> float | None:
        if not self._lattice:
            return None
        return float(1 - self.errors(smoothing).sum() / max(self.errors(None).sum(), 1e-9))

    def result(self, smoothing: Smoothing | None, gain: float | None) -> Mapped:
        features = self._features(smoothing is not None)
        grams, moments = self._sums(features)
        whole = self._solve(smoothing, grams.sum(axis=0)[None], moments.sum(axis=0)[None])[0]
        without = self._solve(smoothing, grams.sum(axis=0) - grams, moments.sum(axis=0) - moments)
        optimism = (features * (whole - without[self._folds])).sum(axis=1)
        seen = self._weights @ self._residuals**2
        unseen = self._errors[smoothing].sum()
        fit = replace(
            self._fit, noise=self._fit.noise * np.sqrt((unseen + _DAMPING) / (seen + _DAMPING))
        )
        if smoothing is None or self._lattice is None:
            return Mapped(fit, None, gain, optimism)
        fit = replace(fit, power=fit.power + whole[0], exponent=fit.exponent + whole[1])
        values = whole[2:].reshape(self._lattice.values.shape)
        return Mapped(fit, replace(self._lattice, values=values), gain, optimism)

    def _held_out_errors(self, *smoothings: Smoothing | None) -> list[Floats]:
        grams, moments = self._sums(self._features(smoothings[0] is not None))
        squares = np.bincount(self._folds, self._weights * self._residuals**2)
        errors = []
        for smoothing in smoothings:
            fits = self._solve(smoothing, grams.sum(axis=0) - grams, moments.sum(axis=0) - moments)
            fitted = np.einsum("fi,fij,fj->f", fits, grams, fits)
            errors.append(squares - 2 * (fits * moments).sum(axis=1) + fitted)
        return errors

    def _features(self, mapped: bool) -> Floats:
        """(samples, unknowns): what power, exponent and each node add to the signal."""
        # A slope at its lower limit stays there.
        slope = -self._losses * (self._fit.exponent > 1.5 * LEAST_EXPONENT)
        path_loss = np.stack([np.ones(len(slope)), slope], axis=1)
        if not mapped or self._lattice is None:
            return path_loss
        shape, size = self._lattice.values.shape, self._lattice.values.size
        corrections = Corrections.of([self._lattice], len(shape))
        bordered = np.zeros((len(slope), corrections.values.size))
        for nodes, shares in corrections.corners(np.zeros(1, dtype=np.int64), self._truth):
            bordered[np.arange(len(slope)), nodes[0]] = shares[0]
        inner = np.pad(np.ones(size, dtype=bool).reshape(shape), 1).ravel()
        return np.hstack([path_loss, bordered[:, inner]])

    def _sums(self, features: Floats) -> tuple[Floats, Floats]:
        folds = [self._folds == fold for fold in range(self._folds.max() + 1)]
        weighted = features * self._weights[:, None]
        grams = np.array([weighted[own].T @ features[own] for own in folds])
        return grams, np.array([weighted[own].T @ self._residuals[own] for own in folds])

    def _solve(self, smoothing: Smoothing | None, grams: Floats, moments: Floats) -> Floats:
        """The most likely unknowns for each of several sets of sums."""
        prior = np.zeros(grams.shape[1:])
        prior[:2, :2] = np.diag(1 / prior_precision(self._fit))
        if smoothing and self._lattice:
            reach, size = smoothing
            nodes = lattice([np.arange(float(n)) for n in self._lattice.values.shape])
            squared = ((nodes[:, None] - nodes) ** 2).sum(axis=-1)
            prior[2:, 2:] = size**2 * np.exp(-squared / (2 * reach**2))
        # (G + K⁻¹)⁻¹ m, written so that the nearly singular covariance K is never inverted.
        system = prior @ grams + np.eye(len(prior))
        return np.asarray(np.linalg.solve(system, (moments @ prior)[..., None])[..., 0], float)


def choose_maps(trials: Sequence[MapTrial]) -> list[Mapped]:
    """All motes share one smoothing. A mote keeps its map if the site gains, and it does too."""
    errors = {s: np.sum([trial.errors(s) for trial in trials], 0) for s in [None, *_SMOOTHINGS]}
    best = min(_SMOOTHINGS, key=lambda smoothing: errors[smoothing].sum())
    gains = errors[None] - errors[best]
    chance = gains.std(ddof=1) * np.sqrt(len(gains))
    worthwhile = gains.sum() > max(chance, _LEAST_EVIDENCE, _LEAST_GAIN * errors[None].sum())
    own_gains = [trial.gain(best) for trial in trials]
    return [
        trial.result(best if worthwhile and gain and gain > 0 else None, gain)
        for trial, gain in zip(trials, own_gains, strict=True)
    ]


def maps_of_spots(trials: Sequence[MapTrial]) -> list[Mapped]:
    """Spots lie too far apart for one to bear out another's correction, so none has to.

    A map then helps at and around the spots, and fades to nothing between them.
    """
    gains = [trial.gain(_AROUND_A_SPOT) for trial in trials]
    return [
        trial.result(None if gain is None else _AROUND_A_SPOT, None)
        for trial, gain in zip(trials, gains, strict=True)
    ]


def _lattice_over(positions: Floats) -> Lattice:
    """About square cells over the places where a mote heard the object."""
    low = np.floor(positions.min(axis=0) * 2) / 2
    high = np.maximum(np.ceil(positions.max(axis=0) * 2) / 2, low + _LEAST_SPACING)
    spacing = _LEAST_SPACING
    while (shape := np.ceil((high - low) / spacing).astype(int) + 1).prod() > _NODES[len(low)]:
        spacing *= 1.05
    return Lattice(low, high, np.zeros(shape))
