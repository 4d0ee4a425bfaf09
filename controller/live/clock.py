"""A site's time: the wall clock's as of the start, and from there on never jumping."""

import time


class SteadyClock:
    def __init__(self) -> None:
        self._origin = time.time() - elapsed()

    def __call__(self) -> float:
        """Seconds since the epoch."""
        return self._origin + elapsed()

    @property
    def offset(self) -> float:
        """Seconds by which it is ahead of the wall clock."""
        return self() - time.time()

    def start_after(self, stored: float) -> float:
        """Stored times are keys, so they must not run backwards across a restart.

        Returns the seconds by which this put the clock forward.
        """
        shift = max(stored - self(), 0)
        self._origin += shift
        return shift


def elapsed() -> float:
    # Linux's monotonic clock stands still while the machine is suspended. The motes' do not.
    if hasattr(time, "CLOCK_BOOTTIME"):
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    return time.monotonic()
