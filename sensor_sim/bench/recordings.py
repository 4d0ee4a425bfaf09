"""Reading a recording of a million rows and cutting it into steps, beside one of 100,000."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from controller.sites.recordings import read_recording
from controller.sites.site import load_site
from sensor_sim.bench.figures import Figure, Job
from sensor_sim.bench.processes import in_child, megabytes

BASELINE = "100,000 rows"
_SITE = "network-b"
_MOTES = ["m1", "m2", "m3", "m4"]
_GIVE_UP_AFTER = 400.0


def measure(job: Job) -> Iterator[Figure]:
    rows, path = 100 if job.quick else 1_000_000, job.folder / "walk.csv"
    for form, lines in (("long", _long_lines), ("wide", _wide_lines)):
        job.stage(form)
        costs = []
        for count in (rows, rows // 10):
            with path.open("w", encoding="utf-8") as file:
                file.writelines(lines(count))
            read = partial(cost_of_reading, path)
            costs.append(np.divide(read() if job.quick else in_child(read, _GIVE_UP_AFTER), count))
        microseconds, bytes_ = (1e6 * np.transpose(costs)).tolist()
        yield Figure(f"{form}_time_per_row", "µs", *microseconds)
        yield Figure(f"{form}_memory_per_row", "bytes", *bytes_)


def cost_of_reading(path: Path) -> tuple[float, float]:
    """CPU seconds, and the megabytes by which the process's peak memory grows."""
    setup = load_site(_SITE).setup
    ids = list(setup.mote_index)
    began, peak = time.process_time(), megabytes("VmHWM")
    read_recording(path, ids).in_steps(1.0, setup.model.sensing, len(ids), 1)
    return time.process_time() - began, megabytes("VmHWM") - peak


def _long_lines(rows: int) -> Iterator[str]:
    yield "time,mote,value,x\n"
    for row, value in enumerate(np.random.default_rng(0).random(rows)):
        yield f"{1.7e9 + row / 10:.3f},{_MOTES[row % len(_MOTES)]},{value:.2f},{row % 20}.5\n"


def _wide_lines(rows: int) -> Iterator[str]:
    """With ISO times, semicolons and decimal commas, which take longer."""
    yield ";".join(["time", "x", *_MOTES]) + "\n"
    for row, values in enumerate(np.random.default_rng(0).random((rows, len(_MOTES)))):
        numbers = ";".join(f"{value:.2f}" for value in (row % 20, *values)).replace(".", ",")
        yield f"{datetime.fromtimestamp(1.7e9 + row, UTC).isoformat()};{numbers}\n"
