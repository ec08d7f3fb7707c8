"""The multi-cut master problem: the first stage, and a θ for each group of scenarios.

Under CVaR it also has Rockafellar and Uryasev's threshold t. A scenario's excess (Q − t)⁺ is at
least any share of Q − t, so a cut takes the shares of the tail at its point, and is tight there.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from lbmc.base.arrays import Floats, Ints
from lbmc.linear.benders import feasibility_cuts
from lbmc.linear.relaxed import Relaxed
from lbmc.model.inequalities import Constraint
from lbmc.model.objective import Objective
from lbmc.solvers.checked.evidence import ROUNDING, LpAnswer
from lbmc.solvers.checked.lp import WarmLp
from lbmc.solvers.checked.program import Program

GROUPS = 50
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
        groups: int = GROUPS,
        floors: Floats | None = None,
    ) -> None:
        self.first, self._size = first, len(first.cost)
        self._weights, self._objective = weights, objective
        likely = np.flatnonzero(weights > 0)
        count = min(groups, len(likely))
        members = np.arange(len(likely)) * count // len(likely)
        self._totals = np.bincount(members, weights[likely]).astype(float)
        shares = (1 / self._totals[members], (members, likely))
        self._per_group = csr_array(shares, shape=(count, len(weights)))
        """Times weighted values of the scenarios, it gives the means of the groups."""
        self._floors = np.full(len(weights), -math.inf) if floors is None else floors
        self._least = np.full(count, -math.inf)
        if not objective.weight:
            self._least = self._per_group @ (weights * np.where(weights > 0, self._floors, 0.0))
        self._has_cut = np.isfinite(self._least)
        prices = np.append(self._totals, [objective.weight] if objective.weight else [])
        self.lp = WarmLp(first.with_columns(prices, 0.0, 0.0), gap=1e-10)
        self.owners = np.full(len(first.row_lower), -1)
        """Each row's group; −1 for a row on the decision alone."""

    @property
    def program(self) -> Program:
        lower, upper = self._limits(self.first.lower, self.first.upper)
        return replace(self.lp.program, lower=lower, upper=upper)

    @property
    def is_a_relaxation(self) -> bool:
        return bool(self._has_cut.all())

    def solve(self, lower: Floats, upper: Floats) -> LpAnswer:
        """The LP with the decision between these limits. Its bound includes the offset."""
        answer = self.lp.solve(*self._limits(lower, upper))
        return LpAnswer(bound=answer.bound + self.first.offset, point=answer.point)

    def step(self, lower: Floats, upper: Floats) -> tuple[Floats | None, float]:
        """A solution and its value, unchecked, as they only say where to look next."""
        if (point := self.lp.guess(*self._limits(lower, upper))) is None:
            return None, math.inf
        return point, float(self.lp.program.cost @ point) + self.first.offset

    def above(self, x: Floats) -> Floats:
        """`x` with the least θs that the cuts allow. For the mean, and with floors."""
        program, thetas, cuts = self.lp.program, self._least.copy(), self.owners >= 0
        heights = program.row_lower - program.matrix @ np.append(x, np.zeros(len(thetas)))
        np.maximum.at(thetas, self.owners[cuts], heights[cuts])
        return np.append(x, thetas)

    def value(self, x: Floats) -> float:
        return float(self.lp.program.cost @ self.above(x)) + self.first.offset

    def require(self, rows: Sequence[Constraint]) -> None:
        """Rows on the decision, which are never dropped."""
        self._add(rows, np.full(len(rows), -1))

    def learn(self, relaxed: Relaxed, x: Floats, point: Floats | None) -> bool:
        """Add the cuts at `x` that the master's `point` violates. Whether there were any."""
        self.require(lasting := [_of_unit_size(row) for row in feasibility_cuts(relaxed, x)])
        constants, tangents = relaxed.tangents(self._floors)
        usable, per_group, size = np.isfinite(constants), self._per_group, self._size
        stressed, weight = self._weights, self._objective.weight
        if weight:
            if not (usable & relaxed.feasible).all():  # then the tail is unknown
                return bool(lasting)
            stressed = self._objective.stress(relaxed.values.bounds, self._weights)
        constants = stressed * np.where(usable, constants, 0.0)
        tangents = stressed[:, np.newaxis] * tangents
        sides, terms, sizes = (
            per_group @ constants,
            per_group @ -tangents,
            per_group @ abs(tangents),
        )
        scales = per_group @ np.abs(constants) + sizes @ np.abs(x)
        terms[np.abs(terms) <= 1e-12 * sizes] = 0.0  # what cancelling leaves
        is_wanted = (per_group @ ~usable == 0) & (np.abs(terms).max(axis=1) < _LARGEST_ENTRY)
        columns, count = np.arange(size), len(sides)
        if weight:
            tails = per_group @ np.maximum(stressed - (1 - weight) * self._weights, 0.0)
            columns, terms = np.append(columns, size + count), np.column_stack([terms, tails])
        if point is not None:
            reached = terms @ point[columns] + point[size : size + count]
            is_wanted &= ~self._has_cut | (reached < sides - 1e-10 * scales)
        rows, groups = [], np.flatnonzero(is_wanted)
        for group, side in zip(groups, (sides - 4 * ROUNDING * scales)[groups], strict=True):
            used = np.flatnonzero(terms[group])
            entries = np.append(columns[used], size + group), np.append(terms[group, used], 1.0)
            rows.append(Constraint(*entries, lower=float(side)))
        self._has_cut |= is_wanted
        self._add(rows, groups)
        return bool(lasting or rows)

    def forget_slack_cuts(self, point: Floats) -> None:
        """Once the cuts are many, drop the half that is furthest from binding at `point`."""
        program, cuts = self.lp.program, np.flatnonzero(self.owners >= 0)
        if len(cuts) <= 2 * (_ROUNDS_KEPT * len(self._totals) + self._size):
            return
        slack = (program.matrix @ point - program.row_lower)[cuts]
        dropped = cuts[slack > max(np.median(slack), 1e-6 * np.abs(point[self._size :]).max())]
        self.lp.drop(dropped)
        self.owners = np.delete(self.owners, dropped)

    def _limits(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        threshold = [self.is_a_relaxation] * bool(self._objective.weight)
        is_free = np.array([*self._has_cut, *threshold])
        least = np.where(is_free, np.append(self._least, [-math.inf] * len(threshold)), 0.0)
        return np.append(lower, least), np.append(upper, np.where(is_free, math.inf, 0.0))

    def _add(self, rows: Sequence[Constraint], owners: Ints) -> None:
        self.lp.add(rows)
        self.owners = np.append(self.owners, owners)


def _of_unit_size(row: Constraint) -> Constraint:
    coefficients = np.asarray(row.coefficients)
    size = np.abs(coefficients).max() or 1.0
    return Constraint(row.indices, coefficients / size, upper=row.upper / size)
