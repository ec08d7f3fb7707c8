"""Picks the sharpest solver that a problem allows."""

import math
from typing import Any

from lbmc.capabilities import ExactSolver, NeighbourhoodSolver, RecourseBound
from lbmc.costs import Costs
from lbmc.errors import InputError
from lbmc.problem import TwoStageBinaryProblem
from lbmc.runtime.budget import spending
from lbmc.solvers.neighbours import evaluate_neighbours
from lbmc.subproblem import Outcome, Subproblem


class SubproblemSolver:
    """Outcomes are in costs. Branch and cut keeps its cut pools for this object's life."""

    def __init__(
        self, problem: TwoStageBinaryProblem, solver: str = "auto", cut_radius: int = 0
    ) -> None:
        if solver == "branch-and-cut" and not problem.offers(RecourseBound):
            raise InputError("branch and cut needs a recourse bound, and this problem has none")
        self._costs = Costs(problem)
        self._use_own = solver == "auto" and not cut_radius
        self._cut_radius = cut_radius
        self._branch_and_cut: Any = None

    def solve(self, subproblem: Subproblem) -> Outcome:
        with spending(subproblem.budget):
            own = self._own_outcome(subproblem) if self._use_own else None
            if own is not None:
                return self._costs.outcome(own)
            if self._costs.recourse_bound(subproblem.scenarios) == -math.inf:
                return evaluate_neighbours(self._costs, subproblem)
            if self._branch_and_cut is None:
                from lbmc.exact.branch_and_cut import BranchAndCut

                self._branch_and_cut = BranchAndCut(
                    self._costs.problem, cut_radius=self._cut_radius
                )
            return self._branch_and_cut.solve(subproblem)

    def _own_outcome(self, subproblem: Subproblem) -> Outcome | None:
        problem = self._costs.problem
        if subproblem.within is not None and problem.offers(NeighbourhoodSolver):
            return problem.solve_neighbourhood(subproblem)
        if subproblem.within is None and not subproblem.outside and problem.offers(ExactSolver):
            return problem.solve_exactly(subproblem)
        return None


def bounds_as_it_goes(problem: TwoStageBinaryProblem) -> bool:
    """Whether a bound is proven without enumerating every decision."""
    return problem.offers(RecourseBound) or problem.offers(ExactSolver)


def solve_subproblem(
    problem: TwoStageBinaryProblem, subproblem: Subproblem, solver: str = "auto"
) -> Outcome:
    return SubproblemSolver(problem, solver).solve(subproblem)
