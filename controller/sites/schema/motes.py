"""The `motes`, `sleep` and `battery` sections."""

from collections.abc import Sequence
from typing import Annotated

from pydantic import AfterValidator, Field

from controller.sites.document import Key
from controller.sites.schema.section import (
    Coordinates,
    Duration,
    Id,
    Positive,
    Section,
    SiteProblem,
)
from controller.sites.schema.sensing import SensingSection
from controller.tracking.motes import TAG_LEVEL, USUAL_SILENCE, Feed, Mote
from controller.tracking.motes.energy import Battery

MOST_MOTES = 5000
USUAL_SLEEP_STEPS = 60
MOST_SLEEP_STEPS = 10_000
LONGEST_TOPIC = 256


class SleepLimits(Section):
    min: Duration | None = None
    max: Duration | None = None
    silence: Duration | None = None


class SleepSection(SleepLimits):
    unlimited_offline: bool = False

    def limits(self, step: float) -> tuple[float, float]:
        """The shortest and the longest sleep, in seconds."""
        return self.min or 0.0, self.max or USUAL_SLEEP_STEPS * step


class BatterySection(Section):
    capacity_mah: Positive = 2500.0
    volts: Positive = 3.3
    awake_ma: Positive = 70.0
    asleep_ua: Positive = 20.0
    wake_time: Duration = 0.3
    wake_mc: Positive | None = None
    """In place of `awake_ma` for `wake_time`."""
    look_mc: Annotated[float, Field(ge=0, le=1e9)] | None = None
    fitted: str = ""

    @property
    def wake_charge(self) -> float:
        """Millicoulombs."""
        return self.wake_mc or self.awake_ma * self.wake_time

    def with_own(self, own: "BatterySection") -> "BatterySection":
        """A mote's keys add to the site's. Its own `wake_time` also overrules the site's charge."""
        update = own.model_dump(exclude_unset=True)
        return self.model_copy(update=({"wake_mc": None} if "wake_time" in update else {}) | update)

    def build(self) -> Battery:
        awake_power = self.volts * self.awake_ma / 1e3
        return Battery(
            capacity=self.volts * self.capacity_mah * 3.6,
            per_wake=self.volts * self.wake_mc / 1e3
            if self.wake_mc
            else awake_power * self.wake_time,
            awake_power=awake_power,
            asleep_power=self.volts * self.asleep_ua / 1e6,
            fitted=self.fitted,
            per_look=None if self.look_mc is None else self.volts * self.look_mc / 1e3,
        )


def _one_topic(topic: str) -> str:
    if "+" in topic or "#" in topic:
        raise ValueError(
            f"'{topic}' has a wildcard. Give the one topic that this mote uses, with {TAG_LEVEL} "
            "for a level that differs from tag to tag"
        )
    if topic.count(TAG_LEVEL) != min(topic.split("/").count(TAG_LEVEL), 1):
        raise ValueError(f"{TAG_LEVEL} must be one whole level of the topic")
    if topic.startswith("motewatch/"):
        raise ValueError("topics under motewatch/ are the controller's. Give the mote's own")
    if not (0 < len(topic) <= LONGEST_TOPIC and topic.isprintable()):
        raise ValueError(f"must be 1 to {LONGEST_TOPIC} printable characters")
    return topic


def _dotted(path: str) -> str:
    if not all(path.split(".")) or path.startswith("$") or "[" in path or "{" in path:
        raise ValueError(f"'{path}' is not a path. Join keys with dots, such as ANALOG.A0")
    return path


class MoteSection(Section):
    id: Id
    at: Coordinates
    sensing: SensingSection
    sleep: SleepLimits | None = None
    battery: BatterySection | None = None
    topic: Annotated[str, AfterValidator(_one_topic)] | None = None
    value: Annotated[str, AfterValidator(_dotted)] | None = None
    tag: Annotated[str, AfterValidator(_dotted)] | None = None
    every: Duration | None = None
    availability: Annotated[str, AfterValidator(_one_topic)] | None = None

    def build(self, sleep: SleepSection, battery: BatterySection, step: float, key: Key) -> Mote:
        """Its own `sleep` and `battery` keys add to the site's."""
        shortest, longest = sleep.limits(step)
        sensing = self.digest("at", "sensing")
        if self.topic is not None:
            self._refuse(
                key,
                ("sleep", "battery"),
                "does not go with `topic`: such a mote is "
                "never told to sleep, and its energy is not counted.",
            )
            path = tuple(self.value.split(".")) if self.value else ()
            if self.tag and not path:
                raise SiteProblem(
                    (*key, "tag"), "is a path in a JSON payload. Add that of `value`."
                )
            tag_path = tuple(self.tag.split(".")) if self.tag else ()
            feed = Feed(self.topic, path, self.every, self.availability, tag_path)
            return Mote(self.id, longest, feed=feed, sensing_digest=sensing)
        stock_keys = ("value", "tag", "every", "availability")
        self._refuse(key, stock_keys, "is for a mote with stock firmware. Add its `topic`.")
        if self.sleep:
            shortest, longest = self.sleep.min or shortest, self.sleep.max or longest
            _check_limits(shortest, longest, step, (*key, "sleep"))
        silence = self.sleep.silence if self.sleep else None
        at = (*key, "sleep", "silence") if silence else ("sleep", "silence")
        silence = silence or sleep.silence or max(USUAL_SILENCE, longest)
        if silence < shortest + step:
            raise SiteProblem(at, "must be at least a step above the shortest sleep.")
        own = battery.with_own(self.battery).build() if self.battery else None
        return Mote(self.id, longest, shortest, own, max_silence=silence, sensing_digest=sensing)

    def _refuse(self, key: Key, names: Sequence[str], problem: str) -> None:
        for name in names:
            if getattr(self, name) is not None:
                raise SiteProblem((*key, name), problem)


def build_motes(
    motes: Sequence[MoteSection],
    sleep: SleepSection,
    step: float,
    dimensions: int,
    battery: BatterySection,
) -> tuple[Mote, ...]:
    _check_limits(*sleep.limits(step), step, ("sleep",))
    ids: set[str] = set()
    feeds: dict[tuple[str, str | None], str] = {}
    for index, mote in enumerate(motes):
        if mote.id in ids:
            raise SiteProblem(("motes", index, "id"), f"'{mote.id}' is used twice.")
        ids.add(mote.id)
        if mote.topic and (first := feeds.setdefault((mote.topic, mote.value), mote.id)) != mote.id:
            problem = f"is also that of '{first}', with the same `value`. Give each mote its own."
            raise SiteProblem(("motes", index, "topic"), problem)
        if len(mote.at) not in ((1,) if dimensions == 1 else (2, 3)):
            form = "[x]" if dimensions == 1 else "[x, y] or [x, y, z]"
            raise SiteProblem(("motes", index, "at"), f"must be {form} in this space.")
    return tuple(
        mote.build(sleep, battery, step, ("motes", index)) for index, mote in enumerate(motes)
    )


def _check_limits(shortest: float, longest: float, step: float, key: Key) -> None:
    if not step <= longest <= MOST_SLEEP_STEPS * step:
        problem = f"must be between one step and {MOST_SLEEP_STEPS:,} steps."
        raise SiteProblem((*key, "max"), problem)
    if shortest and shortest > longest - step + 1e-9:
        problem = f"must be at least a step below the longest sleep, which is {longest:g}s."
        raise SiteProblem((*key, "min"), problem)
