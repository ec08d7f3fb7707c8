"""The rows for any binary first stage. Each imports its algorithm only once it runs."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

from lbmc.base.budget import while_time_lasts
from lbmc.base.seeds import stream
from lbmc.model.capabilities import NeighbourhoodSolver, OptimalityCuts, RecourseBound
from lbmc.model.costs import Costs
from lbmc.model.problem import has_quick_oracle, variables_of
from lbmc.model.subproblem import Outcome, Subproblem
from lbmc.solvers import enumeration
from lbmc.solvers.methods import Job, Solver
from lbmc.solvers.own import OwnSolver

FEW_VARIABLES = 10
"""With no more than this, to evaluate a whole neighbourhood is quicker than to search it."""

NOT_BINARY = "the first stage is not binary"

_EVALUATIONS_A_BINARY = 100
"""With fewer for each variable, annealing ends further from the optimum than a model's descents."""

_EVALUATIONS_TO_LIST = 10**7
_TOO_DEAR = "it needs more evaluations than the run can make"

_MOST_MODELLED = 1000
"""Binaries. The model's dense matrices make each level take seconds beyond this."""


class IntegerLShaped(Solver):
    name = "integer L-shaped branch and cut"

    def declines(self, subproblem: Subproblem) -> str | None:
        problem, job = self.problem, self.job
        if not variables_of(problem).all_binary:
            return NOT_BINARY
        if job.evaluations < _EVALUATIONS_TO_LIST and not job.asks_for_branch_and_cut:
            return _TOO_DEAR
        if not problem.offers(RecourseBound):
            return "the problem has no recourse_bound()"
        is_asked = job.asks_for_branch_and_cut or problem.offers(NeighbourhoodSolver)
        can_finish = subproblem.node_limit is None and problem.offers(OptimalityCuts)
        if job.rng is not None and not (is_asked or can_finish):
            return "it serves a search only with optimality_cuts() and no node limit"
        return None

    def solve(self, subproblem: Subproblem) -> Outcome | None:
        is_bounded = self.costs.recourse_bound(subproblem.scenarios) > -math.inf
        return self._solve(subproblem) if is_bounded else None

    @cached_property
    def _solve(self) -> Callable[[Subproblem], Outcome]:
        from lbmc.solvers.branch_and_cut.solver import BranchAndCut

        job = self.job
        own = OwnSolver(replace(job, solver="auto", cut_radius=0))
        return BranchAndCut(job.costs, cut_radius=job.cut_radius, own=own).solve


class Enumeration(Solver):
    name = "enumeration"
    bounds_as_it_goes = False

    def declines(self, subproblem: Subproblem) -> str | None:
        """A proof counts the decisions. A search lists only what is sure to be few."""
        variables, most = variables_of(self.problem), self._most(subproblem)
        if not variables.is_countable:
            return "a variable is continuous, or has no bound"
        if self.job.rng is not None and not variables.all_binary:
            return NOT_BINARY
        if self.job.evaluations < _EVALUATIONS_TO_LIST:
            return _TOO_DEAR
        if variables.all_binary and self._at_most(subproblem) <= most:
            return None
        if self.job.rng is not None:
            return f"a neighbourhood may hold more than {most:,} decisions"
        try:
            with while_time_lasts():
                for _ in enumeration.list_decisions(self.problem, subproblem, most):
                    pass
        except enumeration.TooMany:
            return f"there are more than {most:,} decisions"
        return None

    def solve(self, subproblem: Subproblem) -> Outcome | None:
        with contextlib.suppress(enumeration.TooMany):
            return enumeration.enumerate_region(self.costs, subproblem, self._most(subproblem))
        return None

    def _most(self, subproblem: Subproblem) -> int:
        most = subproblem.node_limit or enumeration.MOST_ENUMERATED
        return most if self.job.rng is None else max(most, 2**FEW_VARIABLES)

    def _at_most(self, subproblem: Subproblem) -> int:
        """The decisions in the region, if no row ruled any out."""
        ignored, within = len(self.costs.distance.ignored), subproblem.within
        counted = self.problem.variable_count - ignored
        radius = min(counted if within is None else within.radius, counted, 64)
        return 2**ignored * sum(math.comb(counted, flips) for flips in range(radius + 1))


class SimulatedAnnealing(Solver):
    name = "simulated annealing"
    proves = bounds_as_it_goes = False

    def declines(self, subproblem: Subproblem) -> str | None:
        return _needs_a_model(self.job)

    def prepare(self) -> None:
        from lbmc.solvers.local_search.solver import compile_kernels

        compile_kernels(self.costs)

    def solve(self, subproblem: Subproblem) -> Outcome:
        outcome = self._solve(subproblem)
        if outcome.decision is None or self.costs.objective.reliability is None:
            return outcome
        # The annealer only charges a penalty for a lack of reliability.
        return replace(outcome, objective=self.costs.total(outcome.decision, subproblem.scenarios))

    @cached_property
    def _solve(self) -> Callable[[Subproblem], Outcome]:
        from lbmc.solvers.local_search.solver import LocalSearch

        return LocalSearch(self.costs, self.job.rng or stream(0, "local search")).solve


class FittedModel(Solver):
    """The search runs its descents itself, as they choose their own samples."""

    name = "moves chosen by a fitted quadratic"
    proves = bounds_as_it_goes = False

    def declines(self, subproblem: Subproblem) -> str | None:
        return None if has_quick_oracle(self.problem) else "the recourse is no black box"

    def prepare(self) -> None:
        from lbmc.solvers.surrogate.region import compile_kernels

        compile_kernels(self.costs)

    def solve(self, subproblem: Subproblem) -> Outcome:
        from lbmc.solvers.surrogate.polling import poll

        return poll(self.costs, subproblem, self.job.rng or stream(0, "polling"))


def may_be_modelled(costs: Costs) -> bool:
    return has_quick_oracle(costs.problem) and costs.problem.variable_count <= _MOST_MODELLED


def _needs_a_model(job: Job) -> str | None:
    variables = variables_of(job.costs.problem)
    if not variables.all_binary:
        return NOT_BINARY
    is_scarce = job.evaluations < _EVALUATIONS_A_BINARY * max(variables.size, 2 * FEW_VARIABLES)
    is_modelled = is_scarce and may_be_modelled(job.costs)
    return _TOO_DEAR if is_modelled else None
