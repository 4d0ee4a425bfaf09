"""The thread that drives one site's engine."""

import contextlib
import logging
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from controller.live.clock import SteadyClock
from controller.live.recorder import Recorder
from controller.live.solver import Planned, Solver
from controller.live.succession import all_awake, hand_over, keeps_plan, still_meant, successor
from controller.logs import Throttled
from controller.sites.site import Site
from controller.tracking.engine import Engine
from controller.tracking.records import Event, Outcome, Position, Reading, Replanned
from controller.tracking.status import Status

_log = logging.getLogger(__name__)

_LARGEST_BATCH = 2000
_MOST_QUEUED = 50_000
"""Readings past this many are dropped, so that a site which stalls cannot use up the memory."""
_STALLED_AFTER = 5.0
_STATUS_WITHIN = 2.0
_PAUSE_AFTER_FAULT = 0.05
_CHECKPOINT_EVERY = 2.0
_NOTABLE_JUMP = 2.0
_INSTANT = 1e-6
_WAIT_FOR_A_STEP = 2.0
"""Seconds for which an edit waits for the step to end. In a longer one it is made at once."""
_ROUTINE_NOTICES = ("track-opened", "track-closed", "object-found", "policy-updated")


def new_engine(site: Site, now: float, snapshot: dict[str, Any] | None = None) -> Engine:
    engine = Engine(site.setup, all_awake(site.setup), now)
    if snapshot is not None:
        engine.restore(snapshot)
    return engine


class _Solved(NamedTuple):
    solver: Solver
    replanned: Replanned


@dataclass(frozen=True)
class _Change:
    """An edited site, with all that could be made ready off the site's thread."""

    site: Site
    engine: Engine
    recorder: Recorder | None
    solver: Solver
    first_plan: Planned | None
    """None if the engine has the site's own plan already."""
    made: Future[None] = field(default_factory=Future)


class Runner:
    def __init__(
        self,
        site: Site,
        now: SteadyClock,
        recorder: Recorder | None = None,
        snapshot: dict[str, Any] | None = None,
    ) -> None:
        self.site = site
        self.now = now
        self.listeners: list[Callable[[Outcome], None]] = []
        """Called in order with each outcome, on this thread: none of them may block."""
        self.planned = threading.Event()
        """Set once the site's own policy has taken over, and from then on."""
        self.standing_in = True
        """Whether the policy that the site file now asks for is still being solved."""
        self.truth: Position | None = None
        """Where the object really is, if a simulation in this process says so."""
        self._recorder = recorder
        self._solver = Solver(site.setup)
        self._engine = new_engine(site, now(), snapshot)
        self._checkpoint_step = self._engine.clock.step_at(now())
        self._clock_offset = 0.0
        self._lock = threading.Lock()
        self._inbox: queue.SimpleQueue[Event | _Solved | None] = queue.SimpleQueue()
        self._change: _Change | None = None
        self._proposal_put_off = False
        self._stopping = False
        self._busy_since = math.inf
        self._failed_at = -math.inf
        self._messages = Throttled(_log)
        self._thread = threading.Thread(target=self._run, name=f"site {site.id}", daemon=True)
        self._checkpoint(now())

    @property
    def healthy(self) -> bool:
        """False while the site's thread is stalled, and for a while after a fault."""
        now = time.monotonic()
        stalled = now - self._busy_since > _STALLED_AFTER
        return not stalled and now - self._failed_at > max(_STALLED_AFTER, 2 * self.site.setup.step)

    def start(self, first_plan: Planned) -> None:
        self._thread.start()
        self._solve_in_background(first_plan)

    def stop(self) -> None:
        self._stopping = True
        self._inbox.put(None)
        self._thread.join(_STALLED_AFTER)
        self._solver.stop()
        if self._thread.is_alive():
            _log.error("%s: the site has stalled, and is left without a checkpoint.", self.site.id)

    def submit(self, event: Event) -> None:
        if self._inbox.qsize() <= _MOST_QUEUED or not isinstance(event, Reading):
            self._inbox.put(event)
        else:
            self._messages.log("behind", f"{self.site.id}: too far behind; dropping readings.")

    def change(self, site: Site, recorder: Recorder | None, first_plan: Planned) -> None:
        """Returns once the edited site is in force. If this raises, the old one runs on.

        For one thread at a time. `first_plan` is solved only if the edit outdates the plan.
        """
        # Asked before the status is, or a stand-in there could be taken for the real plan.
        unplanned = self.standing_in or not keeps_plan(self.site, site)
        solver, engine = Solver(site.setup), successor(self.site, site, self.status())
        engine.handle(self.now())  # Or the site's thread would predict through the time that took.
        change = _Change(site, engine, recorder, solver, first_plan if unplanned else None)
        self._change = change
        self._inbox.put(None)
        deadline = time.monotonic() + _WAIT_FOR_A_STEP + _STALLED_AFTER
        while not (change.made.done() or self._stopping) and time.monotonic() < deadline:
            wait([change.made], timeout=0.1)
        self._change = None
        if change.made.cancel():
            raise TimeoutError(f"{site.id} has stalled or stopped.")
        change.made.result()

    def status(self) -> Status:
        """Raises TimeoutError if the engine has stalled."""
        if not self._lock.acquire(timeout=_STATUS_WITHIN):
            raise TimeoutError(f"{self.site.id} has stalled.")
        try:
            return self._engine.status(self.now())
        finally:
            self._lock.release()

    def site_and_status(self) -> tuple[Site, Status]:
        """Two that belong together, even while the site is being changed."""
        while True:
            site, status = self.site, self.status()
            if site is self.site:
                return site, status

    def _run(self) -> None:
        step = self._checkpoint_step
        while not self._stopping:
            taken, now = self._collect(), self.now()
            clock, change = self._engine.clock, self._change
            change = None if change is None or change.made.done() else change
            # A step ends in a turn of its own, so that each turn's readings belong to one step.
            if step_over := clock.step_at(now) > step:
                self._turn(self._engine.handle, now)
            if step_over or (change and clock.opens(step + 1) - now > _WAIT_FOR_A_STEP):
                if change:
                    self._make(change, now := now + _INSTANT)
                step = self._engine.clock.step_at(now)
                if step >= self._checkpoint_step:
                    self._between_steps(step, now)
                step_ends = self._engine.clock.opens(step + 1)
                now = max(min(self.now(), step_ends - _INSTANT), now + _INSTANT)
            self._turn(self._engine.handle, now, *self._events_in(taken))
        self._turn(self._engine.stop, self.now())
        self._checkpoint(self.now())

    def _collect(self) -> list[Event | _Solved]:
        """Wait for an event or the engine's deadline, and take all that has queued up by then."""
        taken = []
        with contextlib.suppress(queue.Empty):
            taken.append(self._inbox.get(timeout=max(self._engine.deadline - self.now(), 0)))
            while len(taken) < _LARGEST_BATCH:
                taken.append(self._inbox.get_nowait())
        return [event for event in taken if event is not None]

    def _events_in(self, taken: list[Event | _Solved]) -> Iterator[Event]:
        """Without what was meant for the site as it was before an edit."""
        for item in taken:
            if not isinstance(item, _Solved):
                if event := still_meant(item, self.site.setup):
                    yield event
            elif item.solver is self._solver:
                if self._proposal_put_off:  # The engine takes the first for the answer to that.
                    self._proposal_put_off = False
                    yield item.replanned
                yield item.replanned

    def _turn(self, advance: Callable[..., Outcome], now: float, *events: Event) -> None:
        with self._surviving("a step"):
            with self._lock:
                outcome = advance(now, *events)
                if self._recorder:
                    self._recorder.turn(now, events, outcome, self._engine.snapshot)
            for listener in self.listeners:
                listener(outcome)
            self._follow_up(outcome)

    def _between_steps(self, step: int, now: float) -> None:
        """A step opens a little before its motes are due, so this is when none of them waits."""
        self._checkpoint(now)
        self._checkpoint_step = step + math.ceil(_CHECKPOINT_EVERY / self.site.setup.step)
        self._watch_clock()

    def _make(self, change: _Change, now: float) -> None:
        if not change.made.set_running_or_notify_cancel():
            return
        # With nothing to recall, this answers and stores all that waits, which no snapshot holds.
        self._turn(lambda now: self._engine.recall(now, ()), now)
        try:
            with self._lock:
                hand_over(self._engine, change.engine, now)
                self.site, self._engine = change.site, change.engine
                self._recorder = change.recorder
        except Exception as error:
            change.made.set_exception(error)
            return
        self._solver.stop()
        self._solver, self._proposal_put_off = change.solver, False
        self.standing_in = change.first_plan is not None
        if change.first_plan is not None:
            self._solve_in_background(change.first_plan)
        # What the edit itself ends, such as a visit, is in the journal before any checkpoint.
        self._turn(self._first_turn, now)
        self._checkpoint_step = self._engine.clock.step_at(now)
        change.made.set_result(None)

    def _first_turn(self, now: float) -> Outcome:
        """Every estimate is published anew, since the edit may have added or moved any."""
        outcome = self._engine.handle(now)
        outcome.estimates.append(self._engine.estimate)
        if self.site.setup.tagged:
            outcome.of_objects = list(self._engine.estimates.values())
        return outcome

    def _checkpoint(self, now: float) -> None:
        if self._recorder:
            with self._surviving("a checkpoint"), self._lock:
                self._recorder.checkpoint(now, self._engine.snapshot())

    @contextlib.contextmanager
    def _surviving(self, task: str) -> Iterator[None]:
        self._busy_since = time.monotonic()
        try:
            yield
        except Exception as error:
            self._failed_at = time.monotonic()
            self._messages.log(task, f"{self.site.id}: {task} failed: {error!r}", logging.ERROR)
            # The deadline may not have moved, and spinning on it would starve the other sites.
            time.sleep(_PAUSE_AFTER_FAULT)
        finally:
            self._busy_since = math.inf

    def _watch_clock(self) -> None:
        if abs((offset := self.now.offset) - self._clock_offset) > _NOTABLE_JUMP:
            self._clock_offset = offset
            _log.warning(
                "%s: the wall clock has jumped. Steps go on, and stored times are %+.0f s from it.",
                self.site.id,
                offset,
            )

    def _follow_up(self, outcome: Outcome) -> None:
        for notice in outcome.notices:
            level = logging.INFO if notice.kind in _ROUTINE_NOTICES else logging.WARNING
            # Each mote is held back by itself, so that one mote's trouble hides no other's.
            kind = f"{notice.kind} {notice.mote} {notice.object}"
            self._messages.log(kind, f"{self.site.id}: {notice.message}", level)
            if notice.kind == "policy-updated":
                self.standing_in = False
                self.planned.set()
        if outcome.replan is not None:
            if self.standing_in:  # Solved again, a stand-in could displace the real plan.
                self._proposal_put_off = True
            else:
                self._solve_in_background(outcome.replan)

    def _solve_in_background(self, plan: Planned) -> None:
        solver = self._solver

        def solve() -> None:
            try:
                if replanned := solver.solve(plan):
                    self._inbox.put(_Solved(solver, replanned))
            except Exception:
                _log.exception("%s: the policy could not be solved", self.site.id)

        threading.Thread(target=solve, name=f"plan {self.site.id}", daemon=True).start()
