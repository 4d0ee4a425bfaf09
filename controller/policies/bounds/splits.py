"""The ways in which a step's tracking cost may be charged to the motes."""

from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats


@dataclass(frozen=True, eq=False)
class Splits:
    """A family of splits. Each cell has a base and a weight for each mote, such that

    rows[cell] @ [base, *weights] ≤ limits[cell]
    """

    rows: Floats
    """(cells, rows, 1 + motes). A cell's first row must limit its base."""
    limits: Floats
    """(cells, rows); none is negative."""
    scale: Floats
    """(cells, motes): the sleep costs T are the weights, which are never negative, times this."""
    signed_base: bool = False
    """Whether a base may be negative."""

    def excess(self, split: Floats) -> Floats:
        """By how much a split, (cells, 1 + motes), breaks each row."""
        return (self.rows @ split[..., None])[..., 0] - self.limits

    def mended(self, split: Floats) -> Floats:
        """A split of the family near this one: with a lower base, or else scaled down."""
        split = split.copy()
        split[:, 0] -= np.maximum(self.excess(split).max(axis=1), 0)
        if not self.signed_base:
            split[:, 0] = np.maximum(split[:, 0], 0)
        excess = self.excess(split)
        room = np.divide(
            self.limits, self.limits + excess, out=np.ones(excess.shape), where=excess > 1e-12
        )
        return split * room.min(axis=1, keepdims=True)
