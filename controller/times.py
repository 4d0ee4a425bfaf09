"""Times as they leave the service: UTC, ISO 8601, at a fixed width so that they sort as text."""

from datetime import UTC, datetime


def utc(seconds: float) -> datetime:
    # Rounded as the database rounds, or a live time could be a microsecond past its own row's.
    return datetime.fromtimestamp(round(seconds * 1e6) / 1e6, UTC)


def iso(seconds: float) -> str:
    return _written(utc(seconds), "milliseconds")


def exact_iso(time: datetime) -> str:
    """To the microsecond, as stored, so that a row's time can be given back as a range's end."""
    return _written(time, "microseconds")


def _written(time: datetime, precision: str) -> str:
    return time.isoformat(timespec=precision).replace("+00:00", "Z")
