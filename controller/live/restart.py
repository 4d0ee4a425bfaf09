"""Carrying on after a restart: the latest checkpoint, and the journal's turns since."""

import json
import logging
import math
import zlib
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

from controller.live.held_points import last_points
from controller.live.recorder import CHECKPOINT, FORMAT, PLAN, Recorder
from controller.live.runner import new_engine
from controller.live.totals import joined, leaves_out
from controller.model.looks import LookOrder
from controller.sites.site import Site
from controller.storage.outbox import Outbox
from controller.storage.rows import visits_in
from controller.storage.segments import Record, records_in
from controller.storage.statements import TURNS
from controller.tracking.engine import Engine
from controller.tracking.objects import THE_OBJECT
from controller.tracking.objects.told_visits import objects_in, open_visits, unrecorded, with_visits
from controller.tracking.records import Event, Outcome, Presence, Reading, Reply, Track, ZoneEvent

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recovered:
    time: float = -math.inf
    """Of the last thing that was written down."""
    snapshot: dict[str, Any] | None = None
    learnt: bytes | None = None
    listed: Collection[str] = ()
    """The ids of the objects that the site listed then."""


def start_afresh(outbox: Outbox) -> Recovered:
    """What waits in the journal is still stored, but nothing is carried on from it."""
    outbox.journal.disown()
    outbox.save(PLAN, lambda: b"")
    return Recovered()


def recover(
    site: Site, outbox: Outbox, stored: dict[str, bytes] | None, heard: Iterable[ZoneEvent] = ()
) -> Recovered:
    """`stored` holds the site's states in the database, or is None if that is away.

    `heard` are the latest events of a former owner, which may not have stored them all.
    """
    if stored == {} and not outbox.journal.backlog:
        return start_afresh(outbox)  # A new database. Any states on disk are from another.
    outbox.provisional = stored is None
    stored = stored or {}
    in_database = _checkpoint(site, stored)
    sources = [(_checkpoint(site, outbox.found), outbox.found), (in_database, stored)]
    sources.sort(key=lambda source: source[0]["time"], reverse=True)
    checkpoint = sources[0][0]
    learnt = next((states[PLAN] for _, states in sources if PLAN in states), None) or None
    turns: list[Record] = []
    for turn in _turns_after(checkpoint["time"], outbox, stored):
        if "due" in turn.content:  # Or it only marks a start.
            turns.append(turn)
        if CHECKPOINT in turn.content:
            checkpoint, turns = turn.content[CHECKPOINT], []
    time = turns[-1].time if turns else checkpoint["time"]
    if checkpoint["engine"] is None:
        return Recovered(time, learnt=learnt)
    try:
        snapshot = checkpoint["engine"]
        if _leaves_out(snapshot["energy"]["total"], in_database):
            snapshot |= {"energy": joined(in_database["engine"]["energy"], snapshot["energy"])}
        engine = new_engine(site, checkpoint["time"], snapshot)
        listed = objects_in(snapshot) - {THE_OBJECT}
        told = {visit.object: visit for visit in (*open_visits(snapshot), *visits_in(turns))}
        lately = (event for event in heard if event.time > time - 2 * site.setup.step)
        unstored = unrecorded(snapshot, told, lately)
        if not turns and not unstored:
            return Recovered(time, snapshot, learnt, listed)
        cut_short = _go_through(site, engine, snapshot, turns) if turns else Outcome()
        cut_short.visits = unstored
        told |= {visit.object: visit for visit in unstored}
        snapshot = with_visits(engine.snapshot() if turns else snapshot, told)
        Recorder(site, outbox).turn(time, (), cut_short, lambda: snapshot)
        return Recovered(time, snapshot, learnt, listed)
    except Exception as error:
        # Whatever an edit of the site or an upgrade did to it, the motes must still be answered.
        _log.error("%s: the saved state does not fit (%r); starting without it.", site.id, error)
        return Recovered(time, learnt=learnt)


def lacks_stored_totals(site: Site, total: dict[str, Any], stored: dict[str, bytes]) -> bool:
    """Whether the site's energy `total` was begun without those in the database."""
    return _leaves_out(total, _checkpoint(site, stored))


def _leaves_out(total: dict[str, Any], checkpoint: dict[str, Any]) -> bool:
    try:
        return leaves_out(total, checkpoint["engine"]["energy"])
    except (KeyError, TypeError):
        return False  # There are none, or none that can be read.


def _turns_after(time: float, outbox: Outbox, stored: dict[str, bytes]) -> Iterable[Record]:
    """From the journal, and from what a former owner stored of its own, each only once."""
    inherited = [turn for turn in records_in(stored.get(TURNS, b"")) if turn.time > time]
    if not inherited:
        return outbox.journal.after(time)
    distinct = {turn.encode(): turn for turn in (*inherited, *outbox.journal.after(time))}
    return sorted(distinct.values(), key=lambda turn: turn.time)


def _checkpoint(site: Site, states: dict[str, bytes]) -> dict[str, Any]:
    if CHECKPOINT in states:
        try:
            checkpoint = json.loads(zlib.decompress(states[CHECKPOINT]))
            if checkpoint["format"] == FORMAT:
                return {"time": float(checkpoint["time"]), "engine": checkpoint["engine"]}
            _log.warning("%s: ignoring a checkpoint from another release.", site.id)
        except (zlib.error, ValueError, KeyError, TypeError):
            _log.warning("%s: ignoring a damaged checkpoint.", site.id)
    return {"time": -math.inf, "engine": None}


def _by_tag(site: Site, by_object: dict[str, float | None]) -> dict[str, float | None]:
    tags = {each.id: each.tag for each in site.setup.objects}
    return {tag: value for name, value in by_object.items() if (tag := tags.get(name))}


def _go_through(
    site: Site, engine: Engine, snapshot: dict[str, Any], turns: list[Record]
) -> Outcome:
    """Returns what remains to be stored."""
    # An inference that was close may go the other way this time, and open or close a track.
    tracks = [track for turn in turns for track in _recall(site, engine, turn)]
    cut_short = engine.stop(time := turns[-1].time)
    cut_short.points = last_points(snapshot, turns, engine.estimates.values(), site.setup.step)
    # The track of an object that is no longer listed went on until the last turn.
    cut_short.tracks = [
        track if track.object in site.setup.object_index else replace(track, closed=time)
        for track in (*tracks, *cut_short.tracks)
    ]
    return cut_short


def _recall(site: Site, engine: Engine, turn: Record) -> list[Track]:
    """Go through a turn again. Returns the tracks that it opened or closed."""
    dimensions = site.setup.model.space.dimensions
    events: list[Event] = [
        Presence(present, tuple(at) if at and len(at) == dimensions else None, *named)
        for present, at, *named in turn.content["gate"]
        if named in ([], [None]) or named[0] in site.setup.object_index
    ]
    replies, dues = [], iter(turn.content["due"])
    for row in (values for table, values in turn.content["rows"] if table == "readings"):
        reading = Reading(row["mote"], row["seq"], row["value"], row["time"], row["battery"])
        if by_object := row.get("by_object"):
            reading = reading._replace(values=_by_tag(site, json.loads(by_object)))
        due = None if row["sleep_ms"] is None else next(dues)
        if reading.mote not in site.setup.mote_index:
            continue
        if due is None:
            events.append(reading)
        else:
            looks, order = turn.content.get("looks", {}).get(reading.mote, (None, None))
            reading = reading._replace(looks=looks)
            look, bands = LookOrder.from_json(order) if order else (None, None)
            replies.append(Reply(reading, row["sleep_ms"], due, look=look, bands=bands))
    if not any(table == "energy" for table, _ in turn.content["rows"]):
        return engine.recall(turn.time, replies, *events).tracks
    # This turn ended a step, and its replies were the last of that step.
    heard = max((reply.reading.time for reply in replies), default=-math.inf)
    last = engine.recall(max(heard, engine.estimate.time), replies, *events)
    return last.tracks + engine.handle(turn.time).tracks
