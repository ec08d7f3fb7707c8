"""A bound on reduced travel plus recourse for the remaining customers, by dynamic programming.

Going backwards through v1, v2, ..., with G_m the expected trips of those left after the first m
and r the trip cost, the recourse is r(v1)·G_0 + Σ G_m·(r(v_m+1) − r(v_m)). The program relaxes
the path to a q-route without 2-cycles: a walk with no immediate returns, over states (customer,
weight taken out). It takes whichever end of G_m's bracket is cheaper. It can also stop anywhere,
and charge the rest of the trips at the least trip cost. No step assumes that F is monotone.

Left alone, a walk would circle near the depot until all failures are behind it. So "at most one
visit" has a Lagrangian multiplier for each customer: every visit pays it, and their sum is taken
off once. They are never negative, so a true path, which visits nobody twice, cannot lose.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import subroutine
from lbmc_svrpsd.solvers.loads import LoadModel
from lbmc_svrpsd.solvers.proof.brackets import Brackets, bracket_trips
from lbmc_svrpsd.solvers.proof.tree_bound import DEPOT_END, Rest, reduced_link

Singles = NDArray[np.float32]

_HORIZON = 0.02
"""The program stops where no more than this share of a trip can be left."""

_LANES = 16
_NEVER = 1e30
_ROUNDING = 2.0**-21
"""Single precision doubles the speed. Each step gives up this share of its largest magnitude."""


class QRoutes(NamedTuple):
    """`best[w, i]` is the cheapest way on from a state, `onward` its next stop, and `second` the
    cheapest with another next stop. `trips[w]` is `bracket_trips`. Rows are padded for SIMD.
    """

    best: Singles
    second: Singles
    onward: NDArray[np.int32]
    reduced: Singles
    trip_costs: Singles
    stops: Singles
    multipliers: Floats
    visits: Ints
    trips: Floats
    weights: Ints


def make_q_routes(brackets: Brackets) -> QRoutes:
    levels, width = len(brackets.least), len(brackets.weights) + _LANES
    return QRoutes(
        best=np.zeros((levels, width), dtype=np.float32),
        second=np.zeros((levels, width), dtype=np.float32),
        onward=np.zeros((levels, width), dtype=np.int32),
        reduced=np.zeros((width, width), dtype=np.float32),
        trip_costs=np.zeros(width, dtype=np.float32),
        stops=np.zeros(width, dtype=np.float32),
        multipliers=np.zeros(width),
        visits=np.zeros(width, dtype=np.int64),
        trips=np.zeros((levels, 3)),
        weights=np.zeros(width, dtype=np.int64),
    )


@subroutine
def set_up_q_routes(
    model: LoadModel,
    brackets: Brackets,
    rest: Rest,
    q_routes: QRoutes,
    count: int,
    load: Floats,
    trips_now: float,
) -> int:
    """Take in a node's customers, and return the weight at which the program stops."""
    total = 0
    for here in range(count):
        q_routes.weights[here] = brackets.weights[rest.customers[here]]
        q_routes.trip_costs[here] = model.trip_costs[rest.customers[here]]
        total += q_routes.weights[here]
    levels = 1
    while trips_now > _HORIZON and levels < len(q_routes.best) and levels <= total:
        q_routes.trips[levels, 0] = -1.0
        if brackets.least[levels, 0] < math.inf:
            least, most, saving = bracket_trips(model, brackets, load, levels)
            if most <= _HORIZON and levels < total:
                break
            q_routes.trips[levels, 0], q_routes.trips[levels, 1] = least, most
            q_routes.trips[levels, 2] = saving
        levels += 1
    for here in range(count if levels > 1 else 0):
        for there in range(count):
            q_routes.reduced[here, there] = min(rest.reduced[here, there], _NEVER)
    return levels


@subroutine
def solve_q_routes(
    rest: Rest, q_routes: QRoutes, count: int, levels: int, least_trip: float, enough: float
) -> None:
    """Fill `q_routes.best`. No value is raised above `enough`."""
    total, dearest = 0, 0.0
    for here in range(count):
        total += q_routes.weights[here]
        dearest = max(dearest, q_routes.trip_costs[here])
    for level in range(levels - 1, 0, -1):
        least, most, saving = (
            q_routes.trips[level, 0],
            q_routes.trips[level, 1],
            q_routes.trips[level, 2],
        )
        best, second = q_routes.best[level], q_routes.second[level]
        for here in range(count):
            q_routes.stops[here] = most * (least_trip - q_routes.trip_costs[here]) - saving
            last = min(reduced_link(rest, DEPOT_END, here), enough) if level == total else enough
            best[here] = second[here] = last
            q_routes.onward[level, here] = -1
        if least < 0.0:  # no set has this weight
            continue
        for there in range(count):
            if level + q_routes.weights[there] <= total:
                _relax(q_routes, level, levels, there, count)
        rounding = _ROUNDING * (enough + 2 * (most * dearest + saving))
        for here in range(count):
            best[here] -= rounding
            second[here] -= rounding


@subroutine
def _relax(q_routes: QRoutes, level: int, levels: int, there: int, count: int) -> None:
    """Offer `there` as the next stop to every customer at once."""
    after, multiplier = level + q_routes.weights[there], np.float32(q_routes.multipliers[there])
    least, most = np.float32(q_routes.trips[level, 0]), np.float32(q_routes.trips[level, 1])
    trip_cost = q_routes.trip_costs[there]
    later = otherwise = np.float32(-_NEVER)
    barred = np.int32(-1)
    if after < levels:
        later, otherwise = q_routes.best[after, there], q_routes.second[after, there]
        barred = q_routes.onward[after, there]
    best, second, onward = q_routes.best[level], q_routes.second[level], q_routes.onward[level]
    reduced, stops, trip_costs = q_routes.reduced[there], q_routes.stops, q_routes.trip_costs
    for here in range((count + _LANES - 1) // _LANES * _LANES):
        rise = trip_cost - trip_costs[here]
        on = (otherwise if np.int32(here) == barred else later) + min(rise * least, rise * most)
        cost = reduced[here] + multiplier + max(on, stops[here])
        lowest, next_stop = best[here], onward[here]
        second[here] = min(max(lowest, cost), second[here])
        best[here] = min(cost, lowest)
        # Arithmetic, as a masked store is slow.
        onward[here] = next_stop + (np.int32(there) - next_stop) * np.int32(cost < lowest)


@subroutine
def adjust_multipliers(q_routes: QRoutes, count: int, levels: int, first: int, rise: float) -> None:
    """A subgradient step, sized to lift the cheapest walk from `first` by `rise`."""
    visits = q_routes.visits
    for here in range(count):
        visits[here] = 0
    previous, here, level = -1, first, q_routes.weights[first]
    while here >= 0:
        visits[here] += 1
        if level >= levels:
            break
        there = q_routes.onward[level, here]
        if there == previous:
            there = _next_but(q_routes, count, levels, level, here, previous)
        previous, here = here, there
        level += q_routes.weights[there]
    norm = 1.0
    for here in range(count):
        if visits[here] or q_routes.multipliers[here] > 0.0:
            norm += (visits[here] - 1) ** 2
    for here in range(count):
        q_routes.multipliers[here] = max(
            q_routes.multipliers[here] + rise / norm * (visits[here] - 1), 0.0
        )


@subroutine
def _next_but(
    q_routes: QRoutes, count: int, levels: int, level: int, here: int, barred: int
) -> int:
    """The next stop behind `second`, closely enough to steer the multipliers."""
    chosen, lowest = -1, math.inf
    for there in range(count):
        after = level + q_routes.weights[there]
        if there != barred and after < levels:
            rise = q_routes.trip_costs[there] - q_routes.trip_costs[here]
            table = q_routes.second if q_routes.onward[after, there] == here else q_routes.best
            cost = q_routes.reduced[there, here] + q_routes.multipliers[there] + table[after, there]
            cost += min(rise * q_routes.trips[level, 0], rise * q_routes.trips[level, 1])
            if cost < lowest:
                chosen, lowest = there, cost
    return chosen
