"""From the engine's outcomes to rows."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from typing import Any

from controller.storage.segments import Record
from controller.tracking.objects import tag_key
from controller.tracking.records import Outcome, Reading, Visit
from controller.tracking.setup import Setup

Row = tuple[str, dict[str, Any]]
"""A table's name, and the values of its columns."""
CARRIED_ON = "carried on"
"""In place of a table's name: the visits that a run began with. Any other open one is over."""


def rows_of(site: str, outcome: Outcome, setup: Setup | None = None) -> Iterator[Row]:
    """`setup` says whose the tags are. No other tag is stored."""
    for track in outcome.tracks:
        yield "tracks", {"site": site, **vars(track)}
    for visit in outcome.visits:
        yield "visits", {"site": site, **asdict(visit)}
    for use in outcome.energy:
        yield "energy", {"site": site, **vars(use)}
    for point in outcome.points:
        assert point.position is not None
        yield (
            "points",
            {
                "site": site,
                "track": point.track,
                "time": point.time,
                "x": point.position[0],
                "y": point.position[1] if len(point.position) > 1 else None,
                "uncertainty": point.uncertainty,
                "expected_cost": point.expected_cost,
                "zone": point.zone,
                "awake": point.awake,
                "steps": point.steps,
            },
        )
    for reply in outcome.replies:
        if not reply.repeat:
            yield _reading_row(site, reply.reading, reply.sleep_ms, setup)
    for reading in outcome.overheard:
        row = _reading_row(site, reading, None, setup)
        if row[1].get("by_object") != "{}":  # Or it was all about passers-by.
            yield row


def _reading_row(site: str, reading: Reading, sleep_ms: int | None, setup: Setup | None) -> Row:
    row = {
        "site": site,
        "time": reading.time,
        "mote": reading.mote,
        "seq": reading.seq,
        "value": reading.value,
        "battery": reading.battery,
        "sleep_ms": sleep_ms,
    }
    if reading.values is not None and setup is not None:
        by_object = {
            setup.objects[index].id: value
            for tag, value in reading.values.items()
            if (index := setup.object_by_tag.get(tag_key(tag))) is not None
            and (value is None or math.isfinite(value))
        }
        row["by_object"] = json.dumps(by_object, separators=(",", ":"))
    return "readings", row


def visits_in(turns: Iterable[Record]) -> Iterator[Visit]:
    for table, row in (row for turn in turns for row in turn.content["rows"]):
        if table == "visits":
            yield Visit(**{key: value for key, value in row.items() if key != "site"})


def carried_on_row(site: str, visits: Iterable[Visit]) -> Row:
    return CARRIED_ON, {"site": site, "entered": {visit.object: visit.entered for visit in visits}}


def turns_row(site: str, records: Sequence[Record]) -> Row:
    span = {"first": records[0].time, "last": records[-1].time}
    return "turns", {"site": site, **span, "records": b"".join(r.encode() for r in records)}


def state_row(site: str, name: str, content: bytes) -> Row:
    return "states", {"site": site, "name": name, "content": content}
