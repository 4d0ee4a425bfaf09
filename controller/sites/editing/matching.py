"""Which item of a list before an edit is which item after it."""

from bisect import bisect_left
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Sequence
from typing import Any

from controller.sites.document import Key
from controller.sites.editing.values import as_text
from controller.sites.schema.section import field_name

_NAMING = ("id", "name")


def origins(old: Sequence[Any], new: Sequence[Any], key: Key) -> list[int | None]:
    """For each new item, its index in the old list, if it was there."""
    before, after = [_essence(item) for item in old], [_essence(item) for item in new]
    by_place = key[-1] == "db" or all(isinstance(each, float) for each in before + after)
    if by_place and len(old) == len(new):
        return list(range(len(new)))
    found: dict[int, int] = {}
    if len(old) == len(new):
        found = {n: n for n in range(len(new)) if before[n] == after[n]}
    for mark in (lambda essence: essence, _name, _all_but_name):
        _pair_equals(before, after, mark, found)
    _pair_alike(before, after, found)
    _pair_by_place(len(old), len(new), found)
    return [found.get(n) for n in range(len(new))]


def unmoved(order: Sequence[int]) -> set[int]:
    """As many of these indexes as are still in rising order."""
    ends: list[int] = []
    previous: dict[int, int | None] = {}
    for index in order:
        length = bisect_left(ends, index)
        previous[index] = ends[length - 1] if length else None
        ends[length : length + 1] = [index]
    kept, last = set(), ends[-1] if ends else None
    while last is not None:
        kept.add(last)
        last = previous[last]
    return kept


def _essence(value: Any, name: str = "") -> Hashable:
    """Equal for values that differ only in spelling."""
    if isinstance(value, dict):
        named = ((field_name(key.lower()), item) for key, item in value.items())
        return frozenset((key, _essence(item, key)) for key, item in named)
    if isinstance(value, list):
        return tuple(map(_essence, value))
    if value is None:
        return ""
    text = as_text(value).strip()
    try:
        return text if name in _NAMING else float(text)
    except ValueError:
        return text.lower()


def _name(essence: Hashable) -> Hashable:
    keys = dict(essence) if isinstance(essence, frozenset) else {}
    return next((keys[name] for name in _NAMING if name in keys), None)


def _all_but_name(essence: Hashable) -> Hashable:
    if not isinstance(essence, frozenset):
        return None
    return frozenset(part for part in essence if part[0] not in _NAMING) or None


def _pair_equals(
    before: list[Hashable],
    after: list[Hashable],
    mark: Callable[[Hashable], Hashable],
    found: dict[int, int],
) -> None:
    waiting: defaultdict[Hashable, deque[int]] = defaultdict(deque)
    for index in sorted(set(range(len(before))) - set(found.values())):
        waiting[mark(before[index])].append(index)
    waiting.pop(None, None)
    for n, essence in enumerate(after):
        if n not in found and (equals := waiting.get(mark(essence))):
            found[n] = equals.popleft()


def _pair_alike(before: list[Hashable], after: list[Hashable], found: dict[int, int]) -> None:
    """By a part that only one old item had, such as its position, its topic or a corner."""
    owners = defaultdict(list)
    for index, essence in enumerate(before):
        for part in _parts(essence):
            owners[part].append(index)
    taken = set(found.values())
    for n in (n for n in range(len(after)) if n not in found):
        sole = (owners[part][0] for part in _parts(after[n]) if len(owners[part]) == 1)
        if votes := Counter(sorted(index for index in sole if index not in taken)):
            found[n] = votes.most_common(1)[0][0]
            taken.add(found[n])


def _parts(essence: Hashable) -> set[Hashable]:
    if isinstance(essence, tuple):
        return {part for part in essence if isinstance(part, tuple)}
    return set(essence) if isinstance(essence, frozenset) else set()


def _pair_by_place(old_count: int, new_count: int, found: dict[int, int]) -> None:
    """It may have been both renamed and redrawn, and a comment had better stay than go."""
    left = set(range(old_count)) - set(found.values())
    index = -1
    for n in range(new_count):
        if n not in found and index + 1 in left:
            found[n] = index + 1
            left.remove(index + 1)
        index = found.get(n, index)
