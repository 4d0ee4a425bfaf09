"""All that can go wrong with motes and their network."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Harm:
    drift: float = 0.0
    """Each mote's clock is off by up to this share, either way."""
    delay: float = 0.0
    """Each mote takes between half and all of this to connect, give or take a tenth each wake."""
    loss: float = 0.0
    """The chance that a reading is lost, and the chance that a reply is."""
    duplicates: float = 0.0
    """The chance that a reading arrives twice."""
    restarts: float = 0.0
    """The chance that a sleep is cut short by a loss of power."""
    dead: int = 0
    """How many motes die, each at some time in the first hundred steps."""


HARMLESS = Harm()
