"""A route's expected recourse and its chance of failure, in compiled form."""

import math

import numpy as np

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import Record, subroutine
from lbmc_routing.demands.base import SLACK
from lbmc_routing.search.model import Roads
from lbmc_routing.search.tables import (
    CORRELATED,
    DAYS,
    GRID,
    NORMAL_TAIL,
    POISSON,
    TAIL_REACH,
    TAIL_STEPS,
    Loads,
)

_REACH = 4.2
"""Standard deviations beyond which a total is left out of the grid's dynamic programme."""


@subroutine
def normal_trips(mean: float, variance: float, capacity: float) -> tuple[float, float]:
    """The expected return trips of a normal total, and the chance of any."""
    if mean <= capacity and (capacity - mean) ** 2 >= TAIL_REACH**2 * variance:
        return 0.0, 0.0
    steps = TAIL_STEPS / math.sqrt(variance + (SLACK * capacity / 100) ** 2)
    trips = chance = 0.0
    beyond = (mean - capacity * (1 + SLACK)) * steps + TAIL_REACH * TAIL_STEPS
    while beyond > 0.0:
        place = min(beyond, 2 * TAIL_REACH * TAIL_STEPS)
        below = int(place)
        tail = NORMAL_TAIL[below] + (place - below) * (NORMAL_TAIL[below + 1] - NORMAL_TAIL[below])
        trips, chance = trips + tail, max(chance, tail)
        beyond -= capacity * steps
    return trips, chance


@subroutine
def recourse_of(
    terms: Record, loads: Loads, roads: Roads, stops: Ints, count: int, room: Floats
) -> tuple[float, float]:
    """For the first `count` of `stops`. `room` has three rows to work in, then thresholds."""
    if terms.pricing == GRID:
        return _on_grid(terms, loads, roads, stops, count, room)
    table, trip = loads.table, roads.trip
    cost = before = mean = variance = trips = chance = 0.0
    if terms.pricing == DAYS:
        for day in range(table.shape[1]):
            room[0, day] = -SLACK
    for place in range(count):
        stop = stops[place]
        mean += loads.mean[stop]
        if terms.pricing == DAYS:
            trips = chance = 0.0
            for day in range(table.shape[1]):
                room[0, day] += table[stop, day]
                trips += max(np.floor(room[0, day]), 0.0)
                chance += room[0, day] > 1.0
            trips, chance = trips / table.shape[1], chance / table.shape[1]
        elif terms.pricing == POISSON:
            below = min(int(mean / terms.step), table.shape[1] - 2)
            part = mean / terms.step - below
            trips = table[0, below] + part * (table[0, below + 1] - table[0, below])
            chance = table[1, below] + part * (table[1, below + 1] - table[1, below])
        else:
            variance += loads.variance[stop]
            for earlier in range(place if terms.pricing == CORRELATED else 0):
                variance += 2 * table[stop, stops[earlier]]
            trips, chance = normal_trips(mean, max(variance, 0.0), terms.capacity)
        cost += trip[stop] * (trips - before)
        before = trips
    return cost, chance


@subroutine
def _on_grid(
    terms: Record, loads: Loads, roads: Roads, stops: Ints, count: int, room: Floats
) -> tuple[float, float]:
    """Backwards over the stops: row 0 holds the cost to come by load, row 1 the chance of failure.

    Only loads from `low` to `high` are kept. Less is not left so early, and more is enough.
    """
    cells, rows = terms.cells, 2 if terms.max_failure < 1.0 or terms.failure_cost else 1
    trip = roads.trip
    mean = variance = widest = 0.0
    for place in range(count):
        stop = stops[place]
        mean += loads.mean[stop] / terms.step
        variance += loads.variance[stop] / terms.step**2
        top = loads.first[stop] + loads.starts[stop + 1] - loads.starts[stop] - 1
        top += cells if loads.whole_loads[stop] > 0.0 else 0
        spread = (loads.mean[stop] + _REACH * math.sqrt(loads.variance[stop])) / terms.step
        widest = max(widest, top - spread)  # a skewed demand reaches further than a normal one
    later_mean = later_variance = room[0, 0] = room[1, 0] = 0.0
    low = high = 0
    for place in range(count - 1, -1, -1):
        stop, after_low, after_high = stops[place], low, high
        later_mean += loads.mean[stop] / terms.step
        later_variance += loads.variance[stop] / terms.step**2
        used = mean - later_mean + _REACH * math.sqrt(max(variance - later_variance, 0.0))
        high = min(int(later_mean + _REACH * math.sqrt(later_variance) + widest) + 1, cells)
        low = min(max(cells - int(used + widest) - 1, 0), high)
        start, width = loads.starts[stop], loads.starts[stop + 1] - loads.starts[stop]
        least = low - loads.first[stop] - width + 1
        for row in range(rows):
            values, leaving = room[row], room[2]
            for index in range(high - low + width):
                left = least + index
                value = values[min(max(left + cells * (left < 0), after_low), after_high)]
                leaving[index] = value if left >= 0 else 1.0 if row else value + trip[stop]
            arriving = values[low : high + 1]
            for index in range(len(arriving)):
                arriving[index] = 0.0 if row else loads.whole_loads[stop] * trip[stop]
            for offset in range(width):
                weight, shifted = loads.table[0, start + offset], leaving[width - 1 - offset :]
                for index in range(len(arriving)):
                    arriving[index] += weight * shifted[index]
        if terms.restocks and place:
            before = stops[place - 1]
            by_depot = roads.refill[0, before] + roads.refill[1, stop]
            refilled = room[0, high] + max(by_depot - roads.there[before, stop], 0.0)
            room[3, place - 1] = 0.0
            for load in range(low, high):
                if room[0, load] > refilled + 1e-9:
                    room[0, load], room[1, load] = refilled, room[1, high]
                    room[3, place - 1] = (load + 0.5) * terms.step
    return room[0, high], room[1, high] if rows == 2 else 0.0
