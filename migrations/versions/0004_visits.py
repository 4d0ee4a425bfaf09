"""Objects' stays in zones."""

from alembic import op
from sqlalchemy import BigInteger, Column, String, Text, column

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.create_table(
        "visits",
        Column("site", String(24), primary_key=True),
        Column("object", String(24), primary_key=True),
        Column("entered", BigInteger, primary_key=True),
        Column("left", BigInteger),
        Column("zone", Text, nullable=False),
        Column("track", BigInteger),
    )
    op.create_index("visits_by_time", "visits", ["site", "entered", "object"])
    op.create_index("visits_by_zone", "visits", ["site", "zone", "entered", "object"])
    op.create_index("visits_by_object_and_zone", "visits", ["site", "object", "zone", "entered"])
    is_open = column("left").is_(None)
    op.create_index(
        "open_visits",
        "visits",
        ["site", "object", "entered"],
        sqlite_where=is_open,
        postgresql_where=is_open,
    )
