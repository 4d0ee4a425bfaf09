"""A mapping that any thread may go through while another changes it."""

import threading
from collections.abc import ItemsView, Iterator, MutableMapping, ValuesView
from typing import TypeVar

Value = TypeVar("Value")


class Register(MutableMapping[str, Value]):
    """Each change makes a new dict, so keys, values and items are those of one moment."""

    def __init__(self) -> None:
        self._entries: dict[str, Value] = {}
        self._changing = threading.Lock()

    def __getitem__(self, key: str) -> Value:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __setitem__(self, key: str, value: Value) -> None:
        with self._changing:
            self._entries = self._entries | {key: value}

    def __delitem__(self, key: str) -> None:
        with self._changing:
            entries = dict(self._entries)
            del entries[key]
            self._entries = entries

    def values(self) -> ValuesView[Value]:
        return self._entries.values()

    def items(self) -> ItemsView[str, Value]:
        return self._entries.items()
