"""The visits as the outside world was told them before a restart.

Going through the turns again cannot give these: an inference that was close may change zone at
another step than it did, or not at all. So what the engine then decides is set aside, and it goes
on from what was published. Whatever it still believes, it decides and publishes anew.
"""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

from controller.tracking.records import Visit, ZoneEvent

_NO_VISITS: dict[str, Any] = {"visit": None, "place": [None, 0.0], "latest": [-1, -1]}
"""As `SteadyZone.snapshot` gives it."""
_ROUNDING = 0.001
"""Seconds, of a published time."""


def objects_in(snapshot: dict[str, Any]) -> set[str]:
    return set(_books(snapshot))


def open_visits(snapshot: dict[str, Any]) -> list[Visit]:
    saved = (book.get("zone", _NO_VISITS)["visit"] for book in _books(snapshot).values())
    return [Visit(**visit) for visit in saved if visit]


def unrecorded(
    snapshot: dict[str, Any], recorded: dict[str, Visit], heard: Iterable[ZoneEvent]
) -> list[Visit]:
    """The visits that a former owner's events began or ended after its last stored turn."""
    books, last, found = _books(snapshot), dict(recorded), []
    before: dict[str, ZoneEvent] = {}
    for event in (event for event in heard if event.object in books):
        book, known = books[event.object], last.get(event.object)
        entered = known.entered if known else book.get("zone", _NO_VISITS)["latest"][0]
        # A visit may end at the very time that it began, but so may the one before it.
        ends_at_once = before.get(event.object) == replace(event, kind="enter") != event
        before[event.object] = event
        if event.time <= entered + (-_ROUNDING if ends_at_once else _ROUNDING):
            continue
        if event.kind == "enter":
            track = book["track"] and book["track"]["id"]
            found.append(Visit(event.object, event.zone, event.time, track=track))
        elif known and known.left is None and known.zone == event.zone:
            found.append(replace(known, left=max(event.time, known.entered)))
        else:
            continue
        last[event.object] = found[-1]
    return found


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
