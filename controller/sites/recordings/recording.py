"""A recording: what motes read over time, perhaps with the true position. It is one object's."""

from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats, Ints
from controller.errors import InputError
from controller.model.sensing import Sensing
from controller.sites.recordings.states import hold_states
from controller.tracking.objects import Object
from controller.tracking.planning.replay import Steps

_LONGEST_GAP = 120
"""Steps. A longer pause in a recording is cut to this, by when nothing is left of the belief."""
_LARGEST_TABLE = 100_000_000
"""Steps × motes"""
_ROUNDING = 2e-6
"""Seconds: more than a float loses of a time since 1970."""


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    times: Floats
    """(rows,): seconds since the file's earliest, in any order."""
    positions: Floats
    """(rows, 3): the true x, y and z, NaN where not given."""
    rows: Ints
    """(readings,): the row that each reading is on."""
    motes: Ints
    values: Floats
    notes: tuple[str, ...] = ()
    object: Object | None = None
    """If the file tells whose these are."""
    beside: Floats | None = None
    """The times of all the file's objects, so that they are cut into the same steps."""

    def in_steps(self, step: float, sensing: Sensing, mote_count: int, dimensions: int) -> Steps:
        """A mote's readings within a step are averaged; a binary one reads 1 if it did at all."""
        binary = sensing.is_binary(np.arange(mote_count))
        notes = [] if binary.all() else self._check_pace(step)
        index = self._step_of_rows(step, notes)
        first = int(index.min())
        index, count = index - first, int(index.max()) - first + 1
        if count * mote_count > _LARGEST_TABLE:
            raise InputError(
                f"{self.name}: {count:,} steps × {mote_count} motes is over the limit of "
                f"{_LARGEST_TABLE:,}. Split the file, or use a longer step."
            )
        kept = sensing.possible(self.motes, self.values)
        if not kept.all():
            count_left_out, example = (~kept).sum(), self.values[kept.argmin()]
            notes.append(f"left out {count_left_out:,} impossible reading(s), such as {example:g}.")
        slots = index[self.rows[kept]] * mote_count + self.motes[kept]
        values = means(slots, self.values[kept], count * mote_count).reshape(count, mote_count)
        np.ceil(values, out=values, where=binary)
        states = np.flatnonzero(kept & binary[self.motes])
        states = states[np.argsort(self.times[self.rows[states]], kind="stable")]
        steps = index[self.rows[states]]
        notes += hold_states(values, self.motes[states], steps, self.values[states])
        truth = np.stack([means(index, axis, count) for axis in self.positions.T[:dimensions]], 1)
        truth[np.isnan(truth).any(axis=1)] = np.nan
        named = (f"{self.name}: {note}" for note in notes)
        whose = self.object.id if self.object else None
        return Steps(self.name, values, truth, (*self.notes, *named), whose, first)

    def _check_pace(self, step: float) -> list[str]:
        spacings = np.diff(np.unique(self.times) if self.beside is None else self.beside)
        spacing = float(np.median(spacings)) if len(spacings) else 0.0
        problem = f"its times are {in_words(spacing)} apart, so most steps of {step:g}s are empty."
        if spacing >= 10 * step:
            raise InputError(
                f"{self.name}: {problem} Use a longer step. If the times are not seconds, put the "
                "unit in the header, as in 'time (ms)'; if they were rounded, save them again."
            )
        return [f"{problem} A longer step would suit it."] if spacing > 1.5 * step else []

    def _step_of_rows(self, step: float, notes: list[str]) -> Ints:
        turns = ((self.times if self.beside is None else self.beside) + _ROUNDING) / step
        # A logger that writes once a step jitters about its beat. Steps must not begin right there.
        beat = np.exp(2j * np.pi * turns).mean()
        if abs(beat) > 0.8:
            turns += 0.5 - np.angle(beat) / (2 * np.pi)
        steps, index = np.unique(np.floor(turns), return_inverse=True)
        gaps = np.diff(steps) - 1
        if (long := gaps > _LONGEST_GAP).any():
            longest = in_words(gaps.max() * step)
            notes.append(f"cut {long.sum()} pause(s) of up to {longest} to {_LONGEST_GAP} steps.")
        numbers = np.cumsum([0, *np.minimum(gaps, _LONGEST_GAP) + 1]).astype(np.int64)
        own = slice(None) if self.beside is None else np.searchsorted(self.beside, self.times)
        return numbers[index[own]]


def in_words(seconds: float) -> str:
    for unit, length in (("years", 31_557_600), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:.0f} {unit}"
    return f"{seconds:.3g} seconds"


def means(groups: Ints, values: Floats, size: int) -> Floats:
    known = ~np.isnan(values)
    # In place, since the table of steps × motes may be most of the memory.
    means, counts = np.zeros(size), np.zeros(size, np.int32)
    with np.errstate(invalid="ignore", over="ignore"):
        np.add.at(means, groups[known], values[known])
        np.add.at(counts, groups[known], np.int32(1))
        return np.divide(means, counts, out=means)
