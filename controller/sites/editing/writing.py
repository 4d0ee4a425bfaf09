"""New values as text, laid out as the manual's examples are."""

import io
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.nodes import ScalarNode, SequenceNode

from controller.sites.document import Key
from controller.sites.editing.values import as_text, has_users_keys, holds_text

HEAD = "# A Motewatch site. docs/site-file.md explains every key. Lengths are metres.\n"
_WIDTH = 100
_ORDER = """
    << version id name kind step reply_window file at x y outline width cell support particles edges
    start rooms walls doors blocked entrances entrance_radius leave sigma move moves transitions
    rest trip topic value tag every availability costs price budget battery_life min max
    power exponent noise floor silence outliers range miss false_alarm height offset * correction db
    space motion sensing motes objects zones cost policy presence sleep battery display
"""
"""In which keys are written, whatever their section. Those not named go at the star."""
_RANKS = {name: rank for rank, name in enumerate(_ORDER.split())}
_ROW_TO_A_LINE = ("db", "walls", "doors", "blocked", "transitions")
_BARE = re.compile(r"-?(0|[1-9][0-9]*)(\.[0-9]+)?([eE][-+]?[0-9]+)?|true|false")
_OTHER_THAN_TEXT = re.compile(
    r"(?i)|~|null|true|false|yes|no|on|off|=|[-+]?\.(inf|nan)|0[xob]\w+|[-+.\d][-+.\d_:etz ]*"
)
"""What some reader of YAML 1.1 or 1.2 would not take for text, if it had no quotes."""


def rank(name: str) -> int:
    return _RANKS.get(name, _RANKS["*"])


def in_order(names: Iterable[str], key: Key) -> list[str]:
    return list(names) if has_users_keys(key) else sorted(names, key=rank)


def has_map(value: Any) -> bool:
    """Whether there is a correction map in it, which no single line should hold."""
    if isinstance(value, dict):
        return bool(value.get("db")) or any(map(has_map, value.values()))
    return isinstance(value, list) and any(map(has_map, value))


def is_group(value: Any) -> bool:
    return isinstance(value, dict | list) and bool(value)


@dataclass(frozen=True)
class Writer:
    indent: int = 2
    json: bool = False

    def file(self, data: dict[str, Any]) -> str:
        text, apart = "", False
        for name in in_order(data, ()):
            text += "\n" if text and (apart or is_group(data[name])) else ""
            text += f"{self.name(name)}:{self.block(data[name], (name,), 0)}\n"
            apart = is_group(data[name])
        return text or "{}\n"

    def name(self, name: str) -> str:
        return self.scalar(name, (), '"' if self.json else None)

    def scalar(self, value: Any, key: Key, quote: str | None = None) -> str:
        if value is None:
            return "null"
        text = as_text(value)
        if not quote and not holds_text(key) and _BARE.fullmatch(text):
            return text
        if self.json:
            return json.dumps(text, ensure_ascii=not text.isprintable())
        return _emitted(text, quote)

    def line(self, value: Any, key: Key) -> str:
        if isinstance(value, dict):
            pairs = (
                f"{self.name(name)}: {self.line(value[name], (*key, name))}"
                for name in in_order(value, key)
            )
            return f"{{{', '.join(pairs)}}}"
        if isinstance(value, list):
            return f"[{', '.join(self.line(item, (*key, n)) for n, item in enumerate(value))}]"
        return self.scalar(value, key)

    def flow(self, value: Any, key: Key, column: int, spread: bool = False) -> str:
        """Within brackets, on a line that is indented to `column`."""
        if not is_group(value) or not (spread or self._needs_lines(value, key, column)):
            return self.line(value, key)
        inner = column + self.indent
        if isinstance(value, dict):
            names = in_order(value, key)
            parts = [f"{self.name(n)}: {self.flow(value[n], (*key, n), inner)}" for n in names]
        else:
            parts = [self.flow(item, (*key, n), inner) for n, item in enumerate(value)]
        opening, closing = "{}" if isinstance(value, dict) else "[]"
        lines = ",".join(f"\n{' ' * inner}{part}" for part in parts)
        return f"{opening}{lines}\n{' ' * column}{closing}"

    def block(self, value: Any, key: Key, column: int, spread: bool = False) -> str:
        """What follows the colon or the dash of an entry that starts at `column`."""
        if not is_group(value) or not (spread or self._needs_lines(value, key, column)):
            return f" {self.line(value, key)}"
        inner = self.inner(key, column)
        if isinstance(value, dict):
            names = in_order(value, key)
            parts = [f"{self.name(n)}:{self.block(value[n], (*key, n), inner)}" for n in names]
        else:
            items = (self.block(item, (*key, n), inner) for n, item in enumerate(value))
            parts = [f"- {item.lstrip()}" for item in items]
        return self.stacked(parts, key, column)

    def outgrows_its_line(self, old: Any, new: Any, key: Key, column: int) -> bool:
        """As a mote does that gains its fit. One whose values only change keeps its layout."""
        if has_map(new) and not has_map(old):
            return True
        gained = [v for k, v in new.items() if k not in old] if isinstance(new, dict) else []
        too_long = column + len(self.line(new, key)) > _WIDTH
        return too_long and any(isinstance(value, dict) for value in gained)

    def inner(self, key: Key, column: int) -> int:
        return column + (len("- ") if isinstance(key[-1], int) else self.indent)

    def stacked(self, entries: Iterable[str], key: Key, column: int) -> str:
        return "".join(f"\n{' ' * self.inner(key, column)}{entry}" for entry in entries)

    def _needs_lines(self, value: Any, key: Key, column: int) -> bool:
        if isinstance(value, list) and not any(map(is_group, value)):
            return False
        if len(key) == 1 or key[-1] in _ROW_TO_A_LINE or has_map(value):
            return True
        if isinstance(value, list) and any(isinstance(item, dict) for item in value):
            return True
        return column + len(f"{key[-1]}: {self.line(value, key)}") > _WIDTH


@lru_cache(maxsize=1024)
def _emitted(text: str, quote: str | None) -> str:
    """On one line, and as an item in brackets, where the rules are strictest."""
    simple = re.fullmatch(r"\w([\w ./-]*\w)?", text) and not _OTHER_THAN_TEXT.fullmatch(text)
    if not text.isprintable() or not (quote or simple):
        quote = '"'
    yaml, stream = YAML(typ="safe", pure=True), io.StringIO()
    yaml.width = 2**31
    yaml.allow_unicode = text.isprintable()
    item = ScalarNode("tag:yaml.org,2002:str", text, style=quote)
    yaml.serialize(SequenceNode("tag:yaml.org,2002:seq", [item], flow_style=True), stream)
    return stream.getvalue().strip()[1:-1]
