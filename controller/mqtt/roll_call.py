"""Each controller says once a second which sites it answers, so that a second one is noticed.

Leases settle this among controllers that share a database. This is for the others: one that was
started without --shared, or with another --db.
"""

import json
import logging
import math
import secrets
import threading
import time
from collections.abc import Callable, Collection

from controller.logs import Throttled
from controller.mqtt.link import Broker, Link

_log = logging.getLogger(__name__)

TOPIC = "motewatch/controllers"
_CALL_EVERY = 1.0
_LONGEST_CALL = 1_000_000


class RollCall:
    def __init__(
        self,
        broker: Broker,
        name: str,
        shared: bool,
        sites: Collection[str],
        answering: Callable[[], Collection[str]],
    ) -> None:
        self._own = {"id": secrets.token_hex(8), "name": name, "shared": shared}
        self._shared = shared
        self._sites = sites
        """They change with the site files."""
        self._answering = answering
        self._listening_since = math.inf
        self._lone_heard: dict[str, float] = {}
        self._clashes: dict[str, tuple[float, float]] = {}
        """By site, when another was first and last heard to answer it as well as us."""
        self._stopping = threading.Event()
        self._errors = Throttled(_log)
        self._thread = threading.Thread(target=self._run, name="roll call")
        # A lone controller's sites report the broker's troubles already.
        self.link = Link(broker, [TOPIC], self._receive, on_ready=self._connected, quiet=not shared)

    def start(self) -> None:
        self.link.start()
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()
        self.link.stop()

    def all_clear(self, site: str) -> bool:
        """Whether the broker is there, and a lone controller of the site would have been heard."""
        listened = time.monotonic() - self._listening_since > 1.5 * _CALL_EVERY
        return self.link.ready.is_set() and listened and not self.hears_lone(site)

    def hears_lone(self, site: str) -> bool:
        return _recent(self._lone_heard.get(site, -math.inf))

    def hears_another_controller(self, site: str) -> bool:
        # One call is no clash: the last of a former owner may come just after the handover.
        first, last = self._clashes.get(site, (-math.inf, -math.inf))
        return self.hears_lone(site) or (_recent(last) and last - first > 1.5 * _CALL_EVERY)

    def _connected(self) -> None:
        self._listening_since = time.monotonic()

    def _run(self) -> None:
        while not self._stopping.wait(_CALL_EVERY):
            if sites := sorted(self._answering()):
                self.link.publish(TOPIC, json.dumps(self._own | {"sites": sites}).encode())

    def _receive(self, _: str, payload: bytes, retained: bool) -> None:
        if retained or len(payload) > _LONGEST_CALL:
            return
        try:
            call = json.loads(payload)
            theirs = call["sites"] if call["id"] != self._own["id"] else ()
            sites = set(self._sites).intersection(theirs)
            name, shared = repr(call["name"])[:100], bool(call["shared"])
        except (ValueError, KeyError, TypeError, RecursionError):
            return
        for site in sites:
            self._note(site, name, shared)

    def _note(self, site: str, name: str, shared: bool) -> None:
        now = time.monotonic()
        if self._shared and not shared:
            self._lone_heard[site] = now
            what = "without --shared, so this one stands back. Stop it, or give it --shared."
        elif site in self._answering():
            first, last = self._clashes.get(site, (now, now))
            self._clashes[site] = (first if _recent(last) else now, now)
            what = "too, so motes get two replies. Stop one, or give both --shared and one --db."
        else:
            return
        if self.hears_another_controller(site):
            message = f"{site}: the controller {name} answers this site {what}"
            self._errors.log(site, message, logging.ERROR)


def _recent(heard: float) -> bool:
    return time.monotonic() - heard < 3 * _CALL_EVERY
