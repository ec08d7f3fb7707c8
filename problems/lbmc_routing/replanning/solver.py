"""Between a subproblem's constraints on variables and the tabu search's limits on legs."""

import hashlib
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from lbmc import Constraint, Decision, Distance, Outcome, Subproblem
from lbmc_routing.arrays import Ints, Route
from lbmc_routing.fleet import TOLERANCE, Assigned, Plan
from lbmc_routing.judge import Judge
from lbmc_routing.replanning.tabu import LegLimit, Replanning

LegsOf = Callable[[Ints], tuple[Ints, Ints]]
"""The tails and heads of all legs that the variables at these positions stand for."""


def replanned(
    judge: Judge,
    start: Plan,
    subproblem: Subproblem,
    decision_of: Callable[[Plan], Decision],
    legs_of: LegsOf,
    direction: int | None = None,
) -> Outcome:
    """It proves nothing. `direction` is the variable that the distance ignores, if any."""
    distance = Distance(ignored=() if direction is None else (direction,))
    kinds = [kind for _, kind in start] + _spare_vehicles(judge, start)
    routes = [route for route, _ in start] + [np.empty(0, np.int64)] * (len(kinds) - len(start))

    def plan_of(routes: list[Route]) -> Plan:
        return [Assigned(*pair) for pair in zip(routes, kinds, strict=True) if len(pair[0])]

    def cost_of(kind: int, route: Route) -> float:
        if judge.breach(route, kind) is not None:
            return np.inf
        return judge.route_cost(route, kind, subproblem.scenarios)

    def is_allowed(routes: list[Route]) -> bool:
        is_short_of_vehicles = any(judge.miscounts(plan := plan_of(routes)))
        return not is_short_of_vehicles and _admits(subproblem, distance, decision_of(plan))

    # lbmc passes no generator, so the region itself decides the random numbers.
    digest = hashlib.sha256(repr((subproblem.within, len(subproblem.outside))).encode()).digest()
    search = Replanning(
        distances=judge.instance.distances,
        demands=judge.instance.mean_loads[0],
        max_load=judge.fleet.max_load * (1 + TOLERANCE),
        limits=_limits(subproblem.constraints, judge.instance.size, legs_of),
        cost_of=cost_of,
        is_allowed=is_allowed,
        fewest_routes=judge.fleet.fewest,
        kinds=kinds,
        rng=np.random.default_rng(list(digest)),
    )
    found = search.best_from(routes, subproblem.budget)
    if found is None:
        return Outcome()
    plan = plan_of(found)
    return Outcome(decision=decision_of(plan), objective=judge.cost(plan, subproblem.scenarios))


def _spare_vehicles(judge: Judge, plan: Plan) -> list[int]:
    used = Counter(kind for _, kind in plan)
    spare = [kind for kind, vehicles in enumerate(judge.types) if used[kind] < vehicles.count]
    return spare if len(plan) < judge.fleet.most else []


def _limits(constraints: Sequence[Constraint], size: int, legs_of: LegsOf) -> list[LegLimit]:
    """One for the changes, and one that counts the fixings missed."""
    limits, misses, required = [], np.zeros((size, size), dtype=np.int8), 0
    for row in constraints:
        legs = legs_of(np.asarray(row.indices, dtype=np.int64))
        if row.lower < row.upper:
            limits.append(LegLimit(weights := np.zeros_like(misses), row.upper))
            weights[legs] = 1
        elif len(legs[0]):
            misses[legs], required = -1 if row.lower else 1, required + bool(row.lower)
    return limits + [LegLimit(misses, -required)] * bool(misses.any())


def _admits(subproblem: Subproblem, distance: Distance, x: Decision) -> bool:
    ones, within = tuple(np.flatnonzero(x).tolist()), subproblem.within
    return (
        not any(row.violation(x) for row in subproblem.constraints)
        and (within is None or distance.between(ones, within.centre) <= within.radius)
        and all(distance.between(ones, left.centre) > left.radius for left in subproblem.outside)
    )
