"""The folder that holds one site's journal for one database, and the lock that keeps it ours."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from controller.errors import InputError

_log = logging.getLogger(__name__)


@contextmanager
def claimed_folder(state: Path, site: str, database: str) -> Iterator[Path]:
    """`database` is the database's fingerprint for this site."""
    folder = state / f"{site}.{database}"
    with ExitStack() as stack:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # SQLite's lock works on every system, and ends with the process.
            lock = stack.enter_context(closing(sqlite3.connect(folder / "lock", timeout=1)))
            lock.execute("PRAGMA journal_mode=OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise InputError(
                    f"Another controller serves '{site}' with this database from {state}. "
                    "Stop it first."
                ) from error
            cause = getattr(error, "strerror", error)
            raise InputError(f"--state: {folder} cannot be written ({cause}).") from error
        for other in {path.parent for path in state.glob(f"{site}.*/*.journal")} - {folder}:
            _log.warning("%s is a journal of this site for another --db. It is left alone.", other)
        yield folder
