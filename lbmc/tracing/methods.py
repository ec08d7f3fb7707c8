"""The rows for a black box that shows its structure. Each imports its work only when asked."""

from dataclasses import replace
from typing import TYPE_CHECKING

from lbmc.base import doubts
from lbmc.base.budget import Budget, spending
from lbmc.model.capabilities import DiminishingReturns, OptimalityCuts, RecourseBound
from lbmc.model.problem import capability, has_quick_oracle, variables_of
from lbmc.model.subproblem import Outcome, Subproblem
from lbmc.solvers.general import NOT_BINARY, Enumeration
from lbmc.solvers.methods import Job, Solver

if TYPE_CHECKING:
    from lbmc.tracing.tracer import Tracer

FEW_FOR_CUTS, FEW_FOR_INTEGERS = 2**12, 2**16
"""So few decisions are evaluated sooner than a convex trace is solved, or one that is not."""

_FOR_PROOFS = "it is for proofs"
_NEEDS_A_SAMPLE = "it needs a sample, or a list of the scenarios"


class _Bounding(Solver):
    nodes_without_a_time_limit = 2000

    def _is_not_for(self, subproblem: Subproblem) -> str | None:
        if self.job.rng is not None:
            return _FOR_PROOFS
        if subproblem.scenarios is None and self.costs.listed is None:
            return _NEEDS_A_SAMPLE
        if self.job.asks_for_branch_and_cut:
            return "branch and cut was asked for"
        if self.problem.offers(OptimalityCuts) and self.problem.offers(RecourseBound):
            return "the problem has cuts of its own"
        return None

    def _has_at_most(self, most: int, subproblem: Subproblem) -> bool:
        return Enumeration(self.job).declines(replace(subproblem, node_limit=most)) is None


class TracedModel(_Bounding):
    name = "traced recourse as a MIP"

    def declines(self, subproblem: Subproblem) -> str | None:
        if not has_quick_oracle(self.problem):
            return "the recourse is a program already"
        if (reason := self._is_not_for(subproblem)) is not None:
            return reason
        with spending(Budget()):  # the answer must not depend on the clock
            tracer = self._tracer
            if (reason := tracer.obstacle(compares=False)) is not None:
                return reason
            is_convex = tracer.probe().is_convex and self.costs.objective.reliability is None
            if self._has_at_most(FEW_FOR_CUTS if is_convex else FEW_FOR_INTEGERS, subproblem):
                return "recourse() was traced, but so few decisions are quicker to evaluate"
            if not tracer.fits(count := len(self.costs.spelt_out(subproblem.scenarios))):
                return f"recourse() was traced, but its MIP is too large for {count} scenarios"
            return tracer.obstacle()

    def solve(self, subproblem: Subproblem) -> Outcome | None:
        from lbmc.tracing.graph.stops import TooLarge, Untraceable
        from lbmc.tracing.solver import solve_traced

        try:
            return solve_traced(self.costs, self._tracer, subproblem)
        except TooLarge:
            return Outcome()
        except Untraceable as stop:  # what was proved from earlier traces is then in doubt too
            doubts.report([self._tracer.drop(stop)])
            return Outcome()

    @property
    def _tracer(self) -> "Tracer":
        from lbmc.tracing.tracer import tracer_of

        return tracer_of(self.problem)


def is_weakly_traced(job: Job, method: type[Solver]) -> bool:
    return method is TracedModel and TracedModel(job)._tracer.probe().is_mostly_products


class SubmodularCuts(_Bounding):
    name = "cuts from diminishing returns"

    def declines(self, subproblem: Subproblem) -> str | None:
        declared = capability(self.problem, DiminishingReturns)
        if declared is None or not declared.has_diminishing_returns():
            return "the problem does not declare has_diminishing_returns()"
        if not variables_of(self.problem).all_binary:
            return NOT_BINARY
        if (reason := self._is_not_for(subproblem)) is not None:
            return reason
        is_few = self._has_at_most(FEW_FOR_INTEGERS, subproblem)
        return "so few decisions are quicker to evaluate" if is_few else None

    def solve(self, subproblem: Subproblem) -> Outcome:
        from lbmc.tracing.submodular import solve_submodular

        return solve_submodular(self.costs, subproblem)
