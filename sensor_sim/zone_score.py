"""How well reported entries into zones answer the true ones.

True entries are those that the engine would report if it knew the true position, least stays
included. A reported entry is right if it is the first to answer a true entry into its zone, from
5 s before it to 30 s after. Every other one is false.
"""

import statistics
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from controller.arrays import Bools, Floats, Ints
from controller.model.rooms import Rooms
from controller.tracking.objects.steady_zone import SteadyZone
from controller.tracking.records import Outcome, Track
from controller.tracking.setup import Setup

_EARLY, _LATE = 5.0, 30.0
_LONGEST_GAP = 5.0
"""Seconds without a true position through which the last one stands."""
_ROUNDING = 1e-6


class _TrueEntry(NamedTuple):
    step: int
    zone: str
    seen: bool
    """False if the object was there when the truth began. To report that is right, but no feat."""


@dataclass
class ZoneScore:
    setup: Setup
    steps: int = 0
    """With a true position, counted for each object."""
    true: int = 0
    false: int = 0
    delays: list[float] = field(default_factory=list)
    """Seconds, for each true entry that was caught."""

    def add(self, truth: Floats, reported: Sequence[tuple[int, str]]) -> None:
        """One object's true positions, (steps, d), and the step and zone of each of its entries."""
        judged: Bools = np.zeros(len(truth), dtype=bool)
        unanswered: list[_TrueEntry] = []
        for known in self._stretches(truth):
            judged[known[0] : known[-1] + 1] = True
            unanswered += self._true_entries(known, truth[known])
        self.steps += int(judged.sum())
        self.true += sum(entry.seen for entry in unanswered)
        for step, zone in reported:
            answered = next((it for it in unanswered if self._answers(step, zone, it)), None)
            if answered is None:
                self.false += bool(judged[step])
                continue
            unanswered.remove(answered)
            if answered.seen:
                self.delays.append((step - answered.step) * self.setup.step)

    def summary(self) -> dict[str, float | None]:
        hours = self.steps * self.setup.step / 3600
        return {
            "false_entries": self.false / hours if hours else None,
            "entries_caught": len(self.delays) / self.true if self.true else None,
            "entry_delay": statistics.median(self.delays) if self.delays else None,
        }

    def _answers(self, step: int, zone: str, entry: _TrueEntry) -> bool:
        delay = (step - entry.step) * self.setup.step
        return zone == entry.zone and -_EARLY - _ROUNDING <= delay <= _LATE + _ROUNDING

    def _stretches(self, truth: Floats) -> list[Ints]:
        """The steps with a true position, cut at the long gaps."""
        known = np.flatnonzero(~np.isnan(truth).any(axis=1))
        long = (np.diff(known) - 1) * self.setup.step > _LONGEST_GAP + _ROUNDING
        return np.split(known, np.flatnonzero(long) + 1) if len(known) else []

    def _true_entries(self, steps: Ints, positions: Floats) -> Iterator[_TrueEntry]:
        zones, space = self.setup.zone_map, self.setup.model.space
        places = zones.locate(space.snap(positions) if isinstance(space, Rooms) else positions)
        zone, track, has_crossed = SteadyZone(self.setup), Track(0, 0.0), False
        for step, place in zip(steps.tolist(), places.tolist(), strict=True):
            has_crossed |= bool(place != places[0])
            zone.follow(zones.names[place], track, step * self.setup.step, outcome := Outcome())
            yield from (
                _TrueEntry(step, visit.zone, has_crossed)
                for visit in outcome.visits
                if visit.left is None
            )
