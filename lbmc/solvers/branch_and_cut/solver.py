"""The generic subproblem solver."""

from lbmc.base.arrays import Scenarios
from lbmc.base.budget import require_time, while_time_lasts
from lbmc.model.costs import Costs
from lbmc.model.subproblem import Outcome, Subproblem
from lbmc.solvers.branch_and_cut.feasibility import Feasibility
from lbmc.solvers.branch_and_cut.l_shaped import Knowledge, LShaped
from lbmc.solvers.branch_and_cut.local_branching_cuts import WithLocalBranchingCuts
from lbmc.solvers.branch_and_cut.oracle import Oracle
from lbmc.solvers.methods import Solver


class BranchAndCut:
    """Integer L-shaped branch and cut, for a problem that has a recourse bound.

    Lazy constraints are kept for the life of this object, and recourse cuts for as long as one
    subproblem after another has the same `scenarios` object.
    """

    def __init__(
        self,
        costs: Costs,
        *,
        cut_radius: int = 0,
        own: Solver | None = None,
        oracle: type[Oracle] = Oracle,
    ) -> None:
        """`cut_radius` is that of the local-branching inequalities; 0 switches them off.

        Their neighbourhoods go to the solver `own` if it accepts them.
        """
        self._costs, self._cut_radius, self._own, self._oracle = costs, cut_radius, own, oracle
        self._feasibility = Feasibility(costs.problem)
        self._known: Knowledge | None = None

    def solve(self, subproblem: Subproblem) -> Outcome:
        """The outcome, in costs. Its bound is proven, however the search ends."""
        known = None
        with while_time_lasts():
            require_time()
            known = self._knowledge(subproblem.scenarios)
        if known is None:
            return Outcome()
        if subproblem.within is not None or not self._cut_radius:
            return LShaped(self._feasibility, known, subproblem).solve()
        return WithLocalBranchingCuts(
            self._feasibility, known, subproblem, self._solve_neighbourhood, self._cut_radius
        ).solve()

    def _solve_neighbourhood(self, subproblem: Subproblem) -> Outcome | None:
        if self._own is not None and self._own.declines(subproblem) is None:
            return self._own.solve(subproblem)
        return self.solve(subproblem)

    def _knowledge(self, scenarios: Scenarios | None) -> Knowledge:
        if self._known is None or self._known.oracle.scenarios is not scenarios:
            self._known = Knowledge(self._oracle(self._costs, scenarios), self._feasibility.columns)
        return self._known
