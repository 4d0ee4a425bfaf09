"""Whose silence says something: the motes that look, and stock sensors whose state holds.

A silence is believed only while the controller would have heard the mote. After a time in which
it could not, a mote with news has gone unanswered and is in its fallback sleep, so all are doubted
until that is over. A stock sensor does not try again, so its state counts only once it speaks.
"""

import math
from typing import Any

import numpy as np

from controller.arrays import Bools
from controller.model.looks import Look, LookOrder
from controller.tracking.edits import Edits
from controller.tracking.records import Reading
from controller.tracking.setup import Setup

_STOCK_HOLD = 25 * 3600.0
"""Seconds. A sensor that has not spoken for longer, even of its battery, is taken to be dead."""
_STILL_ON = Look(every=5, low=0.5)
"""A sensor stays on long after the last motion, so that is weaker evidence than staying off."""
_STILL_OFF = Look(every=1, high=0.5)


class Silences:
    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        count = len(setup.motes)
        self._looks: list[LookOrder | None] = [None] * count
        self.looking: set[int] = set()
        """The motes that have an order."""
        self._changed: set[int] = set()
        self._from = np.zeros(count)
        self._until = np.full(count, -np.inf)
        """The steps between which each mote's silence is believed."""
        self._last_detector: int | None = None
        self._listening = True
        self._stale = False

    def look_of(self, mote: int) -> Look | None:
        return order.look if (order := self._looks[mote]) else None

    def order_of(self, mote: int) -> LookOrder | None:
        return self._looks[mote]

    def any_promised(self, step: int) -> bool:
        """Whether some mote is known to be silent on purpose."""
        return self._listening and bool(self.looking and self._until.max() >= step)

    def believed(self, step: int) -> Bools:
        return (self._from <= step) & (step <= self._until) & self._listening

    def changes(self) -> dict[int, LookOrder | None]:
        """The orders that are new since the last call."""
        changed, self._changed = sorted(self._changed), set()
        return {mote: self._looks[mote] for mote in changed}

    def told(self, mote: int, look: LookOrder | None, step: int, until: float) -> None:
        """The mote was heard in `step`, and keeps to `look` from then on."""
        if look or self._looks[mote]:
            self._looks[mote], self._from[mote] = look, step + 1
            self._until[mote] = until if look else -np.inf
            self._changed.add(mote)
            (self.looking.add if look else self.looking.discard)(mote)

    def is_cached(self, mote: int, reading: Reading, before: Reading | None) -> bool:
        """Whether a stock sensor only repeats its state, along with something else."""
        same = before is not None and reading.values is None and before.value == reading.value
        return same and self._holds(mote)

    def overheard(self, mote: int, reading: Reading, cached: bool, step: int) -> None:
        """Take in a stock mote's reading."""
        look, feed = None, self._setup.motes[mote].feed
        assert feed is not None
        if reading.values is not None:
            return
        if self._holds(mote) and reading.value is not None:
            if reading.value and not cached:
                # The object has moved on from the sensor that saw it before, though that is on yet.
                earlier = self._last_detector
                if earlier is not None and self.look_of(earlier) == _STILL_ON:
                    self.forget(earlier)
                    self._stale = True
                self._last_detector = mote
            is_latest = self._last_detector == mote
            look = (_STILL_ON if is_latest else None) if reading.value else _STILL_OFF
        elif reading.final:
            quietest = float(self._setup.model.sensing.quietest(np.array([mote]))[0])
            every = self._setup.motes[mote].sleep_limits(self._setup.step)[0] + 1
            look = Look(every, high=quietest) if math.isfinite(quietest) else None
        self.told(mote, look and LookOrder(look), step, step + _STOCK_HOLD / self._setup.step)

    def held_too_long(self) -> bool:
        """Whether, since the last call, a sensor that was believed to be on has proved stale."""
        stale, self._stale = self._stale, False
        return stale

    def forget(self, mote: int) -> None:
        self.told(mote, None, 0, 0)

    def stop_listening(self) -> None:
        self._listening = False

    def listen_again(self, doubt_until: int) -> None:
        self._listening = True
        self._from = np.maximum(self._from, doubt_until)
        for mote in np.flatnonzero(~self._setup.commanded).tolist():
            self.forget(mote)

    def snapshot(self) -> dict[str, Any]:
        motes, step = self._setup.motes, self._setup.step
        looks = {
            motes[mote].id: [look.to_json(), float(self._until[mote]) * step]
            for mote, look in enumerate(self._looks)
            if look
        }
        detector = self._last_detector
        return {"looks": looks, "last_detector": None if detector is None else motes[detector].id}

    def restore(self, saved: dict[str, Any], edits: Edits) -> None:
        index = self._setup.mote_index
        self._last_detector = index.get(saved["last_detector"])
        for name, (order, until) in saved["looks"].items():
            if name in index and self._setup.can_look[index[name]]:
                look, bands = LookOrder.from_json(order)
                look = look._replace(
                    every=edits.in_steps(look.every), again=edits.in_steps(look.again)
                )
                self.told(index[name], LookOrder(look, bands), 0, until / self._setup.step)

    def take_over(self, earlier: "Silences", same: dict[int, int], stretch: float) -> None:
        """Believe what `earlier` believes. `same` gives each mote's index there, by its own."""
        self._listening = earlier._listening
        for mote, was in same.items():
            if not self._setup.commanded[mote]:
                self.told(mote, earlier._looks[was], 0, earlier._until[was] * stretch)
            self._from[mote] = earlier._from[was] * stretch

    def _holds(self, mote: int) -> bool:
        """A binary sensor that keeps to no period publishes its changes."""
        feed = self._setup.motes[mote].feed
        return bool(feed and feed.every is None and self._setup.binary[mote])
