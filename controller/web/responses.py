"""The API's responses."""

from datetime import datetime
from typing import Annotated, Generic, Self, TypeVar

from pydantic import BaseModel, BeforeValidator

from controller.sites.site import Site
from controller.times import utc
from controller.tracking import records
from controller.tracking.motes import MoteState
from controller.tracking.status import MoteStatus

Item = TypeVar("Item")
Time = Annotated[datetime, BeforeValidator(lambda t: utc(t) if isinstance(t, float) else t)]


class Listing(BaseModel, Generic[Item]):
    items: list[Item]
    next: str | None = None


class Place(BaseModel):
    id: str
    position: list[float]


class Zone(BaseModel):
    name: str
    low: list[float]
    high: list[float]


class Layout(BaseModel):
    id: str
    name: str
    step: float
    dimensions: int
    low: list[float]
    high: list[float]
    spacing: float
    motes: list[Place]
    zones: list[Zone]

    @classmethod
    def of(cls, site: Site) -> Self:
        setup, space = site.setup, site.setup.model.space
        positions = setup.model.mote_positions.tolist()
        return cls(
            id=site.id,
            name=site.file.display.name or site.id,
            step=setup.step,
            dimensions=space.dimensions,
            low=space.low.tolist(),
            high=space.high.tolist(),
            spacing=space.spacing,
            motes=[Place(id=m.id, position=p) for m, p in zip(setup.motes, positions, strict=True)],
            zones=[
                Zone(name=z.name, low=z.low.tolist(), high=z.high.tolist()) for z in setup.zones
            ],
        )


class Estimate(BaseModel):
    time: Time
    present: bool
    track: int | None
    position: list[float] | None
    uncertainty: float | None
    expected_cost: float | None
    zone: str | None
    searching: bool
    awake: int

    @classmethod
    def of(cls, estimate: records.Estimate) -> Self:
        fields = {name: getattr(estimate, name) for name in cls.model_fields if name != "present"}
        return cls(present=estimate.track is not None, **fields)


class Belief(BaseModel):
    time: Time
    points: list[list[float]]
    weights: list[float]


class Mote(BaseModel):
    id: str
    state: MoteState
    last_seen: Time | None
    last_value: float | None
    wakes_at: Time | None
    wakes: int
    joules: float

    @classmethod
    def of(cls, mote: MoteStatus) -> Self:
        return cls(
            id=mote.id,
            state=mote.state,
            last_seen=mote.last and mote.last.time,
            last_value=mote.last and mote.last.value,
            wakes_at=mote.wakes_at,
            wakes=mote.wakes,
            joules=mote.joules,
        )


class Track(BaseModel):
    id: int
    opened: Time
    closed: Time | None


class Point(BaseModel):
    time: Time
    position: list[float]
    x: float
    y: float | None
    uncertainty: float
    expected_cost: float
    zone: str | None
    awake: int


class Reading(BaseModel):
    time: Time
    mote: str
    seq: int
    value: float | None
    battery: float | None
    sleep_ms: int | None


class EnergyUse(BaseModel):
    time: Time
    steps: int
    wakes: int
    joules: float
    all_awake_wakes: int
    all_awake_joules: float
