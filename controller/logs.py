"""Logging that a flood of bad messages cannot drown."""

import logging
import threading
import time
from collections import Counter

_QUIET_SECONDS = 30.0


def configure_logging(level: str) -> None:
    logging.basicConfig(level=level.upper(), format="%(asctime)s %(levelname)s %(message)s")
    for chatty in ("alembic", "iotcore", "uvicorn"):
        logging.getLogger(chatty).setLevel(logging.WARNING)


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
