"""`motewatch serve`"""

import gc
import logging
import queue
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli import options
from controller.cli.policy import PolicyOptions
from controller.cli.shell import hang_ups, stop_on_signal
from controller.errors import InputError
from controller.live.site_files import SiteFiles
from controller.logs import configure_logging
from controller.settings import Settings
from controller.sites.site import Site

_log = logging.getLogger(__name__)

_OBJECTS_BETWEEN_COLLECTIONS = 10_000
"""Python's 700 is less than one round makes, nearly all of which it frees again by itself."""


def _setting(metavar: str, meaning: str, default: object = None) -> Any:
    """The default is only shown: a flag that is left out must give way to its variable."""
    shown = "" if default is None else f" [default: {default}]"
    return typer.Option(metavar=metavar, help=meaning + shown)


def _switch(flag: str, meaning: str) -> Any:
    return typer.Option(flag, help=meaning)


_DEFAULT = Settings.model_construct()
_USUAL_FILE = "site.yaml"


def serve(
    context: typer.Context,
    sites: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SITE",
            help=f"{options.SITE_HELP} With --edit it need not exist, and is {_USUAL_FILE} if "
            "left out.",
        ),
    ] = None,
    *,
    broker: Annotated[
        str | None,
        _setting("URL", "embedded, mqtt://HOST:PORT or mqtts://HOST:PORT.", _DEFAULT.broker),
    ] = None,
    mqtt: Annotated[
        str | None, _setting("HOST:PORT", "Where the embedded broker listens.", _DEFAULT.mqtt)
    ] = None,
    broker_username: Annotated[str | None, _setting("NAME", "For the broker.")] = None,
    broker_password_file: Annotated[
        Path | None, _setting("FILE", "Or set MOTEWATCH_BROKER_PASSWORD.")
    ] = None,
    broker_ca: Annotated[
        Path | None, _setting("FILE", "Who signed the broker's certificate.", "the system's")
    ] = None,
    broker_cert: Annotated[Path | None, _setting("FILE", "A client certificate.")] = None,
    broker_key: Annotated[Path | None, _setting("FILE", "That certificate's key.")] = None,
    db: Annotated[str | None, _setting("URL", "SQLite or PostgreSQL.", _DEFAULT.db)] = None,
    db_password_file: Annotated[
        Path | None, _setting("FILE", "Or set MOTEWATCH_DB_PASSWORD.")
    ] = None,
    http: Annotated[str | None, _setting("HOST:PORT", "Where HTTP listens.", _DEFAULT.http)] = None,
    token: Annotated[
        str | None, _setting("TEXT", "HTTP's bearer token. Flags show in ps: prefer a file.")
    ] = None,
    token_file: Annotated[Path | None, _setting("FILE", "Or set MOTEWATCH_TOKEN.")] = None,
    allow_anonymous: Annotated[
        bool | None, _switch("--allow-anonymous", "Listen beyond loopback without credentials.")
    ] = None,
    state: Annotated[
        Path | None, _setting("FOLDER", "For saved policies and journals.", _DEFAULT.state)
    ] = None,
    journal_limit: Annotated[
        str | None, _setting("SIZE", "What a site keeps while the database is away.", "256MB")
    ] = None,
    retention: Annotated[
        str | None, _setting("DURATION", "Delete history older than this, such as 90d.", "off")
    ] = None,
    fresh: Annotated[
        bool | None, _switch("--fresh", "Start without the saved state. History is kept.")
    ] = None,
    shared: Annotated[
        bool | None, _switch("--shared", "Be one of several: own a site, or stand by for it.")
    ] = None,
    home_assistant: Annotated[
        bool | None, _switch("--home-assistant", "Announce the sites to Home Assistant.")
    ] = None,
    edit: Annotated[
        bool | None, _switch("--edit", "Let the browser set up and edit the site files.")
    ] = None,
    log_level: Annotated[
        str | None, _setting("LEVEL", "debug, info, warning or error.", _DEFAULT.log_level)
    ] = None,
    log_format: Annotated[
        str | None, _setting("FORMAT", "text or json.", _DEFAULT.log_format)
    ] = None,
    step: options.Step = None,
    policy: PolicyOptions,
) -> None:
    """Run the controller until SIGINT or SIGTERM. SIGHUP reloads the site files.

    Each option from --broker to --log-format is also a variable: --log-level is
    MOTEWATCH_LOG_LEVEL. The option comes first.

    \b
    Examples:
      motewatch serve site.yaml
      motewatch serve --edit
      motewatch serve hall.yaml yard.yaml --broker mqtt://broker.lan --db postgresql:///motewatch
      motewatch serve site.yaml --http 0.0.0.0:8000 --token-file token.txt --retention 90d
      motewatch serve site.yaml --shared --broker mqtt://broker.lan --db postgresql://db.lan/motes
    """
    stop, reloads = stop_on_signal(), hang_ups()
    flags = {name: value for name, value in context.params.items() if name in Settings.model_fields}
    settings = Settings.load(**flags)
    configure_logging(settings.log_level, settings.log_format)
    if not sites and not settings.edit:
        raise InputError("Name a SITE to serve, or set one up in the browser with --edit.")
    files = SiteFiles.named(sites or [_USUAL_FILE], partial(_adapted, policy, step), settings.edit)
    from controller.service import running  # All that comes before is quicker without it.

    with running(files, settings) as service:
        # Or each full collection would hold the replies up while it goes through every library.
        gc.freeze()
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
        _log.info("Serving HTTP at %s, with the broker at %s", service.url, service.broker)
        work = partial(_on_each, reloads, service.reload)
        threading.Thread(target=work, name="reload", daemon=True).start()
        stop.wait()
    _log.info("Stopped.")


def _adapted(policy: PolicyOptions, step: float | None, site: Site) -> Site:
    return policy.applied_to(site).at_pace(step)


def _on_each(signals: queue.SimpleQueue[None], reload: Callable[[], object]) -> None:
    while True:
        signals.get()
        while not signals.empty():  # One reload serves all that came before it.
            signals.get()
        reload()
