"""The parts of the Pyomo models: arcs, and one day of detours as a compact MIP.

For the day, each arc carries the demand that its route has delivered so far, and the number of
return trips that this amount takes. A customer pays for the trips that its own demand adds.
"""

import math
from itertools import combinations, permutations
from typing import Any, TypeAlias

import numpy as np
import pyomo.environ as pyo

from lbmc_routing.arrays import Floats
from lbmc_routing.demands import return_trips
from lbmc_routing.fleet import TOLERANCE, Fleet
from lbmc_routing.instance import Instance

Ranges: TypeAlias = dict[int, tuple[float, float]]
"""For each number of return trips, the least and the most demand that takes so many."""

_MOST_SUBSET_SUMS = 2**15
"""Beyond so many, a day's totals lie so dense that a tie with the capacity is no concern."""


def road_variables(instance: Instance, *, directed: bool) -> Any:
    """A binary variable for each edge or arc, which stays zero where there is no road."""
    pairs = list((permutations if directed else combinations)(range(instance.size), 2))
    if instance.has_all_roads:
        return pyo.Var(pairs, domain=pyo.Binary)
    return pyo.Var(
        pairs,
        domain=pyo.Binary,
        bounds=lambda _, i, j: (0, int(math.isfinite(instance.distances[i, j]))),
    )


def travel_of(instance: Instance, variables: Any) -> Any:
    lengths = ((float(instance.distances[pair]), used) for pair, used in variables.items())
    return sum(length * used for length, used in lengths if length < math.inf)


def add_return_trips(model: Any, instance: Instance, fleet: Fleet, demands: Floats) -> Any:
    """Add a day's second stage to a model whose `arc` variables form routes; return its cost."""
    demands = np.asarray(demands, dtype=float)
    most = _largest_load(instance.demands.mean[1:], demands[1:], fleet.max_load)
    ranges = _total_ranges(demands[1:], instance.capacity)
    ranges = {trips: span for trips, span in ranges.items() if span[0] <= most}
    if max(ranges) == 0:
        return 0.0
    nodes, customers = range(instance.size), range(1, instance.size)
    legs = [(i, j) for i, j in model.arc if i != 0]
    spans = {leg: _ranges_on_leg(leg, demands, ranges, fleet.most == 1) for leg in legs}
    model.delivered = delivered = pyo.Var(legs)
    model.after = after = pyo.Var([(*leg, n) for leg in legs for n in spans[leg]], bounds=(0, 1))
    model.trips = pyo.Var(customers, list(ranges), domain=pyo.Binary)
    model.day = rows = pyo.ConstraintList()
    for leg, span in spans.items():
        rows.add(model.arc[leg] == sum(after[leg, n] for n in span))
        rows.add(delivered[leg] >= sum(least * after[leg, n] for n, (least, _) in span.items()))
        rows.add(delivered[leg] <= sum(most * after[leg, n] for n, (_, most) in span.items()))
    cost = 0.0
    for j in customers:
        leaving = [(j, k) for k in nodes if k != j]
        arriving = [(i, j) for i in customers if i != j]
        rows.add(
            sum(delivered[leg] for leg in leaving) - sum(delivered[leg] for leg in arriving)
            == float(demands[j])
        )
        for n in ranges:
            rows.add(model.trips[j, n] == sum(after[leg, n] for leg in leaving if n in spans[leg]))
        added = sum(n * model.trips[j, n] for n in ranges) - sum(
            n * after[leg, n] for leg in arriving for n in spans[leg]
        )
        if demands[j] >= 0:  # implied, but it tightens the relaxation
            rows.add(added >= 0)
        cost += float(instance.trip_costs[j]) * added
    return cost


def _largest_load(mean: Floats, demands: Floats, max_load: float) -> float:
    """No route within the limit on its mean load delivers more: a fractional knapsack."""
    wanted = np.maximum(demands, 0.0)
    order = np.flatnonzero(mean > 0)
    order = order[np.argsort(-wanted[order] / mean[order])]
    means, loads = np.r_[0, np.cumsum(mean[order])], np.r_[0, np.cumsum(wanted[order])]
    most = np.interp(max_load * (1 + TOLERANCE), means, loads) + wanted[mean <= 0].sum()
    return float(most) * (1 + TOLERANCE)


def _ranges_on_leg(leg: tuple[int, int], demands: Floats, ranges: Ranges, alone: bool) -> Ranges:
    """The ranges that remain once the leg's first customer is served and its second is not."""
    others = np.delete(demands, [0, *leg])
    least, most = np.minimum(others, 0).sum(), np.maximum(others, 0).sum()
    if leg[1] == 0 and alone:  # the only route ends here
        least = most = others.sum()
    least, most = float(least + demands[leg[0]]), float(most + demands[leg[0]])
    rounding = 1e-11 * float(np.abs(demands).sum())
    return {
        trips: (max(low, least), min(high, most))
        for trips, (low, high) in ranges.items()
        if max(low, least) <= min(high, most) + rounding
    }


def _total_ranges(demands: Floats, capacity: float) -> Ranges:
    """The ranges of this day's totals.

    A MIP has no strict inequality to say that running exactly empty is no failure. Ranges that
    end at totals which can really occur leave a gap instead.
    """
    if math.isinf(capacity):
        return {0: (-math.inf, math.inf)}
    totals = np.zeros(1)
    for demand in demands:
        totals = np.union1d(totals, totals + demand)
        if len(totals) > _MOST_SUBSET_SUMS:
            last = int(return_trips(np.maximum(demands, 0).sum(), capacity))
            ends = [float(np.minimum(demands, 0).sum()), *(capacity * np.arange(1, last + 2))]
            return {trips: (ends[trips], ends[trips + 1]) for trips in range(last + 1)}
    counts, firsts = np.unique(return_trips(totals, capacity), return_index=True)
    groups = np.split(totals, firsts[1:])
    return {
        int(trips): (float(group[0]), float(group[-1]))
        for trips, group in zip(counts, groups, strict=True)
    }
