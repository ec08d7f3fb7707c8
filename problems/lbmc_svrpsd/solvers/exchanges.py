"""Exchanges of two to four edges of a tour, costed from the tour's prefix sums.

Cut c lies between stops c and c + 1. Cut i of an exchange has the ends 2i and 2i + 1, and a
pattern lists the ends in the order that the new tour meets them.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from lbmc_routing.arrays import Floats, Ints, Route
from lbmc_routing.compiled import subroutine
from lbmc_svrpsd.solvers.loads import LoadModel, copy_into, trips, unload

MOST_CUTS = 4


def _patterns(cuts: int) -> list[list[int]]:
    """Every way to put the pieces together that restores none of the cut edges."""
    found = []
    for pieces in itertools.permutations((2 * i + 1, 2 * i + 2) for i in range(cuts - 1)):
        for steps in itertools.product((1, -1), repeat=cuts - 1):
            middle = [
                end for piece, step in zip(pieces, steps, strict=True) for end in piece[::step]
            ]
            ends = [0, *middle, 2 * cuts - 1]
            if all(ends[i] // 2 != ends[i + 1] // 2 for i in range(0, len(ends), 2)):
                found.append(ends + [0] * (2 * MOST_CUTS - len(ends)))
    return found


_BY_CUTS = [[], [], *(_patterns(cuts) for cuts in range(2, MOST_CUTS + 1))]
PATTERNS = np.array([pattern for group in _BY_CUTS for pattern in group])
FIRST_PATTERN = np.cumsum([0, *map(len, _BY_CUTS)])
"""The patterns with k cuts are those from `FIRST_PATTERN[k]` up to `FIRST_PATTERN[k + 1]`."""

SWAP = PATTERNS.tolist().index([0, 3, 4, 1, 2, 5, 0, 0])
DOUBLE_BRIDGE = PATTERNS.tolist().index([0, 5, 6, 3, 4, 1, 2, 7])
"""The only patterns that reverse no piece: A B C D becomes A C B D; A B C D E, A D C B E."""


class Tour(NamedTuple):
    """`stops` has the depot at both ends; `place` inverts it.

    The other arrays hold, for each direction and each number of customers served, the sums,
    F, what dips can save, and the recourse so far. `walked` counts the stops costed, as work.
    """

    stops: Ints
    place: Ints
    load: Floats
    trips: Floats
    saving: Floats
    recourse: Floats
    spare_load: Floats
    walked: Ints


def make_tour(model: LoadModel, route: Route) -> Tour:
    """Its sums are still zero: a kernel that reads them begins with `refresh_all`."""
    size, columns = model.loads.shape
    stops = np.concatenate(([0], route, [0])).astype(np.int64)
    return Tour(
        stops=stops,
        place=np.argsort(stops[:-1]),
        load=np.zeros((2, size, columns)),
        trips=np.zeros((2, size)),
        saving=np.zeros((2, size)),
        recourse=np.zeros((2, size)),
        spare_load=np.zeros(columns),
        walked=np.zeros(1, dtype=np.int64),
    )


@subroutine
def served_at(size: int, backwards: int, first: int, last: int) -> tuple[int, int]:
    """How many customers are served before each of two cuts, in the order that they are met."""
    return (size - 1 - last, size - 1 - first) if backwards else (first, last)


@subroutine
def recourse_outside(tour: Tour, backwards: int, low: int, high: int) -> float:
    """The recourse of the first `low` customers served, and of those after the first `high`."""
    recourse = tour.recourse[backwards]
    return recourse[low] + recourse[len(recourse) - 1] - recourse[high]


@subroutine
def refresh_all(model: LoadModel, tour: Tour) -> None:
    """Work out the prefix sums."""
    size = len(tour.place)
    for backwards in range(2):
        load, count = tour.load[backwards], tour.trips[backwards]
        recourse = tour.recourse[backwards]
        for served in range(1, size):
            customer = tour.stops[size - served if backwards else served]
            for column in range(load.shape[1]):
                load[served, column] = load[served - 1, column] + model.loads[customer, column]
            count[served], tour.saving[backwards, served] = trips(model, load[served])
            added = count[served] - count[served - 1]
            recourse[served] = recourse[served - 1] + model.trip_costs[customer] * added


@subroutine
def ends_bound(tour: Tour, backwards: int, first: int, last: int, least_trip: float) -> float:
    """A bound on the recourse, however the stops between two cuts are ordered.

    `least_trip` is at most the trip cost of each of those stops.
    """
    size = len(tour.place)
    low, high = served_at(size, backwards, first, last)
    count, outside = tour.trips[backwards], recourse_outside(tour, backwards, low, high)
    if low == high:
        return outside
    return outside + (count[high] - count[low]) * least_trip - tour.saving[backwards, high]


@subroutine
def end_place(cuts: Ints, end: int) -> int:
    return cuts[end >> 1] + (end & 1)


@subroutine
def added_travel(distances: Floats, tour: Tour, cuts: Ints, count: int, pattern: int) -> float:
    """The change in travel."""
    stops, change = tour.stops, 0.0
    for edge in range(count):
        tail = stops[end_place(cuts, PATTERNS[pattern, 2 * edge])]
        head = stops[end_place(cuts, PATTERNS[pattern, 2 * edge + 1])]
        change += distances[tail, head] - distances[stops[cuts[edge]], stops[cuts[edge] + 1]]
    return change


@subroutine
def recourse_after(
    model: LoadModel,
    tour: Tour,
    cuts: Ints,
    count: int,
    pattern: int,
    least_trip: float,
    turning: float,
    limit: float,
) -> float:
    """The recourse after an exchange, in the better direction; infinity unless below `limit`.

    Driving the new tour backwards costs `turning` more.
    """
    size, best = len(tour.place), math.inf
    first, last = cuts[0], cuts[count - 1]
    for backwards in range(2):
        cost = turning if backwards else 0.0
        if cost + ends_bound(tour, backwards, first, last, least_trip) >= limit:
            continue
        low, high = served_at(size, backwards, first, last)
        cost += recourse_outside(tour, backwards, low, high)
        left, saving = tour.trips[backwards, high], tour.saving[backwards, high]
        in_head = tour.trips[backwards, low]
        if left != 0.0 or saving != 0.0:
            copy_into(tour.spare_load, tour.load[backwards, high])
        for piece in range(count - 1):
            entry = 2 * piece + 1 if backwards else 2 * (count - 1 - piece)
            start = end_place(cuts, PATTERNS[pattern, entry])
            stop = end_place(cuts, PATTERNS[pattern, entry + 1 if backwards else entry - 1])
            cost, left, saving = walk_back(
                model, tour, start, stop, cost, left, saving, in_head, least_trip, limit
            )
        if cost < limit:
            best = limit = cost
    return best


@subroutine
def walk_back(
    model: LoadModel,
    tour: Tour,
    start: int,
    stop: int,
    cost: float,
    left: float,
    saving: float,
    in_head: float,
    least_trip: float,
    limit: float,
) -> tuple[float, float, float]:
    """Take a piece out of `tour.spare_load`, against the driving direction, and add its recourse.

    Returns the cost, and `trips` of what is left. The cost is infinite once it is bound to reach
    `limit`, given that `in_head` of the trips are already paid for.
    """
    step = 1 if stop >= start else -1
    place = start - step
    while place != stop and (left != 0.0 or saving != 0.0):
        if cost + (left - in_head) * least_trip - saving >= limit:
            return math.inf, 0.0, 0.0
        place += step
        tour.walked[0] += 1
        before, saving = unload(model, tour.spare_load, tour.stops[place])
        cost += model.trip_costs[tour.stops[place]] * (left - before)
        left = before
    return cost, left, saving


def exchanged(tour: Tour, cuts: Ints, count: int, pattern: int) -> Route:
    """The route after an exchange, which leaves the tour as it is."""
    ends = [cuts[end >> 1] + (end & 1) for end in PATTERNS[pattern, : 2 * count]]
    pieces = zip([0, *ends[1::2]], [*ends[::2], len(tour.place)], strict=True)
    stops = [tour.stops[a : b + 1] if a <= b else tour.stops[b : a + 1][::-1] for a, b in pieces]
    return np.concatenate(stops)[1:-1]
