"""YAML as plain dicts, lists and text, with the line that each value came from.

Every scalar stays text until the schema says what it is, so that ids such as 0101, 1e3 or `no`
survive. Keys are folded to lower case.
"""

import re
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from controller.errors import InputError
from controller.sites.text import UNREADABLE

Key = tuple[str | int, ...]

MOST_CHARACTERS = 8_000_000
MOST_VALUES = 300_000
"""Counted with aliases expanded, so a few nested ones cannot fill the memory."""
MOST_DEPTH = 12

# Text pasted from a web page or a word processor has no-break spaces where YAML needs real ones.
_PASTED_SPACE = re.compile(r"(?:^|(?<=[:,-]))[ \u00a0]+", re.MULTILINE)


def _plain_spaces(run: re.Match[str]) -> str:
    return " " * len(run[0])


@dataclass
class Document:
    name: str
    data: Any = None
    lines: dict[Key, int] = field(default_factory=dict)

    @classmethod
    def parse(cls, text: str, name: str) -> "Document":
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"{name}: is over the limit of {MOST_CHARACTERS:,} characters.")
        document = cls(name)
        try:
            root = YAML(typ="safe", pure=True).compose(_PASTED_SPACE.sub(_plain_spaces, text))
        except MarkedYAMLError as error:
            line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
            hint = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
            raise InputError(f"{name}{line}: is not valid YAML: {error.problem}.{hint}") from error
        except (YAMLError, RecursionError) as error:
            raise InputError(f"{name}: is not a YAML text file.") from error
        if not isinstance(root, MappingNode):
            raise InputError(f"{name}: holds no settings. `motewatch init` writes an example.")
        document.data = document._plain(root, ())
        return document

    def locate(self, key: Key) -> str:
        """The file, line and key, such as `site.yaml, line 7, motes[2].at`."""
        known = key = self._as_written(key)
        while known and known not in self.lines:
            known = known[:-1]
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)
        line = f"line {self.lines[known]}" if known else ""
        return ", ".join(part for part in (self.name, line, path.lstrip(".")) if part)

    def _as_written(self, key: Key) -> Key:
        """The schema's names have underscores where the file may have hyphens."""
        written: Key = ()
        for part in key:
            spellings = [part, part.replace("_", "-")] if isinstance(part, str) else [part]
            written += (next((s for s in spellings if (*written, s) in self.lines), part),)
        return written

    def _plain(self, node: Node, key: Key) -> Any:
        self.lines.setdefault(key, node.start_mark.line + 1)
        if len(key) > MOST_DEPTH or len(self.lines) > MOST_VALUES:
            raise InputError(
                f"{self.locate(key[:1])}: with its aliases expanded, the file is over the limit "
                f"of {MOST_VALUES:,} values or {MOST_DEPTH} levels."
            )
        if isinstance(node, MappingNode):
            return self._mapping(node, key)
        if isinstance(node, SequenceNode):
            return [self._plain(item, (*key, index)) for index, item in enumerate(node.value)]
        if UNREADABLE in node.value:
            raise InputError(f"{self.locate(key)}: is not UTF-8 text. Save the file as UTF-8.")
        return None if str(node.tag).endswith(":null") else node.value.strip()

    def _mapping(self, node: MappingNode, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for name_node, value_node in node.value:
            name = str(name_node.value).strip().lower() if name_node.id == "scalar" else "?"
            repeated = name in mapping
            self.lines[(*key, name)] = name_node.start_mark.line + 1
            if repeated:
                raise InputError(f"{self.locate((*key, name))}: is given twice. Keep one.")
            mapping[name] = self._plain(value_node, (*key, name))
        merged = mapping.pop("<<", [])
        for source in merged if isinstance(merged, list) else [merged]:
            if not isinstance(source, dict):
                raise InputError(f"{self.locate((*key, '<<'))}: must refer to a mapping.")
            mapping = source | mapping
        return mapping
