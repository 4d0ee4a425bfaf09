"""Queries over what was stored, a page at a time.

A page starts after the key of the last row of the page before. Every query therefore follows a
primary key, and costs the same however long the history is.
"""

import base64
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sqlalchemy import Column, Engine, RowMapping, Select, String, literal, or_, select, tuple_

from controller.storage.tables import energy, points, readings, tracks


class BadCursor(ValueError):
    pass


@dataclass(frozen=True)
class Window:
    """Which rows are wanted: from `start`, up to but not including `end`, after `cursor`."""

    limit: int = 100
    cursor: str | None = None
    start: float | None = None
    end: float | None = None


@dataclass(frozen=True)
class Page:
    rows: Sequence[RowMapping]
    next: str | None


class History:
    def __init__(self, database: Engine) -> None:
        self._database = database

    def tracks(self, site: str, window: Window) -> Page:
        """The tracks that overlap the window, oldest first."""
        query = select(tracks).where(tracks.c.site == site)
        if window.start is not None:
            query = query.where(or_(tracks.c.closed.is_(None), tracks.c.closed >= window.start))
        if window.end is not None:
            query = query.where(tracks.c.opened < window.end)
        return self._page(query, [tracks.c.id], window)

    def track(self, site: str, track: int) -> RowMapping | None:
        query = select(tracks).where(tracks.c.site == site, tracks.c.id == track)
        with self._database.connect() as connection:
            return connection.execute(query).mappings().first()

    def points(self, site: str, track: int, window: Window) -> Page:
        query = select(points).where(points.c.site == site, points.c.track == track)
        return self._timed_page(query, [points.c.time], window)

    def readings(self, site: str, window: Window) -> Page:
        query = select(readings).where(readings.c.site == site)
        return self._timed_page(query, [readings.c.time, readings.c.mote, readings.c.seq], window)

    def energy(self, site: str, window: Window) -> Page:
        query = select(energy).where(energy.c.site == site)
        return self._timed_page(query, [energy.c.time], window)

    def _timed_page(self, query: Select[Any], key: list[Column[Any]], window: Window) -> Page:
        if window.start is not None:
            query = query.where(key[0] >= window.start)
        if window.end is not None:
            query = query.where(key[0] < window.end)
        return self._page(query, key, window)

    def _page(self, query: Select[Any], key: list[Column[Any]], window: Window) -> Page:
        if window.cursor is not None:
            query = query.where(tuple_(*key) > tuple_(*_decode(window.cursor, key)))
        with self._database.connect() as connection:
            result = connection.execute(query.order_by(*key).limit(window.limit + 1))
            rows = result.mappings().all()
        if len(rows) <= window.limit:
            return Page(rows, None)
        last = [rows[window.limit - 1][column.name] for column in key]
        return Page(rows[:-1], base64.urlsafe_b64encode(json.dumps(last).encode()).decode())


def _decode(cursor: str, key: list[Column[Any]]) -> list[Any]:
    try:
        pairs = list(zip(json.loads(base64.urlsafe_b64decode(cursor)), key, strict=True))
    except (ValueError, TypeError, RecursionError) as error:
        raise BadCursor from error
    if not all(_fits(value, column) for value, column in pairs):
        raise BadCursor
    return [literal(value, column.type) for value, column in pairs]


def _fits(value: object, column: Column[Any]) -> bool:
    if isinstance(column.type, String):
        return isinstance(value, str) and value.isascii() and value.isprintable()
    if column.name == "time":
        return isinstance(value, float) and abs(value) < 1e12
    return type(value) is int and abs(value) < 2**63
