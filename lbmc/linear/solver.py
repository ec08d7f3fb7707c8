"""Branch and cut with alternating cuts, after Angulo, Ahmed and Dey."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from lbmc.arrays import decision_from
from lbmc.costs import Costs
from lbmc.exact.feasibility import Feasibility
from lbmc.exact.l_shaped import Knowledge, LShaped
from lbmc.exact.resolving import ResolvingMaster
from lbmc.linear.oracle import LinearOracle
from lbmc.subproblem import Outcome, Subproblem

if TYPE_CHECKING:
    from lbmc.linear.problem import LinearRecourseProblem

SMALL_FIRST_STAGE = 20
"""Up to this many variables, the master problem is cheap beside the recourse."""

_SHARE_FOR_THE_RELAXATION = 0.6


class AlternatingCuts:
    """Two searches of one region, which share their cuts.

    The first drops the recourse's integrality and so solves only LPs. The second begins with the
    best decisions of the first, so that few others survive to have their MIPs solved.
    """

    def __init__(self, problem: LinearRecourseProblem, subproblem: Subproblem) -> None:
        self._costs, self._subproblem = Costs(problem), subproblem
        recourse, batch = problem._recourse, problem._batch(subproblem.scenarios)
        self._is_integer = recourse.floors(batch).is_mip.any()
        self._oracle = LinearOracle(self._costs, subproblem.scenarios, recourse, batch)
        self._feasibility = Feasibility(problem)
        self._known = Knowledge(self._oracle, self._feasibility.columns)

    def solve(self) -> Outcome:
        """The outcome, in the problem's own sense."""
        subproblem = self._subproblem
        outcome = self._search_both() if self._is_integer else self._search(subproblem)
        return self._costs.outcome(outcome)

    def solve_relaxed(self) -> Outcome:
        """The first search alone, in costs."""
        budget = self._subproblem.budget
        share = budget.at_most(_SHARE_FOR_THE_RELAXATION * budget.remaining())
        self._oracle.relaxing = True
        outcome = self._search(replace(self._subproblem, budget=share))
        self._oracle.relaxing = False
        return outcome

    def _search_both(self) -> Outcome:
        relaxed = self.solve_relaxed()
        if relaxed.complete and relaxed.decision is None:
            return relaxed
        known, size = self._known, self._feasibility.columns.size
        ranked = sorted(
            (self._costs.first_stage(decision_from(ones, size)) + value, ones)
            for ones, value in known.values.items()
        )
        # What was exact for the relaxation, and every cut, is a lower bound for the problem.
        known.lower_bounds.update(known.values)
        known.values.clear()
        leads = [decision_from(ones, size) for _, ones in ranked]
        outcome = LShaped(self._feasibility, known, self._subproblem, leads).solve()
        return _with_bound(outcome, relaxed.bound)

    def _search(self, subproblem: Subproblem) -> Outcome:
        first = Outcome()
        if self._feasibility.columns.size > SMALL_FIRST_STAGE:
            first = LShaped(self._feasibility, self._known, subproblem).solve(ResolvingMaster)
            if first.complete or subproblem.budget.expired():
                return first
        return _with_bound(LShaped(self._feasibility, self._known, subproblem).solve(), first.bound)


def _with_bound(outcome: Outcome, bound: float | None) -> Outcome:
    """The outcome with the better of its own bound and an earlier one."""
    if bound is None or (outcome.complete and outcome.decision is None):
        return outcome
    bound = bound if outcome.bound is None else max(bound, outcome.bound)
    return replace(
        outcome, bound=bound if outcome.objective is None else min(bound, outcome.objective)
    )
