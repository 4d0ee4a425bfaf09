"""Opening a text file in whatever encoding it was saved."""

import codecs
import io
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from controller.errors import InputError

UNREADABLE = "\ufffd"
"""Stands for a byte of some legacy code page. Which page cannot be told, so none is guessed."""


def open_text(path: Path) -> TextIO:
    try:
        file = path.open("rb")
        # Peeking, unlike opening twice, works on a pipe too.
        return io.TextIOWrapper(file, _encoding(file.peek(4)[:4]), errors="replace")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}).") from error


@dataclass(frozen=True)
class Encoding:
    """Turns a file's bytes into text and back with nothing lost, not even an unreadable byte."""

    codec: str = "utf-8"
    mark: bytes = b""

    @classmethod
    def of(cls, content: bytes) -> "Encoding":
        for codec in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be", "utf-8"):
            if content.startswith(mark := "\ufeff".encode(codec)):
                return cls(codec, mark)
        return cls(_encoding(content[:4]).removesuffix("-sig"))

    def decode(self, content: bytes) -> str:
        """What is unreadable becomes a lone surrogate."""
        return content.removeprefix(self.mark).decode(self.codec, self._errors)

    def encode(self, text: str) -> bytes:
        return self.mark + text.encode(self.codec, self._errors)

    @property
    def _errors(self) -> str:
        return "surrogateescape" if self.codec == "utf-8" else "surrogatepass"


def is_blank(content: bytes) -> bool:
    return not content.decode(_encoding(content[:4]), "replace").strip()


def _encoding(head: bytes) -> str:
    if head in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if head[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    if b"\0" in head[:2]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return "utf-8-sig"
