"""QMDP: sleep as if the position will be known exactly on waking.

Each mote solves its own problem. With sleep costs T, energy price c and the cost to go J,

    Q₀ = P (c + J)          wake in the next step
    Qᵤ = T + P Qᵤ₋₁         sleep through one step more
    J  = minᵤ Qᵤ

and for a belief p it sleeps the u with the least p · Qᵤ. All motes are solved at once, as the
columns of (cells, motes) arrays.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, gmres, splu

from controller.arrays import Floats, Ints
from controller.model.motion import Chain
from controller.policies import NEVER, Situation
from controller.policies.forecast import Forecast

DISCOUNT = 0.98
_DENSE_UP_TO = 64
_WHOLE_UP_TO = 2000
"""Cells. On larger sites each mote's problem is solved only on the cells around it."""
_GROUP = 16
_MOST_ROUNDS = 100


@dataclass(frozen=True, eq=False)
class SleepProblem:
    transitions: sparse.csr_array
    sleep_costs: Floats
    price: float
    longest: int
    may_never_wake: bool

    @classmethod
    def on(
        cls, chain: Chain, sleep_costs: Floats, price: float, longest: int, may_never_wake: bool
    ) -> "SleepProblem":
        # Costs add up to a finite sum only if the object leaves; otherwise they are discounted.
        discount = 1.0 if chain.leaves_soon else DISCOUNT
        return cls(
            discount * chain.transitions, discount * sleep_costs, price, longest, may_never_wake
        )

    @cached_property
    def never_waking(self) -> Floats:
        """Σ Pʲ T, the cost of sleeping for good."""
        identity = sparse.eye_array(len(self.sleep_costs))
        return splu(sparse.csc_array(identity - self.transitions)).solve(self.sleep_costs)

    def solve(self, guess: Floats | None = None) -> Floats:
        """J, by policy iteration. A `guess` from a similar problem saves rounds."""
        if len(self.sleep_costs) > _WHOLE_UP_TO:
            return self._solve_by_neighbourhood(guess)
        return self._iterate(np.zeros_like(self.sleep_costs) if guess is None else guess, 1e-4)

    def _iterate(self, values: Floats, tolerance: float) -> Floats:
        """Until no entry of J would move by more than `tolerance` of one wake's price."""
        for _ in range(_MOST_ROUNDS):
            sleeps, best = self._improve(values)
            if np.abs(best - values).max() <= tolerance * self.price + 1e-12:
                return best
            values = self._evaluate(sleeps, values, best)
        return values

    def _solve_by_neighbourhood(self, guess: Floats | None) -> Floats:
        """Where even sleeping for good would cost less than a wake, a mote is as good as useless.

        There its J is that of a mote with no sleep costs. The cells that remain are few, and
        neighbouring motes share most of them, so they are solved in groups.
        """
        cells, motes = self.sleep_costs.shape
        useless = replace(self, sleep_costs=np.zeros((cells, 1)))
        values = np.tile(useless._iterate(np.zeros((cells, 1)), 1e-4), motes)
        start = values if guess is None else guess
        homes, left = self.sleep_costs.argmax(axis=0), np.arange(motes)
        while len(left):
            nearest = np.argsort(-self.never_waking[homes[left], left[0]], kind="stable")
            group, left = left[nearest[:_GROUP]], np.delete(left, nearest[:_GROUP])
            near = np.flatnonzero(self.never_waking[:, group].max(axis=1) > self.price)
            if len(near):
                part = np.ix_(near, group)
                values[part] = self._confined(near, group)._iterate(start[part], 0.02)
        return values

    def _confined(self, cells: Ints, motes: Ints) -> "SleepProblem":
        """The problem on these cells alone: a move to any other is not made."""
        rows = self.transitions[cells]
        inner = rows[:, cells]
        stopped = sparse.diags_array(rows.sum(axis=1) - inner.sum(axis=1))
        return replace(
            self,
            transitions=sparse.csr_array(inner + stopped),
            sleep_costs=self.sleep_costs[np.ix_(cells, motes)],
        )

    def _improve(self, values: Floats) -> tuple[Ints, Floats]:
        """The best sleep from each cell given J, and its cost."""
        cost = self.transitions @ (self.price + values)
        sleeps, best = np.zeros(values.shape, dtype=np.int64), cost.copy()
        for sleep in range(1, self.longest + 1):
            cost = self.transitions @ cost
            cost += self.sleep_costs
            sleeps[cost < best] = sleep
            np.minimum(cost, best, out=best)
        if self.may_never_wake:
            never = self.never_waking <= best + 1e-12
            sleeps[never], best[never] = NEVER, self.never_waking[never]
        return sleeps, best

    def _evaluate(self, sleeps: Ints, values: Floats, best: Floats) -> Floats:
        """The cost of keeping to `sleeps`.

        With M the matrix whose row b is that of Pᵘ⁽ᵇ⁾⁺¹, it is `values` + x, where
        (I − M) x = `best` − `values`.
        """
        cells = len(values)
        if cells <= _DENSE_UP_TO:
            return values + self._solve_dense(sleeps, best - values)
        longest = int(sleeps[sleeps != NEVER].max(initial=0))
        chosen = [np.flatnonzero(sleeps == sleep) for sleep in range(longest + 1)]

        def less_carried(flat: Floats) -> Floats:
            result, ahead = flat.copy(), flat.reshape(values.shape)
            for entries in chosen:
                ahead = self.transitions @ ahead
                result[entries] -= ahead.ravel()[entries]
            return result

        # A rough solution will do, since the next round corrects it.
        system = LinearOperator((values.size, values.size), less_carried, dtype=np.float64)
        change, _ = gmres(system, (best - values).ravel(), rtol=0.02, restart=20, maxiter=5)
        return values + change.reshape(values.shape)

    def _solve_dense(self, sleeps: Ints, right: Floats) -> Floats:
        cells, motes = sleeps.shape
        system = np.tile(np.eye(cells), (motes, 1, 1))
        power = step = self.transitions.toarray()
        for sleep in range(int(sleeps[sleeps != NEVER].max(initial=0)) + 1):
            cell, mote = np.nonzero(sleeps == sleep)
            system[mote, cell] -= power[cell]
            power = power @ step
        return np.linalg.solve(system, right.T[..., None])[..., 0].T.astype(float)


class Qmdp:
    def __init__(self, problem: SleepProblem, values: Floats) -> None:
        waking = problem.transitions @ (problem.price + values)
        # Qᵤ₊₁ − Qᵤ = Pᵘ (Q₁ − Q₀), so one forecast gives every Qᵤ − Q₀ as a running sum.
        one_more = problem.sleep_costs + problem.transitions @ waking - waking
        self._forecast = Forecast(problem.transitions, one_more, problem.longest)
        self._never = (problem.never_waking - waking).T if problem.may_never_wake else None

    def sleeps(self, situation: Situation) -> Ints:
        weights, runs, motes = situation.belief.weights, situation.runs, situation.motes
        steps = self._forecast(weights, runs, motes)
        extra = np.concatenate([np.zeros((len(motes), 1)), steps.cumsum(axis=1)], axis=1)
        sleeps = extra.argmin(axis=1)
        if self._never is not None:
            sleeps[(weights[runs] * self._never[motes]).sum(axis=1) < extra.min(axis=1)] = NEVER
        return sleeps
