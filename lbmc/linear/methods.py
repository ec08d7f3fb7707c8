"""The rows of the table for linear recourse. Each takes the objective as data."""

import math
import warnings
from abc import abstractmethod
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lbmc.base import incumbents
from lbmc.base.budget import out_of_time, share, while_time_lasts
from lbmc.errors import InputWarning
from lbmc.linear.extensive import solve_extensive_form
from lbmc.linear.formulation import extensive_program
from lbmc.linear.heuristics.crossover import CrossoverSearch
from lbmc.linear.heuristics.relaxation_induced import search_around_the_relaxation
from lbmc.linear.l_shaped import solve_by_l_shaped
from lbmc.linear.subproblem import LinearSubproblem
from lbmc.linear.tail_oracle import TailOracle
from lbmc.linear.traits import COUPLED, NOT_COUPLED, NOT_DENSE, LinearTraits
from lbmc.model.capabilities import QuickProof
from lbmc.model.problem import capability
from lbmc.model.subproblem import Outcome, Subproblem
from lbmc.solvers.checked.program import Program
from lbmc.solvers.general import NOT_BINARY
from lbmc.solvers.methods import Solver, SubproblemSolver
from lbmc.solvers.own import ASKED_FOR_BRANCH_AND_CUT, ONLY_THE_MEAN, capability_for, priced

if TYPE_CHECKING:
    from lbmc.linear.sparse_benders import SparseBenders

SMALL_ENTRIES, MOST_ENTRIES = 20_000, 3_000_000
"""Of an extensive form: up to the first it is quicker than cuts, and past the second hopeless."""

MOST_BESIDE_BRANCH_AND_CUT = 250_000
"""On a larger one a MIP solver spends minutes on the root, and binaries have another method."""

_COPIES_FOR_A_RELIABILITY = 3
"""Its form is about so many times as large."""

NOT_LINEAR = "the problem is no LinearRecourseProblem"
IS_BINARY = "the first stage is binary"
FEW_CUTS_SUFFICE = "few Benders cuts should do"
_OWN_CUTS = "the problem has cuts of its own"
_INTEGER_RECOURSE = "its cuts are not exact for integer recourse"
_RELIABILITY = "it cannot keep to a reliability"
_TOO_LARGE = "the extensive form is too large"
_ONLY_A_SEARCH = "it only searches a neighbourhood, under a node limit"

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


class MipMaster(LinearSolver):
    name = "multi-cut Benders with a MIP master"
    takes_any_sample = True
    _method: "SparseBenders | None" = None

    def _declines(self, region: Subproblem) -> str | None:
        problem = self.problem
        if not self.costs.objective.is_mean:
            return ONLY_THE_MEAN
        if not problem._variables.all_binary:
            return NOT_BINARY
        if not problem._needs_many_cuts:
            return FEW_CUTS_SUFFICE
        if problem._overrides("optimality_cuts"):
            return _OWN_CUTS
        if problem._has_integer_recourse:
            return _INTEGER_RECOURSE
        return None if problem._has_sparse_cuts else "a trial shows that its cuts are not sparse"

    def prepare(self) -> None:
        from lbmc.linear.heuristics.on_the_master import compile_annealing

        compile_annealing()

    def _solve(self, region: Subproblem) -> Outcome | None:
        from lbmc.linear.sparse_benders import SparseBenders

        subproblem = self._begun(region)
        with while_time_lasts():
            recourse, batch, last = subproblem.recourse, subproblem.batch, self._method
            if last is None or not last.batch.is_like(batch):
                if not np.isfinite(floors := recourse.least_costs(batch)).all():
                    return None
                last = self._method = SparseBenders(recourse, batch, floors)
            if not last.solve(subproblem):
                return None
        return subproblem.outcome()


class RepairAnnealing(LinearSolver):
    name = "annealing that repairs each scenario's LP"
    proves = bounds_as_it_goes = False
    takes_any_sample = True

    def _declines(self, region: Subproblem) -> str | None:
        within, problem = region.within, self.problem
        if not self.costs.objective.is_mean:
            return ONLY_THE_MEAN
        if not problem._variables.all_binary:
            return NOT_BINARY
        if not problem._needs_many_cuts:
            return FEW_CUTS_SUFFICE
        if not (region.node_limit and within and within.radius < problem.variable_count):
            return _ONLY_A_SEARCH
        return problem._why_not_annealed()

    def _solve(self, region: Subproblem) -> Outcome | None:
        outcome = self.problem._searcher(region.scenarios).solve(region)
        return outcome if outcome.decision is not None or out_of_time() else None


class RelaxationInduced(RepairAnnealing):
    name = "relaxation-induced search"
    takes_any_sample = False

    def _declines(self, region: Subproblem) -> str | None:
        if (reason := super()._declines(region)) == COUPLED:
            return None
        return reason if reason not in (None, NOT_DENSE) else NOT_COUPLED

    def _solve(self, region: Subproblem) -> Outcome | None:
        subproblem = self._begun(region)
        with while_time_lasts():
            search_around_the_relaxation(subproblem, self.job.rng or subproblem.rng)
        return subproblem.outcome()


class Crossover(LinearSolver):
    name = "local search with crossover"
    proves = bounds_as_it_goes = False

    def _declines(self, region: Subproblem) -> str | None:
        problem = self.problem
        if problem._variables.all_binary:
            return IS_BINARY
        if not (region.node_limit and region.within):
            return _ONLY_A_SEARCH
        if self.costs.objective.reliability is not None:
            return _RELIABILITY
        has_many = problem._has_many_integers(problem._count(region.scenarios))
        return None if has_many else "the recourse has few integers"

    def _solve(self, region: Subproblem) -> Outcome | None:
        subproblem = self._begun(region)
        with while_time_lasts():
            if region.start is not None:
                for x in CrossoverSearch(subproblem).run(region.start, subproblem.rng):
                    subproblem.offer(x)
        return subproblem.outcome() if subproblem.best is not None or out_of_time() else None


class LShaped(LinearSolver):
    """Should the numbers stall it, the extensive form goes on from its best decision."""

    name = "multi-cut L-shaped method"

    def _declines(self, region: Subproblem) -> str | None:
        reason = _INTEGER_RECOURSE if self.problem._has_integer_recourse else None
        return self._has_no_use_for_cuts(region) or reason

    def _has_no_use_for_cuts(self, region: Subproblem) -> str | None:
        if self.problem._variables.all_binary:
            return IS_BINARY
        if self.problem._entries(region.scenarios) <= SMALL_ENTRIES:
            return "the extensive form is small"
        return None if self.costs.objective.reliability is None else _RELIABILITY

    def _solve(self, region: Subproblem, part: float = 1.0) -> Outcome:
        subproblem = self._begun(region)
        with while_time_lasts():
            is_spent = solve_by_l_shaped(subproblem, share(part))
            if subproblem.is_closed or is_spent or out_of_time():
                pass
            elif subproblem.entries <= MOST_ENTRIES:
                solve_extensive_form(subproblem)
            else:
                _warn(subproblem, "the L-shaped method has stalled, or the problem is unbounded")
        return subproblem.outcome()


class RelaxationFirst(LShaped):
    """On a large form a MIP solver is slow to find as good a bound, or any good decision."""

    name = "L-shaped relaxation, then extensive form"

    def _declines(self, region: Subproblem) -> str | None:
        reason = _TOO_LARGE if self.problem._entries(region.scenarios) > MOST_ENTRIES else None
        return self._has_no_use_for_cuts(region) or reason

    def _solve(self, region: Subproblem, part: float = 0.3) -> Outcome:
        return super()._solve(region, part)


class ExtensiveForm(LinearSolver):
    name = "extensive form"

    def _declines(self, region: Subproblem) -> str | None:
        problem, most = self.problem, MOST_ENTRIES
        if problem._variables.all_binary:
            if not problem._needs_many_cuts:
                return FEW_CUTS_SUFFICE
            if problem._overrides("optimality_cuts") and self.costs.objective.is_mean:
                return _OWN_CUTS
            if not Program.in_costs(problem._typical_program).is_well_scaled():
                return "its numbers are badly scaled"
            most = MOST_BESIDE_BRANCH_AND_CUT
        elif self.costs.objective.reliability is not None:
            most //= _COPIES_FOR_A_RELIABILITY
        return _TOO_LARGE if problem._entries(region.scenarios) > most else None

    def _solve(self, region: Subproblem) -> Outcome | None:
        """Where the numbers cast a doubt, binaries go on to branch and cut."""
        subproblem, is_binary = self._begun(region), self.problem._variables.all_binary
        with while_time_lasts():
            whole = extensive_program(subproblem)
            if is_binary and self.costs.objective.is_mean and not whole.is_well_scaled():
                return None
            if is_binary:  # a bound, should the solver be stopped before it has one
                first, batch = subproblem.first, subproblem.batch
                floor = batch.mean(subproblem.recourse.least_costs(batch))
                subproblem.prove(float(first.cost.clip(max=0.0).sum()) + first.offset + floor)
            solve_extensive_form(subproblem, whole)
        return None if is_binary and subproblem.why_open() else subproblem.outcome()


class Benders(LinearSolver):
    name = "Benders branch and cut"

    def _is_the_one_asked_for(self) -> bool:
        """The general branch and cut would get only the mean's cuts."""
        return not self.costs.objective.is_mean

    def _declines(self, region: Subproblem) -> str | None:
        return None if self.problem._variables.all_binary else NOT_BINARY

    def _solve(self, region: Subproblem) -> Outcome | None:
        """None leaves it to enumeration, as the LPs' numbers prove no bound."""
        from lbmc.solvers.branch_and_cut.solver import BranchAndCut

        if self.costs.objective.is_mean:
            method = self.problem._alternating_cuts(region)
            return None if method is None else method.solve()
        if self.costs.recourse_bound(region.scenarios) == -math.inf:
            return None
        radius = self.job.cut_radius
        return BranchAndCut(self.costs, cut_radius=radius, oracle=TailOracle).solve(region)


class Relaxation(LinearSolver):
    """It closes the gap only if the relaxation's best decision happens to be as good."""

    name = "L-shaped relaxation"

    def _declines(self, region: Subproblem) -> str | None:
        return IS_BINARY if self.problem._variables.all_binary else None

    def _solve(self, region: Subproblem) -> Outcome:
        subproblem = self._begun(region)
        with while_time_lasts():
            solve_by_l_shaped(subproblem, share(1.0))
        lost = "integrality" if self.costs.objective.reliability is None else "reliability"
        if not (subproblem.is_closed or out_of_time()):
            _warn(subproblem, f"the bound is only that of the recourse without its {lost}")
        return subproblem.outcome()


LINEAR_SOLVERS: tuple[type[LinearSolver], ...] = (
    MipMaster,
    RepairAnnealing,
    RelaxationInduced,
    Crossover,
    LShaped,
    RelaxationFirst,
    ExtensiveForm,
    Benders,
    Relaxation,
)


def _warn(subproblem: LinearSubproblem, cause: str) -> None:
    if subproblem.region.node_limit is None:
        message = (
            f"no proof: {cause}, and the extensive form, with {subproblem.entries} entries, is too "
            "large. `saa` bounds the gap from smaller samples"
        )
        warnings.warn(message, InputWarning, 1)
