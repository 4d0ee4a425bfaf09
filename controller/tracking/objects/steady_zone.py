"""An object's steady zone, and its visits."""

import math
from dataclasses import asdict, replace
from typing import Any

from controller.arrays import Floats
from controller.tracking.records import Outcome, Track, Visit
from controller.tracking.setup import Setup


class SteadyZone:
    def __init__(self, setup: Setup) -> None:
        self.visit: Visit | None = None
        """The open one."""
        self._setup = setup
        self._place: str | None = None
        """Where it is taken to be, though its least stay there may not be over."""
        self._since = 0.0
        self._entered = self._left = -math.inf
        """The latest of each."""

    @property
    def name(self) -> str | None:
        return self.visit.zone if self.visit else None

    def follow(self, chances: Floats, track: Track, time: float, outcome: Outcome) -> None:
        zones = self._setup.zone_map
        best = int(chances.argmax())
        if chances[best] > 0.9 and zones.names[best] != self._place:
            self._place, self._since = zones.names[best], time
        self._keep_visits(track, time, outcome)

    def end(self, time: float, outcome: Outcome) -> None:
        """Its track has closed."""
        self._leave(time, outcome)
        self._place = None

    def snapshot(self) -> dict[str, Any]:
        return {
            "visit": self.visit and asdict(self.visit),
            "place": [self._place, self._since],
            "latest": [max(self._entered, -1), max(self._left, -1)],
        }

    def restore(
        self, saved: dict[str, Any], track: Track | None, time: float, outcome: Outcome
    ) -> None:
        """A visit that the site file no longer allows ends at `time`."""
        self.visit = saved["visit"] and Visit(**saved["visit"])
        self._entered, self._left = saved["latest"]
        zones = self._setup.zone_map.index
        if track and saved["place"][0] in zones:
            self._place, self._since = saved["place"]
        if self.visit and not (track and track.object == self.visit.object and self.name in zones):
            self._leave(time, outcome)

    def _keep_visits(self, track: Track, time: float, outcome: Outcome) -> None:
        place, zones = self._place, self._setup.zone_map
        if place == self.name or time <= self._entered or time < self._left:
            return
        if place is None:
            self._leave(time, outcome)
        elif time - self._since >= zones.stays[place] - 1e-6:
            self._leave(time, outcome)
            self.visit, self._entered = Visit(track.object, place, time, track=track.id), time
            outcome.visits.append(self.visit)
        elif self.visit and not zones.lies_over(place, self.visit.zone):
            self._leave(time, outcome)

    def _leave(self, time: float, outcome: Outcome) -> None:
        if self.visit:
            self._left = max(time, self.visit.entered)
            outcome.visits.append(replace(self.visit, left=self._left))
            self.visit = None
