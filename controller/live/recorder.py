"""What a site writes down so that it can carry on: every turn, and now and then a checkpoint.

A checkpoint is the engine's whole state, which is too slow to take before each reply. A turn is
only what happened. `restart` goes through the turns since the last checkpoint again.
"""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pydantic_core import to_json

from controller.sites.saved_plans import plan_to_bytes
from controller.sites.site import Site
from controller.storage.outbox import Outbox
from controller.storage.rows import carried_on_row, rows_of
from controller.tracking.objects.told_visits import open_visits
from controller.tracking.records import Event, Outcome, Presence

CHECKPOINT, PLAN = "checkpoint", "plan"
FORMAT = 1


class Recorder:
    def __init__(self, site: Site, outbox: Outbox) -> None:
        self._site = site
        self._outbox = outbox
        self._has_begun = False

    def turn(
        self,
        now: float,
        events: Sequence[Event],
        outcome: Outcome,
        snapshot: Callable[[], dict[str, Any]],
    ) -> None:
        """To be called before the outcome's replies are sent."""
        rows = list(rows_of(self._site.id, outcome, self._site.setup))
        gate = [
            (event.present, event.at, event.object)
            for event in events
            if isinstance(event, Presence)
        ]
        if rows or gate:
            due = [reply.due for reply in outcome.replies if not reply.repeat]
            content: dict[str, Any] = {"rows": rows, "due": due, "gate": gate}
            if looks := _looks_in(outcome):
                content["looks"] = looks
            if outcome.tracks:
                # Going through this turn again might not open or close the very same track.
                content[CHECKPOINT] = _dated(now, snapshot())
            # Without its track's row no later point could be found, and visits are few.
            essential = bool(outcome.tracks or outcome.visits)
            self._outbox.journal.append(now, len(rows), content, essential=essential)
        if outcome.learnt is not None:
            self._outbox.save(PLAN, partial(plan_to_bytes, self._site, outcome.learnt))

    def checkpoint(self, now: float, snapshot: dict[str, Any]) -> None:
        saved = _dated(now, snapshot)
        if not self._has_begun:
            # A start without the saved state would otherwise leave the stored visits open.
            self._has_begun, row = True, carried_on_row(self._site.id, open_visits(snapshot))
            # The file takes a second, and the turns before this may be of the site before an edit.
            self._outbox.journal.append(now, 0, {"rows": [row], CHECKPOINT: saved}, essential=True)
        self._outbox.save(CHECKPOINT, lambda: zlib.compress(to_json(saved), 1), now)


def _looks_in(outcome: Outcome) -> dict[str, Any]:
    """By mote, what its row leaves out: the looks that it counted, and its new order."""
    return {
        reply.reading.mote: [reply.reading.looks, reply.order and reply.order.to_json()]
        for reply in outcome.replies
        if reply.reading.looks is not None and not reply.repeat
    }


def _dated(now: float, snapshot: dict[str, Any]) -> dict[str, Any]:
    return {"format": FORMAT, "time": now, "engine": snapshot}
