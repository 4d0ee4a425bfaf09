"""Expected values of per-mote quantities, step by step into the future.

On cells, both of the paper's policies come down to the sequence p Pᵘ g for u = 0, 1, …, where g
is a column of numbers that belongs to the mote.
"""

import numpy as np
from scipy import sparse

from controller.arrays import Floats, Ints

_LARGEST_TABLE = 4_000_000


class Forecast:
    def __init__(self, transitions: sparse.csr_array, columns: Floats, steps: int) -> None:
        """`columns` is (cells, motes)."""
        self._forward = sparse.csr_array(transitions.T)
        self._columns = columns
        self._steps = steps
        self._table: Floats | None = None
        if columns.size * steps <= _LARGEST_TABLE:
            self._table = np.empty((*columns.T.shape, steps))
            for step in range(steps):
                self._table[:, :, step] = columns.T
                columns = transitions @ columns

    def __call__(self, weights: Floats, runs: Ints, motes: Ints) -> Floats:
        """p Pᵘ g for each pair, (pairs, steps), from beliefs (runs, cells)."""
        expected = np.empty((len(motes), self._steps))
        wanted, column_of = np.unique(motes, return_inverse=True)
        if self._table is not None:
            for mote in wanted:
                pairs = motes == mote
                expected[pairs] = weights[runs[pairs]] @ self._table[mote]
            return expected
        columns, ahead = self._columns[:, wanted], weights.T
        for step in range(self._steps):
            expected[:, step] = (ahead.T @ columns)[runs, column_of]
            ahead = self._forward @ ahead
        return expected
