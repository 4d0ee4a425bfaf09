"""A site file as plain dicts and lists."""

from typing import Any

from controller.sites.schema.section import field_name

Data = dict[str, Any]


def without(section: Data | None, *keys: str) -> Data:
    """A copy. The file may spell a key with hyphens, and leave a section empty."""
    return {key: value for key, value in (section or {}).items() if field_name(key) not in keys}


def updated(section: Data | None, changes: Data) -> Data:
    """A copy, in which the keys that it had keep their place and their spelling."""
    spelt = {field_name(key): key for key in section or {}}
    return (section or {}) | {spelt.get(key, key): value for key, value in changes.items()}
