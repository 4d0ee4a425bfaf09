"""The options with which simulated motes log in to a broker: those of `motewatch serve`."""

from pathlib import Path
from typing import Annotated

import typer

from controller.mqtt.access import broker_at
from controller.mqtt.link import Broker
from controller.settings import BrokerAccess


def _file(meaning: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="FILE", help=meaning)


Username = Annotated[str | None, typer.Option(metavar="NAME", help="For the broker.")]
PasswordFile = Annotated[Path | None, _file("Or set MOTEWATCH_BROKER_PASSWORD.")]
Authority = Annotated[Path | None, _file("Who signed the broker's certificate.")]
Certificate = Annotated[Path | None, _file("A client certificate.")]
Key = Annotated[Path | None, _file("That certificate's key.")]


def broker_from(
    url: str,
    username: str | None,
    password_file: Path | None,
    ca: Path | None,
    cert: Path | None,
    key: Path | None,
) -> Broker:
    """What is not given comes from the MOTEWATCH_BROKER_* variables."""
    access = BrokerAccess.load(
        broker_username=username,
        broker_password_file=password_file,
        broker_ca=ca,
        broker_cert=cert,
        broker_key=key,
    )
    return broker_at(url, access)
