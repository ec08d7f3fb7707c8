"""A plug-in's own heuristic for a reliability."""

import numpy as np

from lbmc.base.arrays import Decision, Scenarios
from lbmc.base.budget import active_budget
from lbmc.model.capabilities import ReliableHeuristic
from lbmc.model.problem import capability
from lbmc.model.restriction import KNOWS_NO_RESTRICTION
from lbmc.model.subproblem import Subproblem
from lbmc.search.improvers import Improver
from lbmc.solvers.methods import Job

HAS_ITS_OWN = "the problem has improve_reliably()"


class OwnReliableImprover(Improver):
    name = "improve_reliably()"

    def declines(self, subproblem: Subproblem) -> str | None:
        if self.costs.objective.reliability is None:
            return "there is no reliability to keep"
        if not self.problem.offers(ReliableHeuristic):
            return "the problem has no improve_reliably()"
        if self.costs.hides_weights(None):
            return "it takes only equally likely scenarios"
        return KNOWS_NO_RESTRICTION if self.costs.restriction else None

    def improve(
        self, x: Decision, scenarios: Scenarios | None, rng: np.random.Generator
    ) -> Decision:
        costs, own = self.costs, capability(self.problem, ReliableHeuristic)
        assert own is not None
        found = own.improve_reliably(
            x.copy(),
            costs.spelt_out(scenarios),
            rng,
            active_budget(),
            reliability=1 - costs.objective.allowance,
            recourse_limit=costs.sign * costs.objective.limit,
        )
        y = costs.decision(costs.checked(found, "the result of improve_reliably()"))
        return min(x, y, key=lambda each: costs.merit(each, scenarios))


def has_its_own(job: Job) -> bool:
    return OwnReliableImprover(job).declines(Subproblem(scenarios=None)) is None
