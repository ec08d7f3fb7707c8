"""A lower bound for each customer that could be put in front of a node's tail.

A route of the node costs at least the tail, plus the 1-tree, plus the reduced costs of its path
through the rest, plus the recourse of the rest. The first two are the same for all children. Two
bounds on the last two follow, and a child takes the greatest of them and its parent's:

- the reduced cost of its edge to the tail and its own exact recourse, with all other trips at
  the least trip cost. Pruning by this one is reduced-cost fixing;
- the cheapest q-route that starts with it, as every path is a q-route: see `q_route_bound`.
"""

import math
from typing import NamedTuple

from lbmc_routing.arrays import Floats
from lbmc_routing.compiled import macro, subroutine
from lbmc_svrpsd.solvers.loads import LoadModel, copy_into, trips, unload
from lbmc_svrpsd.solvers.proof.incumbent import Incumbent, cutoff
from lbmc_svrpsd.solvers.proof.q_routes import QRoutes, adjust_multipliers, solve_q_routes
from lbmc_svrpsd.solvers.proof.state import State
from lbmc_svrpsd.solvers.proof.tree_bound import TAIL_END, Rest, reduced_link

_FIRST_STEP = 0.1
"""The first subgradient step aims to close this share of the distance to the incumbent."""

_STEP_DECAY = 0.97


class Unserved(NamedTuple):
    """The customers outside the tail: their number, expected trips and least trip cost, and the
    recourse that no order of them can beat.
    """

    customers: int
    trips: float
    least_trip: float
    recourse_floor: float


@macro
def describe_unserved(model: LoadModel, state: State, rest: Rest, count: int) -> Unserved:
    expected, saving = trips(model, state.load)
    least_trip = math.inf
    for here in range(count):
        least_trip = min(least_trip, model.trip_costs[rest.customers[here]])
    return Unserved(count, expected, least_trip, expected * least_trip - saving)


@macro
def bound_by_reduced_costs(
    model: LoadModel,
    state: State,
    rest: Rest,
    unserved: Unserved,
    tail_and_tree: float,
    parent_bound: float,
    child_bounds: Floats,
) -> None:
    """Set each child's bound by its edge to the tail, and its own recourse."""
    for here in range(unserved.customers):
        customer = rest.customers[here]
        copy_into(state.spare_load, state.load)
        trips_before, saving = unload(model, state.spare_load, customer)
        own = model.trip_costs[customer] * (unserved.trips - trips_before)
        recourse = max(unserved.recourse_floor, own + trips_before * unserved.least_trip - saving)
        bound = tail_and_tree + reduced_link(rest, TAIL_END, here) + recourse
        child_bounds[here] = max(bound, parent_bound)


@subroutine
def raise_by_q_routes(
    model: LoadModel,
    rest: Rest,
    q_routes: QRoutes,
    incumbent: Incumbent,
    unserved: Unserved,
    tail_and_tree: float,
    levels: int,
    passes: int,
    child_bounds: Floats,
) -> float:
    """Raise the bounds in `passes` of subgradient ascent on the multipliers; return the lowest."""
    count, upper, step = unserved.customers, incumbent.bounds.upper, _FIRST_STEP
    for _ in range(passes if levels > 1 else 0):
        if _lowest(child_bounds, count) >= cutoff(incumbent):
            break
        multiplier_sum = 0.0
        for here in range(count):
            multiplier_sum += q_routes.multipliers[here]
        enough = 2.0 * (abs(upper - tail_and_tree) + multiplier_sum)
        solve_q_routes(rest, q_routes, count, levels, unserved.least_trip, enough)
        weakest, weakest_bound = -1, math.inf
        for here in range(count):
            if q_routes.weights[here] < levels:
                bound = tail_and_tree + reduced_link(rest, TAIL_END, here)
                bound = bound + q_routes.multipliers[here] - multiplier_sum
                bound += model.trip_costs[rest.customers[here]] * unserved.trips
                bound += q_routes.best[q_routes.weights[here], here]
                child_bounds[here] = max(child_bounds[here], bound)
                if bound < weakest_bound and child_bounds[here] < cutoff(incumbent):
                    weakest, weakest_bound = here, bound
        if weakest < 0:
            break
        adjust_multipliers(q_routes, count, levels, weakest, step * (upper - weakest_bound))
        step *= _STEP_DECAY
    return _lowest(child_bounds, count)


@subroutine
def _lowest(bounds: Floats, count: int) -> float:
    lowest = math.inf
    for here in range(count):
        lowest = min(lowest, bounds[here])
    return lowest
