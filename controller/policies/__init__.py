"""From a belief to sleep times.

A sleep is counted in steps, the paper's u: a mote told u in step k next reports in step
k + u + 1. So 0 keeps it reporting in every step.
"""

from dataclasses import dataclass
from typing import Protocol

from controller.arrays import Ints
from controller.filters.belief import Belief

NEVER = 10**9
"""The sleep of a mote that is never to wake, and the wait for one that cannot be counted on."""


@dataclass(frozen=True, eq=False)
class Situation:
    """All that a policy may know when it decides."""

    belief: Belief
    """After this step's readings."""
    runs: Ints
    motes: Ints
    """With `runs`: the pairs that are waiting for a sleep, in order of run."""
    wake_in: Ints
    """(runs, motes): steps until each mote's promised wake; 0 for those waiting now."""
    step: int


class Policy(Protocol):
    def sleeps(self, situation: Situation) -> Ints:
        """A sleep for each waiting pair, (pairs,). The caller applies the site's limits."""
