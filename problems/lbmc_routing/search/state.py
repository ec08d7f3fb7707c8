"""A plan as linked lists that the compiled search changes in place, and can take back."""

from typing import NamedTuple, cast

import numpy as np

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import Record, Records, inlined, record_type, subroutine
from lbmc_routing.fleet import Assigned, Plan
from lbmc_routing.search.tables import Loads

ABSENT = -1
"""The route of a customer that waits to be inserted."""

ZERO, FORWARDS = cast(int, np.int64(0)), cast(bool, np.True_)
"""Numba compiles a function once more for each literal that it is passed, but not for these."""

_STOP = record_type(next=np.int64, previous=np.int64, route=np.int64, rest=np.float64)
_ROUTE = record_type(
    first=np.int64,
    last=np.int64,
    size=np.int64,
    load=np.float64,
    variance=np.float64,
    travel=np.float64,
    cost=np.float64,
    excess=np.float64,
    trip_cost=np.float64,
    failure_ratio=np.float64,
    touched=np.bool_,
    ruined=np.bool_,
    quoted_for=np.int64,
    more_trips=np.float64,
    fading=np.float64,
    fine=np.float64,
    slack=np.float64,
    kind=np.int64,
    quoted_kind=np.int64,
    rate=np.float64,
    surveyed_at=np.float64,
    untimely=np.float64,
)
_TALLY = record_type(
    used=np.int64,
    slots=np.int64,
    touched=np.int64,
    absent=np.int64,
    quotes=np.int64,
    cost=np.float64,
    excess=np.float64,
    broken=np.int64,
    penalty=np.float64,
    stretch=np.float64,
    wary_of=np.float64,
    best_cost=np.float64,
    best_excess=np.float64,
    feasible_steps=np.int64,
    pooled=np.int64,
    pool_end=np.int64,
)


class State(NamedTuple):
    """The depot is 0 in `next` and `previous`. A slot in `routes` may be empty, and all
    from `tally.slots` on are. `rest` is the mean load after a stop, as of its route's last price.

    A route's `excess` says how far it breaks its limits, and `broken` counts those that do.
    `trip_cost` and `failure_ratio` fit the normal approximation to the route's last true price.
    The first `tally.touched` of `touched` are the routes that differ from their `kept` copies.
    Insertions stretch travel times by `tally.stretch`, and avoid chances of failure beyond
    `tally.wary_of`. A route was `surveyed_at` that stretch, or at 0 if it has changed since.
    """

    stops: Records
    routes: Records
    kept_stops: Records
    kept_routes: Records
    touched: Ints
    absent: Ints
    tally: Record


def empty_state(size: int, slots: int) -> State:
    stops, routes = np.zeros(size, dtype=_STOP), np.zeros(slots, dtype=_ROUTE)
    stops["route"] = ABSENT
    routes["failure_ratio"] = routes["rate"] = 1.0
    tally = np.zeros(1, dtype=_TALLY)[0]
    tally["best_cost"] = tally["best_excess"] = np.inf
    absent = np.zeros(size, dtype=np.int64)
    return State(
        stops, routes, stops.copy(), routes.copy(), np.zeros(slots, np.int64), absent, tally
    )


def in_a_row(plan: Plan) -> Ints:
    """The routes one after another, each followed by its vehicle type, negated."""
    stops = [stop for route, kind in plan for stop in (*route.tolist(), -kind)]
    return np.array(stops, dtype=np.int64)


def routes_in(row: Ints) -> Plan:
    pieces = np.split(row, np.flatnonzero(row <= 0) + 1)
    return [Assigned(piece[:-1].copy(), -int(piece[-1])) for piece in pieces if len(piece) > 1]


@subroutine
def touch(routes: Records, touched: Ints, tally: Record, slot: int) -> None:
    if not routes[slot].touched:
        routes[slot].touched = True
        touched[tally.touched] = slot
        tally.touched += 1


@subroutine
def link(stops: Records, route: Record, before: int, after: int) -> None:
    if before:
        stops[before].next = after
    else:
        route.first = after
    if after:
        stops[after].previous = before
    else:
        route.last = before


@inlined
def remove(state: State, route: Record, there: Floats, loads: Loads, stop: int) -> None:
    stops, tally = state.stops, state.tally
    before, after = stops[stop].previous, stops[stop].next
    link(stops, route, before, after)
    route.size -= 1
    route.load -= loads.mean[stop]
    route.variance -= loads.variance[stop]
    route.travel += there[before, after] - there[before, stop] - there[stop, after]
    route.surveyed_at = 0.0
    stops[stop].route = ABSENT
    state.absent[tally.absent] = stop
    tally.absent += 1


@subroutine
def gather(stops: Records, stop: int, forwards: bool, row: Ints, count: int) -> int:
    """Append the stops from this one to the depot to the first `count` of `row`."""
    while stop:
        row[count] = stop
        count += 1
        stop = stops[stop].next if forwards else stops[stop].previous
    return count


@subroutine
def reverse(row: Ints, start: int, end: int) -> None:
    for step in range((end - start) // 2):
        row[start + step], row[end - 1 - step] = row[end - 1 - step], row[start + step]


@subroutine
def lay(
    stops: Records,
    route: Record,
    slot: int,
    there: Floats,
    loads: Loads,
    row: Ints,
    start: int,
    end: int,
) -> None:
    """Make a stretch of `row` the route in this slot."""
    route.size, route.load, route.variance, route.travel = end - start, 0.0, 0.0, 0.0
    route.surveyed_at, before = 0.0, ZERO
    for place in range(start, end):
        stop = row[place]
        link(stops, route, before, stop)
        stops[stop].route = slot
        route.load += loads.mean[stop]
        route.variance += loads.variance[stop]
        route.travel += there[before, stop]
        stops[stop].rest = route.load
        before = stop
    link(stops, route, before, ZERO)
    route.travel += there[before, 0]
    for place in range(start, end):
        stops[row[place]].rest = route.load - stops[row[place]].rest


@subroutine
def settle(state: State, keep: bool) -> None:
    """Keep the changes since the last call, or take them back."""
    stops, routes, kept_stops, kept_routes, touched, _, tally = state
    if not keep:
        stops, routes, kept_stops, kept_routes = kept_stops, kept_routes, stops, routes
    for index in range(tally.touched):
        slot = touched[index]
        routes[slot].touched = routes[slot].ruined = False
        routes[slot].surveyed_at = 0.0
        kept_routes[slot] = routes[slot]
        stop = routes[slot].first
        while stop:
            kept_stops[stop] = stops[stop]
            stop = stops[stop].next
    tally.touched = 0
