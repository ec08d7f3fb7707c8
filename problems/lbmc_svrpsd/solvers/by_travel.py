"""Enumeration for recourse that the kernels cannot compute: restocking, or a convolution.

Routes come in order of travel and are priced one at a time, until travel alone rules the rest out.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from lbmc import Budget
from lbmc_routing.arrays import Route
from lbmc_routing.instance import Instance
from lbmc_routing.recourse import NUMERICAL_ERROR, has_exact_trips
from lbmc_svrpsd.solvers.loads import travel_only
from lbmc_svrpsd.solvers.neighbourhood import best_neighbours
from lbmc_svrpsd.solvers.roads import Roads

Price: TypeAlias = Callable[[Route], tuple[float, Route]]
"""Gives a route's cost in its best direction allowed, and the route in that direction."""

MOST_ENUMERATED = 9
"""Customers. Ten have millions of routes."""


def general_floor(instance: Instance) -> float:
    """No recourse is lower. Only refills that beat the triangle inequality can be negative."""
    if instance.policy == "detour":
        if not has_exact_trips(instance):
            return 0.0
        trips = instance.demands.expected_trips(np.arange(1, instance.size), instance.capacity)
        return float(instance.trip_costs[1:].min() * max(trips[-1] - NUMERICAL_ERROR, 0.0))
    savings = (
        (onward - back - instance.from_depot[1:]).max(where=np.isfinite(onward), initial=0.0)
        for back, onward in zip(instance.to_depot[1:], instance.distances[1:, 1:], strict=True)
    )
    return -float(sum(savings))


def best_neighbour(
    instance: Instance,
    roads: Roads,
    price: Price,
    centre: Route,
    radius: int,
    outside: Sequence[tuple[Route, int]],
    *,
    evaluations: int,
    work: float,
    budget: Budget,
) -> tuple[Route | None, bool]:
    """Price neighbours in order of travel. The flag says that none left could be better."""
    model = travel_only(instance)
    shortest = best_neighbours(
        model,
        roads.distances,
        centre,
        radius,
        outside,
        keep=evaluations,
        work=work,
        budget=budget,
    )
    routes = map(shortest.route, range(len(shortest.moves)))
    best, least, unpriced = _price_in_order(instance, price, routes, budget)
    if unpriced is None:
        return best, shortest.complete and len(shortest.moves) < evaluations
    return best, shortest.complete and unpriced >= least


def enumerate_routes(instance: Instance, price: Price, budget: Budget) -> tuple[Route, float]:
    """The best route of a very small instance, and a proven bound."""
    routes = np.array(list(itertools.permutations(range(1, instance.size))))
    if instance.is_symmetric:
        routes = routes[routes[:, 0] <= routes[:, -1]]
    stops = np.pad(routes, ((0, 0), (1, 1)))
    routes = routes[np.argsort(instance.distances[stops[:, :-1], stops[:, 1:]].sum(axis=1))]
    best, least, unpriced = _price_in_order(instance, price, routes, budget)
    return routes[0] if best is None else best, least if unpriced is None else min(least, unpriced)


def _price_in_order(
    instance: Instance, price: Price, routes: Iterable[Route], budget: Budget
) -> tuple[Route | None, float, float | None]:
    """Of routes in order of travel: the best, its cost, and a bound on any not priced."""
    floor, least, best = general_floor(instance), math.inf, None
    for route in routes:
        if (bound := instance.travel(route) + floor) >= least or budget.expired():
            return best, least, bound
        cost, directed = price(route)
        if cost < least:
            least, best = cost, directed
    return best, least, None
