"""The choice of vehicle types: for an insertion, for a new route, and for a route that changed."""

import math

from lbmc_routing.arrays import Ints
from lbmc_routing.compiled import RandomState, Record, below, inlined, subroutine, uniform
from lbmc_routing.search.limits import excess_by_rules, excess_of, excess_with, untimeliness_with
from lbmc_routing.search.model import Roads
from lbmc_routing.search.pricing import normal_trips
from lbmc_routing.search.rules import Rules
from lbmc_routing.search.state import FORWARDS, ZERO, State, gather, remove, touch
from lbmc_routing.search.tables import Loads


@subroutine
def count_free(rules: Rules, state: State) -> None:
    for kind in range(len(rules.free)):
        rules.free[kind] = rules.types[kind].count
    for slot in range(state.tally.slots):
        rules.free[state.routes[slot].kind] -= state.routes[slot].size > 0


@inlined
def set_kind(rules: Rules, route: Record, kind: int) -> None:
    rules.free[route.kind] += route.size > 0
    rules.free[kind] -= 1
    route.kind, route.surveyed_at = kind, 0.0


@inlined
def offer_other_type(
    rules: Rules, route: Record, slot: int, stop: int, load: float, share: float
) -> None:
    """Quote a stop that does not fit on a free vehicle that it does, at a `share` of the price."""
    own = rules.types[route.kind]
    for kind in range(len(rules.types)):
        other = rules.types[kind]
        if rules.free[kind] <= 0 or load > other.max_load or kind == route.kind:
            continue
        more = other.vehicle_cost - own.vehicle_cost + (other.rate - own.rate) * route.travel
        more = share * max(more, 0.0)
        if more < route.fine and excess_with(rules, kind, slot, stop) == 0.0:
            route.fine, route.quoted_kind, route.rate, route.more_trips = (
                more,
                kind,
                other.rate,
                0.0,
            )


@subroutine
def price_alone(
    rules: Rules, tally: Record, stop: int, load: float, travel: float, favoured: int, share: float
) -> tuple[float, int]:
    """The cost and type of a new route. The `favoured` type pays only a `share` of its costs."""
    least, best, nobody = math.inf, ZERO, len(rules.carried) - 1
    for kind in range(len(rules.types)):
        own = rules.types[kind]
        if rules.free[kind] <= 0:
            continue
        excess = excess_of(own, load, travel, 0.0) + excess_with(rules, kind, nobody, stop)
        if rules.day.is_timed:
            excess += untimeliness_with(rules, kind, ZERO, stop, ZERO, 1.0)
        cost = (own.vehicle_cost + own.rate * travel) * (share if kind == favoured else 1.0)
        if cost + tally.penalty * excess < least:
            least, best = cost + tally.penalty * excess, kind
    return least, best


@subroutine
def retype(
    rules: Rules, roads: Roads, loads: Loads, state: State, seed: int, rng: RandomState
) -> None:
    """Give the seed's route another type, by an exchange if none is free. What is too much goes."""
    routes, tally, slot = state.routes, state.tally, state.stops[seed].route
    old, kind = routes[slot].kind, below(rng, len(rules.types) - 1)
    kind += kind >= old
    count_free(rules, state)
    other, offset = slot, below(rng, tally.slots)
    for index in range(tally.slots if rules.free[kind] <= 0 else 0):
        other = (offset + index) % tally.slots
        if routes[other].size and routes[other].kind == kind:
            break
    for changed, new in ((other, old), (slot, kind)):
        if changed == slot and new == old:
            continue
        route, forwards = routes[changed], uniform(rng) < 0.5
        touch(routes, state.touched, tally, changed)
        route.kind, route.surveyed_at = new, 0.0
        stop = route.first
        for _ in range(below(rng, route.size)):
            stop = state.stops[stop].next
        while route.size > 1 and route.load > rules.types[new].max_load:
            onward = state.stops[stop].next if forwards else state.stops[stop].previous
            remove(state, route, roads.there, loads, stop)
            stop = onward if onward else route.first if forwards else route.last


@subroutine
def refit(rules: Rules, state: State, row: Ints) -> None:
    """Give each changed route the type that seems cheapest: a free one, or another route's."""
    routes, tally = state.routes, state.tally
    for index in range(tally.touched):
        slot = state.touched[index]
        route = routes[slot]
        if not route.size:
            continue
        now = _guess(rules, state, route, route.kind, row, math.inf)
        gain, best, partner = 1e-9, route.kind, ZERO - 1
        for kind in range(len(rules.types)):
            if kind == route.kind:
                continue
            is_free = rules.free[kind] > 0
            saved = now - _guess(rules, state, route, kind, row, now if is_free else math.inf)
            if is_free and saved > gain:
                gain, best, partner = saved, kind, ZERO - 1
            for other in range(0 if is_free or saved <= gain else tally.slots):
                if routes[other].size and routes[other].kind == kind:
                    both = saved + _guess(rules, state, routes[other], kind, row, math.inf)
                    both -= _guess(rules, state, routes[other], route.kind, row, both)
                    if both > gain:
                        gain, best, partner = both, kind, other
        if partner >= 0:
            touch(routes, state.touched, tally, partner)
            set_kind(rules, routes[partner], route.kind)
        if best != route.kind:
            set_kind(rules, route, best)


@inlined
def _guess(rules: Rules, state: State, route: Record, kind: int, row: Ints, most: float) -> float:
    """A route's cost and penalty with this type, or any value that is no less than `most`."""
    own, penalty = rules.types[kind], state.tally.penalty
    trips, failure = normal_trips(route.load, route.variance, own.capacity)
    length = route.travel + (0.0 if own.on_means else trips * route.trip_cost)
    cost = own.vehicle_cost + own.rate * length + penalty * excess_of(own, route.load, 0.0, failure)
    cost += own.failure_cost * failure
    if cost < most and (rules.day.is_timed or rules.day.has_locks or len(rules.others)):
        count = gather(state.stops, route.first, FORWARDS, row, ZERO)
        cost += penalty * excess_by_rules(rules, kind, row, count)
    return cost
