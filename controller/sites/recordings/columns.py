"""Which column of a recording holds what, from its header or from --columns."""

import re
from dataclasses import dataclass

from controller.errors import InputError
from controller.sites.recordings.ids import Ids
from controller.sites.recordings.numbers import axis_names
from controller.sites.recordings.table import (
    BadCell,
    Row,
    find_columns,
    single_columns,
    without_unit,
)
from controller.sites.recordings.times import is_time
from controller.sites.schema.section import suggest

_TIMES = ("time", "timestamp", "time_stamp", "datetime", "date_time", "epoch", "ts", "t")
_TIME_UNITS = ("s", "ms", "us", "ns", "utc")
_MOTES = ("mote", "sensor", "receiver", "node", "device", "entity")
_NAMES = {
    "time": (
        *_TIMES,
        *(f"{name}_{unit}" for name in _TIMES for unit in _TIME_UNITS),
        *("unix_time", "seconds", "millis", "last_changed", "date"),
    ),
    "date": ("date",),
    "mote": (*(form for name in _MOTES for form in (name, f"{name}_id")), "id"),
    "value": ("value", "rssi", "rssi_dbm", "reading", "dbm", "signal", "state"),
    **{axis: axis_names(axis) for axis in "xyz"},
}


@dataclass(frozen=True)
class Columns:
    names: Row
    roles: dict[str, int]
    """Where the time, date, mote, value, x, y and z are, as far as the file has them."""
    motes: dict[int, int]
    """In a wide file: for each column of readings, its mote."""
    others: list[str]
    """In a wide file: the names that mean nothing to us."""

    @classmethod
    def named(cls, names: Row, ids: Ids) -> "Columns":
        roles = single_columns(_roles(names, ids))
        if roles.get("date") == roles["time"]:
            del roles["date"]
        if "mote" in roles:
            return cls(names, roles, {}, [])
        motes: dict[int, int] = {}
        others = []
        for column, name in enumerate(names):
            if column in roles.values() or name in ("", "_"):
                continue
            mote = ids.match(without_unit(name))
            if mote is None:
                others.append(name)
            elif mote in motes.values():
                raise BadCell(f"has two columns for mote {name}. Keep one.")
            else:
                motes[column] = mote
        return cls(names, roles, motes, others)

    def fit(self, row: Row) -> bool:
        """Whether this is a row of data, even a faulty one, and not a title or header."""
        cells = {role: row[at] for role, at in self.roles.items() if at < len(row)}
        if "time" not in cells or ("mote" in self.roles and "mote" not in cells):
            return False
        numbers = [cells.get(role, "") for role in ("value", "x")]
        return is_time(cells["time"]) or any(re.fullmatch(r"-?\d+(\.\d+)?", n) for n in numbers)


def is_header(row: Row, ids: Ids) -> bool:
    roles = _roles(row, ids)
    return "time" in roles and ("mote" in roles or any(_names_mote(name, ids) for name in row))


def given_columns(text: str, ids: Ids) -> Columns:
    """From the value of --columns."""
    names = [name.strip() for name in text.split(",")]
    for name in names:
        if name not in ("", "_") and not find_columns([name], _NAMES) and not ids.could_match(name):
            hint = suggest(name, _NAMES)
            raise InputError(f"--columns: '{name}' is no column or mote; _ skips one. {hint}")
    if not is_header(names, ids):
        raise InputError("--columns must name time, and either mote and value or motes by id.")
    try:
        return Columns.named(names, ids)
    except BadCell as error:
        raise InputError(f"--columns: {error}") from error


def _roles(names: Row, ids: Ids) -> dict[str, list[int]]:
    roles = find_columns(names, _NAMES)
    if "mote" in roles and "value" in roles:
        return roles
    # The file is wide, and a mote may be called t or z.
    kept = ["" if _names_mote(name, ids) and name not in ("x", "y") else name for name in names]
    return {r: at for r, at in find_columns(kept, _NAMES).items() if r not in ("mote", "value")}


def _names_mote(name: str, ids: Ids) -> bool:
    return ids.could_match(without_unit(name))
