"""The options with which simulated motes log in to a broker: those of `motewatch serve`."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import typer

from controller.mqtt.access import broker_at
from controller.mqtt.link import Broker
from controller.settings import BrokerAccess


def _file(meaning: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="FILE", help=meaning)


@dataclass(frozen=True)
class AccessOptions:
    broker_username: Annotated[str | None, typer.Option(metavar="NAME", help="For the broker.")] = (
        None
    )
    broker_password_file: Annotated[Path | None, _file("Or set MOTEWATCH_BROKER_PASSWORD.")] = None
    broker_ca: Annotated[Path | None, _file("Who signed the broker's certificate.")] = None
    broker_cert: Annotated[Path | None, _file("A client certificate.")] = None
    broker_key: Annotated[Path | None, _file("That certificate's key.")] = None

    def broker_at(self, url: str) -> Broker:
        """What is not given comes from the MOTEWATCH_BROKER_* variables."""
        return broker_at(url, BrokerAccess.load(**asdict(self)))
