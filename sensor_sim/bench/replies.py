"""Replies a second on Mosquitto, with filter, policy, journal and SQLite all at work."""

import statistics
import time
from collections.abc import Callable, Iterator
from contextlib import closing

from sensor_sim.bench import rig
from sensor_sim.bench.figures import Figure, Job, Target, Unmeasurable
from sensor_sim.bench.hall import served_hall
from sensor_sim.bench.load import Load

BASELINE = "a bare paho echo"
_MOST_READINGS = 500_000
SHORT_STEP = 0.02
"""So that 100 motes may send 50,000 readings a second, of which the filter weighs 15,000."""


def measure(job: Job) -> Iterator[Figure]:
    rounds, seconds = (1, 0.1) if job.quick else (3, 4.0)
    with rig.mosquitto(job.folder) as broker, rig.echo(broker, job.folder):
        for policy in job.policies:
            job.stage(policy)
            (folder := job.folder / policy).mkdir()
            site = served_hall(folder, policy, SHORT_STEP, job.quick)
            with (
                rig.controller([site], broker, folder) as served,
                closing(Load(broker, site.id, site.setup)) as ours,
                closing(Load(broker, "echo", site.setup)) as echoed,
            ):
                rates = [
                    (_rate(ours, seconds, served.wait_until_stored), _rate(echoed, seconds))
                    for _ in range(rounds)
                ]
                if served.metric("readings_total") != ours.sent:
                    raise Unmeasurable("The controller did not count every reading as new.")
            value, baseline = map(statistics.median, zip(*rates, strict=True))
            yield Figure(f"{policy}_replies", "/s", value, baseline, Target("ratio", ">=", 0.5))


def _rate(load: Load, seconds: float, finish: Callable[[], None] = lambda: None) -> float:
    """The clock runs until the last row is stored, so that no work can be put off."""
    began = time.perf_counter()
    replies = load.saturate(_MOST_READINGS, seconds)
    finish()
    return replies / (time.perf_counter() - began)
