"""When to believe that an object has changed zone.

The likeliest zone flits, because the belief's errors last for seconds and a border is never far.
So a rival zone has to build up a lead over the present one, as in Page's cumulative sum test:

    lead  ←  max(0,  lead + weight · (p(rival) − margin · p(present)))

A step weighs fully only while the object moves or has just stopped. At rest it changes no zone,
and its readings only repeat their errors. Going back to the zone that it came from takes a longer
lead, since that is what flitting along a border looks like. A belief that is sure needs none, and
only such a one changes zone twice in a step.
"""

import math
from typing import Any, NamedTuple

from controller.arrays import Floats
from controller.tracking.setup import Setup

_LONGEST_LEAD = 3.2
"""Seconds of certainty, at a steadiness of 1. It goes with the cube of that."""
_GOING_BACK = 3.0
_SURE = 0.99
_A_GUESS = 0.25
"""A belief that says nothing yet has a likeliest zone too. To be entered from none, a zone must
stand out from the next likeliest, or from this chance."""
_SETTLING = 10.0
"""Seconds for which the belief still closes in on an object that has stopped."""
_AT_REST = 0.02
"""The weight of a step at rest. It lets a wrong zone be put right in the end."""
_ONE_OPINION = 1.0
"""Seconds. Shorter steps share their errors, and a longer one is still a single opinion."""


class _Tally(NamedTuple):
    rival: str | None = None
    lead: float = 0.0
    stirring: float = 1.0
    """The chance that the object moves, fading slowly after it has stopped."""
    changed: bool = False


class ZoneEvidence:
    def __init__(self, setup: Setup) -> None:
        self._zones = setup.zone_map
        self._seconds = setup.step / setup.time_lapse
        self._needed = _LONGEST_LEAD * setup.steadiness**3
        self._margin = 1 + setup.steadiness / 2
        self.reset()

    def reset(self) -> None:
        self._before = self._tally = _Tally()
        """Before the latest step, and with it. A step is weighed anew with each late reading."""
        self._time: float | None = None
        self._came_from: list[str | None] = []
        """The place before the present one, if there was one."""

    def decide(
        self, place: str | None, chances: Floats, moving: float, time: float, held: bool = False
    ) -> str | None:
        """Where the object is now, if it was in `place`. `chances`, (places,), are used up.

        If it is `held`, they are no evidence against that place.
        """
        if time != self._time:
            self._before, self._time = self._tally._replace(changed=False), time
        rival, chance, against = self._contest(place, chances)
        stirring = max(moving, self._before.stirring * math.exp(-self._seconds / _SETTLING))
        # A track's first zone displaces none, so it need not wait for short steps to add up.
        first = place is None and not self._came_from
        seconds = _ONE_OPINION if first else min(self._seconds, _ONE_OPINION)
        gain = (chance - self._margin * against) * seconds
        lead = self._before.lead if rival == self._before.rival else 0.0
        lead += gain if gain < 0 else 0.0 if held else gain * max(stirring, _AT_REST)
        needed = self._needed * (_GOING_BACK if rival in self._came_from else 1)
        if held or ((lead <= needed or self._before.changed) and chance < _SURE):
            self._tally = _Tally(rival, max(lead, 0.0), stirring)
            return place
        self._before = self._tally = _Tally(stirring=stirring, changed=True)
        self._came_from = [place]
        return rival

    def snapshot(self) -> list[Any]:
        return [self._before, self._tally, self._time, self._came_from]

    def restore(self, saved: list[Any]) -> None:
        before, tally, self._time, self._came_from = saved
        self._before, self._tally = _Tally(*before), _Tally(*tally)

    def _contest(self, place: str | None, chances: Floats) -> tuple[str | None, float, float]:
        """The likeliest other place, its chance, and the chance that it has to beat."""
        present = self._zones.index[place]
        against, chances[present] = chances.item(present), -1.0
        rival = int(chances.argmax())
        chance, chances[rival] = chances.item(rival), -1.0
        if place is None:
            against = max(against, min(chances.max().item(), _A_GUESS))
        return self._zones.names[rival], chance, against
