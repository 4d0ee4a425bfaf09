"""The SQL that leaves no visit open which the engine will never end."""

from typing import Any

from sqlalchemy import ColumnElement, Connection, Update, bindparam, func, literal, select, update

from controller.storage.tables import points, visits


def end_earlier(connection: Connection, written: list[dict[str, Any]]) -> None:
    """An object has one visit at a time, even if a full journal has dropped the end of its last."""
    latest = {(row["site"], row["object"]): row["entered"] for row in written}
    if latest:
        ending = _ending(
            visits.c.site == bindparam("where"),
            visits.c.object == bindparam("whose"),
            visits.c.entered < bindparam("next"),
        )
        keys = [{"where": site, "whose": it, "next": time} for (site, it), time in latest.items()]
        connection.execute(ending, keys)


def end_all_but(connection: Connection, site: str, kept: dict[str, float]) -> None:
    """`kept` has, by object, when the visit that goes on was entered."""
    still_open = select(visits.c.object, visits.c.entered).where(
        visits.c.site == site, visits.c.left.is_(None)
    )
    for object_, entered in connection.execute(still_open).all():
        if object_ not in kept or round(1e6 * kept[object_]) != round(1e6 * entered):
            its = (visits.c.site == site, visits.c.object == object_, visits.c.entered == entered)
            connection.execute(_ending(*its))


def _ending(*which: ColumnElement[bool]) -> Update:
    """At the last point of its track before the object's next visit."""
    later = visits.alias()
    next_entered = (
        select(func.min(later.c.entered))
        .where(later.c.site == visits.c.site, later.c.object == visits.c.object)
        .where(later.c.entered > visits.c.entered)
        .correlate(visits)
        .scalar_subquery()
    )
    last_point = select(func.max(points.c.time)).where(
        points.c.site == visits.c.site,
        points.c.track == visits.c.track,
        points.c.time >= visits.c.entered,
        points.c.time <= func.coalesce(next_entered, literal(2**62)),
    )
    left = func.coalesce(last_point.scalar_subquery(), visits.c.entered)
    return update(visits).where(*which, visits.c.left.is_(None)).values(left=left)
