"""What the motes did over some steps, against what a budget or a battery life allows."""

import math
from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.policies.plans import TIMERS, Choice
from controller.tracking.setup import Setup

DAY = 86400.0


@dataclass(frozen=True, eq=False)
class Usage:
    steps: int
    wakes: Floats
    """(motes,); none for those with stock firmware."""
    looks: Floats

    def __add__(self, other: "Usage") -> "Usage":
        return Usage(self.steps + other.steps, self.wakes + other.wakes, self.looks + other.looks)

    @property
    def awake(self) -> float:
        return float(self.wakes.sum() / max(self.steps, 1))

    def spending(self, setup: Setup) -> Floats:
        """Each mote's charge in a step, in wakes, beyond what it draws asleep."""
        return (self.wakes + setup.look_share * self.looks) / max(self.steps, 1)

    def lives(self, setup: Setup) -> Floats:
        """The seconds that a full battery lasts each mote at this rate; ∞ without one."""
        rates = (self.spending(setup) / setup.step).tolist()
        pairs = zip(setup.batteries, rates, strict=True)
        return np.array([battery.life_at(rate) if battery else math.inf for battery, rate in pairs])

    def life_days(self, setup: Setup) -> float | None:
        """The weakest mote's."""
        shortest = float(self.lives(setup).min())
        return shortest / DAY if self.steps and shortest < math.inf else None

    def load(self, setup: Setup) -> float:
        """As a share of the budget; or, of its allowance, what the weakest mote spends."""
        if setup.choice.battery_life is None:
            assert setup.choice.budget is not None
            return self.awake / setup.choice.budget
        own = setup.commanded
        return float((self.spending(setup)[own] / setup.allowance[own]).max())


def least_usage(setup: Setup) -> Usage:
    """In one step, if each mote sleeps for as long as it may."""
    looking = setup.can_look & (setup.choice.kind not in TIMERS)
    sleeps = np.where(looking, setup.longest_silence, setup.longest)
    return Usage(1, setup.commanded / (sleeps + 1), looking / (setup.longest + 1))


def with_battery_life(setup: Setup, life: float) -> Choice:
    """The site's choice, held to this life. Its budget is what that allows the usual battery."""
    budget = int(setup.commanded.sum()) * setup.step * setup.battery.wakes_per_second_for(life)
    return replace(setup.choice, battery_life=life, budget=max(budget, 1e-9))


def check_affordable(setup: Setup, name: str = "The battery life ") -> None:
    """`name` is how a message is to call the battery life."""
    choice, least = setup.choice, least_usage(setup)
    if choice.battery_life is not None:
        if not setup.commanded.any():
            raise InputError(f"{name}has no effect: every mote has stock firmware. Remove it.")
        if choice.kind == "awake":
            return  # It is the yardstick for a site's own policy, and keeps to no battery life.
        lives = least.lives(setup)
        if choice.battery_life > lives[weakest := int(lives.argmin())] * (1 + 1e-9):
            battery, looks = setup.batteries[weakest], bool(least.looks[weakest])
            assert battery is not None
            mend = "sleep.silence" if looks else "sleep.max, or give battery.look_mc"
            raise InputError(
                f"{name}cannot be met: the longest that can is {_days(lives[weakest])}, with mote "
                f"{setup.motes[weakest].id} sleeping as long as it may. Ask for less, or raise "
                f"{mend}; the battery lasts {_days(battery.life_at(0))} if it never wakes."
            )
    elif choice.budget is not None and choice.budget < least.awake - 1e-9:
        raise InputError(
            f"A budget of {choice.budget:.3g} awake motes per step cannot be met: the limit on "
            f"sleep alone wakes {least.awake:.3g}. Raise the budget, or sleep.max in the site file."
        )


def _days(seconds: float) -> str:
    """Rounded down, so that the figure can be asked for."""
    days = seconds / DAY + 1e-9
    return f"{math.floor(days)} days" if days >= 10 else f"{math.floor(days * 100) / 100:g} days"
