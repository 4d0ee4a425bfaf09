"""The one place where the parts are wired together."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial

from sqlalchemy import Engine
from sqlalchemy.exc import SQLAlchemyError

from controller.addresses import Address
from controller.errors import InputError
from controller.live.clock import SteadyClock
from controller.live.first_plan import first_plan
from controller.live.runner import Runner
from controller.mqtt.access import broker_at
from controller.mqtt.embedded import embedded_broker
from controller.mqtt.gateway import Gateway
from controller.mqtt.link import Broker
from controller.settings import Settings
from controller.sites.saved_plans import plan_to_bytes
from controller.sites.site import Site
from controller.storage.database import migrate, open_database
from controller.storage.history import History
from controller.storage.rows import rows_of, state_row
from controller.storage.states import load_state
from controller.storage.writer import Writer
from controller.tracking.records import Outcome
from controller.web.app import create_app
from controller.web.context import Context
from controller.web.metrics import Metrics
from controller.web.server import serving
from controller.web.stream import Stream


@dataclass(frozen=True)
class Service:
    url: str
    broker: Broker
    runners: Mapping[str, Runner]
    gateways: Mapping[str, Gateway]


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
        broker = _broker(settings, stack)
        database = _database(settings, stack)
        writer = Writer(database)
        writer.start()
        stack.callback(writer.stop)

        now = SteadyClock()
        runners = {site.id: Runner(site, now) for site in sites}
        gateways = {s.id: Gateway(s, broker, now, runners[s.id].submit) for s in sites}
        streams = {site.id: Stream() for site in sites}
        metrics = Metrics(runners, gateways, writer, now)
        for site in sites:
            runner, gateway = runners[site.id], gateways[site.id]
            runner.listeners += [
                gateway.send,
                partial(_store, writer, site),
                metrics.listener(site.id),
                streams[site.id].publish,
            ]
            learnt = load_state(database, site.id, "plan")
            gateway.link.start()
            stack.callback(gateway.link.stop)
            runner.start(partial(first_plan, site, learnt, settings.state))
            stack.callback(runner.stop)

        def readiness() -> dict[str, bool]:
            return {
                "broker": all(gateway.link.ready.is_set() for gateway in gateways.values()),
                "database": writer.healthy,
                "policy": all(runner.planned.is_set() for runner in runners.values()),
            }

        app = create_app(Context(runners, streams, History(database), metrics, readiness))
        stack.enter_context(serving(app, listener, settings.token))
        for stream in streams.values():
            stack.callback(stream.close)
        url = f"http://{Address(http.host, listener.getsockname()[1])}"
        yield Service(url, broker, runners, gateways)


def _broker(settings: Settings, stack: ExitStack) -> Broker:
    if settings.broker == "embedded":
        return stack.enter_context(embedded_broker(settings))
    return broker_at(settings.broker, settings)


def _database(settings: Settings, stack: ExitStack) -> Engine:
    database = open_database(settings.db)
    stack.callback(database.dispose)
    try:
        migrate(database)
    except SQLAlchemyError as error:
        raise InputError(f"--db: the database cannot be opened: {error.args[0]}") from error
    return database


def _store(writer: Writer, site: Site, outcome: Outcome) -> None:
    writer.submit(rows_of(site.id, outcome))
    if outcome.learnt is not None:
        writer.submit([state_row(site.id, "plan", plan_to_bytes(site, outcome.learnt))])
