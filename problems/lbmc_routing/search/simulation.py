"""A route driven through sampled days, in compiled form. It follows `workday.drive`."""

import math

import numpy as np

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import inlined, subroutine
from lbmc_routing.search.limits import ANY_EXCESS, start_of, too_likely, whole_segment
from lbmc_routing.search.model import Roads
from lbmc_routing.search.rules import BLOCK, Rules

_NOW, _TRIPS, _SHORT, _AT, _LEG, _LATE_DAYS, _LEFT = range(7)
"""The rows of `Rules.room`. Each has an entry a day, but the late days have one a stop."""

_TO_PASS, _TO_FAIL = 3.0, 2.0
"""Standard errors that settle a chance early. To pass wrongly costs a repair, and so is rarer."""


@subroutine
def simulate(
    rules: Rules, roads: Roads, kind: int, row: Ints, count: int, thresholds: Floats
) -> tuple[float, float, float, float]:
    """The mean length, the chance of failure, the mean cost of time, and the excess in lateness.

    It stops once it has the days for a cost, and the chances are clearly in or out of their limits.
    """
    day, own, late_days = rules.day, rules.types[kind], rules.room[_LATE_DAYS]
    start, deadline, total = 0.0, math.inf, rules.days.table.shape[2]
    if day.is_timed:
        start = start_of(whole_segment(rules.times, own, row, count), own.opens, own.max_duration)
        deadline = min(own.closes, start + own.max_duration)
    for place in range(count + 1):
        late_days[place] = 0.0
    length = short = cost = worst = 0.0
    done = priced = 0
    while done < total:
        width = min(BLOCK, total - done)
        found = _drive(rules, roads, kind, row, count, thresholds, start, deadline, done, width)
        short += found[1]
        if done <= max(day.priced_days - 1, 0):
            length, cost, priced = length + found[0], cost + found[2], priced + width
        done += width
        for place in range(count + 1):
            worst = max(worst, late_days[place])
        timely = _verdict(worst, own.max_late, done, total)
        served = _verdict(short, own.max_failure, done, total) if day.simulates_trips else 1
        if min(timely, served) < 0 or (min(timely, served) > 0 and done >= day.priced_days):
            break
    excess = 0.0
    for place in range(count + 1):
        excess += too_likely(late_days[place] / done, own.max_late)
    return length / priced, short / done, cost / priced, excess + ANY_EXCESS * (excess > 0.0)


@inlined
def _verdict(seen: float, most: float, done: int, total: int) -> int:
    """1 if the share on all days will be at most `most`, -1 if it will not, and 0 if unsure."""
    if most >= 1.0:
        return 1
    error = math.sqrt(max(most, 1 / total) * (1 - most) * done * (1 - done / total))
    if seen > most * done + _TO_FAIL * error:
        return -1
    return 1 if seen < most * done - _TO_PASS * error else 0


@subroutine
def _drive(
    rules: Rules,
    roads: Roads,
    kind: int,
    row: Ints,
    count: int,
    thresholds: Floats,
    start: float,
    deadline: float,
    first: int,
    width: int,
) -> tuple[float, float, float]:
    """One block of days: the sums of the lengths, the days run short, and the cost of time."""
    day, room, table, shares = rules.day, rules.room, rules.days.table, rules.days.shares
    durations, visits, ways = rules.times
    now, trips, short, at, leg = room[_NOW], room[_TRIPS], room[_SHORT], room[_AT], room[_LEG]
    capacities, last, restocks = rules.capacities[kind], first + width, rules.types[kind].restocks
    for index in range(width):
        now[index], short[index], at[index] = start + visits[0, 0], 0.0, 0.0
    for measure in range(len(capacities)):
        room[_LEFT + measure, :width] = 1.0
    length = cost = 0.0
    for place in range(count + 1):
        before, stop = row[place - 1] if place else 0, row[place] if place < count else 0
        demand, inward = table[0, stop, first:last], table[1, stop, first:last]
        outward, may_skip = table[2, stop, first:last], rules.days.empty[stop] > 0.0 and stop > 0
        for measure in range(len(capacities)):
            may_skip = may_skip and shares[1, measure, stop] == 0.0

        # The drive to the stop
        if day.skips:
            onward = row[place + 1] if place + 1 < count else 0
            for index in range(width):
                here, leg[index] = int(at[index]), 0.0
                is_needed = roads.there[here, onward] >= rules.types[kind].no_road
                if not may_skip or demand[index] != 0.0 or is_needed:
                    length, at[index] = length + roads.there[here, stop], stop
                    if day.is_timed:
                        factor = inward[index] if stop else table[2, here, first + index]
                        leg[index] = durations[here, stop] * factor
        else:
            length += width * roads.there[before, stop]
            if day.is_timed:
                factors, mean = (
                    inward if stop else table[2, before, first:last],
                    durations[before, stop],
                )
                for index in range(width):
                    leg[index] = mean * factors[index]
            if restocks and place and stop and day.is_timed:
                for index in range(width):
                    if room[_LEFT, index] * capacities[0] < thresholds[place - 1]:
                        room[_LEFT, index] = 1.0
                        leg[index] = ways[0, before] * table[2, before, first + index]
                        leg[index] += visits[0, 0] + ways[1, stop] * inward[index]

        # The delivery
        for index in range(width):
            trips[index] = 0.0
        for measure in range(len(capacities) if stop else 0):
            left, scale = room[_LEFT + measure], 1 / capacities[measure]
            share, fixed = shares[0, measure, stop] * scale, shares[1, measure, stop] * scale
            for index in range(width):
                left[index] -= share * demand[index] + fixed
                trips[index] = max(trips[index], np.ceil(-left[index]))
        made = 0.0
        for index in range(width):
            made += trips[index]
        for measure in range(len(capacities) if made else 0):
            left = room[_LEFT + measure]
            for index in range(width):
                left[index] = min(left[index] + trips[index], 1.0)
                short[index] = max(short[index], min(trips[index], 1.0))
        length += made * roads.trip[stop]

        # The clock
        if day.is_timed:
            service, opens = visits[stop, 0], visits[stop, 1]
            closes, late, lateness = visits[stop, 2] if stop else deadline, 0.0, 0.0
            latest = closes + day.rounding
            for index in range(width):
                arrival, is_served = (
                    now[index] + leg[index],
                    (demand[index] != 0.0) | (not may_skip),
                )
                is_late = is_served & (arrival > latest)
                late += 1.0 if is_late else 0.0
                lateness += arrival - closes if is_late else 0.0
                now[index] = max(arrival, opens) + service if is_served else arrival
            away, back, loading = ways[0, stop], ways[1, stop], visits[0, 0]
            for index in range(width if made else 0):
                now[index] += trips[index] * (
                    away * outward[index] + loading + back * inward[index]
                )
            room[_LATE_DAYS, place] += late
            cost += lateness * (day.late_cost if stop else day.overtime_cost)
    failures = 0.0
    for index in range(width):
        failures += short[index]
    return length, failures, cost
