"""`motewatch serve`"""

import logging
from pathlib import Path
from typing import Annotated, Any

import typer

from controller.cli import options
from controller.cli.shell import stop_on_signal
from controller.logs import configure_logging
from controller.settings import Settings
from controller.sites.site import load_site

_log = logging.getLogger(__name__)


def _setting(name: str, metavar: str, meaning: str) -> Any:
    default = Settings.model_fields[name].default
    return typer.Option(metavar=metavar, help=f"{meaning} [default: {default}]")


def serve(
    sites: Annotated[list[str], typer.Argument(metavar="SITE...", help=options.SITE_HELP)],
    broker: Annotated[
        str | None, _setting("broker", "URL", "embedded, mqtt://HOST:PORT or mqtts://HOST:PORT.")
    ] = None,
    mqtt: Annotated[
        str | None, _setting("mqtt", "HOST:PORT", "Where the embedded broker listens.")
    ] = None,
    db: Annotated[str | None, _setting("db", "URL", "SQLite or PostgreSQL.")] = None,
    http: Annotated[str | None, _setting("http", "HOST:PORT", "Where HTTP listens.")] = None,
    state: Annotated[Path | None, _setting("state", "FOLDER", "For saved policies.")] = None,
    step: options.Step = None,
    policy: options.Policy = None,
    costs: options.Costs = None,
    price: options.Price = None,
    budget: options.Budget = None,
    period: options.Period = None,
) -> None:
    """Run the controller until SIGINT or SIGTERM.

    \b
    Examples:
      motewatch serve site.yaml
      motewatch serve hall.yaml yard.yaml --broker mqtt://broker.lan --db postgresql:///motewatch
    """
    from controller.service import running  # The other commands start faster without it.

    stop = stop_on_signal()
    flags: dict[str, Any] = {"broker": broker, "mqtt": mqtt, "db": db, "http": http, "state": state}
    settings = Settings(**{name: value for name, value in flags.items() if value is not None})
    configure_logging(settings.log_level)
    loaded = [
        options.with_policy(load_site(site), policy, costs, price, budget, period).at_pace(step)
        for site in sites
    ]
    with running(loaded, settings) as service:
        _log.info("Serving HTTP at %s, with the broker at %s", service.url, service.broker)
        stop.wait()
    _log.info("Stopped.")
