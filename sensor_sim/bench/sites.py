"""What a site costs in ordinary use, for sizing: 50 sites in one process, beside one alone.

Each has 1,000 cells, steps of a second, an object on it, and 100 motes that keep their sleeps.
"""

import time
import timeit
from collections.abc import Iterator
from contextlib import ExitStack, closing

from sensor_sim.bench import rig
from sensor_sim.bench.figures import Figure, Job
from sensor_sim.bench.hall import served_hall
from sensor_sim.bench.load import Load
from sensor_sim.bench.processes import cpu_seconds, megabytes

BASELINE = "one site"


def measure(job: Job) -> Iterator[Figure]:
    count, steps, step = (2, 2, 0.1) if job.quick else (50, 60, 1.0)
    with ExitStack() as stack:
        broker = stack.enter_context(rig.mosquitto(job.folder))
        job.stage("planning")
        groups = [_serve(job, size, step, broker, stack) for size in (count, 1)]
        everyone = [load for _, loads in groups for load in loads]

        def spent_after(steps: int) -> list[tuple[float, int]]:
            for _ in range(steps):
                time.sleep(step - time.time() % step)
                for load in everyone:
                    load.wake()
                for load in everyone:
                    load.fall_asleep()
            return [(cpu_seconds(one.pid), sum(x.sent for x in loads)) for one, loads in groups]

        job.stage("stepping")
        before, after = spent_after(2), spent_after(steps)
        cpu, readings = [], []
        for start, end, size in zip(before, after, (count, 1), strict=True):
            cpu.append(1000 * (end[0] - start[0]) / size / steps)
            readings.append((end[1] - start[1]) / size / steps)
        memory = [megabytes("VmRSS", served.pid) for served, _ in groups]
        scrape = [_scrape_time(served) for served, _ in groups]
    yield Figure("sites", "", count, 1)
    yield Figure("readings_per_site_and_step", "", readings[0], readings[1])
    yield Figure("cpu_per_site_and_step", "ms", cpu[0], cpu[1])
    yield Figure("memory", "MB", memory[0], memory[1])
    yield Figure("scrape", "ms", scrape[0], scrape[1])


def _scrape_time(served: rig.Controller) -> float:
    return 1000 * min(timeit.repeat(lambda: served.text("/metrics"), number=1, repeat=3))


def _serve(
    job: Job, count: int, step: float, broker: int, stack: ExitStack
) -> tuple[rig.Controller, list[Load]]:
    (folder := job.folder / str(count)).mkdir()
    sites = [
        served_hall(folder, job.policies[0], step, job.quick, f"hall-{number}-of-{count}")
        for number in range(count)
    ]
    served = stack.enter_context(rig.controller(sites, broker, folder))
    rig.wait_for(lambda: '"policy":true' in served.text("/readyz"), "every site's policy")
    return served, [stack.enter_context(closing(Load(broker, s.id, s.setup))) for s in sites]
