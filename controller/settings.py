"""Where the service runs. Each setting is a flag of `serve` or a MOTEWATCH_* variable."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ByteSize,
    Field,
    SecretStr,
    ValidationError,
    model_validator,
)
from pydantic_core import ErrorDetails
from pydantic_settings import BaseSettings, SettingsConfigDict

from controller.errors import InputError
from controller.sites.durations import parse_duration
from controller.sites.text import open_text

_LONGEST_SECRET = 4096
_SMALLEST_JOURNAL = 10_000

_AnyCase = BeforeValidator(lambda text: str(text).strip().lower())
_DurationOrOff = BeforeValidator(
    lambda text: None if text is None or str(text).lower() == "off" else parse_duration(text)
)


def _one_topic(topic: str | None) -> str | None:
    if topic is not None and not (re.fullmatch("[^+#]{1,1000}", topic) and topic.isprintable()):
        raise ValueError("should be one topic, with no wildcard, such as homeassistant/status")
    return topic


class BrokerAccess(BaseSettings):
    """What a broker may ask of a client. The simulator's motes take the same variables."""

    model_config = SettingsConfigDict(env_prefix="MOTEWATCH_", env_ignore_empty=True)

    broker_username: str | None = None
    broker_password: SecretStr | None = None
    broker_password_file: Path | None = None
    broker_ca: Path | None = None
    """The authority that signed the broker's certificate, in place of the system's."""
    broker_cert: Path | None = None
    broker_key: Path | None = None

    @classmethod
    def load(cls, **flags: Any) -> Self:
        """From the environment, and from those flags that are not None."""
        given = {name: value for name, value in flags.items() if value is not None}
        try:
            return cls(**given)
        except ValidationError as error:
            # Pydantic's own text quotes the values, which may be secret.
            raise InputError("\n".join(_explain(e, given) for e in error.errors())) from None

    @model_validator(mode="after")
    def _read_secret_files(self) -> Self:
        for name in type(self).model_fields:
            if (path := getattr(self, f"{name}_file", None)) is not None:
                if getattr(self, name) is not None:
                    raise ValueError(f"Give {_variable(name)} or a file for it, not both")
                setattr(self, name, _secret_in(path))
        return self


class Settings(BrokerAccess):
    broker: str = Field(default="embedded", repr=False)
    mqtt: str = "127.0.0.1:1883"
    """Where the embedded broker listens."""
    db: str = Field(default="sqlite:///motewatch.db", repr=False)
    db_password: SecretStr | None = None
    db_password_file: Path | None = None
    http: str = "127.0.0.1:8000"
    token: SecretStr | None = None
    token_file: Path | None = None
    allow_anonymous: bool = False
    """Whether HTTP and the embedded broker may listen beyond loopback without credentials."""
    state: Path = Path("motewatch-state")
    """The folder for saved policies and journals."""
    journal_limit: Annotated[ByteSize, Field(ge=_SMALLEST_JOURNAL)] = ByteSize(256_000_000)
    retention: Annotated[float | None, _DurationOrOff] = None
    """Seconds for which history is kept; None for ever."""
    fresh: bool = False
    """Whether to start without the saved state."""
    shared: bool = False
    """Whether other controllers serve the same sites, from the same broker and PostgreSQL."""
    home_assistant: bool = False
    home_assistant_prefix: Annotated[str, Field(pattern=r"^[\w-]+(/[\w-]+)*$")] = "homeassistant"
    home_assistant_birth_topic: Annotated[str | None, AfterValidator(_one_topic)] = None
    """None for Home Assistant's default, and `status` under the prefix."""
    log_level: Annotated[Literal["debug", "info", "warning", "error"], _AnyCase] = "info"
    log_format: Annotated[Literal["text", "json"], _AnyCase] = "text"
    edit: bool = False
    """Whether the browser may set up and edit the site files."""

    @model_validator(mode="after")
    def _check_token(self) -> Self:
        if self.token is not None and not re.fullmatch("[!-~]+", self.token.get_secret_value()):
            raise ValueError(
                "The token must be ASCII with no spaces. `openssl rand -hex 24` makes a good one"
            )
        return self

    @model_validator(mode="after")
    def _check_sharing(self) -> Self:
        if self.shared and self.edit:
            raise ValueError(
                "With --shared, --edit would change this controller's site files and not the "
                "others'. Edit with a lone controller, then copy the files to each and send SIGHUP"
            )
        if self.shared and self.broker == "embedded":
            raise ValueError(
                "--shared needs a broker that outlives any one controller, not the embedded one. "
                "Give --broker mqtt://HOST:PORT"
            )
        if self.shared and not self.db.strip().startswith("postgres"):
            raise ValueError(
                "--shared needs PostgreSQL, which holds the leases; SQLite will not do. "
                "Give --db postgresql://USER@HOST/NAME"
            )
        if self.shared and self.fresh:
            raise ValueError(
                "With --shared, --fresh would drop the state at every takeover. "
                "Stop all the controllers, and start one once with --fresh alone"
            )
        return self


def _secret_in(path: Path) -> SecretStr:
    with open_text(path) as file:
        lines = file.read(_LONGEST_SECRET + 1).strip().splitlines()
    if len(lines) != 1 or len(lines[0]) > _LONGEST_SECRET:
        raise InputError(f"{path}: must hold the secret on one line, and nothing else.")
    return SecretStr(lines[0])


def _variable(name: str) -> str:
    return f"MOTEWATCH_{name.upper()}"


def _explain(details: ErrorDetails, flags: dict[str, Any]) -> str:
    problem = details.get("ctx", {}).get("error") or details["msg"].removeprefix("Input ")
    if not details["loc"]:
        return f"{problem}."
    name = str(details["loc"][0])
    if details["type"] == "bool_parsing":
        problem = "should be true or false"
    elif name == "journal_limit":
        problem = "should be a size of 10kB or more, such as 256MB"
    return f"{'--' + name.replace('_', '-') if name in flags else _variable(name)}: {problem}."
