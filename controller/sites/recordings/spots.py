"""A survey: a recording with a `spot` column, of a tag that was put down here and there.

Nothing was logged between the spots, so each is a recording of its own. Within one, a mote says
what it hears at its own pace: an empty value is hearing nothing, and no row is no news.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from controller.arrays import Bools, Floats, Ints
from controller.errors import InputError
from controller.model.sensing import Sensing
from controller.sites.recordings.columns import MOTE_COLUMNS
from controller.sites.recordings.ids import Ids, some
from controller.sites.recordings.reader import check_one_walk
from controller.sites.recordings.recording import Recording, means
from controller.sites.recordings.series import Only, listed, matches
from controller.sites.recordings.sheet import Sheet
from controller.sites.recordings.table import BadCell, plainly
from controller.sites.recordings.words import Tells
from controller.tracking.objects import Object, tag_key
from controller.tracking.planning.replay import Steps

_MOST_STEPS = 3600


@dataclass(frozen=True, eq=False)
class SpotLog:
    """A spot's rows, as the file has them."""

    at: Floats
    """x, y and z; NaN where not given."""
    tag: str | None
    times: Floats
    motes: Sequence[str]
    values: Floats

    @property
    def time(self) -> float:
        return float(self.times.min())


@dataclass(frozen=True, eq=False)
class SpotRecording(Recording):
    """Its values are NaN where a mote said that it heard nothing."""

    absent: Bools = field(kw_only=True)
    """(motes,): those that were not there to hear, so that their silence says nothing."""

    def in_steps(self, step: float, sensing: Sensing, mote_count: int, dimensions: int) -> Steps:
        """A step with no row of a mote repeats its last. A binary mote starts at 0."""
        index = np.minimum((self.times - self.times.min()) / step + 0.5, _MOST_STEPS).astype(int)
        count, binary = int(index.max()) + 1, sensing.is_binary(np.arange(mote_count))
        kept = sensing.possible(self.motes, self.values)
        motes, steps, read = self.motes[kept], index[self.rows[kept]], self.values[kept]
        values = means(steps * mote_count + motes, read, count * mote_count).reshape(count, -1)
        np.ceil(values, out=values, where=binary)
        for mote in np.unique(motes).tolist():
            own = np.flatnonzero(motes == mote)
            own = own[np.argsort(self.times[self.rows[kept][own]], kind="stable")]
            quiet = np.setdiff1d(np.arange(count), steps[own])
            last = np.searchsorted(steps[own], quiet) - 1
            first = 0 if binary[mote] else read[own[0]]
            values[quiet, mote] = np.where(last < 0, first, read[own[last]])
        truth = np.tile(self.positions[0, :dimensions], (count, 1))
        truth[np.isnan(truth).any(axis=1)] = np.nan
        return Steps(self.name, values, truth, self.notes, self.object.id if self.object else None)


def logs_in(sheet: Sheet, only: Only | None = None) -> list[SpotLog] | None:
    """In order of time. None if the file is no survey, as when the position moves within a spot."""
    labels = {plainly(label.name): label for label in sheet.labels}
    motes = next((labels[name] for name in MOTE_COLUMNS if name in labels), None)
    if motes is None or "spot" not in labels or any(table.wide for table in sheet.tables):
        return None
    tags = next((label for label in sheet.labels if label.tells is Tells.TAGS), None)
    wanted = motes.codes > 0
    for name, patterns in (only or {}).items():
        if name not in labels:
            raise InputError(f"--only {name}: {sheet.path} has no such column.")
        wanted &= np.array([matches(text, patterns) for text in labels[name].texts])[
            labels[name].codes
        ]
    if (faulty := wanted & np.isinf(sheet.values)).any():
        raise sheet.error(int(faulty.argmax()), sheet.faults[int(faulty.argmax())])
    keys = labels["spot"].codes.astype(np.int64) * len(wanted) + (tags.codes if tags else 0)
    logs = []
    for key in np.unique(keys[wanted]):
        entries = np.flatnonzero(wanted & (keys == key))
        rows, codes = sheet.rows[entries], motes.codes[entries].astype(np.int64)
        at = np.fmin.reduce(sheet.positions[rows])
        if np.isnan(at[0]) or (np.fmax.reduce(sheet.positions[rows]) > at).any():
            return None
        check_one_walk(sheet.path, sheet.times[rows], sheet.lines[rows], codes)
        tag = tags.texts[tags.codes[entries[0]]] if tags else ""
        names = [motes.texts[code] for code in codes.tolist()]
        logs.append(SpotLog(at, tag or None, sheet.times[rows], names, sheet.values[entries]))
    return sorted(logs, key=lambda log: log.time)


def spot_recordings(
    name: str, logs: Sequence[SpotLog], mote_ids: Sequence[str]
) -> list[SpotRecording]:
    """One for each spot, with an object whose id is its tag.

    A mote that tells of its silences was away where it has no row. One that never does, as a stock
    gateway, heard nothing there, unless that was before its first row: it may have been added.
    """
    index = {text: _mote(name, text, mote_ids) for text in {m for log in logs for m in log.motes}}
    owners: list[Ints] = [np.array([index[text] for text in log.motes]) for log in logs]
    said, said_nothing = np.zeros((2, len(logs), len(mote_ids) + 1), dtype=bool)
    for spot, (log, motes) in enumerate(zip(logs, owners, strict=True)):
        said[spot, motes] = said_nothing[spot, motes[np.isnan(log.values)]] = True
    absent = ~said & (said_nothing.any(axis=0) | (said.cumsum(axis=0) == 0))
    strangers = sorted(text for text, mote in index.items() if mote < 0)
    notes = (f"{name}: left out motes the site lacks: {listed(strangers)}.",) if strangers else ()
    return [
        SpotRecording(
            name=f"{name}, spot {spot + 1}",
            times=log.times - log.time,
            positions=np.tile(log.at, (len(motes), 1)),
            rows=np.flatnonzero(motes >= 0),
            motes=motes[motes >= 0],
            values=log.values[motes >= 0],
            notes=notes,
            object=Object(log.tag, log.tag) if log.tag else None,
            absent=absent[spot, :-1],
        )
        for spot, (log, motes) in enumerate(zip(logs, owners, strict=True))
    ]


def check_heard(name: str, spots: Sequence[Recording], mote_ids: Sequence[str]) -> None:
    if all(np.isnan(spot.values).all() for spot in spots):
        raise InputError(f"{name}: holds no readings from the motes {some(mote_ids)}.")


def object_of(spot: Recording, objects: Sequence[Object]) -> Object | None:
    """The site's object whose tag, or else id, the spot has."""
    key = tag_key(spot.object.id) if spot.object else None
    by_tag = (each for each in objects if each.tag and tag_key(each.tag) == key)
    return next(by_tag, None) or next((o for o in objects if o.tag and tag_key(o.id) == key), None)


def _mote(name: str, text: str, mote_ids: Sequence[str]) -> int:
    """Each is matched by itself: rows added after a spreadsheet had the file spell an id anew."""
    try:
        mote = Ids(mote_ids).match(text)
    except BadCell as error:
        raise InputError(f"{name}: {error}") from error
    return -1 if mote is None else mote
