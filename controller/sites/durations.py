"""Durations as people write them: 500ms, 10s, 2h."""

import re

_SECONDS = {"ms": 0.001, "s": 1, "min": 60, "m": 60, "h": 3600, "d": 86400, "y": 31_557_600}


def parse_duration(text: object) -> float:
    """In seconds."""
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*([a-z]+)", str(text).strip().lower())
    if not found or found[2] not in _SECONDS:
        raise ValueError(
            f"'{text}' is not a duration. Write a number and its unit, "
            "such as 500ms, 10s, 5min, 2h, 30d or 1y"
        )
    seconds = float(found[1]) * _SECONDS[found[2]]
    if not 0.001 <= seconds <= 100 * _SECONDS["y"]:
        raise ValueError(f"'{text}' is not between 1ms and 100y")
    return seconds
