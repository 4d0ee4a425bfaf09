"""The best split of a family, by one linear programme.

    maximise    visits · base + Σ over motes of J
    subject to  the split is in the family, and
                each mote's J is at most the cost of every schedule of sleeps

A schedule's cost is linear in the split, so these are all rows of the programme. They are far too
many to write down, and nearly all are slack. So it starts with a few and adds those that its
solution breaks. Its optimum then closes in from above, and the worth of the splits tried from
below. The result is always one of the latter, so it is a lower bound however early it stops.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from controller.arrays import Bools, Floats, Ints
from controller.policies.bounds.lone_motes import LoneMotes, Schedule
from controller.policies.bounds.splits import Splits

_MOST_ROUNDS = 1000
_NEW_ROWS = 8
"""Of the family's, for each cell in each round."""
_PATIENCE = 8
"""Rounds for which a slack row is kept."""
_STRIDE = 0.3
"""Each round tries a split this far from the best so far towards the programme's solution."""


@dataclass(eq=False)
class _Row:
    """entries · variables[columns] ≤ limit + price × wakes"""

    columns: Ints
    entries: Floats
    limit: float
    wakes: float
    needed: int
    """The last round in which the row was new or not slack."""


class Programme:
    """The variables are each cell's base and weights, and then each mote's J.

    Rows hold at any price, so each price that is asked for gives the next a head start.
    """

    def __init__(self, motes: LoneMotes, charged: Bools, splits: Splits) -> None:
        self._motes = motes
        self._charged = charged.astype(float)
        self._splits = splits
        cells, count = splits.scale.shape
        self._steps = float(motes.visits.sum() - 1)
        self._unit = float(splits.limits.max()) or 1.0
        self._columns = np.arange(cells * (1 + count)).reshape(cells, 1 + count)
        self._gain = np.concatenate([np.zeros(self._columns.size), np.ones(count)])
        self._gain[self._columns[:, 0]] = motes.visits
        self._ranges = np.tile([0, np.inf], (len(self._gain), 1))
        self._ranges[self._columns[:, 1:][splits.scale == 0], 1] = 0
        if splits.signed_base:
            self._ranges[self._columns[:, 0], 0] = -np.inf
        self._round = 0
        self._best = np.zeros(self._columns.shape)
        self._rows: list[_Row] = []
        # These keep the programme bounded, whichever other rows come and go.
        self._lasting = [self._family_row(cell, 0) for cell in range(cells)]
        self._lasting += self._rows_of(
            Schedule(np.zeros((cells, count)), np.full(count, self._steps))
        )

    def least_cost(self, price: float, tolerance: float = 1e-4) -> float:
        """The bound on tracking cost plus price × awake motes, per step.

        `tolerance` is the share by which it may fall short of the programme's optimum.
        """
        for thorough in (False, True):
            self._close_in(price, tolerance, thorough)
        return max(self._try(self._best, price, thorough=True), 0) / self._steps

    def _close_in(self, price: float, tolerance: float, thorough: bool) -> None:
        floor, before = self._try(self._best, price, thorough), np.inf
        for _ in range(_MOST_ROUNDS):
            self._round += 1
            ceiling, solution = self._solve(price)
            if ceiling - floor <= tolerance * ceiling + 1e-7 * self._unit:
                return
            # While the optimum stands still, dropping rows could go round in circles.
            if ceiling < (1 - 1e-7) * before:
                self._rows = [row for row in self._rows if row.needed > self._round - _PATIENCE]
            before = ceiling
            self._add_broken_rows(solution)
            split = self._splits.mended(self._best + _STRIDE * (solution - self._best))
            worth = self._try(split, price, thorough)
            if worth > floor:
                floor, self._best = worth, split

    def _try(self, split: Floats, price: float, thorough: bool) -> float:
        """What a visit costs under a split. The schedule that achieves it joins the rows."""
        sleep_costs, prices = split[:, 1:] * self._splits.scale, price * self._charged
        schedule = self._motes.best(sleep_costs, prices, thorough)
        self._rows += self._rows_of(schedule)
        return float(self._motes.visits @ split[:, 0]) + schedule.cost(sleep_costs, prices)

    def _solve(self, price: float) -> tuple[float, Floats]:
        """The optimum over the rows so far, and its split."""
        rows = self._lasting + self._rows
        entries = np.concatenate([row.entries for row in rows])
        columns = np.concatenate([row.columns for row in rows])
        ends = np.cumsum([0, *(len(row.columns) for row in rows)])
        result = linprog(  # type: ignore[call-overload]  # the stubs know no sparse matrix
            -self._gain,
            sparse.csr_array((entries, columns, ends), shape=(len(rows), len(self._gain))),
            # The solver's tolerances are absolute, and costs come in any size.
            np.array([row.limit + price * row.wakes for row in rows]) / self._unit,
            bounds=self._ranges,
            method="highs-ds",
            options={"presolve": False},
        )
        if not result.success:
            raise ArithmeticError(f"HiGHS could not solve the programme: {result.message}")
        for tight in np.flatnonzero(result.slack < 1e-7):
            rows[tight].needed = self._round
        solution = self._unit * np.clip(result.x, *self._ranges.T)
        return float(self._gain @ solution), solution[self._columns]

    def _add_broken_rows(self, split: Floats) -> None:
        excess = self._splits.excess(split)
        for cell, worst in enumerate(np.argsort(-excess)[:, :_NEW_ROWS]):
            broken = worst[excess[cell, worst] > 1e-9 * self._unit]
            self._rows += [self._family_row(cell, row) for row in broken]

    def _family_row(self, cell: int, row: int) -> _Row:
        entries, limit = self._splits.rows[cell, row], self._splits.limits[cell, row]
        return _Row(self._columns[cell], entries, limit, 0.0, self._round)

    def _rows_of(self, schedule: Schedule) -> list[_Row]:
        """For each mote, J ≤ what the schedule costs it."""
        rows, wakes = [], schedule.wakes * self._charged
        for mote, asleep in enumerate((schedule.asleep * self._splits.scale).T):
            columns = np.append(self._columns[:, 1 + mote], self._columns.size + mote)
            rows.append(_Row(columns, np.append(-asleep, 1), 0.0, wakes[mote], self._round))
        return rows
