"""One object's books: its track, the points that it leaves, and what was last said of it."""

import math
from dataclasses import asdict, replace
from typing import Any

from controller.arrays import Floats
from controller.tracking.edits import Edits
from controller.tracking.objects import THE_OBJECT, Object, tag_key
from controller.tracking.objects.habits import Habits
from controller.tracking.objects.steady_zone import SteadyZone
from controller.tracking.objects.zone_evidence import ZoneEvidence
from controller.tracking.records import Estimate, Notice, NoticeKind, Outcome, Track
from controller.tracking.setup import Setup

_LONGEST_HOLD = 60
"""Steps that one stored point, or one published estimate, of a resting object may stand for."""
_NOTABLE_MOVE = 0.1
"""Metres."""


class TrackIds:
    """Ids come from the time, so they need no database and do not repeat after a restart."""

    def __init__(self) -> None:
        self.last = 0

    def new(self, time: float) -> int:
        self.last = max(round(1000 * time), self.last + 1)
        return self.last


class Book:
    def __init__(self, setup: Setup, object_: Object, ids: TrackIds) -> None:
        self.object = object_
        self.track: Track | None = None
        self.habits = Habits((object_.model or setup.model).rests)
        self.zone = SteadyZone(setup)
        self.known_absent = False
        """A gate sensor has said so."""
        self.searching = False
        self.silent_steps = 0
        self.heard = False
        """A reading or a gate has said something of where it is in this step."""
        self.out_of_touch = False
        """No such step has ended since the controller was down or deaf."""
        self.offset = (object_.offset, 0.0)
        """Its tag's, and how many readings that rests on."""
        self._step = setup.step
        self._ids = ids
        self._evidence = ZoneEvidence(setup)
        self._stated = {
            "tag": object_.tag and tag_key(object_.tag),
            "motion": object_.motion_digest or setup.motion_digest,
        }
        self._held: Estimate | None = None
        self._held_until = 0.0
        """A restart may go through the last step of a stored point again."""
        self._told: Estimate | None = None

    def open(self, time: float, outcome: Outcome) -> None:
        self.track = Track(self._ids.new(time), time, object=self.object.id)
        self.silent_steps = 0
        outcome.tracks.append(self.track)
        self.notice("track-opened", time, f"Track {self.track.id} opened.", outcome)

    def close(self, time: float, reason: str, outcome: Outcome) -> None:
        assert self.track is not None
        self.store_held(outcome)
        outcome.tracks.append(replace(self.track, closed=time))
        self.notice("track-closed", time, f"Track {self.track.id} closed: {reason}.", outcome)
        self.zone.end(time, outcome)
        self._evidence.reset()
        self.habits.end_track()
        self.track, self.searching = None, False

    def decide_zone(
        self, chances: Floats, moving: float, held: bool, time: float, outcome: Outcome
    ) -> None:
        """`chances` are those of the zone map's places."""
        if self.track:
            place = self._evidence.decide(self.zone.place, chances, moving, time, held)
            self.zone.follow(place, self.track, time, outcome)

    def add_point(self, point: Estimate, outcome: Outcome) -> None:
        """A tagged object at rest in one zone lengthens its last point instead."""
        if point.time < self._held_until:
            return
        held, step = self._held, round(point.time / self._step)
        resting = self.object.tag is not None and point.moving is False
        goes_on = held is not None and round(held.time / self._step) + held.steps == step
        if held and goes_on and resting and held.zone == point.zone and step % _LONGEST_HOLD:
            self._held = replace(held, steps=held.steps + 1)
            return
        self.store_held(outcome)
        outcome.points.append(point)
        self._held = point if resting else None

    def store_held(self, outcome: Outcome) -> None:
        if self._held and self._held.steps > 1:
            outcome.points.append(self._held)
            self._held_until = self._held.time + (self._held.steps - 0.5) * self._step
        self._held = None

    def is_news(self, estimate: Estimate) -> bool:
        """Whether to publish it. An object that is away or at rest is seldom worth a message."""
        told = self._told
        news = (
            told is None
            or (told.track, told.zone, told.moving)
            != (estimate.track, estimate.zone, estimate.moving)
            or (estimate.position is not None and estimate.moving is not False)
            or math.dist(told.position or (), estimate.position or ()) > _NOTABLE_MOVE
            or estimate.time - told.time >= _LONGEST_HOLD * self._step
        )
        self._told = estimate if news else told
        return news

    def forget_told(self) -> None:
        self._told = None

    def report_search(self, searching: bool, time: float, outcome: Outcome) -> None:
        if searching and not self.searching:
            message = "The readings no longer fit the belief; searching for the object."
            self.notice("object-lost", time, message, outcome)
        elif self.searching and not searching:
            self.notice("object-found", time, "The search is over.", outcome)
        self.searching = searching

    def notice(self, kind: NoticeKind, time: float, message: str, outcome: Outcome) -> None:
        named = f"{self.object.id}: {message}" if self.object.tag else message
        outcome.notices.append(Notice(kind, time, named, object=self.object.id))

    def snapshot(self) -> dict[str, Any]:
        return {
            "track": self.track and asdict(self.track),
            "known_empty": self.known_absent,
            "habits": self.habits.snapshot(self._step),
            "offset": [self.object.offset, *self.offset],
            "held": self._held and asdict(self._held),
            "held_until": self._held_until,
            "zone": self.zone.snapshot(),
            "zone_evidence": self._evidence.snapshot(),
            "out_of_touch": self.out_of_touch,
            "stated": self._stated,
        }

    def restore(self, saved: dict[str, Any], edits: Edits, time: float, outcome: Outcome) -> None:
        """What an edit of the site has ended, ends at `time`."""
        self.known_absent = saved["known_empty"]
        self.out_of_touch = edits.sensing or saved.get("out_of_touch", False)
        self.track = saved["track"] and Track(**saved["track"] | {"object": self.object.id})
        if self.track and saved["track"].get("object", THE_OBJECT) != self.object.id:
            outcome.tracks.append(self.track)
        if "zone" in saved:
            self.zone.restore(saved["zone"], self.track, time, outcome)
        if "zone_evidence" in saved and not (edits.zones or edits.sensing):
            self._evidence.restore(saved["zone_evidence"])
        if "habits" not in saved:  # The first release saved none of the rest.
            return
        self._held_until = saved.get("held_until", 0.0)
        if held := saved["held"]:
            steps = edits.in_steps(held["steps"])
            self._held = Estimate(**held | {"object": self.object.id, "steps": steps})
        if not edits.sensing:
            self._restore_learnt(saved)

    def _restore_learnt(self, saved: dict[str, Any]) -> None:
        then = saved.get("stated", self._stated)
        self.habits.moving = saved["habits"]["moving"]
        if then["motion"] == self._stated["motion"]:
            self.habits.restore(saved["habits"], self._step)
        stated, offset, readings = saved["offset"]
        if (then["tag"], stated) == (self._stated["tag"], self.object.offset):
            self.offset = (offset, readings)


def end_unlisted(setup: Setup, saved: dict[str, Any], time: float, outcome: Outcome) -> None:
    """Close the saved books of an object that the site no longer lists."""
    if "zone" in saved:
        SteadyZone(setup).restore(saved["zone"], None, time, outcome)
    if saved["track"]:
        outcome.tracks.append(Track(**saved["track"] | {"closed": time}))
