"""A policy against the duty cycle: the wakes that each needs for the same mean error."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.policies.plans import Choice, Plan
from controller.tracking.planning import Progress, check_choice, make_plan
from controller.tracking.setup import Setup
from sensor_sim.crossval.curves import ErrorCurve, Tally
from sensor_sim.crossval.folds import Fold
from sensor_sim.crossval.playback import play_back

_PERIOD_RATIO = 1.25
_PRICE_RATIO = 2.0
_MOST_PRICES = 16
"""In each direction from the first."""
_MARGIN = 1.1
"""Prices go this far past the budgets, since a resampled set of walks wakes more or less."""
_RESAMPLINGS = 1000

Quantiles = tuple[float, float]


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
    all_awake_error_interval: Quantiles | None
    budgets: list[AtBudget]
    wakes_saved: float
    """Against the duty cycle, averaged over the budgets."""
    wakes_saved_interval: Quantiles | None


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
        duty = self._duty_tallies(min(budgets) / 3)
        own = self._priced_tallies(choice, min(budgets) / _MARGIN, max(budgets) * _MARGIN)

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
        if not setup.commanded.any():
            raise InputError("Every mote has stock firmware, so no policy can save a wake.")
        check_choice(replace(setup, choice=replace(choice, budget=min(budgets))))
        if max(budgets) >= (count := setup.commanded.sum()):
            raise InputError(
                f"A budget of {max(budgets):g} keeps all {count} motes awake, which "
                "leaves nothing to compare. Give a lower one."
            )

    def _duty_tallies(self, fewest: float) -> list[Tally]:
        """From all awake down to `fewest` awake, or to the limit on sleep."""
        setup = self._folds[0].setup
        longest = min(setup.commanded.sum() / fewest, float(setup.longest.max() + 1))
        count = int(np.ceil(np.log(longest) / np.log(_PERIOD_RATIO))) + 1
        return [self._tally(Choice("duty", period=p)) for p in np.geomspace(1, longest, count)]

    def _priced_tallies(self, choice: Choice, fewest: float, most: float) -> list[Tally]:
        """At prices that double and halve until they span these numbers of awake motes."""
        choice = replace(choice, budget=None)
        tallies = [self._tally(choice)]
        for rung in range(1, _MOST_PRICES + 1):
            if tallies[0].awake() < most:
                cheaper = replace(choice, price=choice.price / _PRICE_RATIO**rung)
                tallies.insert(0, self._tally(cheaper))
            if tallies[-1].awake() > fewest:
                tallies.append(
                    self._tally(replace(choice, price=choice.price * _PRICE_RATIO**rung))
                )
        return tallies

    def _tally(self, choice: Choice) -> Tally:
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
        return Tally.of(played)


def _rows(
    own: Sequence[Tally], duty: Sequence[Tally], budgets: Sequence[float], counts: Floats | None
) -> list[AtBudget]:
    curve, timer = ErrorCurve(own, counts), ErrorCurve(duty, counts)
    rows = []
    for budget in budgets:
        awake = curve.nearest(budget)
        error = curve.error_at(awake)
        needed = timer.awake_for(error)
        rows.append(
            AtBudget(budget, awake, error, timer.error_at(awake), needed, 1 - awake / needed)
        )
    return rows


def _middle(values: Sequence[float]) -> Quantiles:
    low, high = np.quantile(values, [0.025, 0.975])
    return float(low), float(high)
