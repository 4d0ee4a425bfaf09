"""Network C with 512 particles, against Stone Soup on the same walks and readings."""

import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

import numpy as np

from controller.arrays import Floats, Random
from controller.filters.belief import Readings
from controller.policies.plans import Plan, policy_from
from controller.sites.site import load_site
from controller.tracking.planning import make_plan
from controller.tracking.setup import Setup
from controller.tracking.tracker import Tracker
from sensor_sim.bench.figures import Figure, Job, Target, Unmeasurable
from sensor_sim.bench.walks import Walk, walk

BASELINE = "Stone Soup"
_ABSENT = 'Stone Soup is not installed, so there is no baseline. Run: pip install ".[bench]"'

Step = Callable[[Floats], tuple[Callable[[], float], int]]
"""Takes what each mote would read. Returns a way to get the estimate, and the motes awake."""
Start = Callable[[], Step]


def measure(job: Job) -> Iterator[Figure]:
    setup, rng = load_site("network-c").setup, np.random.default_rng(0)
    plan = make_plan(setup)
    count, length = (2, 5) if job.quick else (20, 50)
    walks = [walk(setup.model, length, rng) for _ in range(count)]
    # Stone Soup has no recovery, so the bare filter is compared without ours.
    filters: list[Start] = [partial(filter_step, replace(setup, recovery=False), plan, rng)]
    managers: list[Start] = [partial(whole_step, setup, plan, rng)]
    if installed := find_spec("stonesoup") is not None:
        from sensor_sim.bench import stone_soup

        filters.append(partial(stone_soup.filter_step, setup))
        managers.append(partial(stone_soup.managed_step, setup))
    for name, starts, speed_up in (("filter", filters, 15), ("whole", managers, 20)):
        job.stage(f"{name} step")
        seconds, error, awake = _race(starts, walks).T.tolist()
        micro = [1e6 * each for each in seconds]
        yield _figure(f"{name}_step", "µs", micro, Target("speed-up", ">=", speed_up))
        yield _figure(f"{name}_squared_error", "m²", error)
        yield _figure(f"{name}_awake", "motes", awake)
    if not installed:
        raise Unmeasurable(_ABSENT)


def filter_step(setup: Setup, plan: Plan, rng: Random) -> Step:
    """Resample, move, and weigh by every mote's reading."""
    tracker = Tracker(setup, plan, policy_from(setup.model, plan, rng), 1, rng)
    motes = np.arange(len(setup.motes))
    runs = np.zeros_like(motes)

    def step(values: Floats) -> tuple[Callable[[], float], int]:
        tracker.predict()
        tracker.observe(Readings(runs, motes, values))
        return lambda: tracker.estimate()[0, 0], len(motes)

    return step


def whole_step(setup: Setup, plan: Plan, rng: Random) -> Step:
    """The filter's step on the awake motes' readings, with recovery, and a sleep for each."""
    tracker = Tracker(setup, plan, policy_from(setup.model, plan, rng), 1, rng)
    wake_in = np.ones((1, len(setup.motes)), dtype=np.int64)

    def step(values: Floats) -> tuple[Callable[[], float], int]:
        tracker.predict()
        wake_in[:] -= 1
        runs, motes = np.nonzero(wake_in == 0)
        if len(motes):
            tracker.observe(Readings(runs, motes, values[motes]))
            wake_in[0, motes] = 1 + tracker.sleeps(runs, motes, wake_in, 0)
        return lambda: tracker.estimate()[0, 0], len(motes)

    return step


def _race(starts: Sequence[Start], walks: Sequence[Walk]) -> Floats:
    """Each one's mean seconds, squared error and awake motes per step, (starts, 3).

    They take turns walk by walk, so that a busy machine slows all alike.
    """
    totals = np.zeros((len(starts), 3))
    for one in walks:
        for total, start in zip(totals, starts, strict=True):
            step = start()
            for position, values in zip(one.positions, one.values, strict=True):
                began = time.thread_time()
                estimate, awake = step(values)
                total += time.thread_time() - began, (estimate() - position[0]) ** 2, awake
    return totals / sum(len(one.positions) for one in walks)


def _figure(name: str, unit: str, both: list[float], target: Target | None = None) -> Figure:
    return Figure(name, unit, both[0], both[1] if len(both) > 1 else None, target)
