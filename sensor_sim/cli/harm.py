"""The options that make simulated motes misbehave."""

import math
from dataclasses import asdict, dataclass
from typing import Annotated

import typer

from controller.cli import options
from controller.errors import InputError
from controller.sites.site import Site
from sensor_sim.harm import Harm


def _share(text: str) -> float:
    try:
        share = float(text.strip().removesuffix("%")) / (100 if "%" in text else 1)
    except ValueError:
        share = math.nan
    if not 0 <= share < 1:
        raise typer.BadParameter(f"'{text}' is not a share below 100%. Write 5% or 0.05.")
    return share


def _share_option(meaning: str) -> typer.models.OptionInfo:
    return typer.Option(parser=_share, metavar="SHARE", help=meaning)


@dataclass(frozen=True)
class HarmOptions:
    drift: Annotated[float | None, _share_option("Clocks are off by up to this, such as 10%.")] = (
        None
    )
    delay: Annotated[
        float | None, options.duration_option("Motes take up to this long to connect.")
    ] = None
    loss: Annotated[float | None, _share_option("Readings lost, and replies lost.")] = None
    duplicates: Annotated[float | None, _share_option("Readings that arrive twice.")] = None
    restarts: Annotated[float | None, _share_option("Sleeps cut short by a loss of power.")] = None
    dead: Annotated[
        int, typer.Option(min=0, metavar="N", help="Motes that die in the first 100 steps.")
    ] = 0

    def for_site(self, site: Site) -> Harm:
        if self.dead > len(site.setup.motes):
            raise InputError(f"--dead: '{site.id}' has only {len(site.setup.motes)} motes.")
        return Harm(**{name: value or 0 for name, value in asdict(self).items()})
