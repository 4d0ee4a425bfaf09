"""Work in a process of its own, and what the system says of a process."""

from collections.abc import Callable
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
    try:
        status = Path(f"/proc/{process}/status").read_text()
    except OSError as error:
        raise Unmeasurable("Memory is read from /proc, which only Linux has.") from error
    return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6
