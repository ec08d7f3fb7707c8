"""Branch and cut with alternating cuts, after Angulo, Ahmed and Dey."""

import math

from lbmc.base import doubts, incumbents
from lbmc.base.arrays import decision_from
from lbmc.base.budget import out_of_time, share, spending
from lbmc.linear.batch import Batch
from lbmc.linear.master import MultiCutMaster
from lbmc.linear.oracle import LinearOracle
from lbmc.linear.recourse import Recourse
from lbmc.linear.root import root_bound
from lbmc.linear.structure import SMALL_FIRST_STAGE, few_cuts_suffice
from lbmc.model.costs import Costs
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.objective import MEAN
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.model.subproblem import Outcome, Subproblem, best_of_both, region_constraints
from lbmc.solvers.branch_and_cut.feasibility import Feasibility
from lbmc.solvers.branch_and_cut.l_shaped import Knowledge, LShaped
from lbmc.solvers.branch_and_cut.resolving import ResolvingMaster
from lbmc.solvers.checked.program import Program

_GROUPS = 25
"""Of scenarios, at the root. Its cuts are dense, so more would make its LP the slower part."""

_SHARE_FOR_THE_ROOT = 0.6
_SHARE_FOR_THE_RELAXATION = 0.6
"""Both leave time for the search that follows, as only that values decisions exactly."""


class AlternatingCuts:
    """Two searches of one region, which share their cuts.

    The first drops the recourse's integrality and so solves only LPs. The second begins with the
    best decisions of the first, so that few others survive to have their MIPs solved.
    """

    def __init__(
        self,
        problem: TwoStageBinaryProblem,
        recourse: Recourse,
        batch: Batch,
        subproblem: Subproblem,
        *,
        own_cuts: bool,
    ) -> None:
        self._costs, self._subproblem = Costs(problem), subproblem
        self._recourse, self._batch = recourse, batch
        self._is_integer = recourse.floors(batch).is_mip.any()
        self._oracle = LinearOracle(
            self._costs, subproblem.scenarios, recourse, batch, own_cuts=own_cuts
        )
        self._feasibility = Feasibility(problem)
        self._known = Knowledge(self._oracle, self._feasibility.columns)
        (first,) = recourse.programs_of(batch, 1)
        self._needs_many_cuts = not few_cuts_suffice(first, problem.variable_count)

    def solve(self) -> Outcome:
        """The outcome, in costs."""
        subproblem, root = self._subproblem, self._root()
        outcome = self._search_both() if self._is_integer else self._search(subproblem)
        return best_of_both(root, outcome)

    def solve_relaxed(self) -> Outcome:
        """The first search alone, in costs."""
        self._oracle.relaxing = True
        # A doubt here takes away the relaxation's bound, and leaves the problem's proof alone.
        with (
            spending(share(_SHARE_FOR_THE_RELAXATION)),
            doubts.collecting(),
            incumbents.without_costs(),
        ):
            outcome = self._search(self._subproblem)
        self._oracle.relaxing = False
        return outcome

    def _root(self) -> Outcome:
        if not self._needs_many_cuts or self._known.floor == math.inf:
            return Outcome()
        columns, region, batch = self._feasibility.columns, self._subproblem, self._batch
        first = Program.in_costs(self._recourse.stage).loosened(FEASIBILITY_TOLERANCE)
        first = first.with_rows(region_constraints(region, columns.distance, columns.size))
        floors = self._recourse.least_costs(batch)
        master = MultiCutMaster(first, batch.weights, MEAN, groups=_GROUPS, floors=floors)
        inner = (first.lower + first.upper) / 2
        inner = inner if region.start is None else (inner + region.start) / 2
        with spending(share(_SHARE_FOR_THE_ROOT)):  # the oracle keeps the tangents for the tree
            bound = root_bound(master, self._oracle.learn, inner)
        return Outcome(bound=bound if math.isfinite(bound) else None)

    def _search_both(self) -> Outcome:
        relaxed = self.solve_relaxed()
        if relaxed.complete and relaxed.decision is None:
            return relaxed
        known, size = self._known, self._feasibility.columns.size
        ranked = sorted(
            (self._costs.first_stage(decision_from(ones, size)) + value, ones)
            for ones, value in known.values.items()
        )
        # What was exact for the relaxation, and every cut, is a lower bound for the problem.
        known.lower_bounds.update(known.values)
        known.values.clear()
        leads = [decision_from(ones, size) for _, ones in ranked]
        outcome = LShaped(self._feasibility, known, self._subproblem, leads).solve()
        return best_of_both(Outcome(bound=relaxed.bound), outcome)

    def _search(self, subproblem: Subproblem) -> Outcome:
        first = Outcome()
        if self._feasibility.columns.size > SMALL_FIRST_STAGE:
            first = LShaped(self._feasibility, self._known, subproblem).solve(ResolvingMaster)
            if first.complete or out_of_time():
                return first
        outcome = LShaped(self._feasibility, self._known, subproblem).solve()
        return best_of_both(Outcome(bound=first.bound), outcome)
