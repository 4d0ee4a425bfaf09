"""An object as the site describes it. The modules here keep what is known of it while running.

A site that lists no objects has one, with no tag: every reading is about that.
"""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from controller.model import Model

LONGEST_TAG = 128
THE_OBJECT = "object"
"""The id of the one object of a site that lists none."""


@dataclass(frozen=True)
class Object:
    id: str = THE_OBJECT
    tag: str | None = None
    name: str | None = None
    model: Model | None = None
    """The site's, with its own motion; None if it moves as the site says."""
    offset: float = 0.0
    """Decibels by which its tag is louder than the sensing model says, until more is learnt."""
    motion_digest: str = field(default="", compare=False)
    """Changes with what the site file says of its own motion, if it has one."""


@lru_cache(maxsize=4096)
def tag_key(tag: str) -> str:
    """Equal for two spellings of one tag. Gateways write an address with or without colons."""
    key = tag.casefold()
    return re.sub("[:-]", "", key) if re.fullmatch(r"(\w\w[:-]){5}\w\w", key) else key
