"""Loading a site from its file or from a preset."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from controller.errors import InputError
from controller.policies.plans import Choice
from controller.sites.document import MOST_CHARACTERS, Document, Key
from controller.sites.schema import SiteFile
from controller.sites.schema.section import SiteProblem, suggest
from controller.sites.text import open_text
from controller.tracking.planning import check_choice
from controller.tracking.setup import Setup

PRESETS = {path.stem: path for path in sorted(Path(__file__).with_name("presets").glob("*.yaml"))}
_MOST_PROBLEMS = 8


class Invalid(InputError):
    """A site that the schema refuses. Each of its `problems` is a key and what is wrong there."""

    def __init__(self, message: str, problems: Sequence[tuple[Key, str]] = ()) -> None:
        super().__init__(message)
        self.problems = list(problems)

    @classmethod
    def within(cls, document: Document, problems: Sequence[tuple[Key, str]]) -> "Invalid":
        lines = [f"{document.locate(key)}: {text}" for key, text in problems[:_MOST_PROBLEMS]]
        if len(problems) > _MOST_PROBLEMS:
            lines.append(f"... and {len(problems) - _MOST_PROBLEMS} more.")
        return cls("\n".join(lines), problems)


@dataclass(frozen=True, eq=False)
class Site:
    file: SiteFile
    setup: Setup
    path: Path

    @property
    def id(self) -> str:
        return self.file.id

    @property
    def offline_setup(self) -> Setup:
        """For scores and bounds, where the site file may lift the limit on sleep."""
        return self.setup.without_sleep_limit() if self.file.sleep.unlimited_offline else self.setup

    def with_choice(self, choice: Choice) -> "Site":
        setup = replace(self.setup, choice=choice)
        return replace(self, setup=setup)

    def at_pace(self, step: float | None) -> "Site":
        if step is None:
            return self
        setup = self.setup.at_pace(step)
        check_choice(setup)
        return replace(self, setup=setup)


def load_site(name: str | Path) -> Site:
    """`name` is a site file's path or a preset's name."""
    path = Path(name)
    if not path.is_file() and str(name).lower() in PRESETS:
        path = PRESETS[str(name).lower()]
    elif not path.exists():
        hint = "" if path.suffix else f" {suggest(name, PRESETS)}"
        raise InputError(f"{name}: is neither a file nor a preset.{hint}")
    return parse_site(text_of(path), path)


def text_of(path: Path) -> str:
    """No more of it than shows that it is over the limit."""
    with open_text(path) as file:
        return file.read(MOST_CHARACTERS + 1)


def parse_site(text: str, path: Path) -> Site:
    return build_site(Document.parse(text, str(path)), path)


def build_site(document: Document, path: Path) -> Site:
    try:
        file = SiteFile.model_validate(document.data)
        setup = file.build()
        file.display.check(path.parent, setup.model.space.dimensions)
        return Site(file, setup, path)
    except ValidationError as error:
        problems = [_explain(details) for details in error.errors()]
    except SiteProblem as error:
        problems = [(error.key, str(error))]
    # Every mote inherits a fault in the site's sensing. Once is enough to hear of it.
    if any(key[:1] == ("sensing",) for key, _ in problems):
        problems = [(key, text) for key, text in problems if key[2:3] != ("sensing",)]
    raise Invalid.within(document, problems)


def _explain(details: ErrorDetails) -> tuple[Key, str]:
    key = tuple(part for part in details["loc"] if part != "[key]")
    cause = details.get("ctx", {}).get("error")
    if isinstance(cause, SiteProblem):
        return (*key, *cause.key), str(cause)
    if cause is not None:
        return key, str(cause) if str(cause)[-1] in ".?" else f"{cause}."
    if details["type"] == "missing":
        return key, "is missing."
    if details["type"] in ("model_type", "dict_type"):
        return key, "must be a group of `key: value` lines."
    if details["type"] in ("tuple_type", "list_type"):
        return key, "must be a list, such as [1, 2]."
    if details["type"] == "too_long":
        return key, "has {actual_length:,} entries; the limit is {max_length:,}.".format(
            **details["ctx"]
        )
    given = details["input"]
    message = details["msg"].replace("Input should", "should").split(", unable to")[0]
    hint = " Write decimals with a point." if isinstance(given, str) and "," in given else ""
    return key, f"{message}, not '{given}'.{hint}" if isinstance(given, str) else f"{message}."
