"""The view of linear recourse, whose bounds and cuts come for each scenario and so adapt fully."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.base.budget import out_of_time, share, spending, while_time_lasts
from lbmc.linear.batch import Batch
from lbmc.linear.benders import feasibility_cuts, mean_cut
from lbmc.linear.problem import LinearRecourseProblem
from lbmc.linear.recourse import Relaxed
from lbmc.linear.stages import as_program
from lbmc.model.capabilities import QuickProof
from lbmc.model.costs import INADMISSIBLE
from lbmc.model.inequalities import Constraint, Cut
from lbmc.model.objective import ROUNDING, Objective
from lbmc.model.problem import is_mixed
from lbmc.model.subproblem import OPTIMALITY_TOLERANCE, Outcome, Subproblem
from lbmc.risk import proposals
from lbmc.risk.certificate import error_of
from lbmc.risk.extensive import Attempt
from lbmc.risk.forms import Form
from lbmc.risk.view import AtRisk
from lbmc.search.settings import Plan
from lbmc.solvers.branch_and_cut.solver import BranchAndCut
from lbmc.solvers.choice import SubproblemSolver

_MOST_ENTRIES, _MOST_WITH_NO_OTHER_WAY = 250_000, 1_000_000
"""Of the scenarios' matrices together, for a form that goes to a MIP solver."""

_LEAST_COEFFICIENT = 1e-4
_BISECTIONS = 6


class LinearAtRisk(AtRisk):
    has_a_quick_oracle = False

    def __init__(self, problem: LinearRecourseProblem, measure: Objective) -> None:
        super().__init__(problem, replace(measure, tolerance=OPTIMALITY_TOLERANCE))

    @cached_property
    def listed(self) -> Scenarios | None:
        batch = self.problem._listed
        return None if batch is None else batch.scenarios

    def weights(self, scenarios: Scenarios | None) -> Floats | None:
        return self.problem._listed.weights if scenarios is None else None

    def offers(self, capability: type) -> bool:
        if capability is QuickProof:  # CVaR adds one row a scenario, but reliability makes a MIP
            return self.measure.reliability is None and self.problem.offers(capability)
        return super().offers(capability)

    def proves_quickly(self) -> bool:
        return self.problem.proves_quickly()

    def recourse_bound(self, scenarios: Scenarios | None) -> float:
        return self.problem.recourse_bound(scenarios)

    def relaxed_recourse(self, x: Decision, scenarios: Scenarios | None) -> float:
        """The measure of the LPs' values: it never falls as costs rise."""
        batch = self._batch(scenarios)
        costs = self.problem._recourse.relaxed(x, batch).values.bounds
        worth = self.measure.worth(costs, batch.weights) if costs.min() > -math.inf else -math.inf
        return self.plain.sign * (worth if worth < INADMISSIBLE else math.inf)

    def optimality_cuts(
        self, point: Floats, scenarios: Scenarios | None
    ) -> Iterator[Cut | Constraint]:
        """Benders' cut with the weights of the point's own tail, which makes it tight there."""
        batch, sign = self._batch(scenarios), self.plain.sign
        relaxed = self.problem._recourse.relaxed(point, batch)
        if relaxed.feasible.all() and np.isfinite(relaxed.constants).all():
            weights = self.measure.stress(relaxed.values.bounds, batch.weights)
            cut = mean_cut(weights, relaxed.constants, relaxed.slopes)
            yield Cut(cut.indices, sign * np.asarray(cut.coefficients), sign * cut.constant)
            if self.measure.reliability is not None and (point == np.rint(point)).all():
                yield from _reliability_cuts(self.measure, relaxed, batch.weights, point)
        yield from feasibility_cuts(relaxed, point)

    def solve_exactly(self, subproblem: Subproblem) -> Outcome | None:
        with spending(subproblem.budget):
            outcome = self._solve(subproblem)
        return None if outcome is None else self.plain.outcome(outcome)

    def solve_neighbourhood(self, subproblem: Subproblem) -> Outcome | None:
        """With no reliable decision in reach, a proposal at least leads towards one."""
        if subproblem.node_limit and self.problem._is_searched:
            return super().solve_neighbourhood(subproblem)
        with spending(subproblem.budget):
            outcome = self._solve(subproblem)
            is_stuck = outcome is not None and outcome.decision is None and not out_of_time()
            if is_stuck and self.measure.reliability is not None:
                proposed = proposals.neighbour(self, subproblem)
                outcome = outcome if proposed is None or proposed.decision is None else proposed
        return None if outcome is None else self.plain.outcome(outcome)

    def reliable_near(
        self,
        x: Decision,
        sample: Scenarios | None,
        aims: Sequence[float],
        rng: np.random.Generator,
        plan: Plan,
    ) -> list[Decision]:
        """With a switch for each scenario, a form can take only a small sample."""
        if not (plan.is_sampled and is_mixed(self.problem)):
            return super().reliable_near(x, sample, aims, rng, plan)
        few, aim = self.plain.sample(rng, plan.scenarios), sorted(aims)[len(aims) // 2]
        error = error_of(self.measure.allowance, plan.scenarios)
        wider = [max(aim - 2.5 * error, 0.0), aim + error]
        with spending(share(1 / 2)):
            found = [x, *super().reliable_near(x, few, wider, rng, plan)]
        with while_time_lasts():
            self._bisect(found, sample, aim)
        return found

    @property
    def can_walk(self) -> bool:
        return super().can_walk and self.problem._is_searched

    @property
    def _proposes_on_tails(self) -> bool:
        """Its samples stay small all the same, as each scenario costs an LP."""
        return False

    @property
    def _walks_to_improve(self) -> bool:
        return self.measure.reliability is not None and self.can_walk

    def _bisect(self, found: list[Decision], sample: Scenarios | None, aim: float) -> None:
        """Add points between a decision that keeps to the aim and one that does not."""

        def failure(x: Decision) -> float:
            return self.measure.failure(self.outcomes(x, sample), self.weights(sample))

        ranked = sorted(((failure(x), x) for x in found), key=lambda pair: pair[0])
        safe = next((x for chance, x in reversed(ranked) if chance <= aim), None)
        bold = next((x for chance, x in ranked if chance > aim), None)
        for _ in range(_BISECTIONS if safe is not None and bold is not None else 0):
            assert safe is not None and bold is not None
            stage = self._first_stage
            middle = stage.decision_at(np.where(stage.integer, safe, (safe + bold) / 2))
            if self.violation(middle) is not None or np.array_equal(middle, safe):
                return
            found.append(middle)
            safe, bold = (middle, bold) if failure(middle) <= aim else (safe, middle)

    def _solve(self, region: Subproblem) -> Outcome | None:
        """In costs. None leaves it to enumeration, as the LPs' numbers prove no bound."""
        problem, batch = self.problem, self._batch(region.scenarios)
        entries = problem._recourse.programs_of(batch, 1)[0].matrix.nnz * len(batch)
        if is_mixed(problem):
            if self.measure.reliability is not None and entries > _MOST_WITH_NO_OTHER_WAY:
                return self._without_reliability(region)
        elif not problem._needs_many_cuts or entries > _MOST_ENTRIES:
            is_bounded = self.plain.recourse_bound(region.scenarios) > -math.inf
            return BranchAndCut(self).solve(region) if is_bounded else None
        programs, first = problem._recourse.programs_of(batch), as_program(self._first_stage)
        form = Form(first, programs, batch.weights, self.measure, self.distance())
        return Attempt(self, form, region).solve()

    def _without_reliability(self, region: Subproblem) -> Outcome:
        """A bound by the mean, which closes the gap only if its decision happens to be reliable."""
        own = SubproblemSolver(self.problem).solve(region)
        if own.decision is not None:
            with while_time_lasts():
                if (cost := self.total(own.decision, region.scenarios)) < INADMISSIBLE:
                    is_closed = own.complete and not self.measure.weight
                    return replace(own, objective=cost, complete=is_closed)
            return Outcome(bound=own.bound)
        return own

    def _batch(self, scenarios: Scenarios | None) -> Batch:
        return self.problem._batch(scenarios)


def _reliability_cuts(
    measure: Objective, relaxed: Relaxed, weights: Floats, x: Floats
) -> Iterator[Constraint]:
    """Of scenarios too likely to fail together, one must have its tangent brought to the limit."""
    excess = (relaxed.constants + relaxed.slopes @ x - measure.ceiling) * (1 - 1e-9)
    order = np.argsort(-excess, kind="stable")
    count = int(np.searchsorted(np.cumsum(weights[order]), measure.allowance + 2 * ROUNDING)) + 1
    if count > len(order) or excess[(worst := order[:count])[-1]] <= 0:
        return
    direction = 1 - 2 * x
    shares = (-relaxed.slopes[worst] * direction / excess[worst, np.newaxis]).max(axis=0)
    shares = np.where(shares > 0, shares.clip(_LEAST_COEFFICIENT, 1.0), 0.0)
    if shares.any():
        yield Constraint(np.arange(len(x)), shares * direction, lower=1.0 - float(shares @ x))
    else:  # no flip helps, so no decision is reliable
        yield Constraint([0], [1.0], lower=2.0)
