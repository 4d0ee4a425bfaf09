"""Reading a recording, long or wide, in one pass and into compact arrays."""

import math
from array import array
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.sites.recordings.columns import Columns, given_columns, is_header
from controller.sites.recordings.ids import Ids, some
from controller.sites.recordings.numbers import Lengths, Numbers
from controller.sites.recordings.recording import Recording, in_words
from controller.sites.recordings.table import BadCell, Row, open_table, quoted
from controller.sites.recordings.times import DAY, Times

_NO_HEADER = (
    "has no header with time,mote,value, or with time and the motes' ids. Add one, or name the "
    "columns with --columns, such as --columns time,mote,_,value,x,y."
)
_NO_FIT = "no line has a time where --columns puts it. Check the order of the names."
_STRANGERS_KEPT = 10


def read_recording(path: Path, mote_ids: Sequence[str], columns: str | None = None) -> Recording:
    """`columns` stands in for the header, such as "time,mote,_,value,x,y"."""
    ids = Ids(mote_ids)
    given = given_columns(columns, ids) if columns else None
    starts = given.fit if given else partial(is_header, ids=ids)
    with open_table(path, starts, _NO_FIT if given else _NO_HEADER) as table:
        layout = given or Columns.named(table.header, ids)
        rows = _Rows(layout, ids)
        for row in table.rows(not given, len(layout.names)):
            rows.add(row, table.line)
    if not rows.values:
        found = f" It names {some(rows.strangers)}." if rows.strangers else ""
        raise InputError(f"{path}: holds no readings from the motes {some(mote_ids)}.{found}")
    return rows.recording(path)


class _Rows:
    def __init__(self, columns: Columns, ids: Ids) -> None:
        self._columns, self._ids = columns, ids
        roles, names = columns.roles, columns.names
        self._times = Times(names[roles["time"]])
        self._axes = [
            (roles[axis], Lengths(axis, names[roles[axis]]), array("d"), number)
            for number, axis in enumerate("xyz")
            if axis in roles
        ]
        self._value = Numbers("the reading", "dbm", states=True)
        self._lines, self._rows, self._motes = array("q"), array("q"), array("q")
        self.values = array("d")
        self.strangers: list[str] = []
        self._left_out = 0

    def add(self, row: Row, line: int) -> None:
        roles = self._columns.roles
        time = row[roles["time"]]
        # Beside a column of dates, the time may still be complete in itself.
        if "date" in roles and ":" in time[:3]:
            time = f"{row[roles['date']]} {time}".strip()
        self._times.add(time)
        for column, lengths, coordinates, _ in self._axes:
            coordinates.append(lengths.metres(row[column]))
        if "mote" in roles:
            self._add_named(row[roles["mote"]], row[roles["value"]])
        for column, mote in self._columns.motes.items():
            if row[column]:
                self._add_reading(mote, row[column])
        self._lines.append(line)

    def recording(self, path: Path) -> Recording:
        times = self._times.seconds()
        self._check_one_walk(path, times)
        positions = np.full((len(times), 3), np.nan)
        for _, _, coordinates, number in self._axes:
            positions[:, number] = coordinates
        return Recording(
            name=path.name,
            times=times - times.min(),
            positions=positions,
            rows=np.asarray(self._rows),
            motes=np.asarray(self._motes),
            values=np.asarray(self.values),
            notes=tuple(f"{path.name}: {note}" for note in self._notes()),
        )

    def _add_named(self, name: str, value: str) -> None:
        if not name:
            if not math.isnan(self._value.read(value)):
                raise BadCell(f"the reading {quoted(value)} has no mote. Fill in its id.")
        elif (mote := self._ids.match(name)) is not None:
            self._add_reading(mote, value)
        else:
            self._left_out += 1
            if len(self.strangers) < _STRANGERS_KEPT and quoted(name) not in self.strangers:
                self.strangers.append(quoted(name))

    def _add_reading(self, mote: int, text: str) -> None:
        if not math.isnan(value := self._value.read(text)):
            self._rows.append(len(self._lines))
            self._motes.append(mote)
            self.values.append(value)

    def _notes(self) -> list[str]:
        notes = self._ids.notes()
        if self.strangers:
            strangers = some(self.strangers)
            notes.append(f"left out {self._left_out:,} rows of motes the site lacks: {strangers}.")
        if others := [quoted(name) for name in self._columns.others]:
            notes.append(f"left out columns that are no mote of the site: {some(others)}.")
        return notes

    def _check_one_walk(self, path: Path, times: Floats) -> None:
        """Refuse a stray time, such as the 1970 of a clock that was not yet set."""
        order = np.argsort(times, kind="stable")
        gaps = np.diff(times[order])
        if gaps.max(initial=0) > DAY:
            before = int(gaps.argmax())
            early = before < len(gaps) / 2
            line = self._lines[order[before if early else before + 1]]
            raise InputError(
                f"{path}, line {line}: its time is {in_words(gaps[before])} "
                f"{'before' if early else 'after'} the rest. Mend or remove such lines; if they "
                "are another walk, give them a file of their own."
            )
        if not gaps.any() and np.bincount(self._motes).max() > 2:
            raise InputError(
                f"{path}, line {self._lines[0]}: every line has this same time. If a spreadsheet "
                "rounded the times, save them again with all their digits."
            )
