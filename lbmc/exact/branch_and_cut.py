"""The generic subproblem solver."""

from lbmc.arrays import Scenarios
from lbmc.capabilities import NeighbourhoodSolver
from lbmc.costs import Costs
from lbmc.errors import OutOfTime
from lbmc.exact.feasibility import Feasibility
from lbmc.exact.l_shaped import Knowledge, LShaped
from lbmc.exact.local_branching_cuts import WithLocalBranchingCuts
from lbmc.exact.oracle import Oracle
from lbmc.problem import TwoStageBinaryProblem
from lbmc.runtime.budget import spending
from lbmc.subproblem import Outcome, Subproblem


class BranchAndCut:
    """Integer L-shaped branch and cut, for a problem that has a recourse bound.

    Lazy constraints are kept for the life of this object, and recourse cuts for as long as one
    subproblem after another has the same `scenarios` object.
    """

    def __init__(self, problem: TwoStageBinaryProblem, *, cut_radius: int = 0) -> None:
        """`cut_radius` is that of the local-branching inequalities; 0 switches them off."""
        self._cut_radius = cut_radius
        self._costs = Costs(problem)
        self._feasibility = Feasibility(problem)
        self._known: Knowledge | None = None

    def solve(self, subproblem: Subproblem) -> Outcome:
        """The outcome, in costs. Its bound is proven, however the search ends."""
        if subproblem.budget.expired():
            return Outcome()
        try:
            with spending(subproblem.budget):
                known = self._knowledge(subproblem.scenarios)
        except OutOfTime:
            return Outcome()
        if subproblem.within is not None or not self._cut_radius:
            return LShaped(self._feasibility, known, subproblem).solve()
        return WithLocalBranchingCuts(
            self._feasibility, known, subproblem, self._solve_neighbourhood, self._cut_radius
        ).solve()

    def _solve_neighbourhood(self, subproblem: Subproblem) -> Outcome | None:
        problem = self._costs.problem
        if not problem.offers(NeighbourhoodSolver):
            return self.solve(subproblem)
        own = problem.solve_neighbourhood(subproblem)
        return None if own is None else self._costs.outcome(own)

    def _knowledge(self, scenarios: Scenarios | None) -> Knowledge:
        if self._known is None or self._known.oracle.scenarios is not scenarios:
            self._known = Knowledge(Oracle(self._costs, scenarios), self._feasibility.columns)
        return self._known
