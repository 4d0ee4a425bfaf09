"""Expected values of per-mote quantities, step by step into the future.

On cells, both of the paper's policies come down to the sequence p Pᵘ g for u = 0, 1, …, where g
is a column of numbers that belongs to the mote. Any split u = a + b will do: Pᵃ g is looked up in
a table, and p Pᵇ is worked out. A small site tabulates every a, a middling one a few, and a large
one keeps only g itself.
"""

import math

import numpy as np
from scipy import sparse

from controller.arrays import Floats, Ints

_LARGEST_TABLE = 4_000_000
_FEW_STAGES = 4
"""Past this, reading more of the table takes longer than the products that it saves."""


class Forecast:
    def __init__(self, transitions: sparse.csr_array, columns: Floats, steps: int) -> None:
        """`columns` is (cells, motes)."""
        fitting = max(_LARGEST_TABLE // columns.size, 1)
        self._steps = steps
        self._stride = 1 if steps <= fitting else math.ceil(steps / min(fitting, _FEW_STAGES))
        self._forward = _quickest_form(transitions.T)
        stages = math.ceil(steps / self._stride)
        self._table = np.empty((columns.shape[1], stages, len(columns)))
        for stage in range(stages):
            for _ in range(self._stride if stage else 0):
                columns = transitions @ columns
            self._table[:, stage] = columns.T

    def __call__(self, weights: Floats, runs: Ints, motes: Ints) -> Floats:
        """p Pᵘ g for each pair, (pairs, steps), from beliefs (runs, cells)."""
        expected = np.empty((len(motes), self._steps))
        if self._stride == 1:
            for mote in np.unique(motes):
                pairs = motes == mote
                expected[pairs] = weights[runs[pairs]] @ self._table[mote].T
            return expected
        for run in np.unique(runs):
            pairs = runs == run
            expected[pairs] = self._from_stages(weights[run], motes[pairs])
        return expected

    def _from_stages(self, belief: Floats, motes: Ints) -> Floats:
        ahead = np.empty((self._stride, len(belief)))
        # Weights near the end of the floating-point range would slow the products down.
        ahead[0] = np.where(belief > 1e-30, belief, 0)
        for step in range(1, self._stride):
            ahead[step] = self._forward @ ahead[step - 1]
        rows = self._table[motes].reshape(-1, len(belief))
        return (rows @ ahead.T).reshape(len(motes), -1)[:, : self._steps]


def _quickest_form(matrix: sparse.csc_array) -> sparse.dia_array | sparse.csr_array:
    """On a grid each move is one diagonal, and a product by diagonals is about twice as quick.

    Blocked areas shift the cells' numbers, which spreads a move over several diagonals.
    """
    entries = matrix.tocoo()
    diagonals, band = np.unique(entries.col - entries.row, return_inverse=True)
    if len(diagonals) * matrix.shape[0] > 1.5 * matrix.nnz:
        return sparse.csr_array(matrix)
    bands = np.zeros((len(diagonals), matrix.shape[1]))
    bands[band, entries.col] = entries.data
    return sparse.dia_array((bands, diagonals), shape=matrix.shape)
