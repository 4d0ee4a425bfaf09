"""The folders that hold a site's journals, and the lock that keeps one ours.

A lone controller has `SITE.FINGERPRINT`. One that shares the site has `SITE.FINGERPRINT.TERM` for
each term as its owner.
"""

import logging
import os
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from controller.errors import InputError

_log = logging.getLogger(__name__)


class FolderInUse(InputError):
    pass


def site_folder(state: Path, site: str, database: str) -> Path:
    """`database` is the database's fingerprint for this site."""
    return state / f"{site}.{database}"


def term_folder(base: Path, term: str) -> Path:
    return base.with_name(f"{base.name}.{term}") if term else base


def term_folders(base: Path) -> dict[str, Path]:
    """By term. A lone controller's is among them, with an empty term."""
    folders = base.parent.glob(f"{base.name}*")
    return {folder.name[len(base.name) + 1 :]: folder for folder in folders if folder.is_dir()}


def check_writable(state: Path) -> None:
    try:
        state.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--state: {state} cannot be written ({error.strerror}).") from error
    if not os.access(state, os.W_OK):
        raise InputError(f"--state: {state} cannot be written.")


def name_strays(base: Path, shared: bool) -> None:
    """Say which of the site's journals this controller will not store."""
    site = base.name.partition(".")[0]
    for folder in {path.parent for path in base.parent.glob(f"{site}.*/*.journal")} - {base}:
        if not folder.name.startswith(base.name):
            _log.warning("%s is a journal of this site for another --db. It is left alone.", folder)
        elif not shared:
            _log.warning("%s is a journal that only a start with --shared will store.", folder)


@contextmanager
def claimed(folder: Path, patience: float = 1) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            # SQLite's lock works on every system, and ends with the process.
            lock = stack.enter_context(closing(sqlite3.connect(folder / "lock", timeout=patience)))
            lock.execute("PRAGMA journal_mode=OFF")
            lock.execute("BEGIN EXCLUSIVE")
        except (OSError, sqlite3.Error) as error:
            if getattr(error, "sqlite_errorcode", None) == sqlite3.SQLITE_BUSY:
                raise FolderInUse(
                    f"Another controller serves '{folder.name.partition('.')[0]}' with this "
                    f"database from {folder.parent}. Stop it first."
                ) from error
            cause = getattr(error, "strerror", error)
            raise InputError(f"--state: {folder} cannot be written ({cause}).") from error
        yield
