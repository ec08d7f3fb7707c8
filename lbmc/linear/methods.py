"""The rows of the table for linear recourse. Each takes the objective as data."""

import math
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from lbmc.base.budget import active_budget, out_of_time, share, spending, while_time_lasts
from lbmc.errors import InputWarning
from lbmc.linear.extensive import solve_extensive_form
from lbmc.linear.formulation import extensive_program
from lbmc.linear.l_shaped import solve_by_l_shaped
from lbmc.linear.lagrangian import lagrangian_bounds
from lbmc.linear.linear_solver import (
    FEW_CUTS_SUFFICE,
    IS_BINARY,
    RELIABILITY,
    LinearSolver,
)
from lbmc.linear.search_methods import Crossover, RelaxationInduced, RepairAnnealing
from lbmc.linear.structure import SMALL_FIRST_STAGE
from lbmc.linear.subproblem import LinearSubproblem, exceeds
from lbmc.linear.tail_oracle import TailOracle
from lbmc.model.subproblem import Outcome, Subproblem, best_of_both, is_closed, relative_gap
from lbmc.solvers.checked.program import Program
from lbmc.solvers.general import NOT_BINARY
from lbmc.solvers.own import ONLY_THE_MEAN

if TYPE_CHECKING:
    from lbmc.linear.sparse_benders import SparseBenders

SMALL_ENTRIES, MOST_ENTRIES = 20_000, 3_000_000
"""Of an extensive form: up to the first it is quicker than cuts, and past the second hopeless."""

MOST_BESIDE_BRANCH_AND_CUT = 250_000
"""On a larger one a MIP solver spends minutes on the root, and binaries have another method."""

_COPIES_FOR_A_RELIABILITY = 3
"""Its form is about so many times as large."""

_OWN_CUTS = "the problem has cuts of its own"
_INTEGER_RECOURSE = "its cuts are not exact for integer recourse"
_TOO_LARGE = "the extensive form is too large"

_SHARE_FOR_A_TRIAL, _WIDE_GAP = 0.1, 0.1
"""If so much of the time leaves such a gap, the LP relaxation is too weak for a tree to close."""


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


class MultiCutLShaped(LinearSolver):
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
        return None if self.costs.objective.reliability is None else RELIABILITY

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


class RelaxationFirst(MultiCutLShaped):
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


class LagrangianBound(LinearSolver):
    """Under a time limit, it takes over where the next rows leave a wide gap."""

    name = "branch and cut, then a Lagrangian bound"

    def _declines(self, region: Subproblem) -> str | None:
        problem = self.problem
        if not self.costs.objective.is_mean:
            return ONLY_THE_MEAN
        if not problem._variables.all_binary:
            return NOT_BINARY
        if problem.variable_count < SMALL_FIRST_STAGE:
            return FEW_CUTS_SUFFICE
        if not problem._has_integer_recourse:
            return "the recourse has no integers"
        return "it only bounds the whole problem" if region.within or region.node_limit else None

    def _solve(self, region: Subproblem) -> Outcome | None:
        if math.isinf(active_budget().remaining()):
            return None
        with spending(share(_SHARE_FOR_A_TRIAL)):
            outcome = self._by_a_tree(region)
        if outcome is None or outcome.complete:
            return outcome
        region = region if outcome.decision is None else replace(region, start=outcome.decision)
        if outcome.objective is not None:
            outcome = self._with_its_bound(region, outcome, outcome.objective)
        if outcome.complete or out_of_time():
            return outcome
        return best_of_both(outcome, self._by_a_tree(region) or outcome)

    def _with_its_bound(self, region: Subproblem, outcome: Outcome, cost: float) -> Outcome:
        rival = -math.inf if outcome.bound is None else outcome.bound
        if relative_gap(cost, rival) <= max(_WIDE_GAP, region.gap):
            return outcome
        with while_time_lasts():
            for bound in lagrangian_bounds(self._begun(region), cost):
                if bound <= rival or exceeds(bound, cost):
                    break
                complete = is_closed(cost, bound) or relative_gap(cost, bound) <= region.gap
                outcome = replace(outcome, bound=min(bound, cost), complete=complete)
                if complete:
                    break
        return outcome

    def _by_a_tree(self, region: Subproblem) -> Outcome | None:
        with while_time_lasts():
            rows = (row(self.job) for row in (ExtensiveForm, Benders))
            found = (row._solve(region) for row in rows if row._declines(region) is None)
            return next((outcome for outcome in found if outcome is not None), None)
        return Outcome()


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
    MultiCutLShaped,
    RelaxationFirst,
    LagrangianBound,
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
