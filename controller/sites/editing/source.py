"""Where things are in a site file's text. The parser marks the values; this finds the rest."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from ruamel.yaml.nodes import CollectionNode, MappingNode, Node, ScalarNode

_SPACE = r"(?:\s|#.*)*+"
_BLANK = re.compile(_SPACE)
_PROPERTIES = re.compile(rf"(?:{_SPACE}(?:&[^\s,\[\]{{}}]+|!<[^>]*>|![^\s,\[\]{{}}]*))*")
_REST_OF_LINE = re.compile(".*")
_COMMENT_LINE = re.compile(r"\n([^\S\n]*)#.*")


@dataclass(frozen=True)
class Entry:
    """An item of a list, or a key with its value."""

    start: int
    body: int
    """Just past the dash or the colon."""
    end: int
    """Outside brackets it has the rest of its last line, and comments indented beneath that."""
    name: Node | None
    value: Node


def is_block(node: Node) -> bool:
    return isinstance(node, CollectionNode) and not node.flow_style


class Source:
    def __init__(self, text: str, root: Node) -> None:
        self.text = text
        self._root = root
        self._entries: dict[int, list[Entry]] = {}

    def column(self, at: int) -> int:
        return at - self.text.rfind("\n", 0, at) - 1

    def indentation(self, at: int) -> int:
        line = self.text[at - self.column(at) : at]
        return len(line) - len(line.lstrip())

    def line_end(self, at: int) -> int:
        return self._past(_REST_OF_LINE, at)

    def span(self, node: Node, body: int) -> tuple[int, int]:
        """Of the value itself, without its anchor and its tag."""
        if is_block(node):
            entries = self.entries(node, body)
            return entries[0].start, self.span(entries[-1].value, entries[-1].body)[1]
        start, end = node.start_mark.index, node.end_mark.index
        if start == end:
            return body, body
        end = start + len(self.text[start:end].rstrip())
        return min(self._content(start), end), end

    def past_properties(self, body: int, start: int) -> int:
        return self._past(_PROPERTIES, body, start)

    def entries(self, node: Node, body: int) -> list[Entry]:
        if id(node) not in self._entries:
            self._entries[id(node)] = list(self._find_entries(node, body))
        return self._entries[id(node)]

    def comments(self, start: int, end: int, whole_lines: bool = False) -> list[str]:
        found = self._comments[
            bisect_left(self._comments, start) : bisect_left(self._comments, end)
        ]
        return [
            self.text[at : self.line_end(at)]
            for at in found
            if not whole_lines or self.indentation(at) == self.column(at)
        ]

    def _find_entries(self, node: Node, body: int) -> Iterator[Entry]:
        block, keyed = is_block(node), isinstance(node, MappingNode)
        at = self._content(node.start_mark.index) + (not block)
        if block and keyed:
            at = min(at, node.value[0][0].start_mark.index)  # An anchor may be the first key's.
        for child in node.value:
            name, value = child if keyed else (None, child)
            start = self._past(_BLANK, at)
            if not block and self.text[start] == ",":
                start = self._past(_BLANK, start + 1)
            body = self._past_colon(name, start) if name else start + block
            at = self.span(value, body)[1]
            if block:
                at = self._past_own_comments(at, self.column(start))
            yield Entry(start, body, at, name, value)

    def _past_colon(self, name: Node, start: int) -> int:
        end = self.span(name, start)[1]
        colon = self._past(_BLANK, end)
        return colon + 1 if self.text.startswith(":", colon) else end

    def _past_own_comments(self, at: int, column: int) -> int:
        at = self.line_end(at)
        while (line := _COMMENT_LINE.match(self.text, at)) and len(line[1]) > column:
            at = line.end()
        return at

    def _content(self, at: int) -> int:
        return self._past(_BLANK, self._past(_PROPERTIES, at))

    def _past(self, pattern: re.Pattern[str], at: int, limit: int | None = None) -> int:
        found = pattern.match(self.text, at, len(self.text) if limit is None else limit)
        return found.end() if found else at

    @cached_property
    def _comments(self) -> list[int]:
        """Where each begins: at a `#` that is not within a value."""
        starts, at = [], 0
        for start, end in [*self._values_with_hashes(self._root), (len(self.text), 0)]:
            starts += [found.start() for found in re.compile("#.*").finditer(self.text, at, start)]
            at = end
        return starts

    def _values_with_hashes(self, node: Node) -> Iterator[tuple[int, int]]:
        if isinstance(node, ScalarNode) and "#" in node.value:
            start, end = self.span(node, 0)
            yield self.line_end(start) if node.style in ("|", ">") else start, end
        elif isinstance(node, CollectionNode):
            for child in node.value:
                for part in child if isinstance(child, tuple) else [child]:
                    yield from self._values_with_hashes(part)
