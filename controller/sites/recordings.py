"""Recordings: what motes read over time, perhaps with the true position. One file is one track."""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from controller.arrays import Floats, Ints
from controller.errors import InputError
from controller.model.sensing import Sensing
from controller.sites.text import open_text


@dataclass(frozen=True, eq=False)
class Steps:
    """A recording cut into steps."""

    name: str
    values: Floats
    """(steps, motes): each mote's mean reading, or NaN if it heard nothing."""
    truth: Floats
    """(steps, d): the mean true position, or NaN if it is not known."""


@dataclass(frozen=True, eq=False)
class Recording:
    name: str
    times: Floats
    motes: Ints
    values: Floats
    positions: Floats

    def in_steps(self, step: float, sensing: Sensing, mote_count: int, dimensions: int) -> Steps:
        index = ((self.times - self.times.min()) / step).astype(np.int64)
        count = int(index.max()) + 1
        kept = sensing.possible(self.motes, self.values)
        slots = index * mote_count + self.motes
        values = _means(slots[kept], self.values[kept], count * mote_count)
        truth = [_means(index, self.positions[:, axis], count) for axis in range(dimensions)]
        return Steps(self.name, values.reshape(count, mote_count), np.stack(truth, axis=1))


def _means(groups: Ints, values: Floats, size: int) -> Floats:
    known = ~np.isnan(values)
    counts = np.bincount(groups[known], minlength=size)
    sums = np.bincount(groups[known], values[known], minlength=size)
    return np.divide(sums, counts, out=np.full(size, np.nan), where=counts > 0)


def read_recording(path: Path, mote_ids: Sequence[str], columns: str | None = None) -> Recording:
    index = {mote: number for number, mote in enumerate(mote_ids)}
    rows = []
    with open_text(path) as file:
        reader = csv.DictReader(file, columns.split(",") if columns else None)
        for row in reader:
            try:
                heard = {row["mote"]: row["value"]} if "mote" in row else row
                place = [float(row.get(axis) or "nan") for axis in "xy"]
                rows += [
                    (float(row["time"]), index[mote], float(value or "nan"), *place)
                    for mote, value in heard.items()
                    if mote in index
                ]
            except (KeyError, TypeError, ValueError) as error:
                raise InputError(f"{path}, line {reader.line_num}: cannot be read.") from error
    if not rows:
        raise InputError(f"{path}: holds no readings from the site's motes.")
    table = np.array(rows)
    return Recording(
        path.name, table[:, 0], table[:, 1].astype(np.int64), table[:, 2], table[:, 3:]
    )
