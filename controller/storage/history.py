"""Queries over what was stored. Each costs as much as its page or range, and no more."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from operator import itemgetter
from typing import Any

from sqlalchemy import (
    CTE,
    BigInteger,
    Column,
    ColumnElement,
    Double,
    Engine,
    RowMapping,
    Select,
    Table,
    case,
    cast,
    func,
    literal,
    or_,
    select,
    tuple_,
    type_coerce,
    union_all,
)

from controller.storage.database import open_database
from controller.storage.paging import Key, Page, Window, cursor_after, key_in
from controller.storage.tables import Instant, energy, points, readings, tracks, visits

MOST_SEARCHED = 100_000
"""Rows that a page of some motes' readings looks through, as no index leads to them."""
_MICROSECONDS = 1_000_000
_REACH = 120
"""Steps around a range in which to find the points that it cuts, and their neighbours."""
_ROUNDING = 1e-5
"""Seconds by which two steps' stored times may be closer than the steps were."""


class History:
    def __init__(self, database: Engine) -> None:
        self._database = database

    def __reduce__(self) -> tuple[Any, ...]:
        """In another process it has connections of its own."""
        url = self._database.url  # As text, one with no user name loses its password.
        return _opened, (url.render_as_string(hide_password=False), url.password)

    def objects(self, site: str) -> set[str]:
        """The ids of those that have a track."""
        return {row["id"] for row in self._rows(select(_objects(tracks, site)))} - {None}

    def tracks(self, site: str, window: Window, object_: str | None = None) -> Page:
        """The tracks that overlap the window."""
        key: Key = [tracks.c.opened, tracks.c.id]
        within, *reaching_in = (
            _in_order(select(tracks).where(*part), key, window)
            for part in _tracks_during(site, window, object_)
        )
        rows = list(self._rows(within.limit(window.limit + 1)))
        for query in reaching_in:  # Asked to sort these few, SQLite would walk through all tracks.
            rows += self._rows(query.order_by(None))
        rows.sort(key=itemgetter("opened", "id"), reverse=window.newest_first)
        return Page.cut(rows, key, window.limit)

    def visits(
        self, site: str, window: Window, object_: str | None = None, zone: str | None = None
    ) -> Page:
        """The visits that overlap the window, each with its `duration`."""
        key: Key = [visits.c.entered, visits.c.object]
        duration = type_coerce(visits.c.left - visits.c.entered, Instant).label("duration")
        query = select(visits, duration)
        wanted = [(visits.c.site, site), (visits.c.object, object_), (visits.c.zone, zone)]
        within = query.where(*(column == value for column, value in wanted if value is not None))
        within = _in_order(_in_time(within, key, window), key, window)
        rows = list(self._rows(within.limit(window.limit + 1)))
        if window.start is not None:
            reaching_in = _reaching(query, site, window.start, object_)
            # These few are sifted here, or SQLite would walk through a whole index to find them.
            earlier = self._rows(_in_order(reaching_in, key, window).order_by(None))
            earlier = [row for row in earlier if zone in (None, row["zone"])]
            earlier.sort(key=itemgetter("entered", "object"), reverse=window.newest_first)
            rows = rows + earlier if window.newest_first else earlier + rows
        return Page.cut(rows, key, window.limit)

    def track(self, site: str, track: int) -> RowMapping | None:
        rows = self._rows(select(tracks).where(tracks.c.site == site, tracks.c.id == track))
        return rows[0] if rows else None

    def points(self, site: str, track: int, window: Window, every: float | None = None) -> Page:
        """With `every`, each point is the first that is at least so many seconds after the last."""
        of_track = [points.c.site == site, points.c.track == track]
        whose = select(tracks.c.object).where(tracks.c.site == site, tracks.c.id == track)
        query = select(points, whose.scalar_subquery().label("object")).where(*of_track)
        key = [points.c.time]
        if every is None:
            return self._timed_page(query, key, window)
        if window.cursor is not None:
            window = _from(key_in(window.cursor, key)[0] + every - _ROUNDING, window)
        kept = points.c.time.in_(_thinned_times(of_track, window, every, window.limit + 1))
        return self._page(query.where(kept), key, replace(window, cursor=None))

    def from_whole_point(self, site: str, track: int, window: Window, step: float) -> Window:
        """If a point of several steps reaches into the window, the window from that point on."""
        if window.start is None or window.start == window.end:
            return window
        earlier = (points.c.site == site, points.c.track == track, points.c.time < window.start)
        for last in self._rows(
            select(points).where(*earlier).order_by(points.c.time.desc()).limit(1)
        ):
            if last["steps"] > 1 and last["time"] + last["steps"] * step > window.start + _ROUNDING:
                return replace(window, start=last["time"])
        return window

    def readings(self, site: str, window: Window, motes: Sequence[str] = ()) -> Page:
        """With `motes`, a page may be short or even empty, and yet have a next."""
        query = select(readings).where(readings.c.site == site)
        key: Key = [readings.c.time, readings.c.mote, readings.c.seq]
        if not motes:
            return self._timed_page(query, key, window)
        in_order = _in_order(_in_time(query, key, window), key, window)
        horizon = self._rows(in_order.offset(MOST_SEARCHED - 1).limit(1))
        query = query.where(readings.c.mote.in_(motes))
        if not horizon:
            return self._timed_page(query, key, window)
        # The bound in time lets the search stop there; the one on the key is exact.
        time, last = horizon[0]["time"], _as_key([horizon[0][column.name] for column in key], key)
        if window.newest_first:
            page = self._timed_page(query.where(tuple_(*key) >= last), key, _from(time, window))
        else:
            page = self._timed_page(query.where(tuple_(*key) <= last), key, _through(time, window))
        return page if page.next else Page(page.rows, cursor_after(horizon[0], key))

    def energy(self, site: str, window: Window) -> Page:
        query = select(energy).where(energy.c.site == site)
        return self._timed_page(query, [energy.c.time], window)

    def energy_total(self, site: str, window: Window) -> RowMapping:
        """The sum of the periods that start in the window."""
        amounts = [column for column in energy.columns if not column.primary_key]
        sums = [func.coalesce(func.sum(column), 0).label(column.name) for column in amounts]
        query = select(*sums).where(energy.c.site == site, *_during(energy.c.time, window))
        return self._rows(query)[0]

    def zone_times(
        self,
        site: str,
        track: int | None,
        window: Window,
        step: float,
        every: float | None = None,
        object_: str | None = None,
    ) -> dict[str | None, float]:
        """Seconds in each zone, on one track or on all. None stands for outside every zone.

        With `every` and a track, the times are estimated from its thinned points, which must
        be of one step each.
        """
        parts = (select(tracks.c.id).where(*it) for it in _tracks_during(site, window, object_))
        wanted = points.c.track.in_(union_all(*parts)) if track is None else points.c.track == track
        kept = [points.c.site == site, wanted]
        if every is None:
            kept += _during(points.c.time, _widened(window, _REACH * step))
        else:
            kept += [points.c.time.in_(_thinned_times(kept, window, every))]
        rows = self._rows(_microseconds_by_zone(kept, window, step))
        return {
            row["zone"]: round(row["total"]) / _MICROSECONDS for row in rows if row["total"] > 0
        }

    def _timed_page(self, query: Select[Any], key: Key, window: Window) -> Page:
        return self._page(_in_time(query, key, window), key, window)

    def _page(self, query: Select[Any], key: Key, window: Window) -> Page:
        rows = self._rows(_in_order(query, key, window).limit(window.limit + 1))
        return Page.cut(rows, key, window.limit)

    def _rows(self, query: Select[Any]) -> Sequence[RowMapping]:
        with self._database.connect() as connection:
            return connection.execute(query).mappings().all()


@lru_cache(1)
def _opened(url: str, password: str | None) -> History:
    return History(open_database(url, password))


def _in_time(query: Select[Any], key: Key, window: Window) -> Select[Any]:
    if window.cursor is not None:
        # Given two bounds on one side, SQLite may seek to the looser and scan from there.
        reached = key_in(window.cursor, key)[0]
        window = _through(reached, window) if window.newest_first else _from(reached, window)
    return query.where(*_during(key[0], window))


def _in_order(query: Select[Any], key: Key, window: Window) -> Select[Any]:
    """From the cursor on."""
    if window.cursor is not None:
        last = _as_key(key_in(window.cursor, key), key)
        query = query.where(tuple_(*key) < last if window.newest_first else tuple_(*key) > last)
    return query.order_by(*(c.desc() if window.newest_first else c.asc() for c in key))


def _as_key(values: Sequence[Any], key: Key) -> ColumnElement[Any]:
    return tuple_(*(literal(value, c.type) for value, c in zip(values, key, strict=True)))


def _through(time: float, window: Window) -> Window:
    end = time + _ROUNDING
    return replace(window, end=end if window.end is None else min(end, window.end))


def _from(start: float, window: Window) -> Window:
    return replace(window, start=start if window.start is None else max(start, window.start))


def _during(time: Column[float], window: Window) -> list[ColumnElement[bool]]:
    bounds = []
    if window.start is not None:
        bounds.append(time >= window.start)
    if window.end is not None:
        bounds.append(time < window.end)
    return bounds


def _widened(window: Window, seconds: float) -> Window:
    start = None if window.start is None else window.start - seconds
    return replace(window, start=start, end=None if window.end is None else window.end + seconds)


def _objects(table: Table, site: str) -> CTE:
    """The `id` of each that has a row, found by one seek each, and then a null."""
    stored = table.alias()
    first = select(func.min(stored.c.object)).where(stored.c.site == site).correlate_except(stored)
    found = select(first.scalar_subquery().label("id")).cte(recursive=True)
    following = first.where(stored.c.object > found.c.id).scalar_subquery()
    return found.union_all(select(following).where(found.c.id.is_not(None)))


def _tracks_during(
    site: str, window: Window, object_: str | None
) -> list[list[ColumnElement[bool]]]:
    """The conditions for the tracks opened in the window, then for those that reach into it."""
    its = [] if object_ is None else [tracks.c.object == object_]
    opened_within = [tracks.c.site == site, *its, *_during(tracks.c.opened, window)]
    if window.start is None:
        return [opened_within]
    # An object has one track at a time, so of those opened earlier only its last can reach in.
    earlier = tracks.alias()
    whose = _objects(tracks, site).c.id if object_ is None else literal(object_)
    last = (
        select(earlier.c.id)
        .where(earlier.c.site == site, earlier.c.object == whose, earlier.c.opened < window.start)
        .order_by(earlier.c.opened.desc())
        .limit(1)
        .correlate_except(earlier)
    )
    lasts = select(whose.label("object"), last.scalar_subquery().label("id")).subquery()
    still_open = or_(tracks.c.closed.is_(None), tracks.c.closed >= window.start)
    return [opened_within, [tracks.c.site == site, tracks.c.id.in_(select(lasts.c.id)), still_open]]


def _reaching(query: Select[Any], site: str, time: float, object_: str | None) -> Select[Any]:
    """The visits that were entered before the time and left after it: one for each object."""
    earlier = visits.alias()
    whose = _objects(visits, site).c.id if object_ is None else literal(object_)
    last = (
        select(func.max(earlier.c.entered))
        .where(earlier.c.site == site, earlier.c.object == whose, earlier.c.entered < time)
        .correlate_except(earlier)
    )
    return query.where(
        visits.c.site == site,
        visits.c.object == whose,
        visits.c.entered == last.scalar_subquery(),
        or_(visits.c.left.is_(None), visits.c.left > time),
    )


def _microseconds_by_zone(
    kept: list[ColumnElement[bool]], window: Window, step: float
) -> Select[Any]:
    """A point's steps are as long as the shorter of those between it and its neighbours.

    That holds even if the site's `step` was another then, and it leaves out downtime. A point of
    one step counts if it starts in the window, and a longer one for its part in the window.
    """
    time = type_coerce(points.c.time, BigInteger)
    steps = cast(points.c.steps, Double)
    along: dict[str, Any] = {"partition_by": points.c.track, "order_by": points.c.time}
    before = (time - func.lag(time).over(**along)) / func.lag(steps, type_=Double).over(**along)
    after = (func.lead(time).over(**along) - time) / steps
    named: dict[str, ColumnElement[Any]] = {"time": time, "before": before, "after": after}
    columns = (column.label(name) for name, column in named.items())
    gaps = select(points.c.zone, points.c.steps, *columns).where(*kept).subquery().c
    either = func.coalesce(gaps.after, gaps.before, float(step * _MICROSECONDS))
    length = gaps.steps * case((gaps.before < gaps.after, gaps.before), else_=either)
    start, end = (
        literal(limit if bound is None else round(bound * _MICROSECONDS), BigInteger) - gaps.time
        for bound, limit in ((window.start, -(2**62)), (window.end, 2**62))
    )
    part = case((length < end, length), else_=end) - _greater(start, literal(0))
    counted = case((gaps.steps > 1, _greater(part, literal(0))), (start <= 0, length), else_=0)
    return select(gaps.zone, func.sum(counted).label("total")).where(end > 0).group_by(gaps.zone)


def _greater(one: ColumnElement[Any], other: ColumnElement[Any]) -> ColumnElement[Any]:
    """The two databases have no such function in common."""
    return case((one > other, one), else_=other)


def _thinned_times(
    of_track: list[ColumnElement[bool]], window: Window, every: float, most: int = 2**62
) -> Select[Any]:
    """The times to keep, found by one seek each: the points in between are never read."""
    time = type_coerce(points.c.time, BigInteger)

    def first(*bounds: ColumnElement[bool]) -> ColumnElement[int]:
        query = select(time).where(*of_track, *bounds).order_by(points.c.time).limit(1)
        return query.correlate_except(points).scalar_subquery()

    start = first(*_during(points.c.time, window))
    picks = select(start.label("time"), cast(literal(1), BigInteger).label("number")).cte(
        recursive=True
    )
    gap = literal(round((every - _ROUNDING) * _MICROSECONDS), BigInteger)
    following = first(time >= picks.c.time + gap, *_during(points.c.time, Window(end=window.end)))
    picks = picks.union_all(
        select(following, picks.c.number + 1).where(
            picks.c.time.is_not(None), picks.c.number < most
        )
    )
    return select(picks.c.time)
