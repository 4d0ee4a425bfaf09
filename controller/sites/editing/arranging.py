"""Putting the entries of a list or a mapping back together, with what stood between them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from controller.sites.editing.matching import unmoved
from controller.sites.editing.source import Entry, Source


@dataclass(frozen=True)
class Piece:
    """An entry as it is to be written."""

    text: str
    origin: int | None
    """Which of the old entries it is."""
    above: list[str] = field(default_factory=list)
    """Comments and blank lines."""


@dataclass(frozen=True)
class _Gap:
    """What stands before an entry, or before the closing bracket."""

    trail: str
    """The rest of the line before."""
    lines: list[str]
    lead: str
    """Spaces, after a line break if there is one."""
    comma: bool

    @classmethod
    def of(cls, text: str) -> "_Gap":
        bare = re.sub(r"(#.*)|,", lambda found: found[1] or "", text)
        if "\n" not in bare:
            return cls("", [], bare, bare != text)
        trail, *lines, lead = bare.split("\n")
        return cls(trail, lines, f"\n{lead}", bare != text)

    @property
    def breaks(self) -> bool:
        return self.lead.startswith("\n")


class Arrangement:
    """The entries between `start` and `end`: within brackets, or else a block."""

    def __init__(self, source: Source, entries: Sequence[Entry], start: int, end: int) -> None:
        self._source, self._entries = source, entries
        starts, ends = [start, *(e.end for e in entries)], [*(e.start for e in entries), end]
        self._between = [source.text[a:b] for a, b in zip(starts, ends, strict=True)]
        self._gaps = [_Gap.of(text) for text in self._between]
        self._indent = " " * source.column(entries[0].start)

    def block(self, pieces: Sequence[Piece]) -> str:
        if self._in_place(pieces):
            return self._refilled(pieces)
        pieces, left_over = self._with_comments(pieces, flow=False)
        text = self._gaps[0].trail
        for n, piece in enumerate(pieces):
            if n == 0 and not self._gaps[0].breaks and not piece.above:
                text += self._gaps[0].lead + piece.text
            else:
                text += _lines([*piece.above, self._indent + piece.text])
        return text + _lines(left_over) + self._between[-1]

    def flow(self, pieces: Sequence[Piece]) -> str:
        if self._in_place(pieces):
            return self._refilled(pieces)
        pieces, left_over = self._with_comments(pieces, flow=True)
        first, *later, closing = self._gaps
        usual = later[-1].lead if later else first.lead if first.breaks else " "
        new_line = next((gap.lead for gap in (first, *later) if gap.breaks), f"\n{self._indent}")
        text = trail = first.trail
        for n, piece in enumerate(pieces):
            lead = (
                first.lead if n == 0 else self._gaps[piece.origin].lead if piece.origin else usual
            )
            if (trail or piece.above) and not lead.startswith("\n"):
                lead = new_line
            trail = "" if piece.origin is None else self._gaps[piece.origin + 1].trail
            comma = "," if n + 1 < len(pieces) or closing.comma else ""
            text += _lines(piece.above) + lead + piece.text + comma + trail
        below = left_over + closing.lines
        lead = new_line if (trail or below) and not closing.breaks else closing.lead
        return text + _lines(below) + lead

    def _in_place(self, pieces: Sequence[Piece]) -> bool:
        return [piece.origin for piece in pieces] == list(range(len(self._entries)))

    def _refilled(self, pieces: Sequence[Piece]) -> str:
        filled = (gap + piece.text for gap, piece in zip(self._between, pieces, strict=False))
        return "".join(filled) + self._between[-1]

    def _with_comments(self, pieces: Sequence[Piece], flow: bool) -> tuple[list[Piece], list[str]]:
        """Each piece with the lines that go above it, and those that are left for the end."""
        kept = [piece.origin for piece in pieces if piece.origin is not None]
        staying, present = unmoved(kept), set(kept)
        above: dict[int | None, list[str]] = {}
        loose: list[str] = []
        for index, gap in enumerate(self._gaps[:-1]):
            if index in staying:
                above[index], loose = _joined(loose, gap.lines), []
            elif index in present:
                shared = len(gap.lines) - self._own_lines(index)
                above[index], loose = gap.lines[shared:], _joined(loose, gap.lines[:shared])
            else:
                loose = _joined(loose, gap.lines) + self._survivors(index, flow)
        placed = [replace(piece, above=above.get(piece.origin, piece.above)) for piece in pieces]
        self._keep_heading_on_top(placed, staying)
        while loose and not loose[-1].strip():
            loose.pop()
        return placed, loose

    def _keep_heading_on_top(self, placed: list[Piece], staying: set[int]) -> None:
        heading = self._gaps[0].lines[: len(self._gaps[0].lines) - self._own_lines(0)]
        first = next((n for n, piece in enumerate(placed) if piece.origin in staying), 0)
        if heading and placed[first].above[: len(heading)] == heading:
            placed[first] = replace(placed[first], above=placed[first].above[len(heading) :])
            placed[0] = replace(placed[0], above=heading + placed[0].above)
        while not self._gaps[0].lines and placed[0].above and not placed[0].above[0].strip():
            placed[0] = replace(placed[0], above=placed[0].above[1:])

    def _own_lines(self, index: int) -> int:
        """How many comment lines right above an entry are about it, and no heading of several."""
        lines = self._gaps[index].lines
        count = next((n for n, line in enumerate(reversed(lines)) if not line.strip()), len(lines))
        opens_group = index == 0 or count < len(lines)
        followed = index + 1 < len(self._entries) and not self._gaps[index + 1].lines
        return 0 if opens_group and followed else count

    def _survivors(self, index: int, flow: bool) -> list[str]:
        """The comments that outlive a removed entry."""
        entry, after = self._entries[index], self._gaps[index + 1]
        start = entry.start if entry.name else self._source.span(entry.value, entry.body)[1]
        comments = self._source.comments(start, entry.end, whole_lines=True)
        if flow and after.trail.strip() and not self._gaps[index].breaks:
            comments.append(after.trail.strip())  # It is on the line of other entries too.
        return [self._indent + comment for comment in comments]


def _lines(lines: Sequence[str]) -> str:
    return "".join(f"\n{line}" for line in lines)


def _joined(first: list[str], second: list[str]) -> list[str]:
    """Without doubling a blank line."""
    doubled = first and second and not first[-1].strip() and not second[0].strip()
    return first + second[1:] if doubled else first + second
