"""Search on recourse that the kernels cannot compute: restocking, or a convolution of demands.

Kernels propose routes by travel alone, and the true cost decides, one evaluation at a time.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from lbmc import Budget
from lbmc_svrpsd.arrays import Ints, Route
from lbmc_svrpsd.instance import Instance
from lbmc_svrpsd.solvers.annealing import propose
from lbmc_svrpsd.solvers.compiled import random_state
from lbmc_svrpsd.solvers.exchanges import MOST_CUTS, exchanged, make_tour
from lbmc_svrpsd.solvers.loads import travel_only
from lbmc_svrpsd.solvers.neighbourhood import best_neighbours

Judge: TypeAlias = Callable[[Route], tuple[float, Route]]
"""Gives a route's cost in its better direction, and the route in that direction."""


def general_floor(instance: Instance) -> float:
    """No recourse is lower. Only refills that beat the triangle inequality can be negative."""
    if instance.policy == "detour":
        return 0.0
    home = instance.distances[0, 1:]
    rows = zip(home, instance.distances[1:, 1:], strict=True)
    return float(sum(min((back + home - onward).min(), 0.0) for back, onward in rows))


def best_neighbour(
    instance: Instance,
    judge: Judge,
    centre: Route,
    radius: int,
    outside: Sequence[tuple[Route, int]],
    *,
    evaluations: int,
    work: float,
    budget: Budget,
) -> tuple[Route | None, bool]:
    """Judge neighbours in order of travel. The flag says that none left could be better."""
    model, floor = travel_only(instance), general_floor(instance)
    shortest = best_neighbours(
        model,
        instance.distances,
        centre,
        radius,
        outside,
        keep=evaluations,
        work=work,
        budget=budget,
    )
    least, best = math.inf, None
    for rank in range(len(shortest.moves)):
        route = shortest.route(rank)
        if instance.travel(route) + floor >= least:
            return best, shortest.complete
        if budget.expired():
            return best, False
        cost, route = judge(route)
        if cost < least:
            least, best = cost, route
    return best, shortest.complete and len(shortest.moves) < evaluations


def anneal_opaquely(
    instance: Instance,
    judge: Judge,
    neighbours: Ints,
    route: Route,
    *,
    evaluations: int,
    rng: np.random.Generator,
    budget: Budget,
) -> Route:
    """The best route of a short, cool annealing run."""
    model, state = travel_only(instance), random_state(rng)
    cuts, everyone = np.zeros(MOST_CUTS, dtype=np.int64), np.arange(instance.size)
    least, best = judge(route)
    cost, tour = least, make_tour(model, best)
    edge = instance.travel(route) / instance.size
    for temperature in np.geomspace(0.2, 0.02, evaluations) * edge:
        if budget.expired():
            break
        # Exchanges that add much travel rarely pay, so each gets a chance that falls with it.
        allowance = rng.exponential(edge)
        for _ in range(100):
            count, pattern, travel = propose(
                instance.distances, neighbours, tour, everyone, cuts, state
            )
            if count and travel <= allowance:
                tried, route = judge(exchanged(tour, cuts, count, pattern))
                if tried < cost + rng.exponential(temperature):
                    cost, tour = tried, make_tour(model, route)
                if tried < least:
                    least, best = tried, route
                break
    return best
