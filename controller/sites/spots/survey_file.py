"""The survey's one store: a recording beside the site file."""

import csv
import io
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from controller.errors import InputError, saving
from controller.sites.recordings.ids import Ids
from controller.sites.recordings.labels import split_name
from controller.sites.recordings.numbers import FARTHEST
from controller.sites.recordings.reader import check_one_walk
from controller.sites.recordings.sheet import read_sheet
from controller.sites.recordings.spots import SpotLog, SpotRecording, logs_in, spot_recordings
from controller.sites.replacing import replace_file
from controller.sites.site import Site
from controller.tracking.records import Position

_HEADER = ("time", "mote", "value", "x", "y", "z", "tag", "spot")
_PLAIN = re.compile(r"(?!\d+e\d+$|(true|false)$)\w*[a-z][\w.:-]*|[1-9]\d{0,9}|(\w\w:){5}\w\w", re.I)
"""Text that no spreadsheet takes for a formula, or rewrites as a number."""
_SAME_TIME = 0.002


@dataclass(frozen=True)
class Spot:
    at: Position
    time: float
    """Of its first reading."""
    tag: str | None
    heard: dict[str, float | None]
    """For each of the site's motes, the median of what it heard."""


def survey_path(site_path: Path) -> Path:
    return site_path.with_name(f"{site_path.stem}.survey.csv")


def add_spot(
    path: Path, at: Position, readings: Sequence[tuple[float, str, float | None]], tag: str | None
) -> None:
    """A reading is the time, the mote and the value, which is None if it heard nothing.

    A binary sensor that reports only changes counts as 0 until its first reading.
    """
    if not (0 < len(at) <= 3 and all(abs(each) <= FARTHEST for each in at)):
        raise InputError("A spot is [x] or [x, y], in metres.")
    if not readings:
        raise InputError("No mote reported at this spot. Check that they and the tag are on.")
    if not all(text.isprintable() for text in {tag or "", *(mote for _, mote, _ in readings)}):
        raise InputError("Tags and the ids of motes must be printable text.")
    times, motes, values = zip(*sorted(readings, key=lambda each: each[0]), strict=True)
    read = np.array(values, dtype=float)
    read[np.isinf(read)] = np.nan
    place = np.array([*at, math.nan, math.nan][:3], dtype=float)
    log = SpotLog(place, tag or None, np.array(times, dtype=float).round(3), motes, read)
    if not np.isfinite(log.times).all():
        raise InputError("A reading's time must be a number of seconds.")
    owners = np.unique(motes, return_inverse=True)[1]
    check_one_walk(path, log.times, np.arange(1, len(times) + 1), owners)
    before = _logs(path)
    _save(path, before, [*before, log])


def remove_spot(path: Path, time: float) -> None:
    before = _logs(path)
    chosen = next((log for log in before if abs(log.time - time) < _SAME_TIME), None)
    if chosen is None:
        raise InputError(f"{path.name}: has no such spot. It may have been removed already.")
    _save(path, before, [log for log in before if log is not chosen])


def read_spots(path: Path, site: Site) -> list[Spot]:
    """In order of time."""
    logs, ids, model = _logs(path), list(site.setup.mote_index), site.setup.model
    spots = []
    for log, spot in zip(logs, spot_recordings(path.name, logs, ids), strict=True):
        sound = ~np.isnan(spot.values) & model.sensing.possible(spot.motes, spot.values)
        heard: dict[str, float | None] = dict.fromkeys(ids)
        for mote in np.unique(spot.motes[sound]).tolist():
            heard[ids[mote]] = float(np.median(spot.values[sound & (spot.motes == mote)]))
        at = np.nan_to_num(log.at[: model.space.dimensions])
        spots.append(Spot(tuple(at.tolist()), log.time, log.tag, heard))
    return spots


def read_survey(path: Path, site: Site) -> list[SpotRecording]:
    return spot_recordings(path.name, _logs(path), list(site.setup.mote_index))


def _logs(path: Path) -> Sequence[SpotLog]:
    try:
        content = path.read_bytes()
    except FileNotFoundError:
        return []
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    return _parsed(path, content) if content.strip() else []


@lru_cache(maxsize=2)
def _parsed(path: Path, content: bytes) -> Sequence[SpotLog]:
    """The file is read again only once its `content` has changed."""
    sheet = read_sheet(path, Ids([]), None)
    logs = logs_in(sheet) if len(sheet.times) else []
    if logs is None:
        raise InputError(
            f"{path}: is no survey. It needs the columns time, mote, value, x, y and spot, with "
            "one position for each spot. Mend it, or move it away to start anew."
        )
    return logs


def _save(path: Path, before: Sequence[SpotLog], after: Sequence[SpotLog]) -> None:
    """All or nothing. A file that was edited may hold more than its spots, so a copy is kept."""
    with saving(path):
        edited = path.exists() and path.read_bytes() != _written(before)
    replace_file(path, _written(after), back_up=edited)


def _written(logs: Sequence[SpotLog]) -> bytes:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_HEADER)
    for number, log in enumerate(sorted(logs, key=lambda log: log.time), 1):
        spot = [*map(_number, log.at.tolist()), _text(log.tag or ""), number]
        names = {mote: _text(mote) for mote in set(log.motes)}
        rows = zip(log.times.tolist(), log.motes, log.values.tolist(), strict=True)
        writer.writerows([f"{time:.3f}", names[m], _number(v), *spot] for time, m, v in rows)
    # Without the mark, Excel takes what is beyond ASCII for its own code page.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")


def _number(value: float) -> str:
    return "" if math.isnan(value) else f"{value:.4f}".rstrip("0").rstrip(".")


def _text(text: str) -> str:
    is_plain = not text or (_PLAIN.fullmatch(text) and split_name(text) == (text, {}))
    return text if is_plain else f"'{text}"
