"""The controller's memory after a million readings, beside that after the first tenth of them."""

import time
from collections.abc import Iterator
from contextlib import closing

from sensor_sim.bench import rig
from sensor_sim.bench.figures import Figure, Job, Target, Unmeasurable
from sensor_sim.bench.hall import served_hall
from sensor_sim.bench.load import Load
from sensor_sim.bench.processes import megabytes
from sensor_sim.bench.replies import SHORT_STEP

BASELINE = "the first 100,000 readings"
_GIVE_UP_AFTER = 600.0


def measure(job: Job) -> Iterator[Figure]:
    total = 200 if job.quick else 1_000_000
    site = served_hall(job.folder, job.policies[0], SHORT_STEP, job.quick)
    end = time.monotonic() + _GIVE_UP_AFTER
    used, counted = [], []
    with (
        rig.mosquitto(job.folder) as broker,
        rig.controller([site], broker, job.folder) as served,
        closing(Load(broker, site.id, site.setup)) as load,
    ):
        for goal in range(total // 10, total + 1, total // 10):
            job.stage(f"{goal:,} readings")
            load.saturate(goal - load.sent, end - time.monotonic())
            if load.sent < goal:
                raise Unmeasurable(f"Only {load.sent:,} readings were answered in time.")
            served.wait_until_stored()
            used.append(megabytes("VmRSS", served.pid))
            counted.append(served.metric("readings_total"))
    yield Figure("readings", "", counted[-1], counted[0])
    yield Figure("memory", "MB", max(used[1:]), used[0], Target("ratio", "<=", 1.1))
    stored = sum(path.stat().st_size for path in job.folder.glob("bench.db*"))
    yield Figure("database_per_reading", "bytes", stored / total)
