"""Everything the engine needs to know about a site, free of the file it came from."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from controller.arrays import Bools, Floats, Ints
from controller.errors import InputError
from controller.filters.motion_learning import chain_with
from controller.model import Model
from controller.model.motion import Chain
from controller.model.zone_map import ZoneMap
from controller.model.zones import Zone
from controller.policies.plans import Choice, Plan
from controller.tracking.motes import Mote
from controller.tracking.motes.energy import Battery
from controller.tracking.objects import Object, tag_key

USUAL_STEADINESS = 0.5
_MOST_ON_LOOKS = 0.6
"""Of its allowance. A mote keeps to its interval until it next connects, whatever that costs."""


@dataclass(frozen=True)
class Visits:
    """How objects come and go."""

    absence: float
    """Mean steps for which the site stays empty between visits."""
    delay: int
    """Steps within which an arrival is to be noticed."""
    inferred: bool
    """There is no gate sensor: arrivals and departures show only in the motes' readings."""


@dataclass(frozen=True, eq=False)
class Setup:
    model: Model
    motes: tuple[Mote, ...]
    choice: Choice
    step: float
    """Seconds."""
    reply_window: float
    battery: Battery
    visits: Visits
    zones: tuple[Zone, ...] = ()
    particles: int = 512
    recovery: bool = True
    learns_motion: bool = False
    learns_trust: bool = False
    """Whether the persistence, and with it each receiver's offset, is left to be learnt."""
    one_fit_for_all: bool = False
    """No mote has a sensing model of its own, as when they come from a data sheet."""
    objects: tuple[Object, ...] = (Object(),)
    steadiness: float = USUAL_STEADINESS
    """Of the objects' zones: from 0, the likeliest at once, to 1."""
    time_lapse: float = 1.0
    """Real seconds for each of the site's own."""
    motion_digest: str = ""
    """Changes with what the site file says of the motion."""

    @cached_property
    def zone_map(self) -> ZoneMap:
        # A radio tag may be anywhere in its cell. Other sensing takes a cell to be one place.
        by_radio = np.isfinite(self.model.sensing.quietest(np.arange(len(self.motes)))).any()
        return ZoneMap(self.zones, self.model.space, shares_cells=bool(by_radio))

    @cached_property
    def mote_index(self) -> dict[str, int]:
        return {mote.id: index for index, mote in enumerate(self.motes)}

    @cached_property
    def object_index(self) -> dict[str, int]:
        return {each.id: index for index, each in enumerate(self.objects)}

    @cached_property
    def object_by_tag(self) -> dict[str, int]:
        """By `tag_key`."""
        return {tag_key(each.tag): index for index, each in enumerate(self.objects) if each.tag}

    @cached_property
    def tagged(self) -> bool:
        """Whether the site lists its objects."""
        return bool(self.object_by_tag)

    @cached_property
    def binary(self) -> Bools:
        return self.model.sensing.is_binary(np.arange(len(self.motes)))

    @cached_property
    def longest_unheard(self) -> int:
        """Steps without any word of an object after which its track is closed."""
        return 3 * (int(self.longest.max()) + 10)

    @cached_property
    def shortest(self) -> Ints:
        """Each mote's shortest sleep in steps."""
        return np.array([mote.sleep_limits(self.step)[0] for mote in self.motes])

    @cached_property
    def longest(self) -> Ints:
        """Each mote's longest sleep in steps."""
        return np.array([mote.sleep_limits(self.step)[1] for mote in self.motes])

    @cached_property
    def commanded(self) -> Bools:
        """The motes that take a sleep command. Only their wakes count against a budget."""
        return np.array([mote.feed is None for mote in self.motes])

    @cached_property
    def batteries(self) -> list[Battery | None]:
        """None for a mote with stock firmware, whose energy is not counted."""
        return [None if mote.feed else mote.battery or self.battery for mote in self.motes]

    @cached_property
    def can_look(self) -> Bools:
        return np.array([b is not None and b.per_look is not None for b in self.batteries])

    @cached_property
    def look_share(self) -> Floats:
        """The charge of each mote's look, as a share of its wake's."""
        return np.array([(b.per_look or 0.0) / b.per_wake if b else 0.0 for b in self.batteries])

    @cached_property
    def longest_silence(self) -> Ints:
        """In steps, counted as a sleep is."""
        steps = [math.floor(mote.max_silence / self.step + 1e-9) - 1 for mote in self.motes]
        return np.maximum(steps, 0)

    @cached_property
    def allowance(self) -> Floats:
        """What each mote may spend in a step, in wakes, to last the chosen battery life."""
        life = self.choice.battery_life
        rates = [b.wakes_per_second_for(life) if b and life else np.inf for b in self.batteries]
        return self.step * np.array(rates)

    @cached_property
    def look_limits(self) -> tuple[Ints, Ints]:
        """The least and the most steps from one of each mote's looks to the next."""
        most = np.minimum(self.longest, self.longest_silence) + 1
        affordable = np.ceil(self.look_share / (_MOST_ON_LOOKS * self.allowance))
        return np.minimum(np.maximum(affordable, self.shortest + 1), most).astype(np.int64), most

    def model_under(self, plan: Plan) -> Model:
        """The model with the plan's motion, if it has learnt one."""
        if plan.motion is None:
            return self.model
        return _with_motion(self.model, plan.motion.tobytes())

    def without_sleep_limit(self) -> "Setup":
        """The paper's setting, in which a mote may be told never to wake."""
        return replace(self, motes=tuple(replace(m, max_sleep=math.inf) for m in self.motes))

    def at_pace(self, step: float) -> "Setup":
        """The same site with steps of another length.

        Shorter steps are a time-lapse: the limits on sleep shrink with them, and the policy stays
        as it was. Longer steps never stretch a limit.
        """
        if any(step > mote.max_sleep for mote in self.motes if mote.feed is None):
            raise InputError(
                f"A step of {step:g}s is longer than the site's maximum sleep. "
                "Use a shorter step, or raise sleep.max in the site file."
            )
        scale, life = min(step / self.step, 1.0), self.choice.battery_life
        return replace(
            self,
            step=step,
            reply_window=min(self.reply_window, 0.4 * step),
            motes=tuple(mote.scaled(scale) for mote in self.motes),
            time_lapse=self.time_lapse * scale,
            choice=replace(self.choice, battery_life=life and life * step / self.step),
        )


# A budget has the plan solved again every few steps, and tables built for the model should last.
@lru_cache(maxsize=8)
def _with_motion(model: Model, chances: bytes) -> Model:
    assert isinstance(model.motion, Chain)
    by_axis = np.frombuffer(chances).reshape(model.space.dimensions, -1)
    return replace(model, motion=chain_with(model.motion, by_axis))
