"""From a file's text and the data that is wanted, to a text that is known to read as that data."""

import re
from collections import Counter, defaultdict, deque
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

from controller.errors import InputError
from controller.sites.document import Document
from controller.sites.editing.splicing import spliced
from controller.sites.editing.values import same, tidied
from controller.sites.editing.writing import HEAD, Writer
from controller.sites.schema.section import SiteProblem
from controller.sites.site import Invalid
from controller.sites.text import UNREADABLE

_LINE_END = re.compile(r"(\r\n|\r|\n)")
_NO_SETTINGS = re.compile(r"(?:\s|#.*|^---(?!\S))*+", re.MULTILINE)


def edited_text(text: str, data: Mapping[str, Any], name: str = "the site file") -> str:
    """`text`, changed as little as possible so that it reads as `data`. `name` is for errors."""
    wanted = wanted_data(data, name)
    mark = "\ufeff" if text.startswith("\ufeff") else ""
    old = _LINE_END.sub("\n", text.removeprefix(mark))
    document = read(old, name)
    if same(document.data, wanted):
        return text
    if document.root:
        new = spliced(old, document, wanted)
    else:
        new = (f"{old.rstrip()}\n" if old.strip() else HEAD) + Writer().file(wanted)
    _verify(new, wanted, name)
    return mark + _with_line_ends(new, text.removeprefix(mark))


def wanted_data(data: Mapping[str, Any], name: str) -> dict[str, Any]:
    try:
        if not isinstance(data, Mapping):
            raise SiteProblem((), "must be a group of keys and values.")
        return tidied(data)
    except SiteProblem as problem:
        raise Invalid.within(Document(name), [(problem.key, str(problem))]) from problem


def read(text: str, name: str) -> Document:
    """Not to be changed, as it is shared. A text of nothing but comments has no `root`."""
    return _parsed(re.sub("[\ud800-\udfff]", UNREADABLE, _LINE_END.sub("\n", text)), name)


# Parsing is nearly all of the work, and a text is opened, edited, read back and validated.
@lru_cache(maxsize=2)
def _parsed(text: str, name: str) -> Document:
    return Document(name, {}) if _NO_SETTINGS.fullmatch(text) else Document.parse(text, name)


def _verify(text: str, wanted: dict[str, Any], name: str) -> None:
    refusal = f"{name}: this change cannot be written into it faithfully. Make it in a text editor."
    try:
        result = read(text, name)
    except InputError as error:
        raise InputError(f"{refusal} The result would be refused: {error}") from error
    if not same(result.data, wanted):
        raise InputError(refusal)


def _with_line_ends(new: str, old: str) -> str:
    """Each line ends as it did, and a new one as most do."""
    parts = _LINE_END.split(old)
    usual = Counter(parts[1::2] or ["\n"]).most_common(1)[0][0]
    ends = defaultdict[str, deque[str]](deque)
    for line, end in zip(parts[::2], parts[1::2], strict=False):
        ends[line].append(end)
    *lines, last = new.split("\n")
    return "".join(line + (ends[line].popleft() if ends[line] else usual) for line in lines) + last
