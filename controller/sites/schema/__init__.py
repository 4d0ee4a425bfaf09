"""The site file's schema: a module for each group of sections, and here the file as a whole.

A section checks its own values, and its `build` makes the matching part of the model.
"""

from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, model_validator

from controller.errors import InputError
from controller.model import Model
from controller.model.cost import Hamming, SquaredDistance, TrackingCost
from controller.model.rooms import Rooms
from controller.model.space import Continuum
from controller.sites.document import Key
from controller.sites.schema.display import DisplaySection
from controller.sites.schema.motes import (
    MOST_MOTES,
    BatterySection,
    MoteSection,
    SleepSection,
    build_motes,
)
from controller.sites.schema.motion import MotionSection, build_motion
from controller.sites.schema.objects import MOST_OBJECTS, ObjectSection, build_objects
from controller.sites.schema.own_cell import check_own_cells
from controller.sites.schema.policy import PolicySection, PresenceSection
from controller.sites.schema.section import Chance, Duration, Id, Section, SiteProblem, field_name
from controller.sites.schema.sensing import SensingSection, build_sensing
from controller.sites.schema.space import ContinuumSection, SpaceSection
from controller.sites.schema.zones import ZoneSections, build_zones
from controller.tracking.motes import Mote
from controller.tracking.planning import check_choice
from controller.tracking.planning.usage import check_affordable, with_battery_life
from controller.tracking.setup import USUAL_STEADINESS, Setup

_COSTS: dict[str, TrackingCost] = {"hamming": Hamming(), "squared": SquaredDistance()}
_LARGEST_TABLE = 50_000_000
"""Cells × motes: several tables of that size are kept in memory."""
_PER_MOTE = 400
"""About how many numbers each object keeps for each mote."""


class SiteFile(Section):
    version: Literal["1"] = "1"
    id: Id
    step: Duration = 1.0
    reply_window: Duration | None = None
    space: SpaceSection
    motion: MotionSection
    sensing: SensingSection | None = None
    motes: Annotated[list[MoteSection], Field(min_length=1, max_length=MOST_MOTES)]
    objects: Annotated[list[ObjectSection], Field(max_length=MOST_OBJECTS)] = Field(
        default_factory=list
    )
    cost: Literal["hamming", "squared"] | None = None
    policy: PolicySection = PolicySection()
    presence: PresenceSection = PresenceSection()
    sleep: SleepSection = SleepSection()
    battery: BatterySection = BatterySection()
    zones: ZoneSections = Field(default_factory=list)
    display: DisplaySection = DisplaySection()
    steadiness: Chance = USUAL_STEADINESS

    @model_validator(mode="before")
    @classmethod
    def _inherit_sensing(cls, data: Any) -> Any:
        """A mote's `sensing` adds to the site's, unless it is of another kind."""
        shared, motes = data.get("sensing"), data.get("motes")
        if not isinstance(shared, dict) or not isinstance(motes, list):
            return data
        return data | {"motes": [_inheriting(mote, shared) for mote in motes]}

    def build(self) -> Setup:
        window = self.reply_window or min(self.step / 4, 0.25)
        if window > self.step / 2:
            raise SiteProblem(("reply_window",), "must be at most half a step.")
        space = self.space.build()
        motes = build_motes(self.motes, self.sleep, self.step, space.dimensions, self.battery)
        if len(space.points) * len(motes) > _LARGEST_TABLE:
            problem = f"cells × motes is over the limit of {_LARGEST_TABLE:,}. Use larger cells."
            raise SiteProblem(("space",), problem)
        self._check_objects(motes, len(space.points))
        if self.cost == "hamming" and isinstance(space, Continuum):
            raise SiteProblem(("cost",), "hamming means nothing on a continuum. Use squared.")
        check_own_cells(self.motes, space)
        # The mean of two rooms can be a third, so by default the likeliest room is the estimate.
        cost = self.cost or ("hamming" if isinstance(space, Rooms) else "squared")
        places = [mote.at for mote in self.motes]
        model = Model(
            space=space,
            motion=build_motion(self.motion, self.space, space),
            sensing=build_sensing([mote.sensing for mote in self.motes], places, space),
            cost=_COSTS[cost],
            mote_positions=np.array([place[: space.dimensions] for place in places]),
            start=self.space.start_places(space),
            rests=self.motion.rests(self.step),
        )
        setup = Setup(
            model=model,
            motes=motes,
            choice=self.policy.build(),
            step=self.step,
            reply_window=window,
            battery=self.battery.build(),
            visits=self.presence.build(self.step),
            zones=build_zones(self.zones, space),
            particles=self.space.particles if isinstance(self.space, ContinuumSection) else 0,
            recovery=self.policy.recovery,
            learns_motion=self.policy.learn_motion,
            objects=build_objects(self.objects, self.space, model, self.step),
            one_fit_for_all=all(mote.sensing == self.motes[0].sensing for mote in self.motes),
            learns_trust="persistence" not in self.policy.model_fields_set,
            steadiness=self.steadiness,
            motion_digest=self.motion.digest(),
        )
        key: Key = ("policy", "battery_life")
        try:
            if life := self.policy.battery_life:
                setup = replace(setup, choice=with_battery_life(setup, life))
                check_affordable(setup, name="")
            key = ("policy",)
            check_choice(setup)
        except InputError as error:
            raise SiteProblem(key, str(error)) from error
        return setup

    def _check_objects(self, motes: tuple[Mote, ...], cells: int) -> None:
        if len(self.objects) * max(cells, _PER_MOTE * len(motes)) > _LARGEST_TABLE:
            problem = "are too many for a site of this size. Split the site, or use larger cells."
            raise SiteProblem(("objects",), problem)
        for index, mote in enumerate(motes):
            if mote.feed and mote.feed.tells_tags and not self.objects:
                raise SiteProblem(("motes", index), "tells tags apart, but there are no `objects`.")


def _inheriting(mote: Any, shared: dict[str, Any]) -> Any:
    own = (mote.get("sensing") or {}) if isinstance(mote, dict) else None
    if not isinstance(own, dict):
        return mote
    kind = str(shared.get("kind")).lower()
    if str(own.get("kind", kind)).lower() != kind:
        return mote
    overridden = set(map(field_name, own))
    inherited = {key: value for key, value in shared.items() if field_name(key) not in overridden}
    return mote | {"sensing": inherited | own}
