"""Where a meta phase begins."""

from collections.abc import Sequence

import numpy as np

from lbmc.arrays import Decision
from lbmc.capabilities import MeanScenario, StartHeuristic
from lbmc.costs import Costs
from lbmc.problem import first_stage_of
from lbmc.runtime.budget import Budget
from lbmc.search.settings import Plan
from lbmc.solvers.choice import solve_subproblem
from lbmc.solvers.first_stage_mip import cheapest_decision
from lbmc.subproblem import Neighbourhood, Subproblem

_GOOD_ENOUGH_GAP = 0.001
_NODE_LIMIT = 200


def find_start(
    costs: Costs,
    plan: Plan,
    outside: Sequence[Neighbourhood],
    rng: np.random.Generator,
    budget: Budget,
    *,
    first: bool,
    perturbed: bool,
) -> Decision | None:
    """The mean-value solution at first, and later a cheap decision in none of `outside`.

    `perturbed` adds noise to the costs, so that the phases of one round start apart.
    """
    problem = costs.problem
    if problem.offers(StartHeuristic):
        return problem.find_start(outside, rng, budget)

    def region(scenarios: object, node_limit: int | None, budget: Budget) -> Subproblem:
        return Subproblem(
            scenarios=scenarios,
            outside=tuple(outside),
            gap=_GOOD_ENOUGH_GAP,
            node_limit=node_limit,
            budget=budget,
        )

    if first and problem.offers(MeanScenario):
        share = budget.at_most(budget.remaining() / 4)
        mean_value = region(problem.mean_scenario(), _NODE_LIMIT, share)
        if (start := solve_subproblem(problem, mean_value, plan.solver).decision) is not None:
            return start
    cost = costs.sign * first_stage_of(problem).cost
    if perturbed:
        cost = cost + rng.normal(size=len(cost)) * (np.abs(cost).mean() or 1.0)
    node_limit = _NODE_LIMIT
    while True:
        outcome = cheapest_decision(problem, cost, region(None, node_limit, budget))
        # With nothing explored yet there is no search without a start, so keep trying.
        if outcome.decision is not None or outcome.complete or outside or budget.expired():
            return outcome.decision
        node_limit *= 10
