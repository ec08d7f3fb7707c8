"""Adapts κ, the sample size and the mix of starts between rounds. It never reads the clock."""

import math

from lbmc.model.capabilities import NeighbourhoodSolver
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.search.records import Round
from lbmc.search.settings import Plan
from lbmc.solvers.general import FEW_VARIABLES

_KAPPA_STEP = 2
"""The length of a swap: under a counting row, an odd radius adds nothing."""

_MOST_SAMPLE_GROWTH = 4
_MOST_WORK_GROWTH = 16
"""Both double after a round without a gain, as small differences need more of either."""

_MOST_GROWTH_IN_A_TIME_LIMIT = 256
"""Of samples that are solved whole. Memory sets this limit."""


class Adaptation:
    """For the paper's descents."""

    def __init__(self, problem: TwoStageBinaryProblem, plan: Plan) -> None:
        self._plan = plan
        self.kappa = plan.kappa
        self.scenarios = plan.scenarios
        self.node_limit = plan.node_limit
        self.round_size = min(2, plan.round_size) if plan.adapts("round_size") else plan.round_size
        self._revisits_pay = False
        size, is_free = problem.variable_count, plan.solver == "auto"
        self._least_kappa = min(max(problem.distance().minimum, 2), plan.kappa)
        self._most_kappa = max(size, plan.kappa)
        if is_free and problem.offers(NeighbourhoodSolver):  # trusted up to the κ it asked for
            self._most_kappa = plan.kappa
        elif is_free and size > FEW_VARIABLES:  # annealing finishes no neighbourhood of any size
            self._least_kappa = plan.kappa

    def revisits(self, size: int) -> int:
        """How many of a round's phases start from the best decision, not from a new one."""
        plan = self._plan
        if not plan.adaptive:
            return 0
        if plan.solves_each_sample:
            return size
        # Without a heuristic's or a sample's randomness, two revisits would do the same work.
        if self._revisits_pay and (plan.improve or plan.is_sampled):
            return size
        return int(size > 1)

    def learn(self, done: Round, *, by_revisit: bool) -> None:
        self.round_size = min(2 * self.round_size, self._plan.round_size)
        self._revisits_pay = done.gained and by_revisit
        self._resize_subproblems(done)

    def after_infeasible(self) -> None:
        """Samples this small miss the scenarios that make their solutions infeasible."""
        if self._plan.adapts("scenarios"):
            self.scenarios = min(4 * self.scenarios, 4 * self._plan.evaluation_scenarios)

    def _resize_subproblems(self, done: Round) -> None:
        plan = self._plan
        finished = [step.complete for p in done.phases for d in p.descents for step in d.steps]
        has_served = any(finished) if plan.solves_each_sample else not done.gained
        if plan.adapts("scenarios") and has_served:
            is_timed = plan.patience is None and plan.meta_phases is None
            most = _MOST_SAMPLE_GROWTH
            most = _MOST_GROWTH_IN_A_TIME_LIMIT if is_timed and plan.solves_each_sample else most
            grown = min(2 * self.scenarios, most * plan.scenarios)
            self.scenarios = max(self.scenarios, grown)
        if plan.adapts("kappa") and finished:
            if sum(finished) < len(finished) / 2:
                self.kappa = self._most_kappa = max(self.kappa - _KAPPA_STEP, self._least_kappa)
            elif all(finished) and not done.gained:
                self.kappa = min(self.kappa + _KAPPA_STEP, self._most_kappa)


class GuardedAdaptation(Adaptation):
    """A guarded descent adapts κ and n itself, which leaves the work of a subproblem."""

    def revisits(self, size: int) -> int:
        return math.ceil(size / 2)

    def _resize_subproblems(self, done: Round) -> None:
        plan = self._plan
        if plan.adapts("node_limit") and not done.gained and self.node_limit and plan.node_limit:
            self.node_limit = min(2 * self.node_limit, _MOST_WORK_GROWTH * plan.node_limit)
