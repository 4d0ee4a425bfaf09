"""Leases and turns, for controllers that share the database."""

from alembic import op
from sqlalchemy import BigInteger, Column, LargeBinary, String, Text

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "leases",
        Column("site", String(24), primary_key=True),
        Column("term", String(24), nullable=False),
        Column("beat", BigInteger, nullable=False),
        Column("owner", Text),
    )
    op.create_index("leases_by_term", "leases", ["site", "term"], unique=True)
    op.create_table(
        "turns",
        Column("site", String(24), primary_key=True),
        Column("first", BigInteger, primary_key=True),
        Column("last", BigInteger, nullable=False),
        Column("records", LargeBinary, nullable=False),
    )
