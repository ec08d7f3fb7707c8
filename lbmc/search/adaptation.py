"""Adapts κ, the sample size and the mix of starts. It never reads the clock."""

from lbmc.model.capabilities import NeighbourhoodSolver
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.search.records import Round
from lbmc.search.settings import Plan

_KAPPA_STEP = 2
_MOST_SAMPLE_GROWTH = 4


class Adaptation:
    def __init__(self, problem: TwoStageBinaryProblem, plan: Plan) -> None:
        self._plan = plan
        self.kappa = plan.kappa
        self.scenarios = plan.scenarios
        self._least_kappa = min(max(problem.distance().minimum, 2), plan.kappa)
        # A problem's own solver is trusted only up to the κ that the problem asked for.
        own_solver = problem.offers(NeighbourhoodSolver) and plan.solver == "auto"
        self._most_kappa = plan.kappa if own_solver else max(problem.variable_count, plan.kappa)
        self.round_size = min(2, plan.round_size) if plan.adapts("round_size") else plan.round_size
        self._revisits_pay = False

    def revisits(self, size: int) -> int:
        """How many of a round's phases start from the best decision, not from a new one."""
        if not self._plan.adaptive:
            return 0
        # Without a heuristic's or a sample's randomness, two revisits would do the same work.
        if self._revisits_pay and (self._plan.improve or self._plan.is_sampled):
            return size
        return int(size > 1)

    def learn(self, done: Round, *, by_revisit: bool) -> None:
        plan, gained = self._plan, done.gained
        self.round_size = min(2 * self.round_size, plan.round_size)
        self._revisits_pay = gained and by_revisit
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
