"""The one place where the parts are wired together."""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

from sqlalchemy import Engine

from controller.addresses import Address
from controller.errors import InputError
from controller.live.clock import SteadyClock
from controller.live.first_plan import first_plan
from controller.live.recorder import Recorder
from controller.live.recovery import recover, start_afresh
from controller.live.runner import Runner
from controller.mqtt.access import broker_at
from controller.mqtt.embedded import embedded_broker
from controller.mqtt.gateway import Gateway
from controller.mqtt.home_assistant import HomeAssistant
from controller.mqtt.link import Broker
from controller.settings import Settings
from controller.sites.site import Site
from controller.storage.database import fingerprint, open_database
from controller.storage.folders import claimed_folder
from controller.storage.history import History
from controller.storage.outbox import Outbox
from controller.storage.writer import Writer
from controller.web.app import create_app
from controller.web.context import Context
from controller.web.metrics import Metrics
from controller.web.server import serving
from controller.web.stream import Stream

_log = logging.getLogger(__name__)

_BEHIND = (
    "%s: the wall clock is %.0f s behind the stored history, and the site's time goes on from "
    "there. If it is the history that is wrong, start once with --fresh."
)


class Service:
    """What the sites share, and the parts of those that are being served."""

    def __init__(self, url: str, broker: Broker, writer: Writer, settings: Settings) -> None:
        self.url = url
        self.broker = broker
        self.runners: dict[str, Runner] = {}
        self.gateways: dict[str, Gateway] = {}
        self.streams: dict[str, Stream] = {}
        self.metrics = Metrics(self.runners, self.gateways, writer)
        self._writer = writer
        self._settings = settings

    def readiness(self) -> dict[str, bool]:
        gateways, runners = list(self.gateways.values()), list(self.runners.values())
        return {
            "broker": all(gateway.link.ready.is_set() for gateway in gateways),
            "database": self._writer.healthy,
            "journal": self._writer.journal_healthy,
            "policy": all(runner.planned.is_set() for runner in runners),
        }

    @contextmanager
    def serving_site(self, site: Site) -> Iterator[None]:
        """From the site's saved state to its saved state, whatever the other sites do."""
        settings = self._settings
        with ExitStack() as stack:
            now = SteadyClock()
            outbox = self._outbox(site, now, stack)
            if settings.fresh:
                saved = start_afresh(outbox)
            else:
                saved = recover(site, outbox, self._writer.stored_states(site.id))
            if (ahead := now.start_after(saved.time)) > 1:
                _log.warning(_BEHIND, site.id, ahead)
            runner = Runner(site, now, Recorder(site, outbox), saved.snapshot)
            stack.enter_context(self._writer.draining(outbox))
            outbox.start()
            stack.callback(outbox.stop)

            gateway, stream = Gateway(site, self.broker, now, runner.submit), Stream()
            self.runners[site.id], self.gateways[site.id] = runner, gateway
            self.streams[site.id] = stream
            for parts in (self.runners, self.gateways, self.streams):
                stack.callback(parts.pop, site.id)
            stack.callback(stream.close)
            runner.listeners += [gateway.send, self.metrics.listener(site.id), stream.publish]
            gateway.link.start()
            stack.callback(gateway.link.stop)
            runner.start(partial(first_plan, site, saved.learnt, settings.state))
            stack.callback(runner.stop)
            if settings.home_assistant:
                self._announce(runner, stack)
            yield

    def _outbox(self, site: Site, now: SteadyClock, stack: ExitStack) -> Outbox:
        state = self._settings.state
        database = fingerprint(self._writer.database, site.id, state)
        folder = stack.enter_context(claimed_folder(state, site.id, database))
        try:
            return Outbox(site.id, folder, self._settings.journal_limit, now)
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read ({error.strerror}).") from error

    def _announce(self, runner: Runner, stack: ExitStack) -> None:
        prefix = self._settings.home_assistant_prefix
        announcer = HomeAssistant(runner.site, self.broker, runner.status, prefix)
        runner.listeners.append(announcer.notice)
        announcer.start()
        stack.callback(announcer.stop)


@contextmanager
def running(sites: Sequence[Site], settings: Settings) -> Iterator[Service]:
    """Start everything, and on the way out stop it in the opposite order."""
    for site_id, count in Counter(site.id for site in sites).items():
        if count > 1:
            raise InputError(f"Two sites have the id '{site_id}'. Give each its own.")
    with ExitStack() as stack:
        http = Address.parse(settings.http, "--http")
        missing = None if settings.token or settings.allow_anonymous else "MOTEWATCH_TOKEN"
        advice = "Choose another with --http HOST:PORT."
        listener = stack.enter_context(http.listen(advice, missing))
        url = f"http://{Address(http.host, listener.getsockname()[1])}"
        broker = _broker(settings, stack)
        writer = Writer(_database(settings, stack), settings.retention)
        writer.start()
        stack.callback(writer.stop)

        service = Service(url, broker, writer, settings)
        for site in sites:
            stack.enter_context(service.serving_site(site))

        # A pool of its own, so that no crowd of readers leaves the writer without a connection.
        history = History(_database(settings, stack))
        context = Context(
            service.runners, service.streams, history, service.metrics, service.readiness
        )
        stack.enter_context(serving(create_app(context), listener, settings.token))
        for stream in service.streams.values():
            stack.callback(stream.close)  # Or HTTP would wait for its followers.
        yield service


def _broker(settings: Settings, stack: ExitStack) -> Broker:
    if settings.broker == "embedded":
        return stack.enter_context(embedded_broker(settings))
    return broker_at(settings.broker, settings)


def _database(settings: Settings, stack: ExitStack) -> Engine:
    password = settings.db_password.get_secret_value() if settings.db_password else None
    database = open_database(settings.db, password)
    stack.callback(database.dispose)
    return database
