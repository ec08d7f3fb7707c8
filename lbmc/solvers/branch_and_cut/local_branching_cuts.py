"""Local-branching inequalities: a neighbourhood is solved apart, and then cut off whole."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from lbmc.base.arrays import Decision, Floats, Ones, ones_of
from lbmc.model.inequalities import Constraint
from lbmc.model.subproblem import Neighbourhood, Outcome, Subproblem, region_constraints
from lbmc.solvers.branch_and_cut.feasibility import FRACTIONAL_TOLERANCE, Feasibility
from lbmc.solvers.branch_and_cut.l_shaped import Knowledge, LShaped
from lbmc.solvers.branch_and_cut.pool import Pool

_NODES_A_NEIGHBOURHOOD = 1000


class WithLocalBranchingCuts(LShaped):
    """For a subproblem with no `within`.

    Once the best decision within `radius` of x has been offered, no decision there can beat the
    best so far, and all that can satisfy Δ(x, ·) ≥ radius + 1. That depends on the incumbent, so
    these rows last for one search only.
    """

    def __init__(
        self,
        feasibility: Feasibility,
        known: Knowledge,
        subproblem: Subproblem,
        solve_neighbourhood: Callable[[Subproblem], Outcome | None],
        radius: int,
    ) -> None:
        super().__init__(feasibility, known, subproblem)
        self.pool = Pool(feasibility.columns.theta + 1)
        self._solve_neighbourhood = solve_neighbourhood
        self._radius = radius
        self._centres: set[Ones] = set()

    def at_fraction(self, point: Floats, depth: int) -> Sequence[Constraint]:
        return self.pool.violated(point, FRACTIONAL_TOLERANCE) or super().at_fraction(point, depth)

    def at_decision(self, x: Decision, theta: float) -> Sequence[Constraint]:
        return self.pool.violated(self._columns.point(x, 0.0)) or super().at_decision(x, theta)

    def _settle(self, x: Decision) -> list[Constraint]:
        rows = super()._settle(x)
        centre = ones_of(x)
        if centre in self._centres:
            return rows
        self._centres.add(centre)
        around = Neighbourhood(centre, self._radius)
        outcome = self._solve_neighbourhood(
            replace(
                self._subproblem, within=around, start=x, gap=0.0, node_limit=_NODES_A_NEIGHBOURHOOD
            )
        )
        if outcome is None:
            return rows
        if outcome.decision is not None:
            rows += super()._settle(outcome.decision)
        if outcome.complete:
            columns, beyond = self._columns, Subproblem(scenarios=None, outside=(around,))
            (row,) = region_constraints(beyond, columns.distance, columns.size)
            rows.append(columns.constraint(row))
            self.pool.add(rows[-1:])
        return rows
