"""The multi-cut master problem: the first stage, and a θ for each group of scenarios.

Under CVaR it also has Rockafellar and Uryasev's threshold t. A scenario's excess (Q − t)⁺ is at
least any share of Q − t, so a cut takes the shares of the tail at its point, and is tight there.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.linear.benders import feasibility_cuts
from lbmc.linear.recourse import Relaxed
from lbmc.model.inequalities import Constraint
from lbmc.model.objective import Objective
from lbmc.solvers.checked.evidence import ROUNDING, LpAnswer
from lbmc.solvers.checked.lp import WarmLp
from lbmc.solvers.checked.program import Program

_GROUPS = 50
"""More of them save rounds, but make each round's LP slower."""

_ROUNDS_KEPT = 12
"""Rounds' worth of cuts. Keeping all would make the LP slower than the scenarios."""

_LARGEST_ENTRY = 1e12
"""HiGHS refuses 1e15, and is of no use well before that."""


class MultiCutMaster:
    """`floors` bound each scenario's cost.

    Without them, a θ stays at zero until its group has a cut, and till then nothing is bounded.
    """

    def __init__(
        self,
        first: Program,
        weights: Floats,
        objective: Objective,
        *,
        groups: int = _GROUPS,
        floors: Floats | None = None,
    ) -> None:
        self.first, self._size = first, len(first.cost)
        self._weights, self._objective = weights, objective
        likely = np.flatnonzero(weights > 0)
        self._groups = np.array_split(likely, min(groups, len(likely)))
        self._floors = np.full(len(weights), -math.inf) if floors is None else floors
        totals = np.array([weights[at].sum() for at in self._groups])
        least = np.array([weights[at] @ self._floors[at] for at in self._groups]) / totals
        self._least = least if objective.weight == 0 else np.full(len(least), -math.inf)
        self._has_cut = np.isfinite(self._least)
        threshold = [objective.weight] if objective.weight else []
        self.lp = WarmLp(first.with_columns(np.append(totals, threshold), 0.0, 0.0))
        self._is_lasting = np.ones(len(first.row_lower), dtype=bool)

    @property
    def is_a_relaxation(self) -> bool:
        return bool(self._has_cut.all())

    def solve(self, lower: Floats, upper: Floats) -> LpAnswer:
        """The LP with the decision between these limits. Its values include the offset."""
        threshold = [self.is_a_relaxation] * bool(self._objective.weight)
        is_free = np.array([*self._has_cut, *threshold])
        least = np.where(is_free, np.append(self._least, [-math.inf] * len(threshold)), 0.0)
        most = np.where(is_free, math.inf, 0.0)
        answer = self.lp.solve(np.append(lower, least), np.append(upper, most))
        offset = self.lp.program.offset
        return replace(answer, cost=answer.cost + offset, bound=answer.bound + offset)

    def require(self, rows: Sequence[Constraint]) -> None:
        """Rows on the decision, which are never dropped."""
        self._add(rows, lasting=True)

    def learn(self, relaxed: Relaxed, x: Floats, point: Floats | None) -> bool:
        """Add the cuts at `x` that the master's `point` violates. Whether there were any."""
        self.require(lasting := [_of_unit_size(row) for row in feasibility_cuts(relaxed, x)])
        constants, tangents = relaxed.tangents(self._floors)
        usable = np.isfinite(constants)
        weights = stressed = self._weights
        if self._objective.weight:
            if not (usable & relaxed.feasible).all():  # then the tail is unknown
                return bool(lasting)
            stressed = self._objective.stress(relaxed.values.bounds, weights)
        tail = np.maximum(stressed - (1 - self._objective.weight) * weights, 0.0)
        rows = []
        for group, at in enumerate(self._groups):
            if not usable[at].all():
                continue
            shares = stressed[at] / (total := weights[at].sum())
            constant, slopes = shares @ constants[at], shares @ tangents[at]
            sizes = shares @ np.abs(tangents[at])
            scale = shares @ np.abs(constants[at]) + sizes @ np.abs(x)
            slopes[np.abs(slopes) <= 1e-12 * sizes] = 0.0  # what cancelling leaves
            terms = np.zeros(len(self.lp.program.cost))
            terms[: self._size], terms[-1] = -slopes, tail[at].sum() / total
            terms[self._size + group] = 1.0
            is_met = point is not None and terms @ point >= constant - 1e-10 * scale
            if is_met and self._has_cut[group]:
                continue
            if np.abs(slopes).max() < _LARGEST_ENTRY:
                self._has_cut[group], used = True, np.flatnonzero(terms)
                rows.append(Constraint(used, terms[used], float(constant - 4 * ROUNDING * scale)))
        self._add(rows, lasting=False)
        return bool(lasting or rows)

    def forget_slack_cuts(self, point: Floats) -> None:
        """Once the cuts are many, drop the half that is furthest from binding at `point`."""
        program, cuts = self.lp.program, np.flatnonzero(~self._is_lasting)
        if len(cuts) <= 2 * (_ROUNDS_KEPT * len(self._groups) + self._size):
            return
        slack = (program.matrix @ point - program.row_lower)[cuts]
        dropped = cuts[slack > max(np.median(slack), 1e-6 * np.abs(point[self._size :]).max())]
        self.lp.drop(dropped)
        self._is_lasting = np.delete(self._is_lasting, dropped)

    def _add(self, rows: Sequence[Constraint], *, lasting: bool) -> None:
        self.lp.add(rows)
        self._is_lasting = np.append(self._is_lasting, np.full(len(rows), lasting))


def _of_unit_size(row: Constraint) -> Constraint:
    coefficients = np.asarray(row.coefficients)
    size = np.abs(coefficients).max() or 1.0
    return Constraint(row.indices, coefficients / size, upper=row.upper / size)
