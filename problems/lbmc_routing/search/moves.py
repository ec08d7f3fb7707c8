"""The steps of the annealer: reconnecting routes, and ruin and recreate.

Ruin and recreate follows Christiaens and Vanden Berghe's slack induction by string removals.
"""

import math

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import RandomState, Record, below, subroutine, uniform
from lbmc_routing.search.model import Loads, Roads
from lbmc_routing.search.pricing import normal_trips
from lbmc_routing.search.state import (
    ABSENT,
    FORWARDS,
    ZERO,
    State,
    gather,
    lay,
    link,
    reverse,
    touch,
)

_MEAN_REMOVED = 10
_LONGEST_STRING = 10
_NEIGHBOURS_TRIED = 12
_NEIGHBOURS_JOINED = 10
_BLINK = 0.02
_ENDS_TRIED = 16
_ANY_EXCESS = 0.2
"""What the least breach of a limit counts for, where an average customer too many counts 1."""


@subroutine
def excess_of(terms: Record, load: float, length: float, failure: float) -> float:
    """How far a route breaks its limits."""
    excess = max(load - terms.max_load, 0.0) / terms.mean_demand
    excess += max(length - terms.max_length, 0.0) / terms.leg
    if failure > terms.max_failure:
        excess += math.log((failure + 1e-4) / (terms.max_failure + 1e-4))
    return excess + _ANY_EXCESS if excess > 0.0 else 0.0


@subroutine
def reconnect(
    terms: Record, roads: Roads, loads: Loads, state: State, seed: int, row: Ints, rng: RandomState
) -> None:
    """Make `seed` adjacent to a close customer, or to the depot, by exchanging two edges."""
    stops, routes, tally = state.stops, state.routes, state.tally
    choice = below(rng, min(_NEIGHBOURS_JOINED, roads.nearest.shape[1]) + 1)
    other = roads.nearest[seed, choice - 1] if choice else ZERO
    own, forwards = stops[seed].route, uniform(rng) < 0.5
    slot = stops[other].route if other else own
    touch(routes, state.touched, tally, own)
    if slot == own:
        count = gather(stops, routes[own].first, FORWARDS, row, ZERO)
        here, there = 0, -1 if forwards else count
        for place in range(count):
            here = place if row[place] == seed else here
            there = place if row[place] == other else there
        reverse(row, min(here, there) + forwards, max(here, there) + forwards)
        lay(stops, routes[own], own, roads.there, loads, row, ZERO, count)
        return
    # One route keeps its stops up to `seed`, and goes on from `other`; the rests join up.
    onwards = uniform(rng) < 0.5
    middle = gather(stops, seed, not forwards, row, ZERO)
    reverse(row, ZERO, middle)
    middle = gather(stops, other, onwards, row, middle)
    rest = stops[other].previous if onwards else stops[other].next
    end = gather(stops, rest, not onwards, row, middle)
    reverse(row, middle, end)
    rest = stops[seed].next if forwards else stops[seed].previous
    end = gather(stops, rest, forwards, row, end)
    if end == middle and tally.used <= terms.fewest:
        return
    if not forwards:
        reverse(row, ZERO, middle)
        reverse(row, middle, end)
    touch(routes, state.touched, tally, slot)
    lay(stops, routes[own], own, roads.there, loads, row, ZERO, middle)
    lay(stops, routes[slot], slot, roads.there, loads, row, middle, end)
    tally.used -= end == middle


@subroutine
def ruin(roads: Roads, loads: Loads, state: State, seed: int, row: Ints, rng: RandomState) -> None:
    """Remove a string of customers from each of a few routes near `seed`."""
    stops, routes, tally, there = state.stops, state.routes, state.tally, roads.there
    longest = min(_LONGEST_STRING, (len(stops) - 1) / tally.used)
    strings = 1 + int(uniform(rng) * (4 * _MEAN_REMOVED / (1 + longest) - 1))
    for rank in range(roads.nearest.shape[1] + 1):
        centre = roads.nearest[seed, rank - 1] if rank else seed
        slot = stops[centre].route
        if slot == ABSENT or routes[slot].ruined:
            continue
        route = routes[slot]
        touch(routes, state.touched, tally, slot)
        route.ruined = True
        length = 1 + int(uniform(rng) * min(route.size, longest))
        spared = 0  # a stretch inside the string that stays
        if 1 < length < route.size and uniform(rng) < 0.5:
            spared = 1 + below(rng, route.size - length if uniform(rng) < 0.5 else 1)
        first = last = centre
        lead = below(rng, length + spared)
        for step in range(length + spared - 1):
            if stops[first].previous and (step < lead or not stops[last].next):
                first = stops[first].previous
            else:
                last = stops[last].next
        gap = 1 + below(rng, length - 1)
        for step in range(length + spared):
            before, after = stops[first].previous, stops[first].next
            if not gap <= step < gap + spared:
                link(stops, route, before, after)
                route.size -= 1
                route.load -= loads.mean[first]
                route.variance -= loads.variance[first]
                route.travel += there[before, after] - there[before, first] - there[first, after]
                stops[first].route = ABSENT
                state.absent[tally.absent] = first
                tally.absent += 1
            first = after
        tally.used -= route.size == 0
        strings -= 1
        if strings == 0 or tally.used == 0:
            break


@subroutine
def recreate(
    terms: Record, roads: Roads, loads: Loads, state: State, keys: Floats, rng: RandomState
) -> None:
    """Insert each absent customer where it seems cheapest, overlooking a few places."""
    stops, routes, tally, there = state.stops, state.routes, state.tally, roads.there
    _order(state.absent, tally.absent, loads.mean, roads.trip, keys, rng)
    weight = 0.0 if terms.on_means else 2 * terms.recourse_weight * uniform(rng)
    until_blink = below(rng, int(2 / _BLINK))
    while tally.absent:
        tally.absent -= 1
        tally.quotes += 1
        stop = state.absent[tally.absent]
        coming, going, close = roads.back[stop], there[stop], roads.nearest[stop]
        mean, variance = loads.mean[stop], loads.variance[stop]
        least, chosen, before, after, fits = math.inf, ZERO - 1, ZERO, ZERO, False
        # Either side of the closest customers; then the ends of routes, whose long legs may pass
        # by; then more customers, until one has room.
        ends = tally.slots if tally.slots <= _ENDS_TRIED else _ENDS_TRIED // 2
        ends = ends if terms.fewest - tally.used <= tally.absent else -1
        rank, tried, slot = 0, 0, ZERO
        next_end = below(rng, tally.slots) if tally.slots > _ENDS_TRIED else ZERO
        while ends >= 0:
            if ends and (tried >= _NEIGHBOURS_TRIED or rank == len(close)):
                ends -= 1
                slot = next_end = next_end + 1 if next_end + 1 < tally.slots else ZERO
                if not routes[slot].size:
                    continue
                places = (ZERO, routes[slot].first, routes[slot].last, ZERO)
            elif rank == len(close) or (fits and tried >= _NEIGHBOURS_TRIED):
                break
            else:
                other = close[rank]
                rank, slot = rank + 1, stops[other].route
                if slot == ABSENT:
                    continue
                tried += 1
                places = (stops[other].previous, other, other, stops[other].next)
            for side in range(2):
                left, right = places[2:] if side else places[:2]
                added = coming[left] + going[right] - there[left, right]
                if added >= least:
                    continue
                route = routes[slot]
                if route.quoted_for != tally.quotes:
                    route.quoted_for = tally.quotes
                    _quote(terms, route, mean, variance, tally.penalty)
                cost, trips = added + route.fine, route.more_trips
                if added > route.slack:
                    cost += tally.penalty * (_ANY_EXCESS + (added - route.slack) / terms.leg)
                if cost + weight * trips * min(route.trip_cost, roads.trip[stop]) >= least:
                    continue
                # Near the route's end, some of the new failures happen at the customer itself.
                rest = 0.0 if not right else stops[left].rest if left else route.load
                own = trips / (1 + rest * route.fading * (1 + rest * route.fading))
                cost += weight * ((trips - own) * route.trip_cost + own * roads.trip[stop])
                if cost < least:
                    until_blink -= 1
                    if until_blink < 0 and chosen >= 0:
                        until_blink = below(rng, int(2 / _BLINK))
                    else:
                        least, chosen, before, after = cost, slot, left, right
                        fits = route.fine <= 0.0
        alone = (coming[0] + going[0] + terms.vehicle_cost) * (tally.used >= terms.fewest)
        if chosen < 0 or (tally.used < len(routes) and alone < least and _opens(terms, tally, rng)):
            chosen = ZERO
            for slot in range(len(routes)):  # an empty route, or else the lightest
                if (routes[slot].size > 0, routes[slot].load) < (True, routes[chosen].load):
                    chosen = slot
                if not routes[chosen].size:
                    break
            before, after = routes[chosen].last, ZERO
        route = routes[chosen]
        touch(routes, state.touched, tally, chosen)
        if not route.size:
            tally.used += 1
            tally.slots = max(tally.slots, chosen + 1)
            route.trip_cost, route.travel = roads.trip[stop], 0.0
        link(stops, route, before, stop)
        link(stops, route, stop, after)
        stops[stop].route = chosen
        stops[stop].rest = stops[after].rest + loads.mean[after] if after else 0.0
        route.size += 1
        route.load += loads.mean[stop]
        route.variance += loads.variance[stop]
        route.travel += coming[before] + going[after] - there[before, after]


@subroutine
def _opens(terms: Record, tally: Record, rng: RandomState) -> bool:
    """A route that must be filled anyway may as well wait for a later customer."""
    return tally.used >= terms.fewest or uniform(rng) * (tally.absent + 1) < 1.0


@subroutine
def _quote(terms: Record, route: Record, mean: float, variance: float, penalty: float) -> None:
    """Guess what one more demand adds to a route, and how much travel it can then still take."""
    trips, failure = normal_trips(route.load, route.variance, terms.capacity)
    more, likelier = normal_trips(route.load + mean, route.variance + variance, terms.capacity)
    excess = excess_of(terms, route.load + mean, 0.0, likelier * route.failure_ratio)
    excess -= excess_of(terms, route.load, 0.0, failure * route.failure_ratio)
    route.more_trips, route.fine = more - trips, penalty * excess
    route.fading = max(terms.capacity - route.load, mean) / (
        route.variance + 1e-9 * terms.capacity**2
    )
    route.slack = max(terms.max_length - route.travel - route.trip_cost * more, 0.0)


@subroutine
def _order(
    absent: Ints, count: int, mean: Floats, trip: Floats, keys: Floats, rng: RandomState
) -> None:
    """At random, or the largest, farthest or closest last, since the last is inserted first."""
    rule = below(rng, 11)
    for index in range(count):
        stop, key = absent[index], 1e-9 * uniform(rng)
        if rule >= 4:
            key += mean[stop] if rule < 8 else trip[stop] if rule < 10 else -trip[stop]
        place = index
        while place and keys[place - 1] > key:
            keys[place], absent[place] = keys[place - 1], absent[place - 1]
            place -= 1
        keys[place], absent[place] = key, stop
