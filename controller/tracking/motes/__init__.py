"""A mote as the site describes it. The modules here keep what is learnt of it while running."""

import math
from dataclasses import dataclass, field, replace
from typing import Literal

from controller.policies import NEVER
from controller.tracking.motes.energy import Battery

MoteState = Literal["awake", "asleep", "overdue", "never-seen"]

USUAL_SILENCE = 3600.0
TAG_LEVEL = "{tag}"
"""Stands for the level of a topic that holds the tag."""


@dataclass(frozen=True)
class Feed:
    """Where a mote with stock firmware publishes. Such a mote takes no sleep command."""

    topic: str
    path: tuple[str, ...] = ()
    """The keys that lead to the value in a JSON payload; none if the payload is the value."""
    every: float | None = None
    """Seconds between its reports, if it keeps to a period."""
    availability: str | None = None
    """The topic on which it says whether it is up, if that is not where its kind usually does."""
    tag_path: tuple[str, ...] = ()
    """The keys that lead to the tag, if that is in the payload."""

    @property
    def tells_tags(self) -> bool:
        return bool(self.tag_path) or TAG_LEVEL in self.topic.split("/")


@dataclass(frozen=True)
class Mote:
    id: str
    max_sleep: float
    """Seconds."""
    min_sleep: float = 0.0
    battery: Battery | None = None
    """In place of the site's."""
    feed: Feed | None = None
    max_silence: float = USUAL_SILENCE
    """Seconds after which a mote that looks connects, news or not."""
    sensing_digest: str = field(default="", compare=False)
    """Changes with what the site file says of its place and its sensing."""

    def scaled(self, factor: float) -> "Mote":
        feed = self.feed
        if feed and feed.every:
            feed = replace(feed, every=feed.every * factor)
        return replace(
            self,
            max_sleep=self.max_sleep * factor,
            min_sleep=self.min_sleep * factor,
            max_silence=self.max_silence * factor,
            feed=feed,
        )

    def sleep_limits(self, step: float) -> tuple[int, int]:
        """Its shortest and longest sleep in steps. A sleep of u lasts from u to u + 1 steps."""
        if self.feed:
            between = max(round((self.feed.every or step) / step), 1) - 1
            return between, between
        longest = math.floor(min(self.max_sleep / step + 1e-9 - 1, NEVER))
        return min(math.ceil(self.min_sleep / step - 1e-9), longest), longest
