"""What the API says about the past."""

import json
from typing import Annotated

from pydantic import BeforeValidator, Field, computed_field

from controller.web.responses import ObjectId, Position, Shape, Time, about


class Track(Shape):
    """An object's time on the site, from its arrival to its leaving."""

    id: int = about("Unique within the site.", 1772443800000)
    opened: Time
    closed: Time | None = about("Null while it goes on.", "2026-03-02T09:41:07.000000Z")
    object: ObjectId


class Visit(Shape):
    """An object's stay in a zone, from its `enter` event to its `leave`."""

    object: ObjectId
    zone: str = about("Its name at the time.", "Packing")
    entered: Time
    left: Time | None = about("Null while it lasts.", "2026-03-02T09:35:12.000000Z")
    duration: float | None = about("Seconds; null while it lasts.", 312.0)
    track: int | None = about("The id of the track that it is part of.", 1772443800000)


class Point(Shape):
    """The last estimate of one step."""

    time: Time
    x: float = about("Metres.", 12.0)
    y: float | None = about("Metres; null on a one-dimensional site.", 7.5)
    uncertainty: float = about("Root of the expected squared error, metres.", 1.2)
    expected_cost: float = about("Expected tracking cost, in the site's measure.", 1.44)
    zone: str | None = about("Null outside every zone.", "Packing")
    awake: int = about("Motes heard in the step.", 4)
    steps: int = about("That it stands for: over 1 only while a listed object rests.", 1)
    object: ObjectId

    @computed_field  # type: ignore[prop-decorator]
    @property
    def position(self) -> Position:
        return [self.x] if self.y is None else [self.x, self.y]


class Reading(Shape):
    """A mote's reading, with the sleep it was given."""

    time: Time
    mote: str = about("The mote's id.", "a1")
    seq: int = about("The mote's own count.", 17)
    value: float | None = about("Null if the mote heard nothing.", -71.5)
    battery: float | None = about("Volts, if the mote sent them.", 3.21)
    sleep_ms: int | None = about("Null for a mote that is never told to sleep.", 4200)
    values: Annotated[
        dict[str, float | None] | None, BeforeValidator(lambda text: text and json.loads(text))
    ] = Field(
        validation_alias="by_object",
        description="By object, if it told tags apart. `value` is then null.",
        examples=[{"cart": -71.5}],
    )


class Spending(Shape):
    """What all the motes used, beside what waking each of them in every step would have."""

    steps: int = about("Steps counted.", 60)
    wakes: int = about("Wakes of all motes.", 270)
    joules: float = about("By the site's battery model.", 19.3)
    all_awake_wakes: int = about("Wakes if none had slept.", 3600)
    all_awake_joules: float = about("Energy if none had slept.", 249.7)

    @computed_field(description="Share of wakes saved; null before any step.", examples=[0.925])  # type: ignore[prop-decorator]
    @property
    def wakes_saved(self) -> float | None:
        return 1 - self.wakes / self.all_awake_wakes if self.all_awake_wakes else None


class _Timed(Shape):
    time: Time


class EnergyUse(Spending, _Timed):
    """A period of up to 60 steps that starts at `time`."""


class ZoneTime(Shape):
    zone: str | None = about("Null for the time outside every zone.", "Packing")
    seconds: float = about("Time for which it was the estimate's zone.", 312.0)
    share: float = about("Of all the time tracked, from 0 to 1.", 0.47)
