"""Labels: the text beside a reading that says what it is a reading of."""

import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from controller.arrays import Bools
from controller.sites.recordings.numbers import bare, number_in
from controller.sites.recordings.table import plainly
from controller.sites.recordings.words import Tells, what_it_tells

Codes = NDArray[np.int32]

HEADING = "column"
"""The label that holds the name of a reading's own column."""

_LONGEST_NAME = 2000
_MOST_KEYS = 100
_PAIR = re.compile(r'([\w.-]+) ?[=:] ?(?:"((?:[^"\\]|\\.)*)"|((?:[^,}\]\\]|\\.)*))')
_PAIRS = re.compile(r"^(?=[\w.-]+=)|[{\[] ?(?=[\w.-]+ ?[=:])")


@dataclass(frozen=True, eq=False)
class Label:
    name: str
    tells: Tells
    texts: Sequence[str]
    """Each that occurs, once. The first is empty."""
    codes: Codes
    """(entries,): which text each has."""

    def where(self, test: Callable[[str], object]) -> Bools:
        return np.array([bool(test(text)) for text in self.texts])[self.codes]

    def texts_among(self, entries: Bools) -> list[str]:
        return [self.texts[code] for code in self.codes_among(entries)]

    def codes_among(self, entries: Bools) -> list[int]:
        return [int(code) for code in np.flatnonzero(np.bincount(self.codes[entries]))]

    def retold(self, texts: Sequence[str]) -> "Label":
        """With another text for each of its own. Those that differ only in case become one."""
        known: dict[str, tuple[int, str]] = {"": (0, "")}
        codes = [known.setdefault(folded(text), (len(known), text))[0] for text in texts]
        distinct = [text for _, text in known.values()]
        return replace(self, texts=distinct, codes=np.array(codes, np.int32)[self.codes])


def folded(text: str) -> str:
    """Without regard to case, or to how a Mac spells accents."""
    return unicodedata.normalize("NFKC", text).casefold()


def split_name(name: str) -> tuple[str, dict[str, str]]:
    """A series' name, apart from the labels in it.

    Grafana writes `rssi {receiver="hall"}` or `ble.mean { receiver: hall }`, and InfluxDB 1
    writes a series' tags as `beacon=cart,receiver=hall`.
    """
    is_literal = len(name) > _LONGEST_NAME or name.startswith("'")
    start = None if is_literal else _PAIRS.search(name)
    if start is None:
        return name, {}
    pairs = _PAIR.findall(name, start.end())
    labels = {key: re.sub(r"\\(.)", r"\1", quoted or plain.strip()) for key, quoted, plain in pairs}
    return labels.pop("__name__", name[: start.start()].strip()), labels


def spread(labels: Sequence[Label]) -> list[Label]:
    """With the labels within names as labels of their own."""
    distinct: dict[str, Label] = {}
    for label in (part for whole in labels for part in _parts(whole)):
        first = distinct.setdefault(plainly(label.name), label)
        if first is not label:
            codes = np.where(first.codes > 0, first.codes, label.codes + len(first.texts))
            distinct[plainly(label.name)] = replace(first, codes=codes).retold(
                [*first.texts, *label.texts]
            )
    return [_settled(label) for label in distinct.values()]


def _settled(label: Label) -> Label:
    if label.tells is not Tells.MEASURE:
        return label
    is_numbers = all(number_in(text) is not None for text in label.texts)
    return replace(label, tells=Tells.NOTHING if is_numbers else Tells.PERHAPS)


def _parts(label: Label) -> Iterator[Label]:
    if label.tells is Tells.NOTHING:
        yield label
        return
    stems, pairs = zip(*map(split_name, label.texts), strict=True)
    keys = list(dict.fromkeys(key for each in pairs for key in each))[:_MOST_KEYS]
    yield replace(label, texts=[bare(stem) for stem in stems])
    for key in keys:
        part = replace(label, name=key, tells=as_tag(key))
        yield part.retold([each.get(key, "") for each in pairs])


def as_tag(name: str) -> Tells:
    """For what a database itself holds to be part of a series' name."""
    tells = what_it_tells(name)
    return Tells.SERIES if tells is Tells.PERHAPS else tells
