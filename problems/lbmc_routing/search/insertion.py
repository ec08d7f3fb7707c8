"""Recreating a plan: each absent customer goes where it seems cheapest."""

import math

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import RandomState, Record, below, inlined, subroutine, uniform
from lbmc_routing.search.limits import (
    ANY_EXCESS,
    excess_of,
    excess_with,
    survey,
    too_likely,
    untimeliness_with,
)
from lbmc_routing.search.model import Roads
from lbmc_routing.search.pricing import normal_trips
from lbmc_routing.search.rules import Rules
from lbmc_routing.search.state import ABSENT, ZERO, State, link, touch
from lbmc_routing.search.tables import Loads
from lbmc_routing.search.vehicles import count_free, offer_other_type, price_alone, set_kind

_NEIGHBOURS_TRIED, _ENDS_TRIED = 12, 16
"""Places further away seldom win, and to skip them keeps a step's time independent of the size."""

_BLINK = 0.02
"""The share of the best places that are overlooked, so that one ruin has many outcomes."""


@subroutine
def recreate(
    terms: Record,
    roads: Roads,
    loads: Loads,
    rules: Rules | None,
    state: State,
    keys: Floats,
    keeps_types: bool,
    rng: RandomState,
) -> None:
    """Recourse, and a larger or a new vehicle, count for a share that is drawn anew each time."""
    stops, routes, tally, there = state.stops, state.routes, state.tally, roads.there
    _order(state.absent, tally.absent, loads.mean, roads.trip, keys, rng)
    weight = 0.0 if terms.on_means else 2 * terms.recourse_weight * uniform(rng)
    for_failure = terms.failure_cost * weight / max(terms.recourse_weight, 1.0)
    until_blink = below(rng, int(2 / _BLINK))
    wanted, favoured, for_larger, for_new = _NEIGHBOURS_TRIED, ZERO - 1, math.inf, 1.0
    if rules is not None:
        count_free(rules, state)
        wanted *= 1 + rules.day.is_timed  # a close customer may be served at quite another time
        if len(rules.types) > 1 and not keeps_types:
            for_larger = 1.5 * uniform(rng)
            if uniform(rng) < 0.3:
                favoured, for_new = below(rng, len(rules.types)), uniform(rng) ** 2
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
            if ends and (tried >= wanted or rank == len(close)):
                ends -= 1
                slot = next_end = next_end + 1 if next_end + 1 < tally.slots else ZERO
                if not routes[slot].size:
                    continue
                places = (ZERO, routes[slot].first, routes[slot].last, ZERO)
            elif rank == len(close) or (fits and tried >= wanted):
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
                if added * terms.least_rate >= least:
                    continue
                route = routes[slot]
                if route.quoted_for != tally.quotes:
                    route.quoted_for = tally.quotes
                    if rules is None:
                        _quote(terms, route, mean, variance, tally.penalty, 1.0)
                    else:
                        _quote_by_rules(rules, state, slot, stop, mean, variance, for_larger)
                cost, trips = added * route.rate + route.fine, route.more_trips * route.rate
                cost += for_failure * route.more_trips
                if added > route.slack:
                    cost += tally.penalty * (ANY_EXCESS + (added - route.slack) / terms.leg)
                if cost + weight * trips * min(route.trip_cost, roads.trip[stop]) >= least:
                    continue
                # Near the route's end, some of the new failures happen at the customer itself.
                rest = 0.0 if not right else stops[left].rest if left else route.load
                own = trips / (1 + rest * route.fading * (1 + rest * route.fading))
                cost += weight * ((trips - own) * route.trip_cost + own * roads.trip[stop])
                later = 0.0
                if rules is not None and rules.day.is_timed:
                    later = untimeliness_with(rules, route.kind, left, stop, right, tally.stretch)
                    later = max(later - route.untimely, 0.0)
                    cost += tally.penalty * later
                if cost < least:
                    until_blink -= 1
                    if until_blink < 0 and chosen >= 0:
                        until_blink = below(rng, int(2 / _BLINK))
                    else:
                        least, chosen, before, after = cost, slot, left, right
                        fits = route.fine <= 0.0 and later < 1e-9
        alone, kind = coming[0] + going[0] + terms.vehicle_cost, ZERO
        if rules is not None:
            travel = coming[0] + going[0]
            alone, kind = price_alone(rules, tally, stop, mean, travel, favoured, for_new)
        alone = alone if tally.used >= terms.fewest else 0.0
        if chosen < 0 or (tally.used < len(routes) and alone < least and _opens(terms, tally, rng)):
            chosen = ZERO
            for slot in range(len(routes)):  # an empty route, or else the lightest
                if (routes[slot].size > 0, routes[slot].load) < (True, routes[chosen].load):
                    chosen = slot
                if not routes[chosen].size:
                    break
            before, after, for_new = routes[chosen].last, ZERO, 1.0
            kind = routes[chosen].kind if routes[chosen].size else kind
        else:
            kind = routes[chosen].quoted_kind
        route = routes[chosen]
        touch(routes, state.touched, tally, chosen)
        if rules is not None:
            set_kind(rules, route, kind)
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
def _quote(
    terms: Record, route: Record, mean: float, variance: float, penalty: float, wary_of: float
) -> None:
    """Guess what one more demand adds to a route, and how much travel it can then still take."""
    trips, failure = normal_trips(route.load, route.variance, terms.capacity)
    more, likelier = normal_trips(route.load + mean, route.variance + variance, terms.capacity)
    excess = excess_of(terms, route.load + mean, 0.0, likelier * route.failure_ratio)
    excess -= excess_of(terms, route.load, 0.0, failure * route.failure_ratio)
    excess += too_likely(likelier, wary_of) - too_likely(failure, wary_of)
    route.more_trips, route.fine = more - trips, penalty * excess
    route.fading = max(terms.capacity - route.load, mean) / (
        route.variance + 1e-9 * terms.capacity**2
    )
    route.slack = max(terms.max_length - route.travel - route.trip_cost * more, 0.0)


@inlined
def _quote_by_rules(
    rules: Rules, state: State, slot: int, stop: int, mean: float, variance: float, share: float
) -> None:
    route, tally = state.routes[slot], state.tally
    if route.surveyed_at != tally.stretch:
        survey(rules, state.stops, route, slot, tally.stretch)
    own = rules.types[route.kind]
    _quote(own, route, mean, variance, tally.penalty, tally.wary_of)
    excess = excess_with(rules, route.kind, slot, stop) - excess_with(rules, route.kind, slot, ZERO)
    route.fine += tally.penalty * excess
    route.quoted_kind, route.rate = route.kind, own.rate
    if route.fine > 0.0 and share < math.inf:
        offer_other_type(rules, route, slot, stop, route.load + mean, share)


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
