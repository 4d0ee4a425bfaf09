"""Tracks, points, readings, energy and saved state."""

from alembic import op
from sqlalchemy import BigInteger, Column, Double, Integer, LargeBinary, String, Text

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "tracks",
        Column("site", String(24), primary_key=True),
        Column("id", BigInteger, primary_key=True, autoincrement=False),
        Column("opened", BigInteger, nullable=False),
        Column("closed", BigInteger),
    )
    op.create_index("tracks_by_time", "tracks", ["site", "opened"])
    op.create_table(
        "points",
        Column("site", String(24), primary_key=True),
        Column("track", BigInteger, primary_key=True),
        Column("time", BigInteger, primary_key=True),
        Column("x", Double, nullable=False),
        Column("y", Double),
        Column("uncertainty", Double, nullable=False),
        Column("expected_cost", Double, nullable=False),
        Column("zone", Text),
        Column("awake", Integer, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "readings",
        Column("site", String(24), primary_key=True),
        Column("time", BigInteger, primary_key=True),
        Column("mote", String(24), primary_key=True),
        Column("seq", BigInteger, primary_key=True),
        Column("value", Double),
        Column("battery", Double),
        Column("sleep_ms", BigInteger),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "energy",
        Column("site", String(24), primary_key=True),
        Column("time", BigInteger, primary_key=True),
        Column("steps", Integer, nullable=False),
        Column("wakes", Integer, nullable=False),
        Column("joules", Double, nullable=False),
        Column("all_awake_wakes", Integer, nullable=False),
        Column("all_awake_joules", Double, nullable=False),
        sqlite_with_rowid=False,
    )
    op.create_table(
        "states",
        Column("site", String(24), primary_key=True),
        Column("name", String(24), primary_key=True),
        Column("content", LargeBinary, nullable=False),
    )
