"""Mean error against awake motes, kept walk by walk so that the walks can be resampled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats


@dataclass(frozen=True, eq=False)
class Tally:
    """One price or period. Each field is a sum over a walk's steps, (walks,)."""

    steps: Floats
    wakes: Floats
    judged: Floats
    """Steps with a true position."""
    distance: Floats

    @classmethod
    def of(cls, walks: Sequence[tuple[Floats, Floats]]) -> "Tally":
        """From each walk's awake motes and errors, step by step."""
        sums = [
            (len(awake), awake.sum(), np.isfinite(errors).sum(), np.nansum(errors))
            for awake, errors in walks
        ]
        return cls(*np.array(sums).T)

    def awake(self, counts: Floats | None = None) -> float:
        """`counts` is how often each walk is counted; once by default."""
        return _ratio(self.wakes, self.steps, counts)

    def error(self, counts: Floats | None = None) -> float:
        return _ratio(self.distance, self.judged, counts)


def _ratio(above: Floats, below: Floats, counts: Floats | None) -> float:
    return float(np.average(above, weights=counts) / np.average(below, weights=counts))


class ErrorCurve:
    """Straight lines between the tallies, on a log scale of awake motes. It is never extended."""

    def __init__(self, tallies: Sequence[Tally], counts: Floats | None = None) -> None:
        pairs = sorted((tally.awake(counts), tally.error(counts)) for tally in tallies)
        self._awake, self._errors = np.array(pairs).T

    def nearest(self, awake: float) -> float:
        return float(np.clip(awake, self._awake[0], self._awake[-1]))

    def error_at(self, awake: float) -> float:
        return float(np.interp(np.log(awake), np.log(self._awake), self._errors))

    def awake_for(self, error: float) -> float:
        """The fewest awake motes that reach this error, or the most tried if none does."""
        reached = np.flatnonzero(self._errors <= error)
        if not len(reached):
            return float(self._awake[-1])
        around = [reached[0], max(reached[0] - 1, 0)]
        return float(np.exp(np.interp(error, self._errors[around], np.log(self._awake[around]))))
