"""The one place where the parts are wired together."""

import ipaddress
import logging
import re
import socket
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

from sqlalchemy import Engine

from controller.addresses import Address
from controller.errors import InputError
from controller.live.clock import SteadyClock
from controller.live.first_plan import first_plan
from controller.live.leases import HOLDS_FOR, Lease, Leases
from controller.live.lineup import Lineup
from controller.live.recorder import Recorder
from controller.live.register import Register
from controller.live.restart import Recovered, recover, start_afresh
from controller.live.runner import Runner
from controller.live.site_files import SiteFiles
from controller.live.solver import Planned
from controller.live.standby import OwnersRecorder, SharingSupervisor
from controller.live.supervisor import Served, Standing, Supervisor
from controller.mqtt.access import broker_at
from controller.mqtt.embedded import embedded_broker
from controller.mqtt.gateway import Gateway
from controller.mqtt.home_assistant import HomeAssistant
from controller.mqtt.link import Broker
from controller.mqtt.roll_call import RollCall
from controller.mqtt.scan import Scanner
from controller.mqtt.zone_events import Witness
from controller.open_files import raise_file_limit
from controller.settings import Settings
from controller.sites.site import Site
from controller.storage.database import fingerprint, open_database
from controller.storage.folders import (
    check_writable,
    claimed,
    name_strays,
    site_folder,
    term_folder,
)
from controller.storage.history import History
from controller.storage.leftovers import Leftovers
from controller.storage.outbox import Outbox
from controller.storage.ownership import NO_TERM
from controller.storage.writer import Writer
from controller.web.app import create_app
from controller.web.context import Context
from controller.web.editor import Desk, add_editor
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

    def __init__(
        self, url: str, broker: Broker, writer: Writer, settings: Settings, lineup: Lineup
    ) -> None:
        self.url = url
        self.broker = broker
        self.runners: Register[Runner] = Register()
        self.gateways: Register[Gateway] = Register()
        self.streams: Register[Stream] = Register()
        self.metrics = Metrics(
            self.runners, self.gateways, writer, self.standings, lineup.files.sources
        )
        self.witness: Witness | None = None
        self._lineup = lineup
        self._writer = writer
        self._settings = settings

    def standings(self) -> dict[str, Standing]:
        return self._lineup.standings()

    def reload(self) -> Mapping[Path, str]:
        return self._lineup.reload()

    def readiness(self) -> dict[str, bool]:
        standings = self.standings().values()
        links = [gateway.link for gateway in self.gateways.values()]
        return {
            "broker": all(link.ready.is_set() for link in links)
            and all(standing.broker_up for standing in standings),
            "database": self._writer.healthy,
            "journal": self._writer.journal_healthy,
            "policy": all(runner.planned.is_set() for runner in self.runners.values()),
            "sites": all(standing.in_order for standing in standings),
        }

    def answering(self) -> list[str]:
        return [site for site, it in self.standings().items() if it.serving and it.broker_up]

    def supervisor(self, roll_call: RollCall, leases: Leases | None, site: Site) -> Supervisor:
        """One that serves the site, or with `leases`, does so whenever it is ours."""
        settings, writer, folder = self._settings, self._writer, self._folder(site)
        name_strays(folder, settings.shared)
        if leases is None:
            return Supervisor(site, self.serving_site, writer, roll_call)
        leftovers = Leftovers(site.id, folder, writer)
        return SharingSupervisor(
            site, self.serving_site, writer, roll_call, leases, leftovers, self._planning
        )

    def close_streams(self) -> None:
        for stream in self.streams.values():
            stream.close()

    @contextmanager
    def serving_site(self, site: Site, lease: Lease | None = None) -> Iterator[Served]:
        """From the site's saved state to its saved state, whatever the other sites do."""
        with ExitStack() as stack:
            now = SteadyClock()
            outbox = self._outbox(site, lease, now, stack)
            saved = self._saved(site, outbox)
            if (ahead := now.start_after(saved.time)) > 1:
                _log.warning(_BEHIND, site.id, ahead)
            runner = Runner(site, now, _recorder(site, outbox, lease), saved.snapshot)
            stack.enter_context(self._writer.draining(outbox))
            outbox.start()
            stack.callback(outbox.stop)

            may_send = lease.holds if lease else lambda: True
            gateway = Gateway(site, self.broker, now, runner.submit, may_send, saved.listed)
            stream = Stream()
            self.streams[site.id], self.gateways[site.id] = stream, gateway
            self.runners[site.id] = runner
            for parts in (self.streams, self.gateways, self.runners):
                stack.callback(parts.pop, site.id)
            stack.callback(stream.close)
            runner.listeners += [gateway.send, self.metrics.listener(site.id), stream.publish]
            gateway.link.start()
            stack.callback(gateway.link.stop)
            runner.start(self._planning(site, saved.learnt))
            stack.callback(runner.stop)
            announcer = self._announcer(runner, may_send, stack)

            def change(edited: Site) -> None:
                # Until the first plan is ready, the engine does not hold what was learnt.
                planning = self._planning(edited, None if runner.planned.is_set() else saved.learnt)
                runner.change(edited, _recorder(edited, outbox, lease), planning)
                gateway.change(edited)
                if announcer:
                    announcer.change(edited)

            yield Served(runner, gateway, outbox, change)

    def _planning(self, site: Site, learnt: bytes | None = None) -> Planned:
        return partial(first_plan, site, learnt, self._settings.state)

    def _folder(self, site: Site) -> Path:
        state = self._settings.state
        return site_folder(state, site.id, fingerprint(self._writer.database, site.id, state))

    def _outbox(
        self, site: Site, lease: Lease | None, now: SteadyClock, stack: ExitStack
    ) -> Outbox:
        term = lease.term if lease else None
        folder = term_folder(self._folder(site), term or NO_TERM)
        stack.enter_context(claimed(folder))
        try:
            return Outbox(site.id, folder, self._settings.journal_limit, now, term)
        except OSError as error:
            raise InputError(f"{error.filename}: cannot be read ({error.strerror}).") from error

    def _saved(self, site: Site, outbox: Outbox) -> Recovered:
        if self._settings.fresh:
            return start_afresh(outbox)
        stored = self._writer.stored_states(site.id)
        if stored is None and self._settings.shared:
            raise ConnectionError("the stored state cannot be read")
        return recover(site, outbox, stored, self.witness.heard(site.id) if self.witness else ())

    def _announcer(
        self, runner: Runner, may_send: Callable[[], bool], stack: ExitStack
    ) -> HomeAssistant | None:
        if not self._settings.home_assistant:
            return None
        prefix = self._settings.home_assistant_prefix
        birth = self._settings.home_assistant_birth_topic
        announcer = HomeAssistant(runner.site, self.broker, runner.status, prefix, may_send, birth)
        runner.listeners.append(announcer.notice)
        announcer.start()
        stack.callback(announcer.stop)
        return announcer


@contextmanager
def running(sites: Sequence[Site] | SiteFiles, settings: Settings) -> Iterator[Service]:
    """Start everything, and on the way out stop it in the opposite order."""
    files = sites if isinstance(sites, SiteFiles) else SiteFiles.of(sites)
    lineup = Lineup(files)
    raise_file_limit(len(files.sources))
    with ExitStack() as stack:
        listener, url = _listener(settings, stack)
        if settings.edit:
            named = re.sub(r"//(0\.0\.0\.0|\[::\]):", f"//{socket.gethostname()}:", url)
            _log.info("To %s, open %s/edit", "edit" if files.sites else "set up your site", named)
        broker = _broker(settings, stack)
        writer = Writer(_database(settings, stack), settings.retention)
        writer.start()
        stack.callback(writer.stop)

        service = Service(url, broker, writer, settings, lineup)
        name = f"{socket.gethostname()} ({url})"
        leases = _leases(lineup.sites, name, settings, stack) if settings.shared else None
        if leases:
            service.witness = Witness(broker, lineup.sites)
            service.witness.link.start()
            stack.callback(service.witness.link.stop)
        roll_call = RollCall(broker, name, settings.shared, lineup.sites, service.answering)
        roll_call.start()
        stack.callback(roll_call.stop)
        stack.callback(lineup.stop)
        lineup.start(partial(service.supervisor, roll_call, leases))

        context = Context(
            sites=lineup.sites,
            runners=service.runners,
            streams=service.streams,
            # A pool of its own, so that no crowd of readers leaves the writer without a connection.
            history=History(_database(settings, stack)),
            metrics=service.metrics,
            readiness=service.readiness,
            standings=service.standings,
            shared_sites=lambda: leases.seen if leases else (),
            editable=files.editable if settings.edit else (),
            reload=service.reload,
            broker=broker,
            files=files,
        )
        app = create_app(context)
        if settings.edit:
            scanner = Scanner(broker)
            scanner.start()
            stack.callback(scanner.stop)
            add_editor(app, Desk(context.editable, scanner, has_token=settings.token is not None))
        stack.enter_context(serving(app, listener, settings.token))
        stack.callback(service.close_streams)  # Or HTTP would wait for its followers.
        yield service


def _recorder(site: Site, outbox: Outbox, lease: Lease | None) -> Recorder:
    return OwnersRecorder(site, outbox, lease) if lease else Recorder(site, outbox)


def _listener(settings: Settings, stack: ExitStack) -> tuple[socket.socket, str]:
    """HTTP's socket and URL."""
    http = Address.parse(settings.http, "--http")
    missing = (
        None if settings.token or settings.allow_anonymous or settings.edit else "MOTEWATCH_TOKEN"
    )
    listener = stack.enter_context(http.listen("Choose another with --http HOST:PORT.", missing))
    host, port = listener.getsockname()[:2]
    if settings.edit and not settings.token and not ipaddress.ip_address(host).is_loopback:
        raise InputError(
            f"With --edit, anyone who can reach {http} could change the sites. "
            "Set MOTEWATCH_TOKEN; --allow-anonymous does not extend to editing."
        )
    return listener, f"http://{Address(http.host, port)}"


def _leases(sites: Collection[str], name: str, settings: Settings, stack: ExitStack) -> Leases:
    check_writable(settings.state)
    # A connection that hangs is given up while a new one could still save the leases.
    leases = Leases(_database(settings, stack, patience=HOLDS_FOR / 2), sites, name)
    leases.start()
    stack.callback(leases.stop)
    return leases


def _broker(settings: Settings, stack: ExitStack) -> Broker:
    if settings.broker == "embedded":
        return stack.enter_context(embedded_broker(settings))
    return broker_at(settings.broker, settings)


def _database(settings: Settings, stack: ExitStack, patience: float | None = None) -> Engine:
    password = settings.db_password.get_secret_value() if settings.db_password else None
    database = open_database(settings.db, password, patience)
    stack.callback(database.dispose)
    return database
