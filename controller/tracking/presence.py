"""Whether an object is on the site at all."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Visits:
    absence: float = 60.0
    """Mean steps for which the site stays empty between visits."""
    delay: int = 1
    """Steps within which an arrival is to be noticed."""
    inferred: bool = False
    """There is no gate sensor: arrivals and departures show only in the motes' readings."""
