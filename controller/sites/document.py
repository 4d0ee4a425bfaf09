"""YAML as plain dicts, lists and text, with the line that each value came from.

Every scalar stays text until the schema says what it is, so that ids such as 0101, 1e3 or `no`
survive. Keys are folded to lower case.
"""

import re
from dataclasses import dataclass, field
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.events import AliasEvent
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from controller.errors import InputError
from controller.sites.text import UNREADABLE

Key = tuple[str | int, ...]

MOST_CHARACTERS = 8_000_000
MOST_VALUES = 300_000
"""Counted with aliases expanded, so a few nested ones cannot fill the memory."""
MOST_DEPTH = 12
_OVER = "with its aliases expanded, the file is over the limit of {:,} {}."
_TOO_MANY = _OVER.format(MOST_VALUES, "values")
_TOO_DEEP = _OVER.format(MOST_DEPTH, "levels")
_TOO_LONG = _OVER.format(MOST_CHARACTERS, "characters")
_COMMENT = re.compile(r"(?<!\S)#.*")

# Text pasted from a web page or a word processor has no-break spaces where YAML needs real ones.
_PASTED_SPACE = re.compile(r"(?:^|(?<=[:,-]))[ \u00a0]+", re.MULTILINE)


def _plain_spaces(run: re.Match[str]) -> str:
    return " " * len(run[0])


def _fewest_values(text: str) -> int:
    """By punctuation alone, since parsing as many values as are allowed takes many seconds."""
    bare = _COMMENT.sub("", text).replace("\n", " ")
    return bare.count(" - ") + max(bare.count(","), bare.count(": "), bare.count("? "))


class _TooMany(YAMLError):
    pass


class Alias(Node):
    """A use of an anchor, at its own place in the text. Its `value` is the anchored node."""

    id = "alias"


class _CountingComposer(Composer):
    """Stops at the limit, rather than reading the rest of the file first."""

    def __init__(self, loader: Any = None) -> None:
        super().__init__(loader)
        self.warn_double_anchors = False  # YAML allows it: the later one counts.
        self._values = 0

    def compose_node(self, parent: Node | None, index: object) -> Any:
        self._values += index is not None  # Keys have none.
        if self._values > MOST_VALUES:
            raise _TooMany
        event = self.parser.peek_event()
        node = super().compose_node(parent, index)
        if isinstance(event, AliasEvent):
            return Alias(node.tag, node, event.start_mark, event.end_mark)
        return node


def _compose(text: str) -> Any:
    if _fewest_values(text) > MOST_VALUES:
        raise _TooMany
    yaml = YAML(typ="safe", pure=True)
    yaml.Composer = _CountingComposer
    return yaml.compose(_PASTED_SPACE.sub(_plain_spaces, text) if "\u00a0" in text else text)


def _meant(node: Node) -> Node:
    return node.value if isinstance(node, Alias) else node


def written_key(node: Node) -> str:
    node = _meant(node)
    return _whole(node.value).strip() if isinstance(node.value, str) else "?"


def _whole(text: str) -> str:
    """JSON writes an emoji as two escapes, which YAML leaves as halves."""
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def merged(sources: Any) -> dict[str, Any]:
    """What a `<<` key with this value gives. Of several mappings, the first counts most."""
    listed = sources if isinstance(sources, list) else [sources]
    return {name: value for source in reversed(listed) for name, value in source.items()}


@dataclass
class Document:
    name: str
    data: Any = None
    lines: dict[Key, int] = field(default_factory=dict)
    _characters: int = 0
    root: Any = None
    """The parser's tree, whose marks say where in the text each value is."""
    capitals: dict[Key, str] = field(default_factory=dict)
    """The keys that were not written in lower case, as they were."""

    @classmethod
    def parse(cls, text: str, name: str) -> "Document":
        if len(text) > MOST_CHARACTERS:
            raise InputError(f"{name}: is over the limit of {MOST_CHARACTERS:,} characters.")
        document = cls(name)
        try:
            root = _compose(text)
        except _TooMany as error:
            raise InputError(f"{name}: {_TOO_MANY}") from error
        except RecursionError as error:
            raise InputError(f"{name}: {_TOO_DEEP}") from error
        except MarkedYAMLError as error:
            line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
            hint = " Indent with spaces, not tabs." if "\\t" in str(error.problem) else ""
            raise InputError(f"{name}{line}: is not valid YAML: {error.problem}.{hint}") from error
        # The library lets an unknown %YAML version or an escape such as \UFFFFFFFF raise these.
        except (YAMLError, AssertionError, ValueError, OverflowError) as error:
            raise InputError(f"{name}: is not a YAML text file.") from error
        if not isinstance(root, MappingNode):
            raise InputError(f"{name}: holds no settings. `motewatch init` writes an example.")
        document.root, document.data = root, document._plain(root, ())
        return document

    def value_of(self, node: Node) -> Any:
        return Document(self.name)._plain(node, ())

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
        node = _meant(node)
        self.lines.setdefault(key, node.start_mark.line + 1)
        if len(key) > MOST_DEPTH or len(self.lines) > MOST_VALUES:
            problem = _TOO_DEEP if len(key) > MOST_DEPTH else _TOO_MANY
            raise InputError(f"{self.locate(key[:1])}: {problem}")
        if isinstance(node, MappingNode):
            return self._mapping(node, key)
        if isinstance(node, SequenceNode):
            return [self._plain(item, (*key, index)) for index, item in enumerate(node.value)]
        text = self._text(node, key)
        return None if str(node.tag).endswith(":null") else text

    def _text(self, node: Node, key: Key) -> str:
        self._characters += len(node.value)
        if self._characters > MOST_CHARACTERS:
            raise InputError(f"{self.locate(key[:1])}: {_TOO_LONG}")
        if UNREADABLE in (text := _whole(node.value)):
            raise InputError(f"{self.locate(key)}: is not UTF-8 text. Save the file as UTF-8.")
        return text.strip()

    def _mapping(self, node: MappingNode, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for name_node, value_node in node.value:
            word = _meant(name_node)
            written = self._text(word, key) if isinstance(word.value, str) else "?"
            if (name := written.lower()) != written:
                self.capitals[(*key, name)] = written
            repeated = name in mapping
            self.lines[(*key, name)] = name_node.start_mark.line + 1
            if repeated:
                raise InputError(f"{self.locate((*key, name))}: is given twice. Keep one.")
            mapping[name] = self._plain(value_node, (*key, name))
        sources = mapping.pop("<<", [])
        sources = sources if isinstance(sources, list) else [sources]
        if not all(isinstance(source, dict) for source in sources):
            raise InputError(f"{self.locate((*key, '<<'))}: must refer to a mapping.")
        return merged(sources) | mapping
