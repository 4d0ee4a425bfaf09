"""Rows of the site `hall`, to store and to read back."""

from sqlalchemy import select

from controller.storage.statements import upsert
from controller.storage.tables import metadata


def reading(time, site="hall", **changes):
    values = {"mote": "007", "seq": 2**53, "value": -71.5, "battery": None, "sleep_ms": 2**33}
    return "readings", {"site": site, "time": time, "by_object": None, **values, **changes}


def track(id, opened, closed=None):
    return "tracks", {
        "site": "hall",
        "id": id,
        "opened": opened,
        "closed": closed,
        "object": "object",
    }


def point(track, time):
    values = {"x": 1.5, "y": None, "uncertainty": 0.1, "expected_cost": 0.2, "awake": 3, "steps": 1}
    return "points", {"site": "hall", "track": track, "time": time, "zone": "Büro '; --", **values}


def visit(entered, left=None, whose="object", track=1):
    values = {"object": whose, "entered": entered, "left": left, "track": track}
    return "visits", {"site": "hall", "zone": "Büro '; --", **values}


def store(database, rows):
    with database.begin() as connection:
        upsert(connection, rows)


def stored(database, name):
    table = metadata.tables[name]
    with database.connect() as connection:
        rows = connection.execute(select(table).order_by(*table.primary_key)).mappings()
        return [(name, dict(row)) for row in rows]
