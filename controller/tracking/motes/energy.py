"""What waking and looking cost a battery, and the account of what the motes have spent."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from controller.arrays import Floats, Ints
from controller.model.looks import Look
from controller.tracking.records import EnergyUse

_STEPS_PER_ROW = 60
_MEMORY = 7 * 86400.0
"""Seconds over which a mote's power is averaged: a week, since sites are idle at weekends."""
_FRESH_BATTERY = 1.1
"""A voltage this many times the last one, after a restart, means a new battery."""


@dataclass(frozen=True)
class Battery:
    capacity: float
    """Joules."""
    per_wake: float
    """Joules to wake, connect and send."""
    awake_power: float
    """Watts while waiting for the reply."""
    asleep_power: float
    fitted: str = ""
    """The user's label for this very battery. Under a new label the count starts from full."""
    per_look: float | None = None
    """Joules; None for a mote that cannot look."""

    def life_at(self, wakes_per_second: float) -> float:
        """Seconds, from full."""
        return self.capacity / (self.asleep_power + wakes_per_second * self.per_wake)

    def wakes_per_second_for(self, life: float) -> float:
        """How often a mote may wake if it is to last `life` seconds; negative if it cannot."""
        return (self.capacity / life - self.asleep_power) / self.per_wake


class Ledger:
    """The motes' accounts. A mote with no battery (None) has none, and is in no total."""

    def __init__(self, batteries: Sequence[Battery | None], step: float) -> None:
        self._batteries = batteries
        self._step = step
        self._row: EnergyUse | None = None
        self._step_wakes = 0
        self._step_joules = np.zeros(len(batteries))
        self._carried_joules = 0.0
        self._count = sum(battery is not None for battery in batteries)
        self._asleep_power = np.array([b.asleep_power if b else 0.0 for b in batteries])
        self._awake_power = np.array([b.awake_power if b else 0.0 for b in batteries])
        self._stated_per_wake = np.array([b.per_wake if b else 0.0 for b in batteries])
        self._per_wake = self._stated_per_wake.copy()
        self._per_look = np.array([b.per_look or 0.0 if b else 0.0 for b in batteries])
        self._look_rate = np.zeros(len(batteries))
        self._assumed_looks = np.zeros(len(batteries))
        """Those charged since each mote last said how many it had made."""
        self._credit = np.zeros(len(batteries))
        self._drawn = np.zeros(len(batteries))
        """Joules from the battery that is in the mote now."""
        self._recent = np.zeros((2, len(batteries)))
        """Joules and seconds since each mote was first heard, both fading with age."""
        self.wakes = np.zeros(len(batteries), dtype=np.int64)
        self.joules = np.zeros(len(batteries))
        self.looks = np.zeros(len(batteries))
        self.spent = np.zeros(len(batteries))
        """By each mote in the last step, in wakes, beyond what it draws asleep."""
        self.total = EnergyUse(time=0.0)

    def charge(self, motes: Ints, wakes: Ints, waited: Floats, leads: Floats) -> None:
        """A mote whose measured lead time is over the stated one pays for the measured one."""
        power = self._awake_power[motes]
        self._per_wake[motes] = per_wake = np.maximum(self._stated_per_wake[motes], power * leads)
        joules = wakes * per_wake + power * waited
        np.add.at(self.wakes, motes, wakes)
        self._step_wakes += int(wakes.sum())
        self._draw(np.bincount(motes, joules, len(self.wakes)).astype(float))

    def waited(self, mote: int, seconds: float) -> None:
        self._draw(self._awake_power[mote] * seconds, mote)

    def looks_every(self, mote: int, look: Look | None) -> None:
        """Looks are charged as they fall due, so that a long silence shows in the account."""
        self._look_rate[mote] = 1 / look.every if look and self._batteries[mote] else 0

    def looked(self, mote: int, looks: int, complete: bool) -> None:
        """Put the mote's own count in place of the assumed one."""
        more = looks - self._assumed_looks[mote]
        self._assumed_looks[mote] = 0
        self._add_looks(more if complete else max(more, 0), mote)

    def restarted(self, mote: int, volts_before: float | None, volts: float | None) -> None:
        if volts_before and volts and volts >= _FRESH_BATTERY * volts_before:
            self._drawn[mote] = 0

    def rest(self, seconds: float, usual: bool = True) -> float:
        """Draw the sleep current for this long. Returns the joules of all motes together."""
        resting = self._asleep_power * seconds
        self.joules += resting
        self._drawn += resting
        if usual:
            heard = self.wakes > 0
            self._recent += (heard * resting, heard * seconds)
            self._recent *= math.exp(-min(seconds / _MEMORY, 30))
        return float(resting.sum())

    def pause(self, seconds: float) -> None:
        """The controller was down. A row covers steps in a run, so the next one starts anew."""
        self.rest(seconds)
        self._row = None

    def end_step(self, time: float, usual: bool = True) -> EnergyUse:
        """Close the step that began at `time`. Returns its period's row as it now stands.

        One that is not `usual` drains the batteries, but is no guide to how long they will last.
        """
        if self._look_rate.any():
            self._assume_looks()
        resting = self.rest(self._step, usual)
        if not usual:
            self._recent[0] = np.maximum(self._recent[0] - self._step_joules, 0)
        used = EnergyUse(
            time=time,
            steps=1,
            wakes=self._step_wakes,
            joules=self._joules_so_far + resting,
            all_awake_wakes=self._count,
            all_awake_joules=float(self._per_wake.sum()) + resting,
        )
        self.spent = self._step_joules / np.maximum(self._stated_per_wake, 1e-30)
        self._step_wakes, self._step_joules, self._carried_joules = 0, 0 * self._step_joules, 0.0
        self.total = _add(self.total, used) if self.total.steps else used
        going_on = self._row is not None and self._row.steps < _STEPS_PER_ROW
        self._row = _add(self._row, used) if self._row and going_on else used
        return self._row

    def level(self, mote: int) -> float:
        battery = self._batteries[mote]
        return max(0.0, 1 - float(self._drawn[mote]) / battery.capacity) if battery else 1.0

    def life(self, mote: int) -> float | None:
        """Seconds left at the mote's recent power. One wake says nothing of how often it wakes."""
        battery, (joules, seconds) = self._batteries[mote], self._recent[:, mote].tolist()
        if battery is None or self.wakes[mote] < 2 or not seconds:
            return None
        return self.level(mote) * battery.capacity * seconds / joules

    def snapshot(self, ids: Sequence[str]) -> dict[str, Any]:
        accounts = zip(
            self.wakes.tolist(),
            self.joules.tolist(),
            self._drawn.tolist(),
            self._recent.T.tolist(),
            [battery and battery.fitted for battery in self._batteries],
            strict=True,
        )
        looks = np.stack([self.looks, self._assumed_looks, self._credit], axis=1).tolist()
        return {
            "total": asdict(self.total),
            "row": self._row and asdict(self._row),
            "step": [self._step_wakes, self._joules_so_far],
            "looks": {mote: own for mote, own in zip(ids, looks, strict=True) if own[0]},
            "motes": dict(zip(ids, map(list, accounts), strict=True)),
        }

    def restore(self, saved: dict[str, Any], ids: Sequence[str]) -> None:
        self.total = EnergyUse(**saved["total"])
        self._row = saved["row"] and EnergyUse(**saved["row"])
        self._step_wakes, self._carried_joules = saved["step"]
        for mote, (mote_id, battery) in enumerate(zip(ids, self._batteries, strict=True)):
            if battery and mote_id in saved["motes"]:
                wakes, joules, drawn, recent, fitted = saved["motes"][mote_id]
                self.wakes[mote], self.joules[mote], self._recent[:, mote] = wakes, joules, recent
                self._drawn[mote] = drawn if fitted == battery.fitted else 0
                looks = saved.get("looks", {}).get(mote_id, (0, 0, 0))
                self.looks[mote], self._assumed_looks[mote], self._credit[mote] = looks

    @property
    def _joules_so_far(self) -> float:
        """In this step, with what a snapshot brought along."""
        return float(self._step_joules.sum()) + self._carried_joules

    def _assume_looks(self) -> None:
        self._assumed_looks += self._look_rate
        self._add_looks(self._look_rate)

    def _add_looks(self, looks: Floats | float, motes: int | slice = slice(None)) -> None:
        """Counters never run backwards: looks that were assumed in error are set against these."""
        owed = looks - self._credit[motes]
        self._credit[motes], owed = np.maximum(-owed, 0), np.maximum(owed, 0)
        self.looks[motes] += owed
        self._draw(owed * self._per_look[motes], motes)

    def _draw(self, joules: Floats | float, motes: int | slice = slice(None)) -> None:
        for account in (self.joules, self._drawn, self._recent[0], self._step_joules):
            account[motes] += joules


def _add(earlier: EnergyUse, later: EnergyUse) -> EnergyUse:
    return EnergyUse(
        time=earlier.time,
        steps=earlier.steps + later.steps,
        wakes=earlier.wakes + later.wakes,
        joules=earlier.joules + later.joules,
        all_awake_wakes=earlier.all_awake_wakes + later.all_awake_wakes,
        all_awake_joules=earlier.all_awake_joules + later.all_awake_joules,
    )
