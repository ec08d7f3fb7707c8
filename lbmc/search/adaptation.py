"""Adapts κ, the sample size and the mix of starts. It never reads the clock."""

import math

from lbmc.model.capabilities import NeighbourhoodSolver
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.search.records import Round
from lbmc.search.settings import Plan
from lbmc.solvers.choice import is_black_box

_KAPPA_STEP = 2
_MOST_SAMPLE_GROWTH = 4
_MOST_WORK_GROWTH = 16


class Adaptation:
    def __init__(self, problem: TwoStageBinaryProblem, plan: Plan) -> None:
        self._plan = plan
        self.kappa = plan.kappa
        self.scenarios = plan.scenarios
        self.node_limit = plan.node_limit
        # A local search never finishes a neighbourhood, which says nothing against its size.
        searched = is_black_box(problem, plan.solver)
        least = plan.kappa if searched else max(problem.distance().minimum, 2)
        self._least_kappa = min(least, plan.kappa)
        # A problem's own solver is trusted only up to the κ that the problem asked for.
        own_solver = problem.offers(NeighbourhoodSolver) and plan.solver == "auto"
        self._most_kappa = plan.kappa if own_solver else max(problem.variable_count, plan.kappa)
        self.round_size = min(2, plan.round_size) if plan.adapts("round_size") else plan.round_size
        self._revisits_pay = False

    def revisits(self, size: int) -> int:
        """How many of a round's phases start from the best decision, not from a new one."""
        plan = self._plan
        if not plan.adaptive:
            return 0
        if plan.is_guarded:
            return math.ceil(size / 2)
        # Without a heuristic's or a sample's randomness, two revisits would do the same work.
        if self._revisits_pay and (plan.improve or plan.is_sampled):
            return size
        return int(size > 1)

    def learn(self, done: Round, *, by_revisit: bool) -> None:
        plan, gained = self._plan, done.gained
        self.round_size = min(2 * self.round_size, plan.round_size)
        self._revisits_pay = gained and by_revisit
        if plan.is_guarded:  # its descents adapt κ and n themselves
            if plan.adapts("node_limit") and not gained and self.node_limit and plan.node_limit:
                self.node_limit = min(2 * self.node_limit, _MOST_WORK_GROWTH * plan.node_limit)
            return
        if plan.adapts("scenarios") and not gained:
            grown = min(2 * self.scenarios, _MOST_SAMPLE_GROWTH * plan.scenarios)
            self.scenarios = max(self.scenarios, grown)
        finished = [step.complete for p in done.phases for d in p.descents for step in d.steps]
        if plan.adapts("kappa") and finished:
            if sum(finished) < len(finished) / 2:
                self.kappa = self._most_kappa = max(self.kappa - _KAPPA_STEP, self._least_kappa)
            elif all(finished) and not gained:
                self.kappa = min(self.kappa + _KAPPA_STEP, self._most_kappa)

    def after_infeasible(self) -> None:
        """Samples this small miss the scenarios that make their solutions infeasible."""
        if self._plan.adapts("scenarios"):
            self.scenarios = min(4 * self.scenarios, 4 * self._plan.evaluation_scenarios)
