"""A picture of the engine at one moment, which other threads may read at leisure."""

from dataclasses import dataclass

from controller.arrays import Floats
from controller.policies.plans import Plan
from controller.tracking.motes import MoteState
from controller.tracking.records import EnergyUse, Estimate, Reading


@dataclass(frozen=True, slots=True)
class MoteStatus:
    id: str
    state: MoteState
    last: Reading | None
    wakes_at: float | None
    wakes: int
    joules: float


@dataclass(frozen=True, eq=False)
class TrackingStatus:
    belief: Floats | None
    """Weights on the space's points, (cells,); None while the site is empty."""
    plan: Plan
    budget_met: bool
    learning_change: float | None
    disagreeing: frozenset[str] = frozenset()
    """The motes whose readings keep disagreeing with their sensing model."""


@dataclass(frozen=True, eq=False)
class Status:
    time: float
    estimate: Estimate
    tracking: TrackingStatus
    motes: list[MoteStatus]
    energy: EnergyUse
