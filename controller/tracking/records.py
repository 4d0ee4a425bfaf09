"""What goes into the engine and what comes out. Times are seconds since the epoch."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from controller.filters.motion_learning import Stretch
from controller.model import Model
from controller.model.looks import Look, LookOrder, TagBands
from controller.policies import Policy
from controller.policies.plans import Plan
from controller.tracking.objects import THE_OBJECT

Position = tuple[float, ...]


# There is a Reading and a Reply for every wake, and a tuple is the quickest record to make.
class Reading(NamedTuple):
    mote: str
    seq: int
    value: float | None
    """None if the mote heard nothing."""
    time: float
    """When it reached the controller."""
    battery: float | None = None
    """Volts."""
    looks: int | None = None
    """How many went before it. None if the mote does not say that it can look."""
    final: bool = False
    """A gateway has lost the tag, and will say no more until it hears it again."""
    values: Mapping[str, float | None] | None = None
    """By tag, in place of `value`. A listed tag that is left out was not heard, but a stock mote
    says nothing of those that it leaves out."""


@dataclass(frozen=True, slots=True)
class Presence:
    """A gate sensor's word on whether an object is on the site."""

    present: bool
    at: Position | None = None
    object: str | None = None
    """Its id, on a site with several."""


@dataclass(frozen=True, slots=True)
class Availability:
    """What a stock device, or its last will, says of whether it is up."""

    mote: str
    online: bool


@dataclass(frozen=True, slots=True)
class Listening:
    """The controller has lost the broker, or has it back."""

    able: bool


@dataclass(frozen=True, slots=True)
class KeepAwake:
    """Every mote that reports is to report in each step, up to a time. A later word replaces it."""

    until: float


@dataclass(frozen=True, slots=True)
class Proposal:
    """A plan that remains to be solved."""

    plan: Plan
    stretches: tuple[Stretch, ...] = ()
    """Readings to learn its motion from first, if any."""


@dataclass(frozen=True, slots=True)
class Replanned:
    """A plan that was solved away from the engine and is ready to take over."""

    plan: Plan
    policy: Policy
    model: Model | None = None
    """The model that it was solved for, if its motion was learnt."""


Event = Reading | Presence | Availability | Listening | KeepAwake | Replanned


class Reply(NamedTuple):
    reading: Reading
    sleep_ms: int
    due: int
    """The step at whose start the sleep aims."""
    repeat: bool = False
    """The reading had come before: it is answered again, and neither counted nor stored."""
    look: Look | None = None
    """If the mote is to look. The sleep is then its longest silence."""
    step: float = 1.0
    """Seconds in each of the steps that `look` counts."""
    bands: TagBands | None = None

    @property
    def order(self) -> LookOrder | None:
        return self.look and LookOrder(self.look, self.bands)


@dataclass(frozen=True, slots=True)
class Estimate:
    time: float
    """The start of the step."""
    track: int | None = None
    """None, like all that describes the object, while the site is empty."""
    position: Position | None = None
    uncertainty: float | None = None
    """Root of the expected squared distance between the belief's mean and the object, metres."""
    expected_cost: float | None = None
    zone: str | None = None
    searching: bool = False
    awake: int = 0
    """Motes heard in the step."""
    moving: bool | None = None
    """None on a site whose motion has no rests."""
    object: str = THE_OBJECT
    steps: int = 1
    """That it stands for, as a stored point."""


@dataclass(frozen=True)
class Track:
    id: int
    opened: float
    closed: float | None = None
    object: str = THE_OBJECT


@dataclass(frozen=True, slots=True)
class Visit:
    """An object's stay in a zone. An object has one at a time, known by when it was entered."""

    object: str
    zone: str
    entered: float
    left: float | None = None
    """None while it lasts."""
    track: int | None = None


@dataclass(frozen=True, slots=True)
class ZoneEvent:
    """A change of an object's steady zone."""

    kind: Literal["enter", "leave"]
    object: str
    zone: str
    time: float
    """Its visit's `entered` or `left`: the start of the step that decided it, or just after."""


@dataclass(frozen=True)
class EnergyUse:
    """Over some steps from `time` on, beside what waking every mote in each would have used."""

    time: float
    steps: int = 0
    wakes: int = 0
    joules: float = 0.0
    all_awake_wakes: int = 0
    all_awake_joules: float = 0.0


NoticeKind = Literal[
    "track-opened",
    "track-closed",
    "object-lost",
    "object-found",
    "policy-updated",
    "budget-unmet",
    "reading-impossible",
    "mote-overdue",
    "mote-restarted",
    "mote-disagrees",
    "mote-deaf",
]


@dataclass(frozen=True, slots=True)
class Notice:
    """Something an operator may want to hear of."""

    kind: NoticeKind
    time: float
    message: str
    mote: str | None = None
    object: str | None = None


@dataclass(slots=True)
class Outcome:
    """What the engine asks its caller to do."""

    replies: list[Reply] = field(default_factory=list)
    """To send, and unless they are repeats, to store."""
    overheard: list[Reading] = field(default_factory=list)
    """To store, with no sleep: the readings of stock motes, at most one a step from each."""
    estimates: list[Estimate] = field(default_factory=list)
    """To publish. A step has several if readings come late. They are of the first object."""
    points: list[Estimate] = field(default_factory=list)
    """To store: each step's last estimate, while a track is open, in place of any with its time."""
    tracks: list[Track] = field(default_factory=list)
    """To store, each in place of any earlier row with its id."""
    energy: list[EnergyUse] = field(default_factory=list)
    """To store, each in place of any earlier row with its time."""
    notices: list[Notice] = field(default_factory=list)
    replan: Proposal | None = None
    """To pass to `replan` in the background, and to hand back as the event that it returns."""
    learnt: Plan | None = None
    """To store, and to start from next time."""
    of_objects: list[Estimate] = field(default_factory=list)
    """To publish, on a site that lists objects: those that are news."""
    visits: list[Visit] = field(default_factory=list)
    """To store, each in place of any earlier row with its object and `entered`."""

    @property
    def zone_events(self) -> list[ZoneEvent]:
        """To publish, in this order: one for each of the `visits`, which has begun or ended."""
        return [
            ZoneEvent("enter", visit.object, visit.zone, visit.entered)
            if visit.left is None
            else ZoneEvent("leave", visit.object, visit.zone, visit.left)
            for visit in self.visits
        ]
