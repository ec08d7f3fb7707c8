"""What the rows of the table for linear recourse have in common."""

from abc import abstractmethod
from dataclasses import replace

from lbmc.base import incumbents
from lbmc.base.budget import out_of_time, while_time_lasts
from lbmc.linear.subproblem import LinearSubproblem
from lbmc.linear.traits import LinearTraits
from lbmc.model.capabilities import QuickProof
from lbmc.model.problem import capability
from lbmc.model.subproblem import Outcome, Subproblem
from lbmc.solvers.methods import Solver, SubproblemSolver
from lbmc.solvers.own import ASKED_FOR_BRANCH_AND_CUT, capability_for, priced

NOT_LINEAR = "the problem is no LinearRecourseProblem"
IS_BINARY = "the first stage is binary"
FEW_CUTS_SUFFICE = "few Benders cuts should do"
RELIABILITY = "it cannot keep to a reliability"

_ORACLE = ("first_stage_cost", "recourse", "expected_recourse")


class LinearSolver(Solver):
    """It works on the stages' programs, so a subclass's own oracle has the last word."""

    problem: LinearTraits

    def declines(self, subproblem: Subproblem) -> str | None:
        if not isinstance(self.problem, LinearTraits):
            return NOT_LINEAR
        kind, method = capability_for(subproblem)
        if not self.problem.offers(kind):
            return f"the problem has withdrawn {method}()"
        if self.job.asks_for_branch_and_cut and not self._is_the_one_asked_for():
            return ASKED_FOR_BRANCH_AND_CUT
        return self._declines(self._for_the_problem(subproblem))

    def is_quick(self) -> bool:
        """CVaR adds one row a scenario, but a reliability makes a MIP."""
        own = capability(self.problem, QuickProof)
        return own is not None and self.costs.objective.reliability is None and own.proves_quickly()

    def solve(self, subproblem: Subproblem) -> Outcome | None:
        if (outcome := self._solve(self._for_the_problem(subproblem))) is None:
            return None
        has_reliability = self.costs.objective.reliability is not None
        if outcome.decision is None and has_reliability and subproblem.within and not out_of_time():
            return self._towards_reliability(subproblem) or outcome
        if any(map(self.problem._overrides, _ORACLE)):
            return priced(self.costs, outcome, subproblem)
        return outcome

    def _towards_reliability(self, subproblem: Subproblem) -> Outcome | None:
        """With no reliable decision in reach, the one with the best tail at least leads to one."""
        objective = self.costs.objective
        level = min(max(1 - 2 * objective.allowance, 0.5), 0.99)
        by_the_tail = self.job.by(replace(objective, level=level, weight=1.0, reliability=None))
        with while_time_lasts(), incumbents.without_costs():
            if (x := SubproblemSolver(by_the_tail).solve(subproblem).decision) is not None:
                return Outcome(decision=x, objective=self.costs.total(x, subproblem.scenarios))
        return None

    def _is_the_one_asked_for(self) -> bool:
        return False

    def _for_the_problem(self, subproblem: Subproblem) -> Subproblem:
        return replace(subproblem, scenarios=self.costs.for_the_problem(subproblem.scenarios))

    def _begun(self, region: Subproblem) -> LinearSubproblem:
        """With the region's start valued."""
        recourse, batch = self.problem._recourse, self.problem._batch(region.scenarios)
        subproblem = LinearSubproblem(recourse, batch, region, self.costs.objective)
        with while_time_lasts():
            subproblem.offer(region.start)
        return subproblem

    @abstractmethod
    def _declines(self, region: Subproblem) -> str | None: ...

    @abstractmethod
    def _solve(self, region: Subproblem) -> Outcome | None: ...
