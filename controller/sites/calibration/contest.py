"""Which policy suits a site: each is replayed on the walks, at the same number of wakes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.model.rests import NO_RESTS
from controller.policies.plans import POLICIES, TIMERS, WITH_SLEEP_COSTS
from controller.sites.boards import commented, days
from controller.sites.calibration import Calibration
from controller.tracking.objects import Object
from controller.tracking.planning import Progress, rough_plan
from controller.tracking.planning.replay import Steps, replay_on_budget, usage

_STEPS = (300, 800)
"""The least and the most that are replayed, if the walks are that long."""
_WORK = 8_000_000
"""Steps × cells × motes. Larger sites replay fewer steps."""
_LARGEST_PLANNED = 150_000
"""Cells × motes. Past this, working out sleep costs takes minutes, so their policies sit out."""
_SHORTEST_EXCERPT = 100
_TOLERANCE = 0.03
_OVERSPENDING = 1.06
"""A policy that cannot be held to this much of the budget is out."""
_PRICE_PER_VARIANCE = 0.06
"""Where the search for a price starts, as a share of what one step's motion adds to the cost."""


@dataclass(frozen=True)
class Entry:
    policy: str
    awake: float
    mean_error: float


@dataclass(frozen=True)
class Contest:
    budget: float
    entries: list[Entry]
    all_awake: Entry
    settled: str | None = None
    """The policy to use whatever the walks say, since they cannot show what rests and looks do."""

    @property
    def winner(self) -> Entry:
        if self.settled:
            return next(entry for entry in self.entries if entry.policy == self.settled)
        # A walk starts with all awake, which on short walks puts even the timer over the budget.
        allowed = _OVERSPENDING * max(self.budget, min(entry.awake for entry in self.entries))
        within = [entry for entry in self.entries if entry.awake <= allowed]
        return min(within, key=lambda entry: entry.mean_error)

    def policy_section(self, battery_life: float | None = None) -> list[str]:
        return [
            "# The walks, replayed with each policy:",
            *(
                f"#   {entry.policy:<9}{entry.mean_error:.2f} m mean error, {entry.awake:.2f} awake"
                for entry in [*self.entries, self.all_awake]
            ),
            *policy_lines(self.winner.policy, self.budget, battery_life),
        ]


def policy_lines(policy: str, budget: float, battery_life: float | None) -> list[str]:
    limit = commented(f"budget: {budget:g}", "mean awake motes per step; or give `battery_life`")
    if battery_life:
        limit = commented(f"battery_life: {days(battery_life)}", "no mote is to run out sooner")
    return [f"kind: {policy}", limit]


def usual_budget(mote_count: int) -> float:
    """A quarter of the motes. Of many, fewer are near the object; of few, one should be awake."""
    near = min(mote_count / 4, math.sqrt(mote_count))
    return round(max(near, mote_count / 30, min(mote_count / 2, 1)), 2)


def hold_contest(
    calibration: Calibration, budget: float, seed: int = 0, progress: Progress = lambda stage: None
) -> Contest:
    site = calibration.site
    model, battery = site.setup.model, site.setup.battery
    settled = "adaptive" if model.rests or battery.per_look is not None else None
    # The walks are replayed as trips, one tag at a time, by motes that only wake.
    walking = replace(model, rests=NO_RESTS)
    plain = replace(site.setup, model=walking, battery=replace(battery, per_look=None))
    plain = replace(plain, objects=(Object(),))
    size = len(model.space.points) * model.mote_count
    walks = _excerpts(_as_if_unseen(calibration), int(np.clip(_WORK // size, *_STEPS)))
    price = _PRICE_PER_VARIANCE * calibration.layout.sigma**2

    def enter(policy: str) -> Entry:
        progress(f"replaying the walks with {policy}")
        choice = replace(site.setup.choice, kind=policy, price=price, budget=budget)
        setup = replace(plain, choice=choice)
        tracks = replay_on_budget(setup, rough_plan(setup, seed), walks, seed, _TOLERANCE)
        errors = np.concatenate([track.errors for track in tracks])
        return Entry(policy, usage(tracks).awake, float(np.nanmean(errors)))

    # The timer comes first, so that the simplest policy wins a tie.
    absent = TIMERS if size <= _LARGEST_PLANNED and not settled else TIMERS + WITH_SLEEP_COSTS
    policies = ["duty", *(policy for policy in POLICIES if policy not in absent)]
    return Contest(budget, [enter(policy) for policy in policies], enter("awake"), settled)


def _as_if_unseen(calibration: Calibration) -> list[Steps]:
    """The walks, with each reading as far from the model as it is from a fit without its walk.

    A model suits the walks it was fitted to better than any to come, and that would flatter the
    policies that trust it most.
    """
    survey = calibration.survey
    values = np.concatenate([walk.values for walk in survey.walks])
    for mote, fit in enumerate(calibration.sensing.motes):
        if fit.optimism is not None:
            values[survey.known, mote] += fit.optimism
    ends = np.cumsum([len(walk.values) for walk in survey.walks])
    parts = np.split(values, ends[:-1])
    return [replace(walk, values=own) for walk, own in zip(survey.walks, parts, strict=True)]


def _excerpts(walks: Sequence[Steps], most: int) -> list[Steps]:
    """About `most` steps, from across the walks and where the object moves most."""
    if sum(len(walk.values) for walk in walks) <= most:
        return list(walks)
    length = max(most // len(walks), _SHORTEST_EXCERPT)
    excerpts = [_liveliest(walk, length) for walk in walks]
    mean_length = np.mean([len(excerpt.values) for excerpt in excerpts])
    count = min(int(most // mean_length), len(walks))
    return [excerpts[index] for index in np.linspace(0, len(walks) - 1, count, dtype=int)]


def _liveliest(walk: Steps, length: int) -> Steps:
    if len(walk.values) <= length:
        return walk
    moves = np.nan_to_num(np.linalg.norm(np.diff(walk.truth, axis=0, prepend=np.nan), axis=1))
    so_far = np.cumsum([0, *(moves + 1e-3 * ~np.isnan(walk.truth[:, 0]))])
    first = int((so_far[length:] - so_far[:-length]).argmax())
    rows = slice(first, first + length)
    return replace(walk, values=walk.values[rows], truth=walk.truth[rows])
