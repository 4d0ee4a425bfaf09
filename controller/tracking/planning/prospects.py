"""What to expect of a site, from a simulation short enough to wait for."""

from dataclasses import dataclass, replace

import numpy as np

from controller.policies.plans import TIMERS, WITH_SLEEP_COSTS, Choice, Plan
from controller.tracking.planning import rough_plan
from controller.tracking.planning.budget_search import SecantSearch, meet_budget
from controller.tracking.planning.episodes import Totals, play, run_length
from controller.tracking.setup import Setup

_LARGEST = 500_000
_LARGEST_WITH_SLEEP_COSTS = 30_000
"""Cells × motes."""
_RUNS = (2, 20)
_WORK = 50_000_000
"""Runs × steps × cells × motes."""
_MOST_STEPS = 1500
"""Over all the prices that are tried."""
_MOST_RUN_STEPS = 4000
"""Runs × steps, where there are rests. They take time for each run, however small the site."""
_TOLERANCE = 0.15


class _QuickSearch(SecantSearch):
    most_tries = 3


@dataclass(frozen=True)
class Prospects:
    mean_error: float
    life_days: float | None
    """The weakest mote's, if there were always an object on the site."""


def prospects(setup: Setup, all_awake: bool = False) -> Prospects | None:
    """None for a site that would take long to plan. Sleep costs are not learnt.

    With `all_awake`, the object takes the same paths and no mote sleeps.
    """
    model, choice = setup.model, setup.choice
    size = len(model.space.points) * model.mote_count
    if size > (_LARGEST_WITH_SLEEP_COSTS if choice.kind in WITH_SLEEP_COSTS else _LARGEST):
        return None
    quick = replace(choice, costs="greedy") if choice.learns else choice
    setup = replace(setup, choice=quick, visits=replace(setup.visits, inferred=False))
    searched = choice.budget and choice.kind not in TIMERS
    steps = min(run_length(model), _MOST_STEPS // (_QuickSearch.most_tries if searched else 1))
    run_steps = min(_WORK // size, _MOST_RUN_STEPS if model.rests else _WORK)
    runs = int(np.clip(run_steps // steps, *_RUNS))
    if all_awake:
        setup, searched = replace(setup, choice=Choice("awake")), False
    tried: dict[Plan, Totals] = {}

    def load(plan: Plan) -> float:
        tried[plan] = play(setup, plan, runs, np.random.default_rng(0), steps)
        return tried[plan].usage.load(setup) if searched else 1.0

    plan = rough_plan(setup)
    if searched:
        plan = meet_budget(model, plan, load, _QuickSearch.for_site(setup, _TOLERANCE))
    else:
        load(plan)
    totals = tried[plan]
    return Prospects(totals.per_step(totals.distance), totals.usage.life_days(setup))
