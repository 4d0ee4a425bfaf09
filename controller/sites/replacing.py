"""Replacing a file so that no reader and no crash finds it missing or half written."""

import os
import re
import secrets
import stat
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from controller.errors import saving
from controller.sites.text import is_blank

if sys.platform != "win32":
    import fcntl

_REPLACING = threading.Lock()


def replace_file(
    path: Path, content: bytes, confirm: Callable[[], object] = lambda: None, back_up: bool = True
) -> Path | None:
    """Returns where the earlier content is kept, if there was any and it differs.

    `confirm` is called at the last moment, with other writers locked out, and may raise.
    """
    with saving(path):
        if path.exists() and not path.is_file():
            path.write_bytes(content)  # A pipe or a terminal.
            return None
        target = Path(os.path.realpath(path)) if path.is_symlink() else path
        with _locked(target.parent):
            return _replace(target, content, confirm, back_up)


def _replace(
    path: Path, content: bytes, confirm: Callable[[], object], back_up: bool
) -> Path | None:
    status, earlier = (path.stat(), path.read_bytes()) if path.exists() else (None, None)
    if earlier == content:
        confirm()
        return None
    backup = _next_backup(path) if back_up and earlier and not is_blank(earlier) else None
    with ExitStack() as undo:
        unfinished = path.with_name(f".motewatch-{secrets.token_hex(6)}.part")
        _create(unfinished, content, status, undo)
        if earlier and backup:
            _create(backup, earlier, status, undo)
            _sync(path.parent)
        confirm()
        unfinished.replace(path)
        undo.pop_all()
    _sync(path.parent)
    return backup


def _next_backup(path: Path) -> Path:
    """The highest number is the latest, also after some have been deleted."""
    pattern = re.compile(rf"{re.escape(path.name)}\.([0-9]+)\.bak", re.IGNORECASE)
    found = (pattern.fullmatch(each.name) for each in path.parent.iterdir())
    number = max((int(each[1]) for each in found if each), default=0) + 1
    return path.with_name(f"{path.name}.{number}.bak")


def _create(path: Path, content: bytes, like: os.stat_result | None, undo: ExitStack) -> None:
    mode = 0o600 if like else 0o666
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        undo.callback(path.unlink, missing_ok=True)
        if like and sys.platform != "win32":
            # Only root may give a file away, and some file systems know no owners or modes.
            for owner, group in ((-1, like.st_gid), (like.st_uid, -1)):
                with suppress(OSError):
                    os.fchown(file.fileno(), owner, group)
            with suppress(OSError):
                os.fchmod(file.fileno(), stat.S_IMODE(like.st_mode))
        file.write(content)
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """The lock is the folder's, since the file is about to be another."""
    with _REPLACING, ExitStack() as stack:
        if sys.platform != "win32":
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            with suppress(OSError):  # Some network file systems lock no folders.
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield


def _sync(folder: Path) -> None:
    with suppress(OSError):  # Not every system can.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
