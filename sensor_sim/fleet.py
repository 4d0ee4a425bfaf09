"""A world and its motes, which know the controller only by the messages they exchange with it.

Like the engine, the fleet has no clock or socket of its own: `drive.py` gives it both.
"""

import json
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial

import numpy as np

from controller.arrays import Floats
from controller.mqtt.wire import Topics, encode, mote_in
from controller.sites.site import Site
from controller.tracking.records import Presence
from sensor_sim.mote import SimulatedMote
from sensor_sim.score import Score
from sensor_sim.world import World

Message = tuple[str, bytes]


@dataclass(frozen=True, eq=False)
class Glimpse:
    """One step, as an onlooker sees it."""

    truth: Floats | None
    estimate: Floats | None
    awake: int


class Fleet:
    def __init__(
        self,
        site: Site,
        world: World,
        now: float,
        on_step: Callable[[Glimpse], None] = lambda glimpse: None,
    ) -> None:
        setup = site.setup
        self.world = world
        self.score = Score(setup.model)
        self.topics = Topics(site.id)
        self.motes = {
            mote.id: SimulatedMote(
                partial(world.read, index),
                patience=max(2 * setup.reply_window, 0.5),
                fallback=min(5 * setup.step, mote.max_sleep),
                now=now,
            )
            for index, mote in enumerate(setup.motes)
        }
        self._step = setup.step
        self._on_step = on_step
        self._next_move = math.inf
        self._estimate: Floats | None = None
        self._wakes_scored = 0
        self._outbox = [self._gate(Presence(False))]

    @property
    def subscriptions(self) -> list[str]:
        return [self.topics.sleep("+"), self.topics.estimate]

    @property
    def in_contact(self) -> bool:
        return self._next_move < math.inf

    @property
    def deadline(self) -> float:
        return min(self._next_move, *(mote.alarm for mote in self.motes.values()))

    def handle(self, now: float, received: Iterable[tuple[float, Message]] = ()) -> list[Message]:
        """Take in messages, each with the time it came; return those to publish."""
        for time, (topic, payload) in received:
            self._receive(topic, payload, time)
        while now >= self._next_move and not self.world.finished:
            self._move_world()
        for mote_id, mote in self.motes.items():
            if now >= mote.alarm and (reading := mote.ring(now)):
                self._outbox.append((self.topics.reading(mote_id), reading))
        outbox, self._outbox = self._outbox, []
        return outbox

    def _receive(self, topic: str, payload: bytes, time: float) -> None:
        message = json.loads(payload)
        if topic == self.topics.estimate:
            self._estimate = np.array(message["position"]) if message["present"] else None
            return
        mote = self.motes.get(mote_in(topic))
        if mote and mote.hear(message["seq"], message["sleep_ms"], time) and not self.in_contact:
            # The first reply shows when steps start. The world moves halfway between those times,
            # so that all the motes of one step read the same position.
            self._next_move = time + (mote.alarm - self._step / 2 - time) % self._step

    def _move_world(self) -> None:
        self._next_move += self._step
        wakes = sum(mote.wakes for mote in self.motes.values())
        awake, self._wakes_scored = wakes - self._wakes_scored, wakes
        self.score.add(self.world.present, awake, self.world.position, self._estimate)
        self._on_step(Glimpse(self.world.position, self._estimate, awake))
        if presence := self.world.advance():
            self._outbox.append(self._gate(presence))

    def _gate(self, presence: Presence) -> Message:
        at = {"at": presence.at} if presence.at else {}
        return self.topics.presence, encode({"present": presence.present, **at})
