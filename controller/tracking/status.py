"""A picture of the engine at one moment, which other threads may read at leisure."""

from collections.abc import Sequence
from dataclasses import dataclass

from controller.arrays import Floats
from controller.model.looks import Look
from controller.model.rests import NO_RESTS, Rests
from controller.policies.plans import Plan
from controller.tracking.motes import MoteState
from controller.tracking.objects import Object
from controller.tracking.objects.passers_by import PasserBy
from controller.tracking.records import EnergyUse, Estimate, Reading, Visit


@dataclass(frozen=True, slots=True)
class MoteStatus:
    id: str
    state: MoteState
    last: Reading | None
    wakes_at: float | None
    wakes: int
    joules: float
    battery_level: float = 1.0
    """0 to 1, by the battery model."""
    battery_life: float | None = None
    """Seconds left; None before the second wake, and for a stock mote."""
    volts: float | None = None
    """As the mote last reported them."""
    stock: bool = False
    """It runs stock firmware: it is never told to sleep, and its energy is not counted."""
    clock_ratio: float = 1.0
    """Real seconds for each second of sleep that it is given."""
    lead_time: float = 0.0
    """Seconds from the end of a sleep to the arrival of its reading."""
    looks: int = 0
    look: Look | None = None
    """What it keeps to now, if it looks or its state holds."""
    hears_replies: bool = True


@dataclass(frozen=True, eq=False)
class ObjectStatus:
    object: Object
    estimate: Estimate
    belief: Floats | None
    """Weights on the space's points, (cells,); None while it is away."""
    rests: Rests
    offset: float
    """Its tag's, in dB, as learnt so far."""
    visit: Visit | None = None
    """To the estimate's zone."""


@dataclass(frozen=True, eq=False)
class TrackingStatus:
    belief: Floats | None
    """Weights on the space's points, (cells,); None while the site is empty."""
    plan: Plan
    budget_met: bool
    learning_change: float | None
    disagreeing: frozenset[str] = frozenset()
    """The motes whose readings keep disagreeing with their sensing model."""
    rests: Rests = NO_RESTS
    """As learnt so far."""


@dataclass(frozen=True, eq=False)
class Status:
    time: float
    estimate: Estimate
    tracking: TrackingStatus
    motes: list[MoteStatus]
    energy: EnergyUse
    objects: Sequence[ObjectStatus] = ()
    """In the site's order. `estimate` and the belief in `tracking` are the first one's."""
    passers_by: Sequence[PasserBy] = ()

    @property
    def first_to_run_out(self) -> MoteStatus | None:
        known = [mote for mote in self.motes if mote.battery_life is not None]
        return min(known, key=lambda mote: mote.battery_life or 0.0, default=None)
