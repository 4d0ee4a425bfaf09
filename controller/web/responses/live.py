"""What the API says about the present."""

import math
from collections.abc import Sequence
from typing import Annotated, Self

import numpy as np
from pydantic import Field, computed_field

from controller.arrays import Floats
from controller.live.runner import Runner
from controller.live.site_files import SiteFiles
from controller.model.looks import Look
from controller.sites.site import Site
from controller.tracking.motes import MoteState
from controller.tracking.records import NoticeKind
from controller.tracking.status import MoteStatus, ObjectStatus, Status
from controller.web.responses import ObjectId, Position, Shape, Time, about
from controller.web.responses.history import Spending
from controller.web.responses.layout import Listed

_FAINTEST = 0.005
"""Of the largest weight."""
_MOST_LIKELY = 5000

ZoneSince = Annotated[
    Time | None, Field(description="When its visit to the zone began; null outside every zone.")
]


def _zone_since(status: ObjectStatus) -> float | None:
    return status.visit.entered if status.visit else None


class Estimate(Shape):
    """Where an object is thought to be. What describes it is null while it is away."""

    time: Time
    track: int | None = about("The open track's id.", 1772443800000)
    position: Position | None
    uncertainty: float | None = about("Root of the expected squared error, metres.", 1.2)
    expected_cost: float | None = about("Expected tracking cost, in the site's measure.", 1.44)
    zone: str | None = about("Null outside every zone.", "Packing")
    searching: bool = about("Whether the object was lost and is being searched for.", False)
    awake: int = about("Motes heard in the step.", 4)
    moving: bool | None = about("False while it rests. Null on a site without rests.", True)
    object: ObjectId

    @computed_field(description="Whether a track is open.")  # type: ignore[prop-decorator]
    @property
    def present(self) -> bool:
        return self.track is not None


class Notice(Shape):
    kind: NoticeKind
    time: Time
    message: str
    mote: str | None
    object: str | None


class Belief(Shape):
    """The chance of each point of the space. Both lists are empty while the object is away."""

    time: Time
    points: list[Position] = about("Cells, or a continuum's support.", [[11.5, 7.5], [12.5, 7.5]])
    weights: list[float] = about("One for each point.", [0.4, 0.6])

    @classmethod
    def of(cls, status: ObjectStatus, points: Floats, likely_only: bool = False) -> Self:
        time, weights = status.estimate.time, status.belief
        if weights is None:
            return cls(time=time, points=[], weights=[])
        if likely_only:
            likely = np.flatnonzero(weights >= _FAINTEST * weights.max())
            likely = likely[np.argsort(-weights[likely])[:_MOST_LIKELY]]
            points, weights = points[likely], weights[likely]
        return cls(time=time, points=points.tolist(), weights=weights.tolist())


class LookOrder(Shape):
    """How a mote measures without connecting. The band is in the units of its readings."""

    every: float = about("Seconds from one look to the next.", 2.0)
    again: float = about("Seconds from a look outside the band to the next.", 1.0)
    confirm: int = about("The looks in a row, on one side of the band, that wake it.", 3)
    low: float | None = about("The band's lower edge; null if it has none.", -76.5)
    high: float | None = about("The band's upper edge; null if it has none.", -66.1)

    @classmethod
    def of(cls, look: Look, step: float) -> Self:
        low, high = (edge if math.isfinite(edge) else None for edge in (look.low, look.high))
        every, again = look.every * step, look.again * step
        return cls(every=every, again=again, confirm=look.confirm, low=low, high=high)


class Mote(Shape):
    id: str = about("As in the site file.", "a1")
    state: MoteState
    last_seen: Time | None
    last_value: float | None = about("Null if it heard nothing, or was never seen.", -71.5)
    wakes_at: Time | None = about("When it is due at the latest.", "2026-03-02T09:30:05.000000Z")
    wakes: int = about("So far.", 212)
    joules: float = about("Used so far, by the site's battery model.", 15.2)
    battery_level: float = about("Charge left, from 0 to 1.", 0.93)
    battery_life: float | None = about("Seconds left at this rate; null if unknown.", 5184000)
    volts: float | None = about("As it last reported them.", 3.21)
    stock: bool = about("Stock firmware: never told to sleep, and no battery account.", False)
    disagrees: bool = about("Whether its readings keep disagreeing with its model.", False)
    looks: int = about("So far. Those since it last connected are reckoned from its order.", 5400)
    look: LookOrder | None = Field(description="Null unless it has been told to look.")
    hears_replies: bool = about("False while it keeps asking twice and ignoring its sleep.", True)

    @classmethod
    def of(cls, mote: MoteStatus, status: Status, step: float) -> Self:
        return cls(
            id=mote.id,
            state=mote.state,
            last_seen=mote.last and mote.last.time,
            last_value=mote.last and mote.last.value,
            wakes_at=mote.wakes_at,
            wakes=mote.wakes,
            joules=mote.joules,
            battery_level=mote.battery_level,
            battery_life=mote.battery_life,
            volts=mote.volts,
            stock=mote.stock,
            disagrees=mote.id in status.tracking.disagreeing,
            looks=mote.looks,
            look=LookOrder.of(mote.look, step) if mote.look and not mote.stock else None,
            hears_replies=mote.hears_replies,
        )


class Policy(Shape):
    kind: str = about("`awake`, or the former one, while the site's own is being solved.", "qmdp")
    price: float = about("What one wake is taken to be worth in tracking cost.", 0.15)
    budget_met: bool = about("False while no price holds the site's budget.", True)
    battery_life: float | None = about("Seconds that every battery is to last, if asked.", 15552000)


class Rests(Shape):
    """The object's habits, as learnt so far."""

    rest: float = about("Seconds for which it stays put, on average.", 480.0)
    trip: float = about("Seconds for which it then moves, on average.", 30.0)


class Object(Listed):
    estimate: Estimate
    rests: Rests | None = Field(description="Null if its motion has no rests.")
    offset: float = about("Decibels by which its tag is louder than the model, as learnt.", -2.5)
    zone_since: ZoneSince

    @classmethod
    def of(cls, status: ObjectStatus, step: float) -> Self:
        listed, rests = status.object, status.rests
        return cls(
            id=listed.id,
            name=listed.name,
            tag=listed.tag,
            estimate=Estimate.model_validate(status.estimate),
            rests=Rests(rest=rests.rest * step, trip=rests.trip * step) if rests else None,
            offset=status.offset,
            zone_since=_zone_since(status),
        )


class Whereabouts(Shape):
    """Enough to put an object on a map. Its position is rounded to the centimetre."""

    id: ObjectId
    position: Position
    zone: str | None = about("Null outside every zone.", "Packing")
    moving: bool | None = about("False while it rests. Null without rests.", True)
    searching: bool = about("Whether it was lost and is being searched for.", False)
    zone_since: ZoneSince

    @classmethod
    def of_present(cls, objects: Sequence[ObjectStatus]) -> list[Self]:
        listed = ((each.estimate, _zone_since(each)) for each in objects if each.object.tag)
        return [
            cls(
                id=it.object,
                position=[round(metres, 2) for metres in it.position],
                zone=it.zone,
                moving=it.moving,
                searching=it.searching,
                zone_since=since,
            )
            for it, since in listed
            if it.position is not None
        ]


class PasserBy(Shape):
    """A tag that the site file does not list, as it was last heard."""

    tag: str = about("As the mote spelt it.", "AA:BB:CC:00:00:07")
    time: Time
    mote: str = about("The id of the mote that heard it.", "a1")
    value: float = about("What the mote read.", -71.5)


class Overview(Shape):
    """The whole site at one moment.

    `estimate`, `belief`, `rests`, `truth` and `zone_since` are one object's.
    """

    time: Time
    estimate: Estimate
    belief: Belief
    objects: list[Whereabouts] = Field(description="The listed objects that are present.")
    motes: list[Mote]
    first_to_run_out: str | None = about("The mote with the least `battery_life`, if known.", "a1")
    energy: Spending
    looks: int = about("Of all motes, so far.", 324000)
    rests: Rests | None = Field(description="Null on a site without rests.")
    policy: Policy
    truth: Position | None = about("The true position, which only the demo knows.", [12.5, 6.5])
    revision: str = about("Changes when an edit of the site comes into force.", "9f2c41d07be3a615")
    file_problem: str | None = about(
        "Why the site file was refused at the last reload; null if it was not.",
        "site.yaml, line 7, motes[2].at: is missing.",
    )
    zone_since: ZoneSince

    @classmethod
    def of(
        cls,
        runner: Runner,
        index: int = 0,
        files: SiteFiles | None = None,
        seen: tuple[Site, Status] | None = None,
    ) -> Self:
        """`seen` is the runner's site and status, if `index` was looked up in that."""
        (site, status), truth = seen or runner.site_and_status(), runner.truth
        files = files or SiteFiles()
        plan, weakest = status.tracking.plan, status.first_to_run_out
        setup, chosen = site.setup, status.objects[index]
        step, shown = setup.step, Object.of(chosen, setup.step)
        return cls(
            time=status.time,
            estimate=shown.estimate,
            belief=Belief.of(chosen, setup.model.space.points, likely_only=True),
            objects=Whereabouts.of_present(status.objects),
            motes=[Mote.of(mote, status, step) for mote in status.motes],
            first_to_run_out=weakest and weakest.id,
            energy=Spending.model_validate(status.energy),
            looks=sum(mote.looks for mote in status.motes),
            rests=shown.rests,
            policy=Policy(
                kind=plan.kind,
                price=plan.price,
                budget_met=status.tracking.budget_met,
                battery_life=setup.choice.battery_life,
            ),
            truth=None if index else truth,
            revision=files.revision(site),
            file_problem=files.problem(site),
            zone_since=shown.zone_since,
        )
