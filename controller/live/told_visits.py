"""The visits as the outside world was told them before a restart.

Going through the turns again cannot give these: an inference that was close may change zone at
another step than it did, or not at all. So what the engine then decides is set aside, and it goes
on from what was published. Whatever it still believes, it decides and publishes anew.
"""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

from controller.storage.segments import Record
from controller.tracking.records import Visit

_NO_VISITS: dict[str, Any] = {"visit": None, "place": [None, 0.0], "latest": [-1, -1]}
"""As `SteadyZone.snapshot` gives it."""


def open_visits(snapshot: dict[str, Any]) -> list[Visit]:
    saved = (book.get("zone", _NO_VISITS)["visit"] for book in _books(snapshot).values())
    return [Visit(**visit) for visit in saved if visit]


def last_visits(snapshot: dict[str, Any], turns: Iterable[Record]) -> dict[str, Visit]:
    """By object, the one that is open or that ended in these turns."""
    rows = (row for turn in turns for table, row in turn.content["rows"] if table == "visits")
    written = (Visit(**{key: row[key] for key in row if key != "site"}) for row in rows)
    return {visit.object: visit for visit in (*open_visits(snapshot), *written)}


def with_visits(snapshot: dict[str, Any], told: dict[str, Visit]) -> dict[str, Any]:
    """Restoring it ends any of them that has lost its object, zone or track meanwhile."""
    unlisted: dict[str, Any] = {name: {"track": None} for name in told if told[name].left is None}
    books = {
        name: book | {"zone": _zone(book.get("zone", _NO_VISITS), told.get(name))}
        for name, book in (unlisted | _books(snapshot)).items()
    }
    return snapshot | {"tracking": snapshot["tracking"] | {"objects": books}}


def _zone(replayed: dict[str, Any], last: Visit | None) -> dict[str, Any]:
    visit = asdict(last) if last and last.left is None else None
    zone = replayed | {"visit": visit}
    if (name := visit and visit["zone"]) != (replayed["visit"] and replayed["visit"]["zone"]):
        zone["place"] = [name, last.entered if last else 0.0]
    if last:
        zone["latest"] = [last.entered, last.left or last.entered]
    return zone


def _books(snapshot: dict[str, Any]) -> dict[str, Any]:
    """The first release saved none."""
    return snapshot["tracking"].get("objects", {})
