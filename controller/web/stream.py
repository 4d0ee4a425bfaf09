"""Server-sent events: from a site's thread to whoever is following it."""

import asyncio
import contextlib
from collections import deque
from collections.abc import AsyncGenerator, Callable, Sequence
from typing import Literal

from pydantic import BaseModel

from controller.tracking import records
from controller.web.limits import MOST_FOLLOWERS, Seats
from controller.web.responses import ObjectId, Shape, Time
from controller.web.responses.live import Estimate, Notice

BACKLOG = 1000
"""A follower that falls this many steps' events behind is cut off, and may connect again."""
_KEEP_ALIVE = 5.0


class ZoneEvent(Shape):
    kind: Literal["enter", "leave"]
    object: ObjectId
    zone: str
    time: Time


class _Follower:
    """One that falls behind is cut off, but first gets its zone events: nothing replaces those."""

    def __init__(self) -> None:
        self.waiting: deque[tuple[str, str]] = deque()
        """For each outcome: all its events, and its zone events alone."""
        self.has_news = asyncio.Event()
        self.closed = False
        self.behind = False

    def take(self, everything: str, zones: str) -> None:
        if self.closed or (self.behind and not zones):
            return
        self.waiting.append((zones if self.behind else everything, zones))
        if len(self.waiting) >= BACKLOG:
            self.waiting = deque((kept, kept) for _, kept in self.waiting if kept)
            self.behind, self.closed = True, len(self.waiting) >= BACKLOG
        self.has_news.set()

    def close(self) -> None:
        self.closed = True
        self.has_news.set()

    async def texts(self) -> AsyncGenerator[str, None]:
        while self.waiting or not (self.closed or self.behind):
            if self.waiting:
                yield self.waiting.popleft()[0]
                continue
            self.has_news.clear()
            try:
                async with asyncio.timeout(_KEEP_ALIVE):
                    await self.has_news.wait()
            except TimeoutError:
                yield ": still here\n\n"


class Stream:
    def __init__(self) -> None:
        self.seats = Seats(MOST_FOLLOWERS, "event streams for a site")
        self._followers: set[_Follower] = set()
        self._loop: asyncio.AbstractEventLoop | None = None

    def publish(self, outcome: records.Outcome) -> None:
        if not self._followers:
            return
        zones = "".join(_event(e.kind, ZoneEvent.model_validate(e)) for e in outcome.zone_events)
        if everything := _events(outcome) + zones:
            self._tell_all(lambda follower: follower.take(everything, zones))

    def close(self) -> None:
        self._tell_all(_Follower.close)

    async def follow(
        self, latest: records.Estimate, of_objects: Sequence[records.Estimate] = ()
    ) -> AsyncGenerator[str, None]:
        follower = _Follower()
        self._loop = asyncio.get_running_loop()
        self._followers.add(follower)
        try:
            yield _events(records.Outcome(estimates=[latest], of_objects=list(of_objects)))
            async for text in follower.texts():
                yield text
        finally:
            self._followers.discard(follower)

    def _tell_all(self, tell: Callable[[_Follower], None]) -> None:
        """One call however many follow, since this is the thread that answers the motes."""

        def hand_out() -> None:
            for follower in self._followers:
                tell(follower)

        if self._loop is not None:
            with contextlib.suppress(RuntimeError):  # The server has stopped.
                self._loop.call_soon_threadsafe(hand_out)


def _events(outcome: records.Outcome) -> str:
    events = [_event("estimate", Estimate.model_validate(e)) for e in outcome.estimates]
    events += [_event("object", Estimate.model_validate(e)) for e in outcome.of_objects]
    events += [_event("notice", Notice.model_validate(n)) for n in outcome.notices]
    return "".join(events)


def _event(name: str, data: BaseModel) -> str:
    return f"event: {name}\ndata: {data.model_dump_json()}\n\n"
