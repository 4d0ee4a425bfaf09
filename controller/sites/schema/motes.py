"""The `motes`, `sleep` and `battery` sections."""

from collections.abc import Sequence

from controller.sites.schema.section import (
    Coordinates,
    Duration,
    Id,
    Positive,
    Section,
    SiteProblem,
)
from controller.sites.schema.sensing import SensingSection
from controller.tracking.energy import Battery
from controller.tracking.motes import Mote

MOST_MOTES = 5000
_MOST_SLEEP_STEPS = 10_000


class MoteSection(Section):
    id: Id
    at: Coordinates
    sensing: SensingSection


class SleepSection(Section):
    max: Duration | None = None
    """60 steps unless given."""
    unlimited_offline: bool = False


class BatterySection(Section):
    capacity_mah: Positive = 2500.0
    volts: Positive = 3.3
    awake_ma: Positive = 70.0
    asleep_ua: Positive = 20.0
    wake_time: Duration = 0.3

    def build(self) -> Battery:
        awake_power = self.volts * self.awake_ma / 1e3
        return Battery(
            capacity=self.volts * self.capacity_mah * 3.6,
            per_wake=awake_power * self.wake_time,
            awake_power=awake_power,
            asleep_power=self.volts * self.asleep_ua / 1e6,
        )


def build_motes(
    motes: Sequence[MoteSection], sleep: SleepSection, step: float, dimensions: int
) -> tuple[Mote, ...]:
    max_sleep = sleep.max or 60 * step
    if not step <= max_sleep <= _MOST_SLEEP_STEPS * step:
        problem = f"must be between one step and {_MOST_SLEEP_STEPS:,} steps."
        raise SiteProblem(("sleep", "max"), problem)
    seen: set[str] = set()
    for index, mote in enumerate(motes):
        if mote.id in seen:
            raise SiteProblem(("motes", index, "id"), f"'{mote.id}' is used twice.")
        seen.add(mote.id)
        if len(mote.at) not in ((1,) if dimensions == 1 else (2, 3)):
            form = "[x]" if dimensions == 1 else "[x, y] or [x, y, z]"
            raise SiteProblem(("motes", index, "at"), f"must be {form} in this space.")
    return tuple(Mote(mote.id, max_sleep) for mote in motes)
