"""The walks, checked and cut into steps, beside the motes: what every fit starts from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from controller.arrays import Bools, Floats, Ints
from controller.errors import InputError
from controller.model import Model
from controller.model.rests import Rests
from controller.model.sensing import RSSI_RANGE, Sensing
from controller.model.space import Cells
from controller.sites.calibration.resting import is_spot, parted, spots_apart
from controller.sites.recordings import MoteList, Recording, Steps
from controller.sites.recordings.spots import SpotRecording
from controller.sites.schema.sensing import BinarySection, RssiSection, build_sensing

_LEAST_STEPS = 10
_MOST_FOLDS = 10
_BLOCKS = 4
_SPOT_COUNTS_AS = 1.5


@dataclass(frozen=True, eq=False)
class Survey:
    motes: MoteList
    binary: Bools
    """(motes,): which read 0 and 1. The others read dBm."""
    walks: Sequence[Steps]
    impossible: Ints
    """(motes,): readings that were left out."""
    height: float | None
    """Of the object, if the recordings give it."""
    notes: tuple[str, ...]
    trips: Sequence[Floats]
    """The true positions, without the rests."""
    rests: Rests
    """As measured; the walks keep only a few steps of each."""
    absent: Bools
    """(walks, motes): where a mote was not there to hear."""

    @property
    def dimensions(self) -> int:
        return self.walks[0].truth.shape[1]

    @property
    def places(self) -> Floats:
        """(motes, d)"""
        return self.motes.positions[:, : self.dimensions]

    @cached_property
    def known(self) -> Bools:
        """Over all the walks' steps in turn: which have a true position. Those are the samples."""
        return np.concatenate([_known(walk) for walk in self.walks])

    @cached_property
    def truth(self) -> Floats:
        """(samples, d)"""
        return np.concatenate([walk.truth for walk in self.walks])[self.known]

    @cached_property
    def values(self) -> Floats:
        """(samples, motes)"""
        return np.concatenate([walk.values for walk in self.walks])[self.known]

    @cached_property
    def spots(self) -> Bools:
        """(walks,): those in which the object never moves."""
        return np.array([is_spot(walk) for walk in self.walks])

    @cached_property
    def walk_of(self) -> Ints:
        """(samples,)"""
        return np.repeat(np.arange(len(self.walks)), [_known(walk).sum() for walk in self.walks])

    def counts(self, mote: int) -> Floats:
        """(samples,): the independent readings that each is worth.

        At a spot the same echoes meet in every step, so all its steps are worth little over one.
        """
        each = np.where(self.spots, np.minimum(_SPOT_COUNTS_AS / np.bincount(self.walk_of), 1), 1)
        return (each * ~self.absent[:, mote])[self.walk_of]

    def without(self, left_out: Bools) -> "Survey":
        """Without these walks."""
        walks = [walk for walk, out in zip(self.walks, left_out, strict=True) if not out]
        return replace(self, walks=walks, absent=self.absent[~left_out])

    @cached_property
    def folds(self) -> Ints:
        """(samples,): the parts that cross-validation leaves out in turn.

        Neighbouring steps share their errors, so a part is a whole walk, or a long block of one
        that is most of the data.
        """
        lengths = np.bincount(self.walk_of)
        blocks = np.where((lengths > 0.6 * lengths.sum()) & ~self.spots, _BLOCKS, 1)
        firsts = np.cumsum(blocks) - blocks
        parts = [f + np.arange(n) * b // n for f, n, b in zip(firsts, lengths, blocks, strict=True)]
        return np.concatenate(parts) % _MOST_FOLDS

    def squared_distance(self, mote: int, lift: float) -> Floats:
        """(samples,)"""
        return ((self.truth - self.places[mote]) ** 2).sum(axis=1) + lift**2

    def lifts(self, height: float | None) -> Floats:
        """(motes,): how far each is above or below an object at this height; 0 if not known."""
        heights = self.motes.positions[:, 2]
        return np.zeros(len(heights)) if height is None else np.nan_to_num(abs(heights - height))


def survey(
    motes: MoteList, recordings: Sequence[Recording], step: float, model: Model | None = None
) -> Survey:
    """With a site's `model`, the dimensions and the kinds of mote are not guessed."""
    notes = list(motes.notes)
    located = _with_positions(recordings, notes)
    dimensions = model.space.dimensions if model else _dimensions(motes, located, notes)
    located = [_without_far_positions(each, motes, dimensions, notes) for each in located]
    owners = np.concatenate([each.motes for each in located])
    values = np.concatenate([each.values for each in located])
    owners, values = owners[~np.isnan(values)], values[~np.isnan(values)]
    sensing = (
        model.sensing if model else _unfitted_sensing(_which_are_binary(motes, owners, values))
    )
    binary = sensing.is_binary(np.arange(len(motes.ids)))
    walks = [each.in_steps(step, sensing, len(binary), dimensions) for each in located]
    notes += [note for walk in walks for note in walk.notes]
    heights = np.concatenate([each.positions[:, 2] for each in located])
    pieces = [
        (piece, each.absent if isinstance(each, SpotRecording) else np.zeros_like(binary))
        for each, walk in zip(located, walks, strict=True)
        if _known(walk).any()
        for piece in spots_apart(walk)
    ]
    parts = parted([piece for piece, _ in pieces], step)
    made = Survey(
        motes=motes,
        binary=binary,
        walks=parts.walks,
        impossible=np.bincount(owners[~sensing.possible(owners, values)], minlength=len(binary)),
        height=None if np.isnan(heights).all() else round(float(np.nanmedian(heights)), 2),
        notes=tuple(dict.fromkeys(notes)),
        trips=parts.trips,
        rests=parts.rests,
        absent=np.array([absent for _, absent in pieces]),
    )
    if (count := sum(_known(walk).sum() for walk in walks)) < _LEAST_STEPS:
        raise InputError(
            f"The walks have {count} step(s) of {step:g}s with a true position, and a fit needs "
            f"at least {_LEAST_STEPS}. Record a longer walk, or use a shorter --step."
        )
    if not np.ptp(made.truth, axis=0).max() > 1e-6:
        raise InputError("The true position never changes. Record a walk that covers the site.")
    return made


def _known(walk: Steps) -> Bools:
    return ~np.isnan(walk.truth[:, 0])


def _with_positions(recordings: Sequence[Recording], notes: list[str]) -> list[Recording]:
    located = [each for each in recordings if not np.isnan(each.positions[:, 0]).all()]
    without = [each.name for each in recordings if each not in located]
    if not located:
        raise InputError(
            f"{', '.join(without[:3])}: holds no true positions, which calibration needs. Add the "
            "columns x and y, in metres, or name them in --columns."
        )
    notes += [f"{name}: holds no true positions, so it is left out." for name in without]
    return located


def _dimensions(motes: MoteList, recordings: Sequence[Recording], notes: list[str]) -> int:
    """One, unless there is a y and it varies."""
    of_motes = motes.positions[:, 1]
    of_walks = np.concatenate([each.positions[:, 1] for each in recordings])
    if np.isnan(of_walks).all():
        if _varies(of_motes):
            notes.append("The walks have no y, so the site is a line and the motes' y is ignored.")
        return 1
    if not _varies(np.concatenate([of_walks, of_motes])):
        return 1
    if np.isnan(of_motes).all():
        raise InputError("The walks have a y, but the motes have none. Add it to the motes file.")
    for each in recordings:
        if np.isnan(each.positions[:, 1]).all():
            raise InputError(f"{each.name}: has no y, though other walks do. Add that column.")
    return 2


def _varies(values: Floats) -> bool:
    return len(np.unique(values[~np.isnan(values)])) > 1


def _without_far_positions(
    recording: Recording, motes: MoteList, dimensions: int, notes: list[str]
) -> Recording:
    """A glitch of the system that measures the truth would stretch the grid over nothing."""
    places, positions = motes.positions[:, :dimensions], recording.positions.copy()
    low, high = places.min(axis=0), places.max(axis=0)
    margin = 50 + (high - low).max()
    truth = positions[:, :dimensions]
    far = ((truth < low - margin) | (truth > high + margin)).any(axis=1)
    if not far.any():
        return recording
    example = ", ".join(f"{each:g}" for each in truth[far.argmax()])
    problem = f"{far.sum():,} true position(s) far from every mote, such as {example}."
    if far.sum() > 0.2 * (~np.isnan(truth[:, 0])).sum():
        raise InputError(
            f"{recording.name}: has {problem} Give motes and walks in metres from one origin."
        )
    notes.append(f"{recording.name}: left out {problem}")
    positions[far] = np.nan
    return replace(recording, positions=positions)


def _which_are_binary(motes: MoteList, owners: Ints, values: Floats) -> Bools:
    """A mote that read nothing, or nothing but 0, is taken to be like most others."""
    kinds = (values != 0, values == 1, (values >= RSSI_RANGE[0]) & (values < RSSI_RANGE[1]))
    telling, ones, decibels = (np.bincount(owners[k], minlength=len(motes.ids)) for k in kinds)
    zeros = np.bincount(owners[values == 0], minlength=len(motes.ids))
    if not (ones + decibels).any():
        example = f"such as {values[np.abs(values).argmax()]:g}"
        raise InputError(
            f"The readings, {example}, are neither signal strengths in dBm, which are negative, "
            "nor a mix of 0 and 1. Check which column holds them."
        )
    odd = (telling >= _LEAST_STEPS) & (ones + decibels < telling / 5)
    if odd.any():
        mote = int(odd.argmax())
        raise InputError(
            f"Mote {motes.ids[mote]} reads values such as {np.median(values[owners == mote]):g}, "
            "which are neither dBm nor 0 and 1. Convert them, or take the mote off the list."
        )
    binary = (ones > decibels) | ((ones == decibels) & (zeros > 0) & bool(ones.any()))
    mostly_binary = binary.sum() > (decibels > ones).sum()
    return binary | ((ones + decibels == 0) & mostly_binary)


def _unfitted_sensing(binary: Bools) -> Sensing:
    """Enough to tell which readings are possible."""
    kinds = (RssiSection(kind="rssi"), BinarySection(kind="binary"))
    one_cell = Cells.grid(np.zeros(1), np.zeros(1), 1.0, closed=True)
    return build_sensing([kinds[int(each)] for each in binary], [[0.0]] * len(binary), one_cell)
