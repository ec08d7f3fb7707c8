"""How far a route breaks its limits on the planned day. An average customer too many counts 1."""

import math

from lbmc_routing import clock
from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.clock import Segment
from lbmc_routing.compiled import Record, Records, inlined, subroutine
from lbmc_routing.search.rules import Rules, Times

ANY_EXCESS = 0.2
"""What the least breach counts for. Without it, the search settles just beyond a limit."""

_BARRED = 5.0
"""A locked stop on another vehicle is far from feasible, and no small overload outweighs it."""


joined, start_of = inlined(clock.joined), inlined(clock.start_of)


@subroutine
def excess_of(terms: Record, load: float, length: float, failure: float) -> float:
    excess = max(load - terms.max_load, 0.0) / terms.mean_demand
    excess += max(length - terms.max_length, 0.0) / terms.leg
    excess += too_likely(failure, terms.max_failure)
    return excess + ANY_EXCESS if excess > 0.0 else 0.0


@inlined
def too_likely(chance: float, most: float) -> float:
    return math.log((chance + 1e-4) / (most + 1e-4)) if chance > most else 0.0


@subroutine
def excess_by_rules(rules: Rules, kind: int, row: Ints, count: int) -> float:
    """In the further measures, the locks and the clock, for the first `count` of `row`."""
    excess = 0.0
    for measure in range(len(rules.others)):
        load = 0.0
        for place in range(count):
            load += rules.others[measure, row[place]]
        excess += overload(load, rules.limits[kind, measure + 1])
    for place in range(count if rules.day.has_locks else 0):
        excess += _BARRED * rules.barred[kind, row[place]]
    if rules.day.is_timed:
        own = rules.types[kind]
        excess += untimeliness(rules.day, own, whole_segment(rules.times, own, row, count))
    return excess


@inlined
def excess_with(rules: Rules, kind: int, slot: int, stop: int) -> float:
    """That of a surveyed route in the further measures and the locks, with a stop or with 0."""
    excess = _BARRED * rules.barred[kind, stop]
    for measure in range(len(rules.others)):
        load = rules.carried[slot, measure] + rules.others[measure, stop]
        excess += overload(load, rules.limits[kind, measure + 1])
    return excess


@inlined
def overload(load: float, limit: float) -> float:
    return ANY_EXCESS + 10 * (load / limit - 1) if load > limit else 0.0


@inlined
def untimeliness(day: Record, own: Record, whole: Segment) -> float:
    late = whole[1] + max(whole[0] - whole[1] - own.max_duration, 0.0)
    return ANY_EXCESS + late / day.leg_time if late > day.rounding else 0.0


@inlined
def visit(visits: Floats, stop: int) -> Segment:
    return visits[stop, 0], 0.0, visits[stop, 1], visits[stop, 2]


@inlined
def whole_segment(times: Times, own: Record, row: Ints, count: int) -> Segment:
    whole, before = (times.visits[0, 0], 0.0, own.opens, own.closes), 0
    for place in range(count):
        whole = joined(whole, times.durations[before, row[place]], visit(times.visits, row[place]))
        before = row[place]
    return joined(whole, times.durations[before, 0], (0.0, 0.0, own.opens, own.closes))


@subroutine
def survey(rules: Rules, stops: Records, route: Record, slot: int, stretch: float) -> None:
    """Note what an insertion needs: the further loads, and the segments up to and from each stop.

    Travel takes `stretch` times its mean, which stands for the days on which it is slow.
    """
    route.surveyed_at, route.untimely = stretch, 0.0
    for measure in range(len(rules.others)):
        rules.carried[slot, measure], stop = 0.0, route.first
        while stop:
            rules.carried[slot, measure] += rules.others[measure, stop]
            stop = stops[stop].next
    if not rules.day.is_timed:
        return
    own, kept = rules.types[route.kind], rules.segments
    durations, visits = rules.times.durations, rules.times.visits
    head, before, stop = (visits[0, 0], 0.0, own.opens, own.closes), 0, route.first
    while stop:
        head = joined(head, stretch * durations[before, stop], visit(visits, stop))
        kept[stop, 0], kept[stop, 1], kept[stop, 2], kept[stop, 3] = head
        before, stop = stop, stops[stop].next
    tail, after, stop = (0.0, 0.0, own.opens, own.closes), 0, route.last
    route.untimely = untimeliness(
        rules.day, own, joined(head, stretch * durations[before, 0], tail)
    )
    while stop:
        tail = joined(visit(visits, stop), stretch * durations[stop, after], tail)
        kept[stop, 4], kept[stop, 5], kept[stop, 6], kept[stop, 7] = tail
        after, stop = stop, stops[stop].previous


@inlined
def untimeliness_with(
    rules: Rules, kind: int, left: int, stop: int, right: int, stretch: float
) -> float:
    """That of a surveyed route with a stop between two others, in constant time."""
    own, kept = rules.types[kind], rules.segments
    durations, visits = rules.times.durations, rules.times.visits
    head, tail = (visits[0, 0], 0.0, own.opens, own.closes), (0.0, 0.0, own.opens, own.closes)
    if left:
        head = kept[left, 0], kept[left, 1], kept[left, 2], kept[left, 3]
    if right:
        tail = kept[right, 4], kept[right, 5], kept[right, 6], kept[right, 7]
    head = joined(head, stretch * durations[left, stop], visit(visits, stop))
    return untimeliness(rules.day, own, joined(head, stretch * durations[stop, right], tail))
