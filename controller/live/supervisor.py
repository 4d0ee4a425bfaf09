"""A thread for each site that starts and stops it, so that no site waits for another."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import asdict, dataclass

from controller.errors import InputError
from controller.live.leases import Lease
from controller.live.restart import lacks_stored_totals
from controller.live.runner import Runner
from controller.logs import Throttled
from controller.mqtt.gateway import Gateway
from controller.mqtt.roll_call import RollCall
from controller.sites.site import Site
from controller.storage.outbox import Outbox
from controller.storage.writer import Writer

_log = logging.getLogger(__name__)

_TRY_AGAIN_AFTER = 5.0
LOOK_EVERY = 0.1
_SLOW_START = 10.0
"""Seconds for which HTTP waits for a site that is still starting, if another has started."""
_SLOW_STOP = 20.0
_CONNECT_WITHIN = 2.0


@dataclass(frozen=True)
class Served:
    """The parts of a site while it is served."""

    runner: Runner
    gateway: Gateway
    outbox: Outbox
    change: Callable[[Site], None]
    """Puts an edit of the site in force in all of them."""


Serve = Callable[[Site, Lease | None], AbstractContextManager[Served]]


@dataclass(frozen=True)
class Standing:
    """How one site stands in this controller."""

    serving: bool
    broken: bool
    """It cannot start, or its engine raises or stalls."""
    contested: bool
    """Another controller answers it, and no lease is between us."""
    broker_up: bool
    owner: str | None = None
    """The controller that has its lease."""

    @property
    def in_order(self) -> bool:
        return (self.serving or self.owner is not None) and not self.broken and not self.contested


class Supervisor:
    """That of a lone controller, which serves the site whenever it can."""

    def __init__(self, site: Site, serve: Serve, writer: Writer, roll_call: RollCall) -> None:
        self.site = site
        self.tried = threading.Event()
        """Set once the first start is over, for better or worse."""
        self.problem: Exception | None = None
        """Why the last start failed."""
        self._serve = serve
        self._writer = writer
        self._roll_call = roll_call
        self._served: Served | None = None
        self._changing = threading.Lock()
        """Held to name another site, and to begin to serve it."""
        self._stopping = threading.Event()
        self._try_now = threading.Event()
        self._errors = Throttled(_log)
        self._thread = threading.Thread(target=self._run, name=f"supervisor {site.id}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def ask_to_stop(self) -> None:
        self._stopping.set()
        self._try_now.set()

    def change(self, site: Site) -> None:
        """Serve this edit of the site from now on. If this raises, the old one runs on."""
        while True:
            with self._changing:
                if (served := self._served) is None or served.runner.site is site:
                    self.site = site
                    if self.problem is not None:  # The edit may be the mend.
                        self.problem = None
                        self._try_now.set()
                    return
            try:
                served.change(site)  # It may take long, and no stop or handover waits for it.
            except Exception:
                if served is self._served:
                    raise

    def wait_until_tried(self) -> None:
        """Until the site answers its motes, or is known not to for now."""
        deadline = time.monotonic() + _SLOW_START
        while self._starting() and time.monotonic() < deadline and not self._stopping.wait(0.01):
            pass
        if (served := self._served) is not None:
            served.gateway.link.ready.wait(_CONNECT_WITHIN)
        self.report_problem()

    def join(self, timeout: float) -> None:
        self._thread.join(timeout)
        if self._thread.is_alive():
            _log.error("%s: has not stopped, and is left as a crash would leave it.", self.site.id)

    def standing(self) -> Standing:
        served = self._served
        return Standing(
            serving=served is not None,
            broken=not served.runner.healthy if served else self.problem is not None,
            contested=self._roll_call.hears_another_controller(self.site.id),
            broker_up=(served.gateway if served else self._roll_call).link.ready.is_set(),
        )

    def report_problem(self) -> None:
        if (problem := self.problem) is not None:
            cause = problem if isinstance(problem, InputError) else repr(problem)
            message = f"{self.site.id}: cannot be served, and will be tried again: {cause}"
            self._errors.log("start", message, logging.ERROR)

    def _starting(self) -> bool:
        return self._served is None and self.problem is None

    def _run(self) -> None:
        while not self._stopping.is_set():
            tried = self.site
            try:
                self._serve_once()
            except Exception as error:
                with self._changing:
                    if self.site is not tried:
                        continue
                    self.problem = error
                if self.tried.is_set():  # The first failure may end the command instead.
                    self.report_problem()
                self.tried.set()
                self._try_now.wait(_TRY_AGAIN_AFTER)
                self._try_now.clear()

    def _serve_once(self) -> None:
        with self._serving(None) as served:
            self.tried.set()
            self._wait_until_over(served)

    @contextmanager
    def _serving(self, lease: Lease | None) -> Iterator[Served]:
        with self._serve(self.site, lease) as served:
            with self._changing:
                if served.runner.site is not self.site:  # It was edited while it started.
                    served.change(self.site)
                self._served, self.problem = served, None
            try:
                yield served
            finally:
                self._served = None

    def _wait_until_over(self, served: Served) -> None:
        while served.outbox.provisional and not self._stopping.wait(LOOK_EVERY):
            if self._must_start_again(served):
                return
        self._stopping.wait()

    def _must_start_again(self, served: Served) -> bool:
        """For a site that started without its database: `recover` adds the totals stored there."""
        if (stored := self._writer.stored_states(self.site.id)) is None:
            return False
        if lacks_stored_totals(self.site, asdict(served.runner.status().energy), stored):
            _log.info("%s: starting again, to take in the stored energy totals.", self.site.id)
            return True
        served.outbox.provisional = False
        return False


def wait_for_starts(supervisors: Sequence[Supervisor]) -> None:
    """If no site at all can start, this raises what kept the first from it."""
    deadline = time.monotonic() + _SLOW_START
    while not all(supervisor.tried.is_set() for supervisor in supervisors):
        if time.monotonic() > deadline and any(k.standing().serving for k in supervisors):
            break
        time.sleep(0.01)
    problems = [supervisor.problem for supervisor in supervisors if supervisor.problem is not None]
    if problems and len(problems) == len(supervisors):
        raise problems[0]
    for supervisor in supervisors:
        supervisor.report_problem()


def stop_all(supervisors: Sequence[Supervisor]) -> None:
    for supervisor in supervisors:
        supervisor.ask_to_stop()
    deadline = time.monotonic() + _SLOW_STOP
    for supervisor in supervisors:
        supervisor.join(deadline - time.monotonic())
