"""Opening the database and bringing its tables up to date."""

from pathlib import Path
from typing import Any

import sqlalchemy
from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Engine, event
from sqlalchemy.exc import ArgumentError

from controller.errors import InputError

_EXAMPLES = "sqlite:///motewatch.db or postgresql://user@host/database"


def open_database(url: str) -> Engine:
    try:
        parsed = sqlalchemy.make_url(url.replace("postgres://", "postgresql://", 1))
    except (ArgumentError, ValueError) as error:
        raise InputError(f"--db: expected a URL such as {_EXAMPLES}.") from error
    if parsed.get_backend_name() == "sqlite":
        if parsed.database in (None, "", ":memory:"):
            raise InputError(f"--db: SQLite needs a file, as in {_EXAMPLES}.")
        database = sqlalchemy.create_engine(parsed)
        event.listen(database, "connect", _let_readers_and_writer_overlap)
        return database
    if parsed.get_backend_name() != "postgresql":
        raise InputError(f"--db: only SQLite and PostgreSQL are supported, as in {_EXAMPLES}.")
    try:
        return sqlalchemy.create_engine(
            parsed.set(drivername="postgresql+psycopg"), pool_pre_ping=True
        )
    except ImportError as error:
        raise InputError("--db: PostgreSQL needs Motewatch's `postgres` extra.") from error


def migrate(database: Engine) -> None:
    config = Config()
    config.set_main_option("script_location", str(_migrations()).replace("%", "%%"))
    with database.begin() as connection:
        config.attributes["connection"] = connection
        try:
            command.upgrade(config, "head")
        except CommandError as error:
            problem = "it was written by a newer release of Motewatch, or by another program"
            raise InputError(f"--db: the database cannot be used: {problem}.") from error


def _migrations() -> Path:
    """They lie beside the package in a checkout, and inside it in the wheel."""
    package = Path(__file__).parents[1]
    beside = package.parent / "migrations"
    return beside if (package.parent / "pyproject.toml").exists() else package / "migrations"


def _let_readers_and_writer_overlap(connection: Any, _: Any) -> None:
    connection.execute("PRAGMA journal_mode=WAL")
    connection.execute("PRAGMA synchronous=NORMAL")
