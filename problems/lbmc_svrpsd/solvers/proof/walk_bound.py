"""A bound on reduced travel plus recourse for the remaining customers, by dynamic programming.

Going backwards through v1, v2, ..., with G_m the expected trips of those left after the first m
and r the trip cost, the recourse is r(v1)·G_0 + Σ G_m·(r(v_m+1) − r(v_m)). The program relaxes
the path to a walk with no immediate returns, over states (customer, weight taken out), and takes
whichever end of G_m's bracket is cheaper. It can also stop anywhere, and charge the rest of the
trips at the least trip cost. No step assumes that F is monotone.
"""

import math
from typing import NamedTuple

import numpy as np

from lbmc_svrpsd.arrays import Floats, Ints
from lbmc_svrpsd.solvers.compiled import kernel
from lbmc_svrpsd.solvers.loads import LoadModel
from lbmc_svrpsd.solvers.proof.brackets import Brackets, bracket_trips
from lbmc_svrpsd.solvers.proof.tree_bound import Rest, reduced_link

_ARCS = 12
_HORIZON = 0.01
"""The program stops where no more than this share of a trip can be left."""


class Walks(NamedTuple):
    """`values[w, i]` are the two cheapest ways on from a state, and `onward` the best's next stop.

    `arcs[i]` are the customers nearest to i by reduced cost. `trips[w]` is `bracket_trips`.
    """

    values: Floats
    onward: Ints
    arcs: Ints
    arc_costs: Floats
    trips: Floats
    weights: Ints
    trip_costs: Floats


def make_walks(brackets: Brackets) -> Walks:
    levels, size = len(brackets.least), len(brackets.weights)
    return Walks(
        values=np.zeros((levels, size, 2)),
        onward=np.zeros((levels, size), dtype=np.int64),
        arcs=np.zeros((size, _ARCS + 1), dtype=np.int64),
        arc_costs=np.zeros((size, _ARCS + 1)),
        trips=np.zeros((levels, 3)),
        weights=np.zeros(size, dtype=np.int64),
        trip_costs=np.zeros(size),
    )


@kernel
def solve_walks(
    model: LoadModel,
    brackets: Brackets,
    rest: Rest,
    walks: Walks,
    count: int,
    load: Floats,
    trips_now: float,
    least_trip: float,
) -> int:
    """Fill `walks.values` for all weights below the one returned."""
    weights, trip_costs, values = walks.weights, walks.trip_costs, walks.values
    total = 0
    for customer in range(count):
        weights[customer] = brackets.weights[rest.customers[customer]]
        trip_costs[customer] = model.trip_costs[rest.customers[customer]]
        total += weights[customer]
    levels = 1
    while trips_now > 0.0 and levels < len(values) and levels <= total:
        walks.trips[levels, 0] = -1.0
        if brackets.least[levels, 0] < math.inf:
            least, most, saving = bracket_trips(model, brackets, load, levels)
            if most <= _HORIZON * min(trips_now, 1.0) and levels < total:
                break
            walks.trips[levels, 0], walks.trips[levels, 1] = least, most
            walks.trips[levels, 2] = saving
        levels += 1
    if levels > 1:
        _find_arcs(rest, walks, count)

    for level in range(levels - 1, 0, -1):
        least, most, saving = walks.trips[level, 0], walks.trips[level, 1], walks.trips[level, 2]
        for here in range(count):
            best = second = math.inf
            onward = -1
            if level == total:
                best = second = reduced_link(rest, 0, here)
            elif least >= 0.0 and weights[here] <= level:
                stop = most * (least_trip - trip_costs[here]) - saving
                # The last arc stands for all that are not listed.
                best = second = walks.arc_costs[here, _ARCS] + stop
                for arc in range(_ARCS):
                    cost = walks.arc_costs[here, arc]
                    if cost + stop >= second:
                        break
                    there = walks.arcs[here, arc]
                    after = level + weights[there]
                    if after > total:
                        continue
                    if after >= levels:
                        cost += stop
                    else:
                        rise = trip_costs[there] - trip_costs[here]
                        later = values[after, there, int(walks.onward[after, there] == here)]
                        cost += max(stop, rise * (least if rise > 0.0 else most) + later)
                    if cost < best:
                        best, second, onward = cost, best, there
                    elif cost < second:
                        second = cost
            values[level, here, 0], values[level, here, 1] = best, second
            walks.onward[level, here] = onward
    return levels


@kernel
def _find_arcs(rest: Rest, walks: Walks, count: int) -> None:
    for here in range(count):
        arcs, costs = walks.arcs[here], walks.arc_costs[here]
        for slot in range(_ARCS + 1):
            costs[slot] = math.inf
        for there in range(count):
            cost = rest.reduced[here, there]
            if cost < costs[_ARCS] and there != here:
                slot = _ARCS
                while slot and costs[slot - 1] > cost:
                    arcs[slot], costs[slot] = arcs[slot - 1], costs[slot - 1]
                    slot -= 1
                arcs[slot], costs[slot] = there, cost
