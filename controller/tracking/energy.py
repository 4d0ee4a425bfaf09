"""What waking costs a battery, and the account of what the motes have spent."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from controller.tracking.records import EnergyUse

_STEPS_PER_ROW = 60


@dataclass(frozen=True)
class Battery:
    capacity: float
    """Joules."""
    per_wake: float
    """Joules to wake, connect and send."""
    awake_power: float
    """Watts while waiting for the reply."""
    asleep_power: float

    def wakes_per_second_for(self, life: float) -> float:
        """How often a mote may wake if it is to last `life` seconds; negative if it cannot."""
        return (self.capacity / life - self.asleep_power) / self.per_wake


class Ledger:
    def __init__(self, battery: Battery, mote_count: int, step: float) -> None:
        self._battery = battery
        self._step = step
        self._row: EnergyUse | None = None
        self._step_wakes = 0
        self._step_joules = 0.0
        self.wakes = np.zeros(mote_count, dtype=np.int64)
        self.joules = np.zeros(mote_count)
        self.total = EnergyUse(time=0.0)

    def charge(self, mote: int, waited: float) -> None:
        joules = self._battery.per_wake + self._battery.awake_power * waited
        self.wakes[mote] += 1
        self.joules[mote] += joules
        self._step_wakes += 1
        self._step_joules += joules

    def end_step(self, time: float) -> EnergyUse:
        """Close the step that began at `time`. Returns its period's row as it now stands."""
        count = len(self.wakes)
        resting = self._battery.asleep_power * self._step
        self.joules += resting
        used = EnergyUse(
            time=time,
            steps=1,
            wakes=self._step_wakes,
            joules=self._step_joules + count * resting,
            all_awake_wakes=count,
            all_awake_joules=count * (self._battery.per_wake + resting),
        )
        self._step_wakes, self._step_joules = 0, 0.0
        self.total = _add(self.total, used) if self.total.steps else used
        going_on = self._row is not None and self._row.steps < _STEPS_PER_ROW
        self._row = _add(self._row, used) if self._row and going_on else used
        return self._row

    def snapshot(self, ids: Sequence[str]) -> dict[str, Any]:
        spent = zip(self.wakes.tolist(), self.joules.tolist(), strict=True)
        return {"total": asdict(self.total), "motes": dict(zip(ids, spent, strict=True))}

    def restore(self, saved: dict[str, Any], ids: Sequence[str]) -> None:
        self.total = EnergyUse(**saved["total"])
        for mote, mote_id in enumerate(ids):
            self.wakes[mote], self.joules[mote] = saved["motes"].get(mote_id, (0, 0.0))


def _add(earlier: EnergyUse, later: EnergyUse) -> EnergyUse:
    return replace(
        earlier,
        steps=earlier.steps + later.steps,
        wakes=earlier.wakes + later.wakes,
        joules=earlier.joules + later.joules,
        all_awake_wakes=earlier.all_awake_wakes + later.all_awake_wakes,
        all_awake_joules=earlier.all_awake_joules + later.all_awake_joules,
    )
