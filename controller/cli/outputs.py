"""The files that commands write: checking their names, and saving them."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from controller.cli.shell import tell
from controller.errors import InputError, saving
from controller.sites.replacing import replace_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".svg", ".pdf")


def check_output(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse before the work, not after it."""
    if path.is_dir() or not path.parent.is_dir():
        cause = "it is a folder" if path.is_dir() else "its folder does not exist"
        raise InputError(f"{path}: cannot be written: {cause}. Choose another name.")
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError(f"{path}: is one of the files to read. Choose another name.")


def check_picture(path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(_FORMATS)}.")
    check_output(path, [])


def save_picture(figure: "Figure", path: Path) -> None:
    with saving(path):
        figure.savefig(path, dpi=110)


def save_with_backup(text: str, path: Path) -> None:
    """An earlier file may have been edited, so it is kept beside the new one."""
    if kept := replace_file(path, text.encode()):
        tell([f"The earlier {path} is now {kept}."])
