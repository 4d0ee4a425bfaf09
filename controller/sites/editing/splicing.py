"""Rewriting just those parts of a file's text whose values have changed.

The text is written out from top to bottom, noting what each anchor has come to hold. An alias
stays if that is what is wanted of it. If its anchor has gone, the alias takes the anchor over.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from controller.sites.document import Alias, Document, Key, merged, written_key
from controller.sites.editing.arranging import Arrangement, Piece
from controller.sites.editing.matching import origins
from controller.sites.editing.source import Entry, Source, is_block
from controller.sites.editing.values import as_read, by_folded_key, folded, has_users_keys, same
from controller.sites.editing.writing import Writer, has_map, in_order, is_group, rank

_MERGE = "<<"


@dataclass(frozen=True)
class _Place:
    key: Key
    column: int
    """Of the entry that holds the value; within brackets, the indentation of its line."""
    flow: bool


@dataclass(frozen=True)
class _Change:
    """An entry that is wanted. If it is in the file, `origin` says which it is."""

    name: str | int
    origin: int | None
    old: Any
    new: Any
    spelling: str | None = None
    """Of a key that is new, or renamed."""


def spliced(text: str, document: Document, data: dict[str, Any]) -> str:
    source = Source(text, document.root)
    splicer = _Splicer(source, document, ())
    result = splicer.file(data)
    if splicer.missed:
        result = _Splicer(source, document, splicer.missed).file(data)
    if not is_block(document.root) and "\n\t" in text and "\n " not in text:
        return re.sub(r"(?m)^ +", lambda spaces: "\t" * len(spaces[0]), result)
    return result


def _writer_for(source: Source, root: MappingNode) -> Writer:
    entries = source.entries(root, 0)
    if not is_block(root):
        indent = source.indentation(entries[0].start) if entries else 0
        return Writer(indent or 2, json=not entries or source.text[entries[0].start] == '"')
    groups = (e for e in entries if is_block(e.value) and isinstance(e.value, MappingNode))
    steps = (
        source.column(source.span(e.value, e.body)[0]) - source.column(e.start) for e in groups
    )
    return Writer(next(steps, 2))


class _Splicer:
    def __init__(self, source: Source, document: Document, moving: Collection[str]) -> None:
        """Anchors that are `moving` leave a value that changes, for an alias that does not."""
        self.missed: set[str] = set()
        """The anchors that had better have moved."""
        self._source, self._text, self._document = source, source.text, document
        self._writer = _writer_for(source, document.root)
        self._moving = moving
        self._moved: set[str] = set()
        self._anchors: dict[str, Any] = {}

    def file(self, data: dict[str, Any]) -> str:
        root, old = self._document.root, self._document.data
        start, end = self._source.span(root, 0)
        if is_block(root):
            end = self._source.entries(root, 0)[-1].end
        entry = Entry(start, start, end, None, root)
        if self._can_edit(entry, old, data):
            body = self._edited(entry, old, data, _Place((), 0, not is_block(root))).lstrip("\n")
        else:
            comments = "".join(f"\n{each}" for each in self._source.comments(start, end))
            body = self._writer.flow(data, (), 0, spread=True) + comments
        return self._text[:start] + body + self._text[end:]

    def _value(self, entry: Entry, old: Any, new: Any, place: _Place) -> str:
        """The text from the entry's dash or colon on."""
        node, text = entry.value, self._text[entry.body : entry.end]
        unchanged = same(old, new, place.key)
        if unchanged and "*" not in text and "&" not in text:
            return text
        if isinstance(node, Alias):
            return self._alias(entry, old, new, place)
        anchor = node.anchor
        if anchor in self._moved or (anchor in self._moving and not unchanged):
            anchor = None
        if self._can_edit(entry, old, new):
            text = self._edited(entry, old, new, place)
        elif not unchanged:
            text = self._replaced(entry, self._written(entry, new, place), anchor, is_group(old))
        if anchor:
            self._anchors[anchor] = old if unchanged else as_read(new)
        elif node.anchor and (unchanged or self._can_edit(entry, old, new)):
            text = _without_anchor(text, node.anchor)
        return text

    def _can_edit(self, entry: Entry, old: Any, new: Any) -> bool:
        """Whether it is a list or a mapping with entries, and stays so."""
        node = entry.value
        if not (is_group(old) and is_group(new) and type(old) is type(new)):
            return False
        opening = self._text[self._source.span(node, entry.body)[0]]
        return is_block(node) or opening == ("{" if isinstance(old, dict) else "[")

    def _alias(self, entry: Entry, old: Any, new: Any, place: _Place) -> str:
        anchor = entry.value.value.anchor
        held, known = self._anchors.get(anchor), anchor in self._anchors
        if known and same(held, new, place.key):
            return self._text[entry.body : entry.end]
        if same(old, new, place.key) and not known:
            self._anchors[anchor] = old
            self._moved.add(anchor)
            return self._replaced(entry, self._written(entry, old, place), anchor)
        if same(old, new, place.key):
            self.missed.add(anchor)
        elif held == old and (own := _overrides(old, new, place.key)) and not has_map(own):
            rest = self._writer.line(own, place.key)[1:]
            return self._replaced(entry, f" {{{_MERGE}: *{anchor}, {rest}")
        return self._replaced(entry, self._written(entry, new, place))

    def _written(self, entry: Entry, new: Any, place: _Place) -> str:
        node = entry.value
        quoted = isinstance(node, ScalarNode) and node.style in ("'", '"')
        if quoted and isinstance(new, str):
            return f" {self._writer.scalar(new, place.key, node.style)}"  # type: ignore[attr-defined]
        return self._fresh(new, place)

    def _fresh(self, new: Any, place: _Place, spread: bool = False) -> str:
        if place.flow:
            return f" {self._writer.flow(new, place.key, place.column, spread)}"
        return self._writer.block(new, place.key, place.column, spread)

    def _replaced(
        self, entry: Entry, written: str, anchor: str | None = None, emptied: bool = False
    ) -> str:
        """The entry's text with another value. If `emptied`, its items' own comments go too."""
        source, text = self._source, self._text
        start, end = source.span(entry.value, entry.body)
        if anchor:
            written = f" &{anchor}{written}"
        elif not entry.name and written.startswith("\n"):
            written = f" {written.lstrip()}"
        if entry.start == entry.body:
            written = written.lstrip()
        elif entry.name and text[entry.body - 1] != ":":
            written = f":{written}"
        if "\n" not in text[entry.body : end] + written:
            return written + _realigned(text[end : entry.end], end - entry.body - len(written))
        line_end = min(source.line_end(entry.body), entry.end)
        beside = source.comments(entry.body, line_end)
        below = source.comments(line_end, entry.end, whole_lines=emptied and start < end)
        indent = " " * source.indentation(entry.start)
        if entry.end < source.line_end(entry.end):  # In brackets, and a comma may follow.
            return "".join(f" {comment}\n{indent}" for comment in beside + below) + written
        first, newline, rest = written.partition("\n")
        if beside:
            before = text[entry.body : line_end - len(beside[0])].rstrip()
            after = text[entry.body + len(before) : line_end]
            first += _realigned(after, len(before) - len(first))
        indent += " " * self._writer.indent
        return first + "".join(f"\n{indent}{comment}" for comment in below) + newline + rest

    def _edited(self, entry: Entry, old: Any, new: Any, place: _Place) -> str:
        source, text = self._source, self._text
        entries = source.entries(entry.value, entry.body)
        if isinstance(old, dict):
            changes = self._key_changes(entries, old, new, place.key)
        else:
            found = enumerate(origins(old, new, place.key))
            changes = [_Change(n, at, None if at is None else old[at], new[n]) for n, at in found]
        start, end = source.span(entry.value, entry.body)
        if is_block(entry.value):
            pieces = self._pieces(entries, changes, _Place(place.key, source.column(start), False))
            opening = source.past_properties(entry.body, start)
            arrangement = Arrangement(source, entries, opening, entry.end)
            return text[entry.body : opening] + arrangement.block(pieces)
        on_one_line = not place.flow and "\n" not in text[start:end]
        if on_one_line and self._writer.outgrows_its_line(old, new, place.key, place.column):
            return self._unfolded(entry, changes, place)
        inner = _Place(place.key, source.indentation(entries[-1].start), True)
        pieces = self._pieces(entries, changes, inner)
        body = text[start] + Arrangement(source, entries, start + 1, end - 1).flow(pieces)
        after = text[end : entry.end]
        if "\n" not in text[start:end] + body:
            after = _realigned(after, end - 1 - start - len(body))
        return text[entry.body : start] + body + text[end - 1] + after

    def _unfolded(self, entry: Entry, changes: Sequence[_Change], place: _Place) -> str:
        """What was in brackets on one line, as a block."""
        entries = self._source.entries(entry.value, entry.body)
        inner = _Place(place.key, self._writer.inner(place.key, place.column), False)
        lines = [piece.text for piece in self._pieces(entries, changes, inner, unfolding=True)]
        written = self._writer.stacked(lines, place.key, place.column)
        return self._replaced(entry, written, entry.value.anchor)

    def _pieces(
        self,
        entries: Sequence[Entry],
        changes: Sequence[_Change],
        within: _Place,
        unfolding: bool = False,
    ) -> list[Piece]:
        pieces = []
        for change in changes:
            key = within.key if change.name == _MERGE else (*within.key, change.name)
            place = replace(within, key=key or (_MERGE,))
            if change.origin is None:
                pieces.append(self._new_piece(entries, change, place))
                continue
            entry = entries[change.origin]
            head = self._text[entry.start : entry.body]
            if change.spelling is not None:
                head = self._writer.name(change.spelling) + ":" * head.endswith(":")
            body = self._value(entry, change.old, change.new, place)
            if unfolding:
                bare = entry.name and not head.endswith(":") and not body.startswith(":")
                head = f"{head}:" if bare else head or "-"
                body = body if body[:1] in ": \n" else f" {body}"
            pieces.append(Piece(head + body, change.origin))
        return pieces

    def _new_piece(self, entries: Sequence[Entry], change: _Change, place: _Place) -> Piece:
        if change.spelling is not None:
            text = f"{self._writer.name(change.spelling)}:{self._fresh(change.new, place)}"
            section = len(place.key) == 1 and not place.flow and is_group(change.new)
            return Piece(text, None, [""] if section and "\n\n" in self._text else [])
        start, end = self._source.span(entries[-1].value, entries[-1].body)
        text = self._fresh(change.new, place, spread="\n" in self._text[start:end])
        return Piece(text.lstrip() if place.flow else f"- {text.lstrip()}", None)

    def _key_changes(
        self, entries: Sequence[Entry], old: dict[str, Any], new: dict[str, Any], key: Key
    ) -> list[_Change]:
        spellings = {folded(name, new, key): name for name in new}
        wanted = by_folded_key(new, key)
        written = [written_key(entry.name).lower() for entry in entries if entry.name]
        own = {folded(name, old, key): index for index, name in enumerate(written)}
        changes = [
            _Change(name, index, old[written[index]], wanted[name])
            for name, index in own.items()
            if name in wanted
        ]
        missing = {name: value for name, value in wanted.items() if name not in own}
        if _MERGE in own and (merge := self._merge(entries, own, wanted, key)):
            changes.insert(sum(own[str(c.name)] < own[_MERGE] for c in changes), merge)
            for name, value in merged(merge.new).items():
                if same(value, missing.get(name := folded(name, (), key), ()), (*key, name)):
                    del missing[name]
            # An override in another spelling would be a second key.
            spellings |= {folded(name, (), key): name for name in merged(merge.old)}
        gone = {i: old[written[i]] for name, i in own.items() if name not in (*wanted, _MERGE)}
        for name in in_order(missing, key):
            added = _Change(name, None, None, missing[name], spellings[name])
            _insert(changes, added, gone, key)
        return changes

    def _merge(
        self, entries: Sequence[Entry], own: dict[str, int], wanted: dict[str, Any], key: Key
    ) -> _Change | None:
        """None if it brings in a key that is no longer wanted."""
        node: Node = entries[own[_MERGE]].value
        old = new = self._document.value_of(node)
        held = self._anchors.get(node.value.anchor) if isinstance(node, Alias) else None
        if isinstance(held, dict) and all(
            name in wanted and (name in own or same(value, wanted[name], (*key, name)))
            for name, value in by_folded_key(held, key).items()
        ):
            new = held
        fits = by_folded_key(merged(new), key).keys() <= wanted.keys()
        return _Change(_MERGE, own[_MERGE], old, new) if fits else None


def _insert(changes: list[_Change], added: _Change, gone: dict[int, Any], key: Key) -> None:
    """After the key that usually goes before it. A room's name may be an old one, changed."""
    if not has_users_keys(key):
        ranks = [(rank(str(change.name)), n + 1) for n, change in enumerate(changes)]
        earlier = (each for each in ranks if each[0] <= rank(str(added.name)))
        changes.insert(max(earlier, default=(0, 0))[1], added)
        return
    origin = next((i for i, old in gone.items() if same(old, added.new, (*key, added.name))), None)
    if origin is None:
        changes.append(added)
    else:
        at = sum(change.origin is not None and change.origin < origin for change in changes)
        changes.insert(at, replace(added, origin=origin, old=gone.pop(origin)))


def _overrides(old: Any, new: Any, key: Key) -> dict[str, Any] | None:
    """The keys that make one mapping of another, if the two are enough alike for a merge."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return None
    spellings = {folded(name, old, key): name for name in old}
    own = {}
    for name, value in new.items():
        written = spellings.pop(folded(name, new, key), None)
        if written is None or not same(old[written], value, (*key, name)):
            own[written or name] = value
    return own if not spellings and len(own) < len(new) else None


def _without_anchor(text: str, anchor: str) -> str:
    mark = f"&{re.escape(anchor)}"
    found = next(m for m in re.finditer(rf"#.*|( *{mark}(?=\n)|{mark} ?)", text) if m[1])
    return text[: found.start()] + text[found.end() :]


def _realigned(after: str, shrunk: int) -> str:
    """A comment that was set off by several spaces stays in its column, if there is room."""
    spaces = len(after) - len(after.lstrip(" "))
    if not after.startswith("#", spaces):
        return after
    return " " * (max(spaces + shrunk, 2) if spaces > 2 else spaces or 1) + after[spaces:]
