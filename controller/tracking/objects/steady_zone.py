"""An object's steady zone: where it is taken to be, and the visits that come of that."""

import math
from dataclasses import asdict, replace
from typing import Any

from controller.tracking.records import Outcome, Track, Visit
from controller.tracking.setup import Setup

_ROUNDING = 1e-6
"""Seconds."""
_APART = 0.005
"""Seconds. A visit is known by when it began, so a step's second one begins this much later."""


class SteadyZone:
    def __init__(self, setup: Setup) -> None:
        self.visit: Visit | None = None
        """The open one."""
        self.place: str | None = None
        """Where it is taken to be, though its least stay there may not be over."""
        self._zones = setup.zone_map
        self._time_lapse = setup.time_lapse
        self._since = 0.0
        self._entered = self._left = -math.inf
        """The latest of each."""

    @property
    def name(self) -> str | None:
        return self.visit.zone if self.visit else None

    def follow(self, place: str | None, track: Track, time: float, outcome: Outcome) -> None:
        """Until a least stay is over, the object is in no zone, or still in the one around."""
        if place != self.place:
            self.place, self._since = place, time
        if place == self.name:
            return
        stayed, time = time - self._since, max(time, self._left, self._entered + _APART)
        if place is None:
            self._leave(time, outcome)
        elif stayed >= self._zones.stays[place] * self._time_lapse - _ROUNDING:
            self._leave(time, outcome)
            self.visit, self._entered = Visit(track.object, place, time, track=track.id), time
            outcome.visits.append(self.visit)
        elif self.visit and not self._zones.lies_over(place, self.visit.zone):
            self._leave(time, outcome)

    def sit_out(self, seconds: float) -> None:
        """Nobody saw it stay while the controller was down."""
        self._since += seconds

    def end(self, time: float, outcome: Outcome) -> None:
        """Its track has closed."""
        self._leave(time, outcome)
        self.place = None

    def snapshot(self) -> dict[str, Any]:
        return {
            "visit": self.visit and asdict(self.visit),
            "place": [self.place, self._since],
            "latest": [max(self._entered, -1), max(self._left, -1)],
        }

    def restore(
        self, saved: dict[str, Any], track: Track | None, time: float, outcome: Outcome
    ) -> None:
        """A visit that has lost its zone, its track or its object's id ends at `time`."""
        self.visit = saved["visit"] and Visit(**saved["visit"])
        self._entered, self._left = saved["latest"]
        zones = self._zones.index
        if track and saved["place"][0] in zones:
            self.place, self._since = saved["place"]
        if self.visit and not (track and track.object == self.visit.object and self.name in zones):
            self._leave(time, outcome)

    def _leave(self, time: float, outcome: Outcome) -> None:
        if self.visit:
            self._left = max(time, self.visit.entered)
            outcome.visits.append(replace(self.visit, left=self._left))
            self.visit = None
