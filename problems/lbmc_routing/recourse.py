"""What a route costs beyond its planned travel, under either policy."""

import math

import numpy as np

from lbmc_routing import restocking
from lbmc_routing.arrays import Floats, Route
from lbmc_routing.demands import IndependentDemands, return_trips
from lbmc_routing.instance import Instance
from lbmc_routing.memory import remembered

NUMERICAL_ERROR = 1e-3
"""The return trips that a bound gives up, where they come from a series or a grid."""

_VALUES_AT_ONCE = 250_000


def has_exact_recourse(instance: Instance) -> bool:
    """Whether `expected_recourse` may be reported."""
    if math.isinf(instance.capacity) or has_exact_trips(instance):
        return True
    return _uses_grid(instance) and instance.grid.accuracy != "coarse"


def has_exact_trips(instance: Instance) -> bool:
    """Whether the distribution itself gives the route's expected return trips."""
    return instance.policy == "detour" and instance.demands.has_exact_trips(instance.capacity)


@remembered
def expected_trips(instance: Instance, route: Route) -> Floats:
    """The expected return trips up to each stop, given `has_exact_trips`."""
    return instance.demands.expected_trips(route, instance.capacity)


def expected_recourse(instance: Instance, route: Route) -> float:
    """The expected extra distance. The route may leave customers out.

    Without `has_exact_recourse`, independent demands still get an approximation.
    """
    if math.isinf(instance.capacity):
        return 0.0
    if has_exact_trips(instance):
        return float(expected_trips(instance, route) @ _trip_weights(instance, route))
    if not instance.demands.independent:
        raise ValueError(f"demands that are {instance.demands.description} have no exact cost")
    return restocking.plan(instance, route)[0]


def sampled_recourse(instance: Instance, route: Route, scenarios: Floats) -> Floats:
    """The extra distance on each day. Restocking thresholds come from the true distribution."""
    days = np.asarray(scenarios, dtype=float)
    costs = np.zeros(len(days))
    if math.isinf(instance.capacity):
        return costs
    rows = max(_VALUES_AT_ONCE // len(route), 1)
    blocks = [slice(start, start + rows) for start in range(0, len(days), rows)]
    if instance.policy == "detour":
        weights = _trip_weights(instance, route)
        for block in blocks:
            totals = np.cumsum(days[block, route], axis=1)
            costs[block] = return_trips(totals, instance.capacity) @ weights
        return costs
    _, thresholds = restocking.plan(instance, route)
    trip_costs = instance.trip_costs[route]
    refill_costs = restocking.refill_costs(instance, route)[:-1]
    for block in blocks:
        trips, _, refills = restocking.drive(instance, route, days[block], thresholds)
        costs[block] = trips @ trip_costs + refills[:, :-1] @ refill_costs
    return costs


def warm_up(instance: Instance) -> None:
    """Compile the kernels and build the tables that this instance needs."""
    route = np.ones(1, dtype=np.int64)
    sampled_recourse(instance, route, instance.demands.mean[np.newaxis])
    if has_exact_recourse(instance):
        expected_recourse(instance, route)


def _uses_grid(instance: Instance) -> bool:
    return instance.policy == "restocking" or isinstance(instance.demands, IndependentDemands)


def _trip_weights(instance: Instance, route: Route) -> Floats:
    """The cost of the trips made *up to* each stop: Σ c_j (N_j − N_j−1) = Σ N_j (c_j − c_j+1)."""
    weights = instance.trip_costs[route]
    weights[:-1] -= weights[1:].copy()
    return weights
