"""The service's time."""

import time


class SteadyClock:
    """Seconds since the epoch as of the start, and from there on never jumping."""

    def __init__(self) -> None:
        self._offset = time.time() - time.monotonic()

    def __call__(self) -> float:
        return self._offset + time.monotonic()
