"""A lower bound that needs no LP, for when there is no time or room for one."""

import math

import numpy as np

from lbmc_routing.fleet import TOLERANCE
from lbmc_routing.l_shaped.relaxation import Relaxation
from lbmc_routing.network import shortest_ways


def plain_bound(relaxation: Relaxation) -> float:
    """On the cost of every plan. It is infinite if some customer cannot be reached."""
    bounds, judge = relaxation.bounds, relaxation.judge
    distances, mean, fleet = bounds.distances, bounds.instance.demands.mean, bounds.fleet
    routes = max(fleet.fewest, fleet.routes_for(float(mean.sum())))
    # Every customer is driven to, and every route drives home.
    others = ~np.eye(len(distances), dtype=bool)
    shortest_into = distances.min(axis=0, where=others, initial=math.inf)
    travel = float(shortest_into[1:].sum() + routes * shortest_into[0])
    if travel == math.inf:
        return travel
    # A route is as long as the round trip to any of its customers, and so as their average.
    round_trips = (shortest_ways(distances) + shortest_ways(distances.T))[mean > 0]
    radial = float(mean[mean > 0] @ round_trips) / fleet.max_load
    cost = max(travel, radial / (1 + 2 * TOLERANCE)) + routes * fleet.vehicle_cost
    if len(judge.types) > 1:  # each unit pays its share of the vehicle that carries it cheapest
        least_rate = min(each.distance_cost for each in judge.types) or math.inf
        prices = [
            (each.fixed_cost + each.distance_cost / least_rate * round_trips)
            / judge.max_loads(k)[0]
            for k, each in enumerate(judge.types)
        ]
        cost = max(cost, float(mean[mean > 0] @ np.min(prices, axis=0)) / (1 + 2 * TOLERANCE))
    return cost - float(bounds.floor.sum())
