"""The thread that drives one site's engine."""

import contextlib
import logging
import queue
import threading
from collections.abc import Callable

from controller.logs import Throttled
from controller.policies.plans import Plan
from controller.sites.site import Site
from controller.tracking.engine import Engine
from controller.tracking.records import Event, Outcome, Position
from controller.tracking.status import Status
from controller.tracking.tuning import replan

_log = logging.getLogger(__name__)

_LARGEST_BATCH = 2000
_ROUTINE_NOTICES = ("track-opened", "track-closed", "object-found", "policy-updated")


class Runner:
    def __init__(self, site: Site, now: Callable[[], float]) -> None:
        self.site = site
        self.listeners: list[Callable[[Outcome], None]] = []
        """Called in order with each outcome, on this thread: none of them may block."""
        self.planned = threading.Event()
        """Set once the site's own policy has taken over."""
        self.truth: Position | None = None
        """Where the object really is, if a simulation in this process says so."""
        self._now = now
        # Until the real plan is ready, keeping every mote awake loses nothing but a little energy.
        stand_in = Plan("awake", site.setup.choice.price, int(site.setup.longest.max()))
        self._engine = Engine(site.setup, stand_in, now())
        self._lock = threading.Lock()
        self._inbox: queue.SimpleQueue[Event | None] = queue.SimpleQueue()
        self._stopping = False
        self._messages = Throttled(_log)
        self._thread = threading.Thread(target=self._run, name=f"site {site.id}")

    def start(self, first_plan: Callable[[], Plan]) -> None:
        self._thread.start()
        self._solve_in_background(first_plan)

    def stop(self) -> None:
        self._stopping = True
        self._inbox.put(None)
        self._thread.join()

    def submit(self, event: Event) -> None:
        self._inbox.put(event)

    def status(self) -> Status:
        with self._lock:
            return self._engine.status(self._now())

    def _run(self) -> None:
        while not self._stopping:
            events = self._collect()
            self._turn(lambda: self._engine.handle(self._now(), *events))  # noqa: B023
        self._turn(lambda: self._engine.stop(self._now()))

    def _collect(self) -> list[Event]:
        """Wait for an event or the engine's deadline, and take all that has queued up by then."""
        taken = []
        with contextlib.suppress(queue.Empty):
            taken.append(self._inbox.get(timeout=max(self._engine.deadline - self._now(), 0)))
            while len(taken) < _LARGEST_BATCH:
                taken.append(self._inbox.get_nowait())
        return [event for event in taken if event is not None]

    def _turn(self, advance: Callable[[], Outcome]) -> None:
        try:
            with self._lock:
                outcome = advance()
            for listener in self.listeners:
                listener(outcome)
            self._follow_up(outcome)
        except Exception as error:
            self._messages.log("fault", f"{self.site.id}: a step failed: {error!r}", logging.ERROR)

    def _follow_up(self, outcome: Outcome) -> None:
        for notice in outcome.notices:
            level = logging.INFO if notice.kind in _ROUTINE_NOTICES else logging.WARNING
            self._messages.log(notice.kind, f"{self.site.id}: {notice.message}", level)
            if notice.kind == "policy-updated":
                self.planned.set()
        if (proposed := outcome.replan) is not None:
            self._solve_in_background(lambda: proposed)

    def _solve_in_background(self, plan: Callable[[], Plan]) -> None:
        def solve() -> None:
            try:
                self.submit(replan(self.site.setup, plan()))
            except Exception:
                _log.exception("%s: the policy could not be solved", self.site.id)

        threading.Thread(target=solve, name=f"plan {self.site.id}", daemon=True).start()
