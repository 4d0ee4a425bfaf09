"""The comparison policies, which ignore the belief."""

from dataclasses import dataclass

import numpy as np

from controller.arrays import Ints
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
        # Site files list neighbours together. The golden ratio's multiples deal them far apart.
        turn = (np.arange(mote_count) * 0.6180339887498949 % 1).argsort().argsort()
        self._offset = period * (turn + 0.5) / mote_count
        self._period = period

    def sleeps(self, situation: Situation) -> Ints:
        # A mote's j-th wake is in step ⌊offset + j · period⌋.
        offset, following = self._offset[situation.motes], situation.step + 1
        turns = np.ceil((following - offset) / self._period)
        wake = np.floor(offset + turns * self._period).astype(np.int64)
        return np.maximum(wake - following, 0)
