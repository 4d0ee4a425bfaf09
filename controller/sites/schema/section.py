"""What all sections of the site file share: strict keys, helpful errors, and field types."""

import difflib
import hashlib
import json
import re
from collections.abc import Callable, Hashable, Iterable
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from controller.sites.document import Key
from controller.sites.durations import parse_duration

ID = re.compile(r"[A-Za-z0-9_-]{1,24}")
"""Of a site or a mote. It is part of a topic, and a reply must stay under 128 bytes."""
NOT_AN_ID = "is not an id. Use 1 to 24 of A-Z, a-z, 0-9, _ and -."


class SiteProblem(ValueError):
    """A fault in the site file. Raised while validating a section, `key` is relative to it."""

    def __init__(self, key: Key, message: str) -> None:
        super().__init__(message)
        self.key = key


def suggest(word: object, valid: Iterable[str]) -> str:
    choices = list(valid)
    nearest = difflib.get_close_matches(str(word).lower(), choices, n=1, cutoff=0.5)
    return f"Did you mean '{nearest[0]}'?" if nearest else f"Choose from: {', '.join(choices)}."


def field_name(key: str) -> str:
    return key.replace("-", "_")


def check_given_once(keys: Iterable[str], meaning: Callable[[str], Hashable], at: Key = ()) -> None:
    """Of two spellings of one key, there is no telling which value is meant."""
    spellings: dict[Hashable, str] = {}
    for key in keys:
        if (first := spellings.setdefault(meaning(key), key)) != key:
            raise SiteProblem((*at, key), f"is given twice, also as '{first}'. Keep one.")


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _check_names(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        check_given_once(data, field_name)
        given = {}
        for key, value in data.items():
            name = field_name(key)
            if name not in cls.model_fields:
                raise SiteProblem((key,), f"is not a key here. {suggest(key, cls.model_fields)}")
            words = _words_of(cls.model_fields[name].annotation)
            if words and value is not None:
                value = str(value).lower()
                if value not in words:
                    raise SiteProblem((key,), f"'{value}' is not known. {suggest(value, words)}")
            if value is not None:
                given[name] = value
        return given

    def digest(self, *keys: str) -> str:
        """Of the values of these keys, or of all. A key that a later release adds changes none."""
        values = self.model_dump(mode="json", include=set(keys) or None, exclude_defaults=True)
        return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()[:16]


def _words_of(annotation: Any) -> tuple[str, ...]:
    """The words that a key may take, if it takes nothing else."""
    options = get_args(annotation) if get_origin(annotation) is Union else (annotation,)
    first, *others = (option for option in options if option is not type(None))
    return get_args(first) if get_origin(first) is Literal and not others else ()


def by_kind(*sections: type[Section]) -> BeforeValidator:
    """Validate as whichever of the sections the key `kind` names."""
    kinds = {get_args(s.model_fields["kind"].annotation)[0]: s for s in sections}

    def choose(data: Any) -> Section:
        if isinstance(data, sections):
            return data
        if not isinstance(data, dict) or data.get("kind") is None:
            raise SiteProblem((), f"needs a key `kind`. Choose from: {', '.join(kinds)}.")
        kind = str(data["kind"]).lower()
        if kind not in kinds:
            raise SiteProblem(("kind",), f"'{kind}' is not known. {suggest(kind, kinds)}")
        return kinds[kind].model_validate(data)

    return BeforeValidator(choose)


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _identifier(value: Any) -> str:
    text = str(value)
    if not ID.fullmatch(text):
        raise ValueError(f"'{text}' {NOT_AN_ID}")
    return text


Id = Annotated[str, BeforeValidator(_identifier)]
Duration = Annotated[float, BeforeValidator(parse_duration)]
Chance = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(ge=1e-9, le=1e9)]
Metres = Annotated[float, Field(ge=-1e8, le=1e8)]
Coordinates = Annotated[list[Metres], BeforeValidator(_listed), Field(min_length=1, max_length=3)]
Span = tuple[Metres, Metres]
