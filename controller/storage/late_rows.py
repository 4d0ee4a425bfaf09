"""Rows of a former owner that arrive after a takeover. They fill gaps, and change nothing else.

Its energy rows are left out: the new owner's totals went on without them, and count the wakes that
they missed from the gaps in each mote's `seq`.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from sqlalchemy import Connection, delete, func, select, update
from sqlalchemy.dialects.postgresql import insert

from controller.storage.rows import Row
from controller.storage.statements import USUAL
from controller.storage.tables import points, readings, tracks, visits
from controller.tracking.motes.drift import FASTEST

_REPEATED_WITHIN = 300.0
"""Seconds. Past this, the same seq and value are taken to be from a mote that has restarted."""

_Values = dict[str, Any]


def add_late(connection: Connection, rows: Sequence[Row]) -> None:
    by_table: dict[str, list[_Values]] = defaultdict(list)
    for name, values in rows:
        by_table[name].append(USUAL.get(name, {}) | values)
    for table, new in (
        (readings, _not_repeated(connection, by_table["readings"])),
        (tracks, _closed(by_table["tracks"])),
        (visits, [visit for visit in by_table["visits"] if _fills_a_gap(connection, visit)]),
    ):
        if new:
            connection.execute(insert(table).on_conflict_do_nothing(), new)
    if latest := {(it["track"], it["time"]): it for it in by_table["points"]}:
        # A resting object's point is written again as it grows.
        add = insert(points)
        longer = {"steps": func.greatest(points.c.steps, add.excluded.steps)}
        add = add.on_conflict_do_update(index_elements=points.primary_key, set_=longer)
        connection.execute(add, list(latest.values()))
        _clear_rests(connection, [latest[key] for key in sorted(latest)])
    ends = {(point["site"], point["track"]): point["time"] for point in by_table["points"]}
    for (site, track), time in ends.items():
        too_soon = (tracks.c.site == site, tracks.c.id == track, tracks.c.closed < time)
        connection.execute(update(tracks).where(*too_soon).values(closed=time))


def _clear_rests(connection: Connection, late: list[_Values]) -> None:
    """The new owner gave a point to the step that was cut short, and a rest may now cover that."""
    for rest, following in pairwise(late):
        if rest["steps"] > 1 and rest["track"] == following["track"]:
            its = (points.c.site == rest["site"], points.c.track == rest["track"])
            within = (points.c.time > rest["time"], points.c.time < following["time"])
            connection.execute(delete(points).where(*its, *within))


def _closed(late: list[_Values]) -> list[_Values]:
    """Nobody would ever close a track that the new owner has not heard of."""
    latest = {track["id"]: track for track in late}.values()
    return [track | {"closed": track["closed"] or track["opened"]} for track in latest]


def _fills_a_gap(connection: Connection, visit: _Values) -> bool:
    """One that had not ended, or that overlaps another, is the new owner's to tell."""
    if visit["left"] is None:
        return False
    its = (visits.c.site == visit["site"], visits.c.object == visit["object"])
    earlier = select(visits.c.left).where(*its, visits.c.entered < visit["left"])
    last = connection.execute(earlier.order_by(visits.c.entered.desc()).limit(1)).first()
    return last is None or (last.left is not None and last.left <= round(visit["entered"], 6))


def _not_repeated(connection: Connection, late: list[_Values]) -> list[_Values]:
    """A mote that missed its reply asks the new owner, which stores that under a later time."""
    if not late:
        return []
    times = [reading["time"] for reading in late]
    near = select(readings.c.mote, readings.c.seq, readings.c.value, readings.c.time).where(
        readings.c.site == late[0]["site"],
        readings.c.time.between(min(times) - _REPEATED_WITHIN, max(times) + _REPEATED_WITHIN),
        readings.c.seq.in_({reading["seq"] for reading in late}),
    )
    stored: dict[tuple[Any, ...], list[float]] = defaultdict(list)
    for *message, time in connection.execute(near):
        stored[tuple(message)].append(time)

    def repeated(reading: _Values) -> bool:
        others = stored[reading["mote"], reading["seq"], reading["value"]]
        return any(_is_repeat(reading, time - reading["time"]) for time in others)

    return [reading for reading in late if not repeated(reading)]


def _is_repeat(reading: _Values, later: float) -> bool:
    """Whether the same seq and value, so many seconds later, are the same reading."""
    if reading["sleep_ms"] is None:
        return False  # A stock mote waits for no reply, so it repeats nothing.
    if reading["seq"] > 1:
        return abs(later) < _REPEATED_WITHIN  # The new owner's clock may be behind.
    # A mote that keeps no count sends 0 or 1 at every wake.
    return 0 < later < FASTEST * reading["sleep_ms"] / 1000
