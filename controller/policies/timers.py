"""The comparison policies, which ignore the belief."""

from dataclasses import dataclass

import numpy as np

from controller.arrays import Floats, Ints
from controller.policies import Situation


@dataclass(frozen=True)
class Fixed:
    """The same sleep for everyone: 0 is all awake, NEVER is all asleep."""

    sleep: int

    def sleeps(self, situation: Situation) -> Ints:
        return np.full(len(situation.motes), self.sleep)


class DutyCycle:
    """Each mote wakes once in `period` steps, which need not be whole, evenly staggered."""

    def __init__(self, mote_count: int, period: float) -> None:
        self._offsets = staggered(mote_count, period)
        self._period = period

    def sleeps(self, situation: Situation) -> Ints:
        return until_turn(self._period, self._offsets[situation.motes], situation.step)


def staggered(count: int, period: float | Floats) -> Floats:
    """Offsets spread evenly over the period."""
    # Site files list neighbours together. The golden ratio's multiples deal them far apart.
    turn = (np.arange(count) * 0.6180339887498949 % 1).argsort().argsort()
    return period * (turn + 0.5) / count


def until_turn(period: float | Floats, offset: Floats, step: int | Ints) -> Ints:
    """The sleep from `step` to the next turn, where turn j falls in step ⌊offset + j · period⌋."""
    turns = np.ceil((step + 1 - offset) / period)
    return np.maximum(np.floor(offset + turns * period).astype(np.int64) - step - 1, 0)
