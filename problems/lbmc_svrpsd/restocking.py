"""Optimal preventive restocking (Yang, Mathur and Ballou, 2000).

After each customer the vehicle refills on its way to the next if its load is below a threshold.
A demand above the load still costs return trips.
"""

import numpy as np
from numba import njit

from lbmc_svrpsd.arrays import Floats, Ints, Route
from lbmc_svrpsd.demands.base import SLACK
from lbmc_svrpsd.instance import Instance
from lbmc_svrpsd.memory import remembered

_TIE = 1e-9
_FLAT = 1e-11
_BLOCK = 512


@remembered
def plan(instance: Instance, route: Route) -> tuple[float, Floats]:
    """The expected recourse on the instance's load grid, and the threshold after each stop.

    Under the detour policy, and after the last stop, thresholds are zero: never refill.
    """
    grid = instance.grid
    cost, thresholds = _backward_pass(
        route,
        2 * instance.distances[0, route],
        refill_costs(instance, route),
        grid.cells,
        grid.first,
        grid.starts,
        grid.weights,
        grid.above,
        grid.whole_loads,
        grid.blur,
        grid.accuracy != "exact",
    )
    return cost, thresholds * grid.step


def refill_costs(instance: Instance, route: Route) -> Floats:
    """What driving by the depot adds after each stop; infinite where the policy forbids it.

    It is negative where the distances break the triangle inequality.
    """
    costs = np.full(len(route), np.inf)
    if instance.policy == "restocking":
        to_depot = instance.distances[0, route]
        costs[:-1] = to_depot[:-1] + to_depot[1:] - instance.distances[route[:-1], route[1:]]
    return costs


def drive(
    instance: Instance, route: Route, days: Floats, thresholds: Floats
) -> tuple[Floats, Floats, Floats]:
    """For each day and stop: return trips, the load left after serving, and 1 for a refill."""
    demands = np.ascontiguousarray(np.asarray(days, dtype=float)[:, route])
    return _drive(demands, thresholds, float(instance.capacity))


@njit(cache=True, nogil=True)
def _drive(demands: Floats, thresholds: Floats, capacity: float) -> tuple[Floats, Floats, Floats]:
    trips, loads, refills = np.zeros_like(demands), np.zeros_like(demands), np.zeros_like(demands)
    for day in range(demands.shape[0]):
        load = capacity
        for stop in range(demands.shape[1]):
            load -= max(demands[day, stop], 0.0)
            if load < -SLACK * capacity:
                trips[day, stop] = np.ceil(-load / capacity - SLACK)
                load += trips[day, stop] * capacity
            loads[day, stop] = load
            if load < thresholds[stop] - SLACK * capacity:
                refills[day, stop] = 1.0
                load = capacity
    return trips, loads, refills


@njit(cache=True, nogil=True)
def _backward_pass(
    route: Route,
    trip_costs: Floats,
    refills: Floats,
    cells: int,
    first: Ints,
    starts: Ints,
    weights: Floats,
    above: Floats,
    whole_loads: Floats,
    blur: Floats,
    between_points: bool,
) -> tuple[float, Floats]:
    thresholds = np.zeros(len(route))
    # The recourse still to come, by the load on arrival at the stop that was handled last.
    arriving = np.zeros(cells + 1)
    # The same by the load after serving, which is `index − cells`: negative after a failure.
    leaving = np.zeros(2 * cells + 1)
    for stop in range(len(route) - 1, -1, -1):
        customer = route[stop]
        thresholds[stop] = _refill_where_cheaper(arriving, refills[stop], between_points)
        for load in range(cells + 1):
            leaving[cells + load] = arriving[load]
        if blur[customer] != 0.0:
            # Undo the variance that the grid added, which raises the order of the error.
            for load in range(1, cells):
                curvature = arriving[load - 1] - 2 * arriving[load] + arriving[load + 1]
                leaving[cells + load] -= blur[customer] / 2 * curvature
        for load in range(cells):
            leaving[load] = leaving[cells + load] + trip_costs[stop]

        entries = slice(starts[customer], starts[customer + 1])
        _average(leaving[: 2 * cells + 1 - first[customer]], weights[entries], arriving)
        for load in range(cells + 1):
            arriving[load] += whole_loads[customer] * trip_costs[stop]
        # A demand slightly above the load costs a trip, and leaves the vehicle full.
        just_short = trip_costs[stop] + leaving[2 * cells] - leaving[cells]
        for offset, weight in enumerate(above[entries]):
            arriving[first[customer] + offset] += weight * just_short
            if first[customer] + offset == cells:
                arriving[0] += weight * just_short
    return arriving[cells], thresholds


@njit(cache=True, nogil=True, fastmath={"contract"})
def _average(costs: Floats, weights: Floats, result: Floats) -> None:
    """Convolve, with the ends of `costs` and `result` aligned, in blocks that fit the cache.

    Costs are flat over long ranges of the load, and there nothing needs summing.
    """
    lead = len(costs) - len(result)
    for start in range(0, len(result), _BLOCK):
        block = result[start : start + _BLOCK]
        window = costs[lead + start - len(weights) + 1 : lead + start + len(block)]
        flat = 1
        while flat < len(window) and abs(window[flat] - window[0]) <= _FLAT:
            flat += 1
        block[:] = window[0] if flat == len(window) else 0.0
        if flat == len(window):
            continue
        for offset, weight in enumerate(weights):
            if weight != 0.0:
                shifted = window[len(weights) - 1 - offset :]
                for load in range(len(block)):
                    block[load] += weight * shifted[load]


@njit(cache=True, nogil=True)
def _refill_where_cheaper(costs: Floats, refill: float, between_points: bool) -> float:
    """Turn the costs of driving on, by load, into those under the best threshold; return it."""
    cells = len(costs) - 1
    refilled = costs[cells] + refill
    load = cells
    while load >= 0 and costs[load] <= refilled + _TIE:
        load -= 1
    threshold = load + 1.0
    if between_points and 0 <= load < cells:
        threshold = load + min((costs[load] - refilled) / (costs[load] - costs[load + 1]), 1.0)
    for lower in range(load + 1):
        costs[lower] = refilled
    return threshold
