"""The files that a controller was given: the site in force from each, and what is wrong with it."""

import hashlib
import os
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Self
from weakref import WeakKeyDictionary

from controller.children import Children
from controller.errors import InputError
from controller.sites.images import read_image
from controller.sites.site import PRESETS, Site, load_site, parse_site, text_of

Adapt = Callable[[Site], Site]
"""Applies the command's flags to a site as its file describes it."""

_CHILDREN = Children(1)
_LONG_TEXT = 10_000
"""Characters. Parsing holds the interpreter lock, for about 0.1 s at this length."""
_BESIDE_THE_MODEL = {"zones", "steadiness", "display", "objects"}
_MAY_BE_MADE = " To set up a new site in the browser, add --edit."


def _as_written(site: Site) -> Site:
    return site


@dataclass(eq=False)
class Source:
    """One file, and the site that is in force from it."""

    path: Path
    site: Site | None = None
    """None until the file has appeared, and been sound."""
    fixed: bool = False
    """A preset, a pipe or a site that was made in memory: there is nothing to read again."""
    problem: str | None = None
    """Why the file, as it was at the last reload, is not in force."""
    reloads: Counter[str] = field(default_factory=Counter)
    """By result: `done` or `failed`."""


class SiteFiles:
    def __init__(self, adapt: Adapt = _as_written) -> None:
        self.sources: list[Source] = []
        self._adapt = adapt
        self._revisions: WeakKeyDictionary[Site, str] = WeakKeyDictionary()

    @classmethod
    def named(cls, names: Sequence[str], adapt: Adapt = _as_written, edit: bool = False) -> Self:
        """Presets and files. For an `edit`, a file need not exist yet."""
        files = cls(adapt)
        files.sources += [files._open(name, edit) for name in names]
        return files

    @classmethod
    def of(cls, sites: Sequence[Site]) -> Self:
        """Sites that are loaded already. Once its file changes, each is just what that says."""
        files = cls()
        for site in sites:
            files.sources.append(source := Source(site.path, site, not _may_change(site.path)))
            if not source.fixed:
                with suppress(InputError):
                    files._revisions[site] = _revision(text_of(site.path), site)
        return files

    @property
    def sites(self) -> list[Site]:
        return [site for source in self.sources if (site := source.site)]

    @property
    def editable(self) -> list[Path]:
        return [source.path for source in self.sources if not source.fixed]

    def revision(self, site: Site) -> str:
        """Names the content of the file and image that the site was read from."""
        return self._revisions.get(site, "fixed")

    def problem(self, site: Site) -> str | None:
        return next((it.problem for it in self.sources if it.path == site.path), None)

    def read(self, source: Source) -> Site | None:
        """What the file says now: the very site that is in force, if nothing has changed."""
        old, path = source.site, source.path
        if source.fixed or (old is None and not os.path.lexists(path)):
            return old
        if path.exists() and not path.is_file():  # Reading a pipe might never end.
            raise InputError(f"{path}: is not a file.")
        text = text_of(path)
        if old is not None and _revision(text, old) == self.revision(old):
            return old
        parse = partial(parse_site, text, path)
        parsed = _CHILDREN.run(parse) if len(text) > _LONG_TEXT else parse()
        return self._taken_up(_with_model_of(old, parsed) if old else parsed, text)

    def _taken_up(self, parsed: Site, text: str) -> Site:
        try:
            site = self._adapt(parsed)
        except InputError as error:
            raise InputError(f"{parsed.path}: {error}") from error
        self._revisions[site] = _revision(text, site)
        return site

    def _open(self, name: str, edit: bool) -> Source:
        source = Source(path := Path(name))
        if _may_change(path):
            text = text_of(path)
            source.site = self._taken_up(parse_site(text, path), text)
        elif os.path.lexists(path) or name.lower() in PRESETS:
            site = self._adapt(load_site(name))
            return Source(site.path, site, fixed=True)
        elif not edit:
            try:
                load_site(name)
            except InputError as error:
                raise InputError(f"{error}{_MAY_BE_MADE}") from error
        elif not path.parent.is_dir():
            raise InputError(f"{name}: cannot be made, since {path.parent} is not a folder.")
        return source


def _with_model_of(old: Site, new: Site) -> Site:
    """If the edit leaves that alone. Its tables take seconds to build on a large site."""
    before, after = (site.file.model_dump(exclude=_BESIDE_THE_MODEL) for site in (old, new))
    return replace(new, setup=replace(new.setup, model=old.setup.model)) if before == after else new


def _may_change(path: Path) -> bool:
    return path.is_file() and path not in PRESETS.values()


def _revision(text: str, site: Site) -> str:
    digest = hashlib.sha256(text.encode(errors="replace"))
    if image := site.file.display.image:
        with suppress(InputError):  # Parsing will say what is wrong with it.
            digest.update(read_image(image.path(site.path.parent))[0])
    return digest.hexdigest()[:16]
