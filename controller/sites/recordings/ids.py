"""Matching the ids in a recording to the site's motes, after a spreadsheet has had them."""

import re
from collections import defaultdict
from collections.abc import Sequence

from controller.sites.recordings.numbers import bare
from controller.sites.recordings.table import BadCell, quoted

_SHOWN = 5


class Ids:
    """An id matches as written, or else if case and leading zeros are all that differs."""

    def __init__(self, mote_ids: Sequence[str]) -> None:
        self._ids = mote_ids
        self._exact = {mote: index for index, mote in enumerate(mote_ids)}
        self._alike: dict[str, list[int]] = defaultdict(list)
        for index, mote in enumerate(mote_ids):
            self._alike[_loosely(mote)].append(index)
        self._matched: dict[str, int] = {}
        self._spelling: dict[int, str] = {}

    def could_match(self, text: str) -> bool:
        return _loosely(bare(text)) in self._alike

    def match(self, text: str) -> int | None:
        """The mote's index, or None if the site has no such mote."""
        if (mote := self._matched.get(text)) is not None:
            return mote
        name = bare(text)
        if is_mangled(name):
            raise BadCell(f"the id {quoted(name)} {MANGLED}")
        alike = [self._exact[name]] if name in self._exact else self._alike.get(_loosely(name))
        if not alike:
            return None
        if len(alike) > 1:
            choices = " or ".join(self._ids[index] for index in alike[:_SHOWN])
            raise BadCell(f"the id {quoted(name)} may be {choices}. Write it as the site does.")
        mote = self._matched[text] = alike[0]
        earlier = self._spelling.setdefault(mote, name)
        if earlier.lower() != name.lower():
            raise BadCell(
                f"the ids {quoted(earlier)} and {quoted(name)} may both be mote {self._ids[mote]}. "
                "Write its id in one way, and remove the readings of any other mote."
            )
        return mote

    def notes(self) -> list[str]:
        respelt = [
            f"{name} for {self._ids[mote]}"
            for mote, name in self._spelling.items()
            if name != self._ids[mote]
        ]
        absent = [name for mote, name in enumerate(self._ids) if mote not in self._spelling]
        notes = []
        if respelt:
            notes.append(f"took {some(respelt)}. Live motes must use the site's ids exactly.")
        if absent:
            notes.append(f"has nothing from {some(absent)}; that counts as hearing nothing.")
        return notes


MANGLED = "was turned into a number by a spreadsheet. Format the column as text and enter it again."


def is_mangled(name: str) -> bool:
    return bool(re.fullmatch(r"\d([.,]\d+)?[eE]\+\d+", name))


def some(names: Sequence[str]) -> str:
    """The first few."""
    return ", ".join(names[:_SHOWN]) + (" and others" if len(names) > _SHOWN else "")


def _loosely(name: str) -> str:
    number = re.fullmatch(r"(\d+)(?:[.,]0+)?", name)
    if number:
        return number[1].lstrip("0") or "0"
    # A site's id cannot hold the colons of a MAC address.
    return _loosely(name.replace(":", "")) if ":" in name else name.lower()
