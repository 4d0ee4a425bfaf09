"""Keeping watch over an empty site.

Where there is no gate sensor, the motes that sense an entrance best are its sentries, and take
turns. How often they must look to meet the site's detection delay is found by simulating
arrivals. All other motes sleep as the policy tells them for an object that is just arriving, but
no less than the delay allows.
"""

from dataclasses import replace

import numpy as np

from controller.arrays import Bools, Floats, Ints, Random
from controller.filters import filter_for
from controller.model.coverage import detection_power
from controller.model.sensing import NOWHERE
from controller.policies.plans import Plan
from controller.policies.timers import Fixed, staggered, until_turn
from controller.tracking.episodes import draw_starts, read
from controller.tracking.presence import Lookout
from controller.tracking.setup import Setup
from controller.tracking.tracker import Tracker

_CAUGHT = 0.99
"""The share of simulated arrivals to catch in time, which leaves a margin over the promised 95%."""
_ARRIVALS = 500
_MAY_HAVE_LEFT = 1e-3
_RESTING = 4
"""With sentries posted, the other motes may sleep for this many detection delays."""


def empty_site_sleeps(setup: Setup, plan: Plan, motes: Ints, ready: Ints, step: int) -> Ints:
    """`ready` holds the policy's sleeps for an object that is arriving now."""
    period = setup.visits.delay * (1 if plan.watch is None else _RESTING)
    offsets = staggered(len(setup.motes), period)[motes]
    sleeps = np.maximum(ready, until_turn(period, offsets, step))
    if plan.watch is not None:
        periods, offsets = plan.watch[:, motes]
        sentry = periods > 0
        sleeps[sentry] = until_turn(periods[sentry], offsets[sentry], step)
    return np.minimum(sleeps, setup.longest[motes])


def occupied_site_sleeps(tracker: Tracker, motes: Ints, sleeps: Ints, step: int) -> Ints:
    """Have the sentries back at their turns by the time that the object may have left.

    Otherwise the next object could come in at another entrance while they sleep.
    """
    if tracker.plan.watch is None:
        return sleeps
    periods, offsets = tracker.plan.watch[:, motes]
    sentry = periods > 0
    belief, staying, free, longest = tracker.belief, 1.0, 0, sleeps[sentry].max(initial=0)
    while free < longest:
        belief, stays = tracker.filter.predict(belief)
        if (staying := staying * stays[0]) < 1 - _MAY_HAVE_LEFT:
            break
        free += 1
    back = free + until_turn(periods[sentry], offsets[sentry], step + free)
    sleeps[sentry] = np.minimum(sleeps[sentry], back)
    return sleeps


def post_sentries(setup: Setup, rng: Random) -> Floats:
    """The thriftiest watch that meets the delay, or else the keenest. See `Plan.watch`."""
    ladder = _watches(setup, rng)
    low, high = 0, len(ladder) - 1
    while low < high:
        middle = (low + high) // 2
        if share_caught(setup, ladder[middle], rng) >= _CAUGHT:
            high = middle
        else:
            low = middle + 1
    return ladder[low]


def share_caught(setup: Setup, watch: Floats, rng: Random) -> float:
    """Of the arrivals that stay for the whole delay, by the sentries alone."""
    model, delay = setup.model, setup.visits.delay
    setup = replace(setup, recovery=False)
    tracker = Tracker(setup, Plan("awake", 0, 0), Fixed(0), _ARRIVALS, rng)
    lookout = Lookout(
        tracker, setup.visits.absence, np.full(_ARRIVALS, -20.0), np.zeros(_ARRIVALS, dtype=bool)
    )
    sentry = watch[0] > 0
    periods, offsets = np.maximum(watch[0], 1), watch[1]
    phase = rng.integers(100_000, size=(_ARRIVALS, 1))
    truth = np.full((_ARRIVALS, model.space.dimensions), NOWHERE)
    stayed, caught = np.ones(_ARRIVALS, dtype=bool), np.zeros(_ARRIVALS, dtype=bool)
    awake = np.zeros((_ARRIVALS, model.mote_count), dtype=bool)
    for step in range(-min(delay, 20), delay):
        if step == 0:
            truth = draw_starts(model, _ARRIVALS, rng)
        if step >= 0:
            truth, inside = model.motion.move(truth, rng)
            stayed &= inside
        on_turn = sentry & (until_turn(periods, offsets, phase + step) == 0)
        awake = on_turn | (awake & lookout.alert[:, None] & (setup.shortest == 0))
        lookout.predict()
        lookout.observe(read(model, truth, awake, rng))
        caught |= lookout.present & (step >= 0)
    return float(caught[stayed].mean()) if stayed.any() else 1.0


def _watches(setup: Setup, rng: Random) -> list[Floats]:
    """Candidates, from few wakes to many: ever more frequent looks, then ever more sentries."""
    worth = _worth_as_sentry(setup, rng)
    best = worth.max(axis=1, keepdims=True)
    posts = worth >= (0.7 if setup.model.start is not None else 0.0) * best
    posts &= worth > 1e-3
    most = max(int(posts.sum(axis=1).max()), 1)
    ladder, looks = [], 1 / setup.visits.delay
    while looks < most:
        ladder.append(_turns(setup, posts, looks))
        looks *= 1.25
    wider = [posts | (worth > share * best) for share in (1.0, 0.3, 0.1, 0.01)]
    return ladder + [_turns(setup, more, np.inf) for more in wider]


def _turns(setup: Setup, posts: Bools, looks: float) -> Floats:
    """Each entrance gets `looks` readings per step from its sentries, (entrances, motes).

    Each sentry keeps to its own limits on sleep, so one with stock firmware keeps its own pace.
    """
    watch = np.zeros((2, len(setup.motes)))
    for post in posts:
        motes = np.flatnonzero(post)
        if len(motes):
            period = np.clip(len(motes) / looks, setup.shortest + 1, setup.longest + 1)[motes]
            keener = (watch[0, motes] == 0) | (watch[0, motes] > period)
            watch[0, motes[keener]] = period[keener]
            watch[1, motes[keener]] = staggered(len(motes), period)[keener]
    return watch


def _worth_as_sentry(setup: Setup, rng: Random) -> Floats:
    """How telling each mote's reading is within the delay of an arrival: (entrances, motes)."""
    model = setup.model
    filter_, power = filter_for(model, setup.particles, rng), detection_power(model)
    worth = []
    for places in [None] if model.start is None else model.start[:, None]:
        belief, visited = filter_.start(1, places), np.zeros(len(model.space.points))
        for _ in range(setup.visits.delay):
            belief, _ = filter_.predict(belief)
            visited += filter_.on_support(belief)[0] / setup.visits.delay
        worth.append(power @ visited)
    return np.array(worth)
