"""Arguments and options that several commands take."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import typer

from controller.cli.shell import errors, progress
from controller.errors import InputError
from controller.policies.plans import POLICIES, TIMERS, Plan
from controller.sites.durations import parse_duration
from controller.sites.schema.policy import known_policy
from controller.sites.site import PRESETS, Site
from controller.tracking.planning import TRAINING_ROUNDS, awake_under, make_plan
from controller.tracking.setup import Setup


def _duration(text: str) -> float:
    try:
        return parse_duration(text)
    except ValueError as error:
        raise typer.BadParameter(f"{error}.") from error


def _policy(text: str) -> str:
    try:
        return known_policy(text)
    except ValueError as error:
        raise typer.BadParameter(str(error)) from error


def _amount(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not 0 < number <= 1e9:
        raise typer.BadParameter(f"'{text}' is not a number above 0.")
    return number


def duration_option(meaning: str) -> typer.models.OptionInfo:
    return typer.Option(parser=_duration, metavar="DURATION", help=meaning)


def amount_option(meaning: str) -> typer.models.OptionInfo:
    return typer.Option(parser=_amount, metavar="NUMBER", help=meaning)


SITE_HELP = f"A site file, or a preset: {', '.join(PRESETS)}."
SiteName = Annotated[str, typer.Argument(metavar="SITE", help=SITE_HELP)]
AsJson = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Seed = Annotated[int, typer.Option(min=0, help="Seed for everything random.")]
Runs = Annotated[int, typer.Option(min=1, max=10**7, help="Visits to simulate.")]
Step = Annotated[float | None, duration_option("Step length, in place of the site's.")]
Policy = Annotated[
    str | None,
    typer.Option(parser=_policy, metavar="|".join(POLICIES), help="In place of the site's."),
]
Costs = Annotated[
    Literal["asleep", "greedy", "learning"] | None,
    typer.Option(help="Where qmdp and fcr get their sleep costs."),
]
Price = Annotated[float | None, amount_option("What one wake is worth in tracking cost.")]
Budget = Annotated[float | None, amount_option("Mean awake motes per step, in place of a price.")]
Period = Annotated[float | None, amount_option("Steps between a mote's wakes, for duty.")]
LimitSleep = Annotated[
    bool, typer.Option("--limit-sleep", help="Keep to sleep.max, as a live site always does.")
]
LearningRounds = Annotated[
    int,
    typer.Option(min=0, max=1000, help="Of learning the sleep costs beforehand, in simulation."),
]
Columns = Annotated[
    str | None,
    typer.Option(
        metavar="NAMES", help="Names for a file with no header, such as time,mote,_,value,x,y."
    ),
]


def with_policy(
    site: Site,
    policy: str | None,
    costs: str | None,
    price: float | None,
    budget: float | None,
    period: float | None,
) -> Site:
    """The site with whichever of the policy options were given."""
    choice = site.setup.choice
    kind = policy or choice.kind
    if budget and (price or period):
        raise InputError(f"Give either --budget or --{'price' if price else 'period'}, not both.")
    if period and (kind != "duty" or period < 1):
        raise InputError("--period goes with --policy duty, and is at least 1.")
    overruled = period or (price and kind != "duty")
    return site.with_choice(
        replace(
            choice,
            kind=kind,
            costs=costs or choice.costs,
            price=price or choice.price,
            budget=budget or (None if overruled else choice.budget),
            period=period or choice.period,
        )
    )


def planned(setup: Setup, seed: int = 0, rounds: int = TRAINING_ROUNDS) -> Plan:
    """Make the plan, showing progress, and say so if it misses the budget."""
    with progress("Planning") as stage:
        plan = make_plan(setup, seed, stage, rounds)
    budget = setup.choice.budget
    if budget is not None and (plan.kind not in TIMERS or budget > len(setup.motes)):
        awake = awake_under(setup, plan, seed)
        if abs(awake - budget) > 0.05 * budget:
            errors.print(
                f"Warning: a budget of {budget:.3g} awake motes per step cannot be met with "
                f"{plan.kind}. The nearest it comes is {awake:.3g}."
            )
    return plan
