"""The rows for linear recourse under risk. Its bounds and cuts come for each scenario."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lbmc.base import incumbents
from lbmc.base.arrays import Decision, Floats
from lbmc.base.budget import out_of_time, while_time_lasts
from lbmc.linear.benders import feasibility_cuts, mean_cut
from lbmc.linear.methods import FEW_CUTS_SUFFICE, TOO_LARGE, LinearSolver
from lbmc.linear.recourse import Relaxed
from lbmc.linear.stages import as_program
from lbmc.linear.traits import LinearTraits
from lbmc.model.capabilities import QuickProof
from lbmc.model.inequalities import Constraint, Cut
from lbmc.model.objective import MEAN, ROUNDING, Objective
from lbmc.model.problem import capability
from lbmc.model.subproblem import Outcome, Subproblem
from lbmc.risk.extensive import FormSolver
from lbmc.risk.forms import Form
from lbmc.risk.tail_sampling import FOR_RISK, neighbour
from lbmc.solvers.branch_and_cut.oracle import Oracle
from lbmc.solvers.branch_and_cut.solver import BranchAndCut
from lbmc.solvers.general import NOT_BINARY
from lbmc.solvers.methods import SubproblemSolver
from lbmc.solvers.own import ASKED_FOR_BRANCH_AND_CUT

_MOST_ENTRIES, _MOST_WITH_NO_OTHER_WAY = 250_000, 1_000_000
"""Of the scenarios' matrices together, for a form that goes to a MIP solver."""

_LEAST_COEFFICIENT = 1e-4


class _AtRisk(LinearSolver):
    def _declines_the_job(self) -> str | None:
        return FOR_RISK if self.costs.objective.is_mean else None

    def is_quick(self) -> bool:
        """CVaR adds one row a scenario, but a reliability makes a MIP."""
        own = capability(self.problem, QuickProof)
        return own is not None and self.costs.objective.reliability is None and own.proves_quickly()

    def solve(self, subproblem: Subproblem) -> Outcome | None:
        """With no reliable decision in reach, a proposal at least leads towards one."""
        outcome = super().solve(subproblem)
        is_stuck = outcome is not None and outcome.decision is None and not out_of_time()
        if is_stuck and subproblem.within and self.costs.objective.reliability is not None:
            proposed = neighbour(self.costs, subproblem, SubproblemSolver(self.job.by(MEAN)).solve)
            return outcome if proposed is None or proposed.decision is None else proposed
        return outcome

    def _entries(self, region: Subproblem) -> int:
        batch = self._batch(region)
        return self.problem._recourse.programs_of(batch, 1)[0].matrix.nnz * len(batch)


class RiskExtensiveForm(_AtRisk):
    name = "extensive form of the risk measure"

    def _declines(self, region: Subproblem) -> str | None:
        if self.job.asks_for_branch_and_cut:
            return ASKED_FOR_BRANCH_AND_CUT
        is_binary = self.problem._variables.all_binary
        if is_binary and not self.problem._needs_many_cuts:
            return FEW_CUTS_SUFFICE
        most = _MOST_ENTRIES if is_binary else _MOST_WITH_NO_OTHER_WAY
        is_limited = is_binary or self.costs.objective.reliability is not None
        return TOO_LARGE if is_limited and self._entries(region) > most else None

    def _solve(self, region: Subproblem) -> Outcome:
        problem, costs, batch = self.problem, self.costs, self._batch(region)
        programs, first = problem._recourse.programs_of(batch), as_program(problem._first_stage)
        form = Form(first, programs, batch.weights, costs.objective, costs.distance)
        return FormSolver(costs, form, region).solve()


class RiskBenders(_AtRisk):
    name = "Benders branch and cut, with cuts for the tail"

    def _declines(self, region: Subproblem) -> str | None:
        return None if self.problem._variables.all_binary else NOT_BINARY

    def _solve(self, region: Subproblem) -> Outcome | None:
        """None leaves it to enumeration, as the LPs' numbers prove no bound."""
        if self.costs.recourse_bound(region.scenarios) == -math.inf:
            return None
        radius = self.job.cut_radius
        return BranchAndCut(self.costs, cut_radius=radius, oracle=_TailOracle).solve(region)


class MeanBound(_AtRisk):
    """It closes the gap only if its decision happens to be reliable."""

    name = "the mean's bound, without the reliability"

    def _declines(self, region: Subproblem) -> str | None:
        return "the first stage is binary" if self.problem._variables.all_binary else None

    def _solve(self, region: Subproblem) -> Outcome:
        with incumbents.without_costs():
            own = SubproblemSolver(self.job.by(MEAN)).solve(region)
        if own.decision is None:
            return own
        with while_time_lasts():
            if (cost := self.costs.total(own.decision, region.scenarios)) < math.inf:
                is_closed = own.complete and not self.costs.objective.weight
                return replace(own, objective=cost, complete=is_closed)
        return Outcome(bound=own.bound)


class _TailOracle(Oracle):
    def relaxed(self, x: Decision) -> float:
        """The objective of the LPs' values: it never falls as costs rise."""
        relaxed, weights = self._relaxed(x)
        if (bounds := relaxed.values.bounds).min() == -math.inf:
            return -math.inf
        return self.costs.objective.merit(bounds, weights).admitted_cost

    def cuts(self, point: Floats, theta: float, depth: int | None) -> Iterator[Cut | Constraint]:
        """Benders' cut with the weights of the point's own tail, which makes it tight there."""
        (relaxed, weights), objective = self._relaxed(point), self.costs.objective
        if relaxed.feasible.all() and np.isfinite(relaxed.constants).all():
            stress = objective.stress(relaxed.values.bounds, weights)
            yield mean_cut(stress, relaxed.constants, relaxed.slopes)
            if objective.reliability is not None and (point == np.rint(point)).all():
                yield from _reliability_cuts(objective, relaxed, weights, point)
        yield from feasibility_cuts(relaxed, point)

    def _relaxed(self, point: Decision | Floats) -> tuple[Relaxed, Floats]:
        problem = self.costs.problem
        assert isinstance(problem, LinearTraits)
        batch = problem._batch(self.costs.for_the_problem(self.scenarios))
        return problem._recourse.relaxed(point, batch), batch.weights


def _reliability_cuts(
    objective: Objective, relaxed: Relaxed, weights: Floats, x: Floats
) -> Iterator[Constraint]:
    """Of scenarios too likely to fail together, one must have its tangent brought to the limit."""
    excess = (relaxed.constants + relaxed.slopes @ x - objective.ceiling) * (1 - 1e-9)
    order = np.argsort(-excess, kind="stable")
    count = int(np.searchsorted(np.cumsum(weights[order]), objective.allowance + 2 * ROUNDING)) + 1
    if count > len(order) or excess[(worst := order[:count])[-1]] <= 0:
        return
    direction = 1 - 2 * x
    shares = (-relaxed.slopes[worst] * direction / excess[worst, np.newaxis]).max(axis=0)
    shares = np.where(shares > 0, shares.clip(_LEAST_COEFFICIENT, 1.0), 0.0)
    if shares.any():
        yield Constraint(np.arange(len(x)), shares * direction, lower=1.0 - float(shares @ x))
    else:  # no flip helps, so no decision is reliable
        yield Constraint([0], [1.0], lower=2.0)
