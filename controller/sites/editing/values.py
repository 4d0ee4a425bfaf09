"""A site as plain data: how its keys are spelt, and when a file says what the data says."""

from collections.abc import Collection, Mapping
from typing import Any

from pydantic import TypeAdapter

from controller.sites.document import MOST_DEPTH, Document, Key
from controller.sites.schema.section import SiteProblem, field_name
from controller.sites.text import UNREADABLE

_TEXTS = ("id", "name", "tag", "topic", "value", "availability", "file", "fitted")
_BOOLEAN = TypeAdapter(bool)


def has_users_keys(key: Key) -> bool:
    """Whether the keys of a mapping here are data, and not the schema's."""
    return key[-2:] in (("motion", "rooms"), ("motion", "moves"))


def holds_text(key: Key) -> bool:
    """Whether a value here is text even if it looks like a number."""
    return bool(key) and key[-1] in _TEXTS and not has_users_keys(key[:-1])


def _is_kind(key: Key) -> bool:
    return key[-1] == "kind" and not has_users_keys(key[:-1])


def folded(name: str, among: Collection[str], key: Key) -> str:
    """Equal for two spellings of a key. If a mapping has both, they stay two for the schema."""
    name = name.lower()
    return name if has_users_keys(key) or field_name(name) in among else field_name(name)


def by_folded_key(mapping: Mapping[str, Any], key: Key) -> dict[str, Any]:
    return {folded(name, mapping, key): value for name, value in mapping.items()}


def canonical(document: Document) -> dict[str, Any]:
    def spelt(value: Any, key: Key, written: Key) -> Any:
        if isinstance(value, list):
            return [spelt(item, (*key, n), (*written, n)) for n, item in enumerate(value)]
        if not isinstance(value, dict):
            return value.lower() if value and _is_kind(key) else value
        mapping = {}
        for name, item in value.items():
            own, at = folded(name, value, key), (*written, name)
            shown = document.capitals.get(at, own) if has_users_keys(key) else own
            mapping[shown] = spelt(item, (*key, own), at)
        return mapping

    return spelt(document.data, (), ())


def tidied(value: Any, key: Key = ()) -> Any:
    """An editor's data as dicts and lists with canonical keys, if a file can hold it."""
    if len(key) > MOST_DEPTH:
        raise SiteProblem(key[:1], f"is over the limit of {MOST_DEPTH} levels.")
    if isinstance(value, Mapping):
        return _tidied_mapping(value, key)
    if isinstance(value, list | tuple):
        return [tidied(item, (*key, n)) for n, item in enumerate(value)]
    if isinstance(value, str):
        return _readable(value, key)
    if value is None or isinstance(value, int | float):
        return value
    raise SiteProblem(key, "must be text, a number, true or false.")


def _tidied_mapping(given: Mapping[Any, Any], key: Key) -> dict[str, Any]:
    names = [_readable(str(name), key).strip() for name in given]
    among, seen, mapping = {name.lower() for name in names}, set(), {}
    for name, value in zip(names, given.values(), strict=True):
        if name == "<<":
            raise SiteProblem((*key, name), "cannot be a key: YAML takes it for a merge.")
        if (own := folded(name, among, key)) in seen:
            raise SiteProblem((*key, name), "is given twice. Keep one.")
        seen.add(own)
        mapping[name if has_users_keys(key) else own] = tidied(value, (*key, own))
    return mapping


def _readable(text: str, key: Key) -> str:
    if UNREADABLE in text or text.encode(errors="replace").decode() != text:
        raise SiteProblem(key, "has a broken character. Type it again.")
    return text


def as_text(scalar: str | float) -> str:
    if isinstance(scalar, bool):
        return str(scalar).lower()
    if isinstance(scalar, float):
        return repr(float(scalar) + 0).removesuffix(".0")
    return str(scalar)


def as_read(value: Any) -> Any:
    """What `Document` gives once the value has been written."""
    if isinstance(value, dict):
        return {name.lower(): as_read(item) for name, item in value.items()}
    if isinstance(value, list):
        return [as_read(item) for item in value]
    return None if value is None else as_text(value).strip()


def same(read: Any, wanted: Any, key: Key = ()) -> bool:
    """Whether what was read from a file means the value that is wanted."""
    if isinstance(read, dict) and isinstance(wanted, dict):
        read, wanted = by_folded_key(read, key), by_folded_key(wanted, key)
        return read.keys() == wanted.keys() and all(
            same(value, wanted[name], (*key, name)) for name, value in read.items()
        )
    if isinstance(read, list) and isinstance(wanted, list):
        return len(read) == len(wanted) and all(
            same(item, wanted[n], (*key, n)) for n, item in enumerate(read)
        )
    if isinstance(read, str) and isinstance(wanted, str | int | float):
        return read == as_text(wanted).strip() or _spelt_otherwise(read, wanted, key)
    return read is None and wanted is None


def _spelt_otherwise(read: str, wanted: str | float, key: Key) -> bool:
    if isinstance(wanted, str):
        return _is_kind(key) and read.lower() == wanted.strip().lower()
    try:
        meant = _BOOLEAN.validate_python(read) if isinstance(wanted, bool) else float(read)
    except ValueError:
        return False
    return meant == wanted and not holds_text(key)
