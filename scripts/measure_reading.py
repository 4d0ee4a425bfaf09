"""Show that reading a recording takes time and memory in proportion to its rows.

Usage: python scripts/measure_reading.py
"""

import resource
import sys
import tempfile
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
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


def measure(path: Path) -> tuple[float, int]:
    """CPU seconds, and the bytes by which the peak memory of a fresh process grows."""
    before = resource.getrusage(resource.RUSAGE_SELF)
    read_recording(path, IDS).in_steps(1.0, SETUP.model.sensing, len(IDS), 1)
    after = resource.getrusage(resource.RUSAGE_SELF)
    unit = 1 if sys.platform == "darwin" else 1024
    return after.ru_utime - before.ru_utime, unit * (after.ru_maxrss - before.ru_maxrss)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "walk.csv")
        for form, lines in (("long", long_lines), ("wide", wide_lines)):
            for rows in (100_000, 300_000, 1_000_000):
                with path.open("w") as file:
                    file.writelines(lines(rows))
                with ProcessPoolExecutor(1) as fresh:
                    seconds, peak = fresh.submit(measure, path).result()
                each = f"{1e6 * seconds / rows:5.1f} µs and {peak / rows:4.0f} bytes a row"
                print(f"{form} {rows:>9,} rows: {each}", flush=True)


if __name__ == "__main__":
    main()
