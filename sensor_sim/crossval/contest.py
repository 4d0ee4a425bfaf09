"""A policy against the duty cycle: the wakes that each needs for the same mean error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.policies.plans import Choice, Plan
from controller.tracking.planning import Progress, check_choice, make_plan
from controller.tracking.setup import Setup
from sensor_sim.crossval.curves import Curve, Point
from sensor_sim.crossval.folds import Fold
from sensor_sim.crossval.playback import play_back

_PERIOD_RATIO = 1.25
_PRICE_RATIO = 2.0
_MOST_PRICES = 16
"""In each direction from the first."""
_MARGIN = 1.1
"""Prices go this far past the budgets, since a resampled set of walks wakes more or less."""
_RESAMPLINGS = 1000

Interval = tuple[float, float]


@dataclass(frozen=True)
class AtBudget:
    budget: float
    awake: float
    """The budget, or as near to it as any price came."""
    mean_error: float
    duty_error: float
    """With as many awake."""
    duty_awake: float
    """For the same error."""
    wakes_saved: float


@dataclass(frozen=True)
class Verdict:
    """An interval holds the middle 95% when the walks are resampled; one walk gives none."""

    policy: str
    walks: int
    steps: int
    all_awake_error: float
    all_awake_error_interval: Interval | None
    budgets: list[AtBudget]
    wakes_saved: float
    """Against the duty cycle, averaged over the budgets."""
    wakes_saved_interval: Interval | None


class Contest:
    def __init__(
        self,
        folds: Sequence[Fold],
        repeats: int,
        seed: int = 0,
        progress: Progress = lambda stage: None,
    ) -> None:
        self._folds = folds
        self._repeats = repeats
        self._seed = seed
        self._progress = progress

    def judge(self, choice: Choice, budgets: Sequence[float]) -> Verdict:
        """Whatever `choice` says, each site keeps its own persistence, which is part of its fit."""
        self._check(choice, budgets)
        duty = self._duty_points(min(budgets) / 3)
        own = self._priced_points(choice, min(budgets) / _MARGIN, max(budgets) * _MARGIN)

        def saved(counts: Floats | None) -> float:
            return float(np.mean([row.wakes_saved for row in _rows(own, duty, budgets, counts)]))

        walks = len(self._folds)
        rng = np.random.default_rng(self._seed)
        resampled = rng.multinomial(walks, np.full(walks, 1 / walks), _RESAMPLINGS).astype(float)
        several = walks > 1
        return Verdict(
            policy=choice.kind,
            walks=walks,
            steps=int(duty[0].steps.sum()),
            all_awake_error=duty[0].error(),
            all_awake_error_interval=_middle([*map(duty[0].error, resampled)]) if several else None,
            budgets=_rows(own, duty, budgets, None),
            wakes_saved=saved(None),
            wakes_saved_interval=_middle([*map(saved, resampled)]) if several else None,
        )

    def _check(self, choice: Choice, budgets: Sequence[float]) -> None:
        setup = self._folds[0].setup
        check_choice(replace(setup, choice=replace(choice, budget=min(budgets))))
        if max(budgets) >= (count := setup.commanded.sum()):
            raise InputError(
                f"A budget of {max(budgets):g} keeps all {count} motes awake, which "
                "leaves nothing to compare. Give a lower one."
            )

    def _duty_points(self, fewest: float) -> list[Point]:
        """From all awake down to `fewest` awake, or to the limit on sleep."""
        setup = self._folds[0].setup
        longest = min(setup.commanded.sum() / fewest, float(setup.longest.max() + 1))
        count = int(np.ceil(np.log(longest) / np.log(_PERIOD_RATIO))) + 1
        return [self._point(Choice("duty", period=p)) for p in np.geomspace(1, longest, count)]

    def _priced_points(self, choice: Choice, fewest: float, most: float) -> list[Point]:
        """At prices that double and halve until they span these numbers of awake motes."""
        choice = replace(choice, budget=None)
        points = [self._point(choice)]
        for rung in range(1, _MOST_PRICES + 1):
            if points[0].awake() < most:
                cheaper = replace(choice, price=choice.price / _PRICE_RATIO**rung)
                points.insert(0, self._point(cheaper))
            if points[-1].awake() > fewest:
                points.append(self._point(replace(choice, price=choice.price * _PRICE_RATIO**rung)))
        return points

    def _point(self, choice: Choice) -> Point:
        setting = f"period {choice.period:.3g}" if choice.period else f"price {choice.price:.3g}"
        self._progress(f"{choice.kind} at {setting}")
        plans: dict[Setup, Plan] = {}
        played = []
        for number, fold in enumerate(self._folds):
            if fold.setup not in plans:
                own = replace(choice, persistence=fold.setup.choice.persistence)
                plans[fold.setup] = make_plan(replace(fold.setup, choice=own), self._seed)
            rng = np.random.default_rng([self._seed, number])
            played.append(play_back(fold, plans[fold.setup], self._repeats, rng))
        return Point.of(played)


def _rows(
    own: Sequence[Point], duty: Sequence[Point], budgets: Sequence[float], counts: Floats | None
) -> list[AtBudget]:
    curve, timer = Curve(own, counts), Curve(duty, counts)
    rows = []
    for budget in budgets:
        awake = curve.nearest(budget)
        error = curve.error_at(awake)
        needed = timer.awake_for(error)
        rows.append(
            AtBudget(budget, awake, error, timer.error_at(awake), needed, 1 - awake / needed)
        )
    return rows


def _middle(values: Sequence[float]) -> Interval:
    low, high = np.quantile(values, [0.025, 0.975])
    return float(low), float(high)
