"""Where a meta phase begins."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Decision, Floats, Ones
from lbmc.base.budget import active_budget, out_of_time, share, spending
from lbmc.model.capabilities import MeanScenario, StartHeuristic
from lbmc.model.costs import Costs
from lbmc.model.problem import capability, first_stage_of
from lbmc.model.subproblem import Neighbourhood, Subproblem
from lbmc.search.settings import Plan
from lbmc.solvers.choice import SubproblemSolver
from lbmc.solvers.first_stage_mip import cheapest_decision

_GOOD_ENOUGH_GAP = 0.001
_ROUGH_GAP = 0.5
_NODE_LIMIT = 200


def find_start(
    costs: Costs,
    plan: Plan,
    outside: Sequence[Neighbourhood],
    rng: np.random.Generator,
    first: bool,
    perturbed: bool,
) -> Ones | None:
    """The mean-value solution at `first`, and later a cheap decision in none of `outside`.

    `perturbed` adds noise to the costs, so that the phases of one round start apart.
    """
    region = Subproblem(
        scenarios=None, outside=tuple(outside), gap=_GOOD_ENOUGH_GAP, node_limit=_NODE_LIMIT
    )
    if (own := capability(costs.problem, StartHeuristic)) is not None:
        x = own.find_start(outside, rng, active_budget())
    elif not first or (x := _mean_value_solution(costs, plan, rng, region)) is None:
        cost = costs.sign * first_stage_of(costs.problem).cost
        if perturbed:
            cost = cost + rng.normal(size=len(cost)) * (np.abs(cost).mean() or 1.0)
        x = _cheap_decision(costs, cost, region)
    return None if x is None else costs.checked(x, "the start")


def rough_start(costs: Costs, rng: np.random.Generator) -> Ones | None:
    """Any feasible decision, soon: the problem's own start, or one with a cheap first stage."""
    own = capability(costs.problem, StartHeuristic)
    x = None if own is None else own.find_start((), rng, active_budget())
    if x is None:
        cost = costs.sign * first_stage_of(costs.problem).cost
        x = _cheap_decision(costs, cost, Subproblem(scenarios=None, gap=_ROUGH_GAP))
    return None if x is None else costs.checked(x, "the start")


def _mean_value_solution(
    costs: Costs, plan: Plan, rng: np.random.Generator, region: Subproblem
) -> Decision | None:
    if (mean := capability(costs.problem, MeanScenario)) is None:
        return None
    with spending(share(1 / 4)):
        mean_value = replace(region, scenarios=mean.mean_scenario())
        return SubproblemSolver(costs.problem, plan.solver, searches=rng).solve(mean_value).decision


def _cheap_decision(costs: Costs, cost: Floats, region: Subproblem) -> Decision | None:
    nodes = _NODE_LIMIT
    while True:
        outcome = cheapest_decision(costs.problem, cost, replace(region, node_limit=nodes))
        # With nothing explored yet there is no search without a start, so keep trying.
        if outcome.decision is not None or outcome.complete or region.outside or out_of_time():
            return outcome.decision
        nodes *= 10
