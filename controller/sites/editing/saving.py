"""Opening a site file as data, and saving the data if it is valid and the file is as it was."""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.sites.document import MOST_CHARACTERS, Document
from controller.sites.editing.revising import edited_text, read, wanted_data
from controller.sites.editing.values import as_read, canonical
from controller.sites.replacing import replace_file
from controller.sites.site import Site, build_site
from controller.sites.text import Encoding, is_blank

_MOST_BYTES = 4 * (MOST_CHARACTERS + 1)


class ChangedMeanwhile(InputError):
    pass


@dataclass(frozen=True)
class Opened:
    data: dict[str, Any]
    """Every scalar is text or None."""
    version: str


@dataclass(frozen=True)
class Saved:
    version: str
    backup: Path | None


def open_site_file(path: Path) -> Opened | None:
    """None if there is no file, or a blank one. It need not be a valid site."""
    content = _content(path)
    if (version := _version(content)) is None:
        return None
    return Opened(canonical(read(_text(content, path), str(path))), version)


def checked(path: Path, data: Mapping[str, Any]) -> Site:
    """The site that `data` would be if it were saved at `path`. Raises `Invalid`."""
    return build_site(Document(path.name, as_read(wanted_data(data, path.name))), path)


def save_site_file(
    path: Path,
    data: Mapping[str, Any],
    version: str | None,
    check: Callable[[Site], object] | None = None,
) -> Saved:
    """`version` is that of the file that `data` was made from. `check` may refuse by raising."""

    def unchanged() -> bytes:
        content = _content(path)
        if _version(content) != version:
            raise ChangedMeanwhile(
                f"{path}: has changed since it was opened, so nothing was saved. Open it again."
            )
        return content

    earlier = unchanged()
    text = edited_text(_text(earlier, path), data, str(path))
    # Without its lines, which are those of a text that nobody has seen.
    site = build_site(Document(path.name, as_read(canonical(read(text, str(path))))), path)
    if check:
        check(site)
    content = Encoding.of(earlier).encode(text)
    if content != earlier and path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"{path}: cannot be written (it is read-only).")
    return Saved(_hash(content), replace_file(path, content, unchanged))


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(_MOST_BYTES + 1)
    except FileNotFoundError:
        return b""
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error
    if len(content) > _MOST_BYTES:
        raise InputError(f"{path}: is over the limit of {MOST_CHARACTERS:,} characters.")
    return content


def _text(content: bytes, path: Path) -> str:
    try:
        return Encoding.of(content).decode(content)
    except UnicodeError as error:
        raise InputError(f"{path}: is not a YAML text file.") from error


def _version(content: bytes) -> str | None:
    return None if is_blank(content) else _hash(content)


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
