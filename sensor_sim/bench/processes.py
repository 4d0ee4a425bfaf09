"""Work in a process of its own, and what the system says of a process."""

import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from sensor_sim.bench.figures import Unmeasurable
from sensor_sim.tradeoff.workers import workers

Result = TypeVar("Result")


def in_child(work: Callable[[], Result], within: float) -> Result:
    """Raises TimeoutError, and ends the child, after `within` seconds."""
    with workers(1) as pool:
        return pool.submit(work).result(within)


def megabytes(field: str, process: int | str = "self") -> float:
    """VmRSS is the memory in use, and VmHWM its peak."""
    return int(_read(process, "status").partition(f"{field}:")[2].split()[0]) * 1024 / 1e6


def cpu_seconds(process: int) -> float:
    user, system = _read(process, "stat").rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def stolen_seconds() -> float:
    """Per core, since boot: how long a virtual machine's host has kept it waiting."""
    with suppress(OSError):
        ticks = int(Path("/proc/stat").read_text().split()[8])
        return ticks / os.sysconf("SC_CLK_TCK") / (os.cpu_count() or 1)
    return 0.0


def _read(process: int | str, name: str) -> str:
    try:
        return Path(f"/proc/{process}/{name}").read_text()
    except OSError as error:
        raise Unmeasurable(
            "Memory and CPU time are read from /proc, which only Linux has."
        ) from error
