"""Server-sent events: from a site's thread to whoever is following it."""

import asyncio
import json
from collections.abc import AsyncIterator

from controller.times import iso
from controller.tracking.records import Outcome
from controller.web.responses import Estimate

_BACKLOG = 100
_KEEP_ALIVE = 10.0


class Stream:
    def __init__(self) -> None:
        self._followers: dict[asyncio.Queue[str | None], asyncio.AbstractEventLoop] = {}

    def publish(self, outcome: Outcome) -> None:
        if not self._followers:
            return
        for estimate in outcome.estimates:
            self._send(f"event: estimate\ndata: {Estimate.of(estimate).model_dump_json()}\n\n")
        for notice in outcome.notices:
            data = {"kind": notice.kind, "time": iso(notice.time), "message": notice.message}
            self._send(f"event: notice\ndata: {json.dumps(data)}\n\n")

    def close(self) -> None:
        self._send(None)

    async def follow(self) -> AsyncIterator[str]:
        inbox: asyncio.Queue[str | None] = asyncio.Queue()
        self._followers[inbox] = asyncio.get_running_loop()
        try:
            text: str | None = ": connected\n\n"
            # A follower that falls far behind is cut off, and may connect again.
            while text is not None and inbox.qsize() < _BACKLOG:
                yield text
                try:
                    text = await asyncio.wait_for(inbox.get(), _KEEP_ALIVE)
                except TimeoutError:
                    text = ": still here\n\n"
        finally:
            del self._followers[inbox]

    def _send(self, text: str | None) -> None:
        for inbox, loop in self._followers.copy().items():
            if inbox.qsize() < _BACKLOG:
                loop.call_soon_threadsafe(inbox.put_nowait, text)
