"""Show that reading a recording takes time and memory in proportion to its rows.

Usage: python scripts/measure_reading.py
"""

import tempfile
import time
import tracemalloc
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from controller.sites.recordings import read_recording
from controller.sites.site import load_site

SETUP = load_site("network-b").setup
IDS = list(SETUP.mote_index)


def long_lines(rows: int) -> Iterator[str]:
    yield "time,mote,value,x\n"
    for row, value in enumerate(np.random.default_rng(0).random(rows)):
        yield f"{1.7e9 + row / 10:.3f},{IDS[row % len(IDS)]},{value:.2f},{row % 20}.5\n"


def wide_lines(rows: int) -> Iterator[str]:
    """With ISO times, semicolons and decimal commas, which take longer."""
    yield ";".join(["time", "x", *IDS[:4]]) + "\n"
    for row, values in enumerate(np.random.default_rng(0).random((rows, 4))):
        numbers = ";".join(f"{value:.2f}" for value in (row % 20, *values)).replace(".", ",")
        yield f"{datetime.fromtimestamp(1.7e9 + row, UTC).isoformat()};{numbers}\n"


def read(path: Path) -> None:
    read_recording(path, IDS).in_steps(1.0, SETUP.model.sensing, len(IDS), 1)


def measure(path: Path) -> tuple[float, int]:
    """CPU seconds, and peak bytes from a second run, since tracing slows it."""
    started = time.process_time()
    read(path)
    seconds = time.process_time() - started
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "walk.csv")
        for form, lines in (("long", long_lines), ("wide", wide_lines)):
            for rows in (10_000, 100_000, 1_000_000):
                with path.open("w") as file:
                    file.writelines(lines(rows))
                seconds, peak = measure(path)
                each = f"{1e6 * seconds / rows:5.1f} µs and {peak / rows:4.0f} bytes a row"
                print(f"{form} {rows:>9,} rows: {each}", flush=True)


if __name__ == "__main__":
    main()
