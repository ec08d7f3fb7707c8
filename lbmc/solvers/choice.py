"""Picks the sharpest solver that a problem allows."""

import math
from collections.abc import Callable
from functools import cached_property

from lbmc.base import signals
from lbmc.errors import InputError
from lbmc.model.capabilities import ExactSolver, RecourseBound
from lbmc.model.costs import Costs
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.model.subproblem import Outcome, Subproblem
from lbmc.solvers.neighbours import evaluate_neighbours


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

    def solve(self, subproblem: Subproblem) -> Outcome:
        with signals.abandonable():
            if self._use_own and (own := self._costs.own_outcome(subproblem)) is not None:
                return own
            if self._costs.recourse_bound(subproblem.scenarios) == -math.inf:
                return evaluate_neighbours(self._costs, subproblem)
            return self._branch_and_cut(subproblem)

    @cached_property
    def _branch_and_cut(self) -> Callable[[Subproblem], Outcome]:
        from lbmc.solvers.branch_and_cut.solver import BranchAndCut

        return BranchAndCut(self._costs.problem, cut_radius=self._cut_radius).solve


def bounds_as_it_goes(problem: TwoStageBinaryProblem) -> bool:
    """Whether a bound is proven without enumerating every decision."""
    return problem.offers(RecourseBound) or problem.offers(ExactSolver)
