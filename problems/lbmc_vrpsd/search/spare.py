"""A load limit below the real one, for the hot part of a run.

To open or close a route far from the depot takes many steps that each cost more, so a run keeps
the number of routes that it has. Holding capacity back at first gives it a good number.
"""

import math

import numpy as np
from scipy.special import ndtr

from lbmc_routing.fleet import Fleet
from lbmc_routing.instance import Instance


def early_load(instance: Instance, fleet: Fleet, rng: np.random.Generator) -> float:
    """A little above the load at which a far route costs least for each unit that it delivers."""
    demands, capacity = instance.demands, instance.capacity
    total = float(demands.mean.sum())
    trip = float(demands.mean @ instance.trip_costs)
    if math.isinf(capacity) or not trip or not demands.variance.any():
        return fleet.max_load
    loads = min(fleet.max_load, capacity) * np.linspace(0.5, 1.0, 101)
    spreads = np.sqrt(loads * demands.variance.sum() / total)
    trips = 1 + ndtr((loads - capacity) / spreads) + fleet.vehicle_cost * total / trip
    best = int(np.argmin(trips / loads))
    load = loads[best] + rng.uniform(0.3, 0.8) * spreads[best]
    needed = max(demands.mean.max(), total / fleet.most + demands.mean[1:].mean())
    return fleet.max_load if load >= capacity else min(max(load, needed), fleet.max_load)
