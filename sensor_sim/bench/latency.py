"""From a step's last reading to its last reply, at 1,000 readings a second.

Once with nothing else to do, and once while the same controller plans a second site and streams
a long track as CSV. The echo gets the same readings half a step later, so it meets the same
machine.
"""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import numpy as np

from controller.sites.site import Site
from sensor_sim.bench import rig
from sensor_sim.bench.figures import Figure, Job, Target, Unmeasurable
from sensor_sim.bench.hall import hall, served_hall
from sensor_sim.bench.history import TRACK, empty_database, grow
from sensor_sim.bench.load import Load

BASELINE = "a bare paho echo"
_STEP, _SPREAD = 0.1, 0.02
_WARM_UP = 10


def measure(job: Job) -> Iterator[Figure]:
    steps, points = (2, 2000) if job.quick else (600, 500_000)
    site = served_hall(job.folder, job.policies[0], _STEP, job.quick)
    with rig.mosquitto(job.folder) as broker, rig.echo(broker, job.folder):
        job.stage("alone")
        database = empty_database(rig.database_in(job.folder))
        grow(database, 0, points, site.id)
        database.dispose()
        with rig.controller([site], broker, job.folder):
            yield from _delays("alone", site, broker, steps)

        job.stage("while solving and exporting")
        slow_to_plan = hall(job.folder, 50, 40, 250, "qmdp", name="yard", costs="learning")
        with rig.controller([site, slow_to_plan], broker, job.folder) as served:
            with _exporting(served, site) as rows_a_second:
                figures = list(_delays("busy", site, broker, steps))
            if '"policy":true' in served.text("/readyz"):
                raise Unmeasurable("The second site was planned before the last step was timed.")
        yield from figures
        yield Figure("busy_export", "rows/s", rows_a_second())


def _delays(name: str, site: Site, broker: int, steps: int) -> Iterator[Figure]:
    end = time.monotonic() + 30 + 2 * steps * _STEP
    seconds: list[tuple[float, float]] = []
    warm_up = min(_WARM_UP, steps)
    with (
        closing(Load(broker, site.id, site.setup)) as ours,
        closing(Load(broker, "echo", site.setup)) as echoed,
    ):
        began = time.monotonic()
        while len(seconds) < warm_up + steps and time.monotonic() < end:
            seconds.append((ours.one_step(0, _SPREAD), echoed.one_step(_STEP / 2, _SPREAD)))
        took = time.monotonic() - began
    delays = 1000 * np.array(seconds[warm_up:] or seconds)
    median, p99, worst = np.percentile(delays, [50, 99, 100], axis=0).tolist()
    # It falls under 1,000 if replies are so late that the motes miss steps.
    yield Figure(f"{name}_readings", "/s", ours.sent / took, echoed.sent / took)
    yield Figure(f"{name}_median", "ms", *median)
    yield Figure(f"{name}_p99", "ms", p99[0], p99[1], Target("excess", "<=", 10))
    yield Figure(f"{name}_worst", "ms", *worst)


@contextmanager
def _exporting(served: rig.Controller, site: Site) -> Iterator[Callable[[], float]]:
    """Download the track again and again. Yields a way to get the rate afterwards."""
    stop = threading.Event()
    path = f"/api/v1/sites/{site.id}/tracks/{TRACK}/points?format=csv"

    def export() -> float:
        began, rows = time.monotonic(), 0
        while not (stop.is_set() and rows):
            with served.get(path) as response:
                if response.status != 200:
                    raise Unmeasurable(f"The export was refused with status {response.status}.")
                while (chunk := response.read1(1 << 20)) and not (stop.is_set() and rows):
                    rows += chunk.count(b"\n")
        return rows / (time.monotonic() - began)

    with ThreadPoolExecutor(1) as thread:
        try:
            yield thread.submit(export).result
        finally:
            stop.set()
