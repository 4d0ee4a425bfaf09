"""The motion and the grid."""

from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats
from controller.model.rests import USUAL_TRIP, Rests
from controller.sites.calibration.detection import Detection
from controller.sites.calibration.sensing import SensingFit
from controller.sites.calibration.survey import Survey

MEMORY = 8
"""Steps: about how far back the readings that make up a belief reach."""
_CARRIED = 0.8
"""The sigma of someone walking, for steps of a second."""
_USUAL_REST = 480.0
_MOST_CELLS = {1: 400, 2: 1200}
_ROUND_SIZES = [size * 10.0**power for power in range(-2, 8) for size in (1, 2, 2.5, 5)]


@dataclass(frozen=True, eq=False)
class Layout:
    first: Floats
    """(d,): the centre of the first cell."""
    last: Floats
    cell: float
    sigma: float
    """Of the Gaussian step along each axis."""
    spread: Floats
    """(MEMORY,): the root-mean-square move along an axis in 1, 2, ... steps; NaN if unseen."""
    rests: Rests


def fit_layout(
    survey: Survey, sensing: SensingFit, step: float, rest: float | None = None
) -> Layout:
    """People keep going the way they were, so they stray further than their single steps suggest.

    The model's steps are independent. They are made large enough to keep up for `MEMORY` steps.
    `rest`, in steps, holds in place of what the walks show. Spots show no motion, so with those
    alone it is that of a thing that is carried now and then.
    """
    if survey.trips:
        spread = np.array([_spread(survey, lag) for lag in range(1, MEMORY + 1)])
        rates = spread / np.sqrt(np.arange(1, MEMORY + 1))
        sigma = float(np.nan_to_num(rates).max()) or _sparse_rate(survey)
    else:
        spread, sigma = np.full(MEMORY, np.nan), _CARRIED * step**0.5
        rest = rest or max(_USUAL_REST / step, 2)
    everything = np.concatenate([survey.truth, survey.places])
    low, high = everything.min(axis=0), everything.max(axis=0)
    ranges = [
        fit.parameters.range for fit in sensing.motes if isinstance(fit.parameters, Detection)
    ]
    wanted = min(1.25 * sigma, float(np.median(ranges)) / 2 if ranges else np.inf)
    cell = _cell_size(high - low, max(wanted, sigma / 4))
    first = np.floor(low / cell) * cell + cell / 2
    last = np.maximum(np.ceil(high / cell) * cell - cell / 2, first + cell)
    # On cells much larger than its steps, a walk that is rounded to cells would never move.
    return Layout(first, last, cell, max(sigma, 0.3 * cell), spread, _rests(survey, rest, spread))


def _rests(survey: Survey, rest: float | None, spread: Floats) -> Rests:
    """Where no trip was seen to end, one is taken to cross half the site at the walks' speed."""
    if rest is None:
        return survey.rests
    if survey.rests:
        return Rests(rest, survey.rests.trip)
    speed = spread[0] * np.sqrt(survey.dimensions)
    crossing = np.linalg.norm(np.ptp(survey.truth, axis=0)) / speed if speed > 0 else np.nan
    return Rests(rest, float(np.clip(np.nan_to_num(crossing / 2, nan=USUAL_TRIP), 5, 300)))


def _spread(survey: Survey, lag: int) -> float:
    moves = np.concatenate([trip[lag:] - trip[:-lag] for trip in survey.trips])
    squares = (moves[~np.isnan(moves[:, 0])] ** 2).mean(axis=1)
    if not len(squares):
        return np.nan
    # A jump in the measured truth is no move.
    return float(np.sqrt(np.minimum(squares, 4 * np.quantile(squares, 0.98)).mean()))


def _sparse_rate(survey: Survey) -> float:
    """For positions that were noted only now and then."""
    steps = np.flatnonzero(survey.known)
    squares = (np.diff(survey.truth, axis=0) ** 2).mean(axis=1)
    return float(np.sqrt((squares / np.diff(steps)).mean()))


def _cell_size(extent: Floats, wanted: float) -> float:
    """The largest round size up to `wanted`, or the smallest that keeps planning quick."""
    fitting = [s for s in _ROUND_SIZES if np.prod(extent / s + 1) <= _MOST_CELLS[len(extent)]]
    return max((size for size in fitting if size <= wanted), default=fitting[0])
