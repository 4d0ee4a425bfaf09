"""`motewatch init`"""

import re
import shlex
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.options import board_option
from controller.cli.shell import tell
from controller.errors import InputError, saving
from controller.sites.boards import BOARDS
from controller.sites.schema.section import suggest
from controller.sites.site import PRESETS, load_site


def init(
    preset: Annotated[str, typer.Argument(help=f"One of {', '.join(PRESETS)}.")] = "warehouse",
    out: Annotated[Path, typer.Option(help="Where to write; - is standard output.")] = Path(
        "site.yaml"
    ),
    board: Annotated[str | None, board_option("In place of the preset's battery.")] = None,
) -> None:
    """Write a commented site file to start from.

    \b
    Examples:
      motewatch init
      motewatch init network-b --out corridor.yaml
      motewatch init --board esp32-scanning
    """
    if preset.lower() not in PRESETS:
        raise InputError(f"'{preset}' is not a preset. {suggest(preset, PRESETS)}")
    text = PRESETS[preset.lower()].read_text(encoding="utf-8")
    if board:
        section = "\n".join(BOARDS[board].section()) + "\n"
        text, replaced = re.subn(r"^battery:.*\n(?: .*\n)*", section, text, flags=re.MULTILINE)
        text += "" if replaced else f"\n{section}"
        motes = load_site(PRESETS[preset.lower()]).file.motes
        tell(BOARDS[board].warnings(mote.sensing.kind for mote in motes))
    if str(out) == "-":
        print(text, end="")
        return
    with saving(out, "Choose another name with --out."), out.open("x", encoding="utf-8") as file:
        file.write(text)
    print(f"Wrote {out}. Edit it, then run: motewatch check {shlex.quote(str(out))}")
