"""A plug-in's own solvers, and the checks on what they answer."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lbmc.base.arrays import ones_of
from lbmc.base.budget import Budget, active_budget, spending
from lbmc.errors import PluginError
from lbmc.model.answers import require_price, require_unbeaten, well_formed
from lbmc.model.capabilities import ExactSolver, NeighbourhoodSolver, RestrictedSolver
from lbmc.model.costs import Costs
from lbmc.model.problem import is_the_plugins
from lbmc.model.restriction import KNOWS_NO_RESTRICTION
from lbmc.model.subproblem import Outcome, Subproblem, admits
from lbmc.solvers.methods import Solver, Verdict

ASKED_FOR_BRANCH_AND_CUT = "the settings ask for branch and cut"
ONLY_THE_MEAN = "it optimises only the mean"
_SECONDS_TO_PRICE = 0.5
"""A solver may use up its budget, and an oracle may refuse to work on a spent one."""


class OwnSolver(Solver):
    name = "the problem's own solver"
    takes_any_sample = True

    def declines(self, subproblem: Subproblem) -> str | None:
        kind, method = self._capability(subproblem)
        if not (self.problem.offers(kind) and is_the_plugins(self.problem, method)):
            return f"the problem has no {method}()"
        if subproblem.within is None and subproblem.outside:
            return f"{method}() takes no excluded neighbourhoods"
        if self.costs.restriction and kind is not RestrictedSolver:
            return KNOWS_NO_RESTRICTION
        if self.costs.hides_weights(subproblem.scenarios):
            return "the listed scenarios are not equally likely"
        if self.job.asks_for_branch_and_cut:
            return ASKED_FOR_BRANCH_AND_CUT
        return None if self.costs.objective.is_mean else ONLY_THE_MEAN

    def verdicts(self, subproblem: Subproblem) -> Iterable[Verdict]:
        if (reason := self.declines(subproblem)) is not None:
            return [(self.name, reason)]
        kind, method = self._capability(subproblem)
        sampled = self.costs.for_the_problem(subproblem.scenarios) is not None
        return self.named_by_the_plugin(kind, f"{method}()", sampled=sampled)

    def solve(self, subproblem: Subproblem) -> Outcome | None:
        costs, (_, method) = self.costs, self._capability(subproblem)
        subproblem = costs.restricted(subproblem)
        asked = replace(
            subproblem,
            scenarios=costs.for_the_problem(subproblem.scenarios),
            start=None if subproblem.start is None else subproblem.start.copy(),
            budget=active_budget(),
        )
        if (own := getattr(self.problem, method)(asked)) is None:
            return None
        outcome = costs.outcome(well_formed(own, method))
        if outcome.decision is not None:
            ones = costs.checked(outcome.decision, f"{method}() gave a decision that")
            if not admits(subproblem, costs.distance, ones):
                raise PluginError(f"{method}() gave a decision outside the subproblem's region")
            outcome = replace(outcome, decision=costs.decision(ones))
        return priced(costs, outcome, subproblem)

    def _capability(self, subproblem: Subproblem) -> tuple[type, str]:
        if subproblem.within is not None and self.costs.searches_its_restriction:
            return RestrictedSolver, "solve_restricted"
        return capability_for(subproblem)


def capability_for(subproblem: Subproblem) -> tuple[type, str]:
    """The one that serves such a region, and its method."""
    if subproblem.within is None:
        return ExactSolver, "solve_exactly"
    return NeighbourhoodSolver, "solve_neighbourhood"


def priced(costs: Costs, outcome: Outcome, subproblem: Subproblem) -> Outcome:
    """The outcome at the oracle's cost, once no decision at hand refutes what it claims."""
    x, start, cost = outcome.decision, subproblem.start, math.inf
    claim = subproblem.gap, costs.sign, capability_for(subproblem)[1]
    with spending(Budget(max(active_budget().remaining(), _SECONDS_TO_PRICE))):
        if x is not None:
            cost = costs.total(x, subproblem.scenarios)
            require_price(outcome, cost, *claim)
            outcome = replace(outcome, objective=cost)
            require_unbeaten(outcome, cost, *claim, "its own decision")
        if start is not None and (outcome.complete or outcome.bound is not None):
            is_same = x is not None and np.array_equal(start, x)
            if not is_same and admits(subproblem, costs.distance, ones_of(start)):
                rival = costs.total(start, subproblem.scenarios)
                require_unbeaten(outcome, rival, *claim, "its start")
    return outcome if outcome.bound is None else replace(outcome, bound=min(outcome.bound, cost))
