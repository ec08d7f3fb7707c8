"""What polishes the winner of a descent. Every row that accepts gets a turn."""

from abc import abstractmethod

import numpy as np

from lbmc.base.arrays import Decision, Scenarios
from lbmc.base.budget import active_budget
from lbmc.model.capabilities import ImprovementHeuristic
from lbmc.model.problem import capability
from lbmc.model.restriction import KNOWS_NO_RESTRICTION
from lbmc.model.subproblem import Subproblem
from lbmc.solvers.methods import Method
from lbmc.solvers.own import ONLY_THE_MEAN

_SCENARIOS = 200


class Improver(Method):
    @abstractmethod
    def improve(
        self, x: Decision, scenarios: Scenarios | None, rng: np.random.Generator
    ) -> Decision:
        """A feasible decision, which should be no worse than `x`."""


class OwnImprover(Improver):
    name = "improve()"

    def declines(self, subproblem: Subproblem) -> str | None:
        if not self.problem.offers(ImprovementHeuristic):
            return "the problem has no improve()"
        if self.costs.restriction:
            return KNOWS_NO_RESTRICTION
        return None if self.costs.objective.is_mean else ONLY_THE_MEAN

    def improve(
        self, x: Decision, scenarios: Scenarios | None, rng: np.random.Generator
    ) -> Decision:
        costs, own = self.costs, capability(self.problem, ImprovementHeuristic)
        assert own is not None
        if costs.hides_weights(scenarios):
            scenarios = costs.sample(rng, _SCENARIOS)
        found = own.improve(x.copy(), costs.for_the_problem(scenarios), rng, active_budget())
        return costs.decision(costs.checked(found, "the result of improve()"))
