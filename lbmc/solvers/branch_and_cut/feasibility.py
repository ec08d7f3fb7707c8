"""First-stage feasibility in the master problem: lazy constraints, and their pool."""

import math
from collections.abc import Sequence

from lbmc.base.arrays import Decision, Floats, ones_of
from lbmc.model.capabilities import LazyConstraints
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.inequalities import Constraint
from lbmc.model.problem import TwoStageBinaryProblem, capability, first_stage_of
from lbmc.model.subproblem import Outcome, Subproblem, admits
from lbmc.solvers.branch_and_cut.master import Master
from lbmc.solvers.branch_and_cut.pool import Pool, is_violated
from lbmc.solvers.branch_and_cut.rows import Columns
from lbmc.solvers.branch_and_cut.scale import MasterObjective
from lbmc.solvers.branch_and_cut.separator import Separator

FRACTIONAL_TOLERANCE = 1e-4
"""Rows that a fractional point violates by less only slow the LP down."""


class Feasibility:
    """Its rows hold whatever the scenarios and the region, so they last as long as it does."""

    def __init__(self, problem: TwoStageBinaryProblem) -> None:
        self.stage = first_stage_of(problem)
        self.columns = Columns(len(self.stage.names), problem.distance())
        self.pool = Pool(self.columns.theta + 1)
        self._lazy = capability(problem, LazyConstraints)

    def at_fraction(self, point: Floats) -> list[Constraint]:
        pooled = self.pool.violated(point, FRACTIONAL_TOLERANCE)
        return pooled or self._new_rows(point, FRACTIONAL_TOLERANCE)

    def at_decision(self, x: Decision, region: Subproblem) -> list[Constraint]:
        """Rows that `x` violates; none if it is feasible and in the region."""
        # SCIP's tolerances are relative, so it can let through what the problem would refuse.
        if self.stage.violation(x) or not admits(region, self.columns.distance, ones_of(x)):
            return [self.columns.exclusion(x)]
        point = self.columns.point(x, 0.0)
        return self.pool.violated(point) or self._new_rows(point, 0.0)

    def _new_rows(self, point: Floats, tolerance: float) -> list[Constraint]:
        if self._lazy is None:
            return []
        x = point[: self.columns.size].clip(0.0, 1.0)
        rows = [self.columns.constraint(row) for row in self._lazy.lazy_constraints(x)]
        self.pool.add(rows)
        return [
            row
            for row in rows
            if row.violation(point) > FEASIBILITY_TOLERANCE and is_violated(row, point, tolerance)
        ]


class _FirstStageOnly(Separator):
    def __init__(self, feasibility: Feasibility, cost: Floats, region: Subproblem) -> None:
        super().__init__()
        self._feasibility = feasibility
        self._cost = cost
        self._region = region

    def begin(self) -> None:
        if self._region.start is not None:
            self.at_decision(self._region.start, math.inf)

    def at_fraction(self, point: Floats, depth: int) -> Sequence[Constraint]:
        return self._feasibility.at_fraction(point)

    def at_decision(self, x: Decision, theta: float) -> Sequence[Constraint]:
        rows = self._feasibility.at_decision(x, self._region)
        if not rows:
            self.offer(x, float(self._cost @ x), 0.0)
        return rows

    def accepts(self, x: Decision, theta: float) -> bool:
        return not self.at_decision(x, theta)


def cheapest_with_lazy_constraints(
    problem: TwoStageBinaryProblem, cost: Floats, region: Subproblem
) -> Outcome:
    feasibility = Feasibility(problem)
    master = Master(feasibility.stage, feasibility.columns, region, MasterObjective(cost))
    return master.solve(_FirstStageOnly(feasibility, cost, region))
