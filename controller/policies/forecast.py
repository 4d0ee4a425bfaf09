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
        self._rows = np.ascontiguousarray(columns.T)
        self._steps = steps
        self._table: Floats | None = None
        if columns.size * steps <= _LARGEST_TABLE:
            self._table = np.empty((*self._rows.shape, steps))
            for step in range(steps):
                self._table[:, :, step] = columns.T
                columns = transitions @ columns

    def __call__(self, weights: Floats, runs: Ints, motes: Ints) -> Floats:
        """p Pᵘ g for each pair, (pairs, steps), from beliefs (runs, cells)."""
        expected = np.empty((len(motes), self._steps))
        if self._table is not None:
            for mote in np.unique(motes):
                pairs = motes == mote
                expected[pairs] = weights[runs[pairs]] @ self._table[mote]
            return expected
        ahead = np.empty((self._steps, weights.shape[1]))
        for run in np.unique(runs):
            # Weights near the end of the floating-point range would slow the products down.
            ahead[0] = np.where(weights[run] > 1e-30, weights[run], 0)
            for step in range(1, self._steps):
                ahead[step] = self._forward @ ahead[step - 1]
            pairs = runs == run
            expected[pairs] = self._rows[motes[pairs]] @ ahead.T
        return expected
