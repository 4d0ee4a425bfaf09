"""Logging that a flood of bad messages cannot drown."""

import json
import logging
import threading
import time
from collections import Counter
from datetime import UTC, datetime

_QUIET_SECONDS = 30.0


def configure_logging(level: str, form: str = "text") -> None:
    """`level` is for our own lines. Libraries, which might quote a secret, only get to warn."""
    handler = logging.StreamHandler()
    text = logging.Formatter("%(asctime)s %(levelname)s %(message)s")
    handler.setFormatter(_JsonLines() if form == "json" else text)
    ours = logging.getLevelNamesMapping()[level.upper()]
    logging.basicConfig(level=max(ours, logging.WARNING), handlers=[handler])
    logging.getLogger("controller").setLevel(ours)
    logging.captureWarnings(True)


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


class Throttled:
    """Logs the first line of each kind, then at most one every 30 s, with a count of the rest.

    The kinds must come from a fixed set, since each is remembered.
    """

    def __init__(self, logger: logging.Logger) -> None:
        self._logger = logger
        self._lock = threading.Lock()
        self._quiet_until: dict[str, float] = {}
        self._held_back: Counter[str] = Counter()

    def log(self, kind: str, message: str, level: int = logging.WARNING) -> None:
        now = time.monotonic()
        with self._lock:
            if now < self._quiet_until.get(kind, now):
                self._held_back[kind] += 1
                return
            self._quiet_until[kind] = now + _QUIET_SECONDS
            more = self._held_back.pop(kind, 0)
        self._logger.log(level, "%s%s", message, f" ({more} more like it)" if more else "")
