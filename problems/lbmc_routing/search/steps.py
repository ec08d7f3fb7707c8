"""The compiled loop of the annealer, which prices the routes that a step has changed."""

import math
from typing import NamedTuple

import numpy as np

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import (
    RandomState,
    Record,
    Records,
    below,
    inlined,
    kernel,
    macro,
    record_type,
    uniform,
)
from lbmc_routing.search.insertion import recreate
from lbmc_routing.search.limits import excess_by_rules, excess_of
from lbmc_routing.search.model import Model, Roads
from lbmc_routing.search.moves import reconnect, ruin
from lbmc_routing.search.pricing import normal_trips, recourse_of
from lbmc_routing.search.rules import Rules, loads_of
from lbmc_routing.search.simulation import simulate
from lbmc_routing.search.state import FORWARDS, ZERO, State, gather, lay, reverse, settle, touch
from lbmc_routing.search.tables import Loads
from lbmc_routing.search.vehicles import refit, retype

_RECONNECTING, _RETYPING = 0.3, 0.15
"""Shares of the steps. Ruin and recreate alone seldom exchanges long tails, or vehicles."""

_POOLED_ROUTES, _POOLED_STOPS = 20_000, 400_000

_PRICE = record_type(
    key=np.uint64,
    cost=np.float64,
    excess=np.float64,
    recourse=np.float64,
    failure=np.float64,
    is_reversed=np.bool_,
    place=np.int32,
)
_POOLED = record_type(
    start=np.int64, size=np.int64, kind=np.int64, cost=np.float64, plan_cost=np.float64
)


class Memory(NamedTuple):
    """Recent `prices`, the `best` plan as a row, and the `pool` of good plans' routes."""

    prices: Records
    best: Ints
    pool: Records
    pool_stops: Ints
    row: Ints
    keys: Floats
    room: Floats


def empty_memory(model: Model, slots: int) -> Memory:
    size = len(model.loads.mean)
    cells = model.terms["cells"] if model.rules is None else model.rules.types["cells"].max()
    width = max(model.loads.table.shape[1], 3 * cells + 3, size)
    is_dear = model.rules is not None and model.rules.day["simulates"]
    return Memory(
        prices=np.zeros(2**18 if is_dear else 2**14, dtype=_PRICE),
        best=np.zeros(size + slots, dtype=np.int64),
        pool=np.zeros(_POOLED_ROUTES, dtype=_POOLED),
        pool_stops=np.zeros(_POOLED_STOPS, dtype=np.int64),
        row=np.zeros(size, dtype=np.int64),
        keys=np.zeros(size),
        room=np.zeros((4, width)),
    )


@kernel
def take_steps(
    terms: Record,
    roads: Roads,
    loads: Loads,
    rules: Rules | None,
    state: State,
    memory: Memory,
    steps: int,
    temperature: float,
    pools: bool,
    rng: RandomState,
) -> None:
    """Take so many steps. The first call starts from `memory.best`, and inserts who is absent."""
    routes, kept, tally, row = state.routes, state.kept_routes, state.tally, memory.row
    for _ in range(steps):
        used, allowed = tally.used, -temperature * math.log(uniform(rng))
        retypes = False
        if used == 0:
            _begin(roads, loads, state, memory)
            allowed = math.inf
        else:
            seed = roads.seeds[below(rng, len(roads.seeds))]
            if rules is not None:
                retypes = len(rules.types) > 1 and uniform(rng) < _RETYPING
                if retypes:
                    retype(rules, roads, loads, state, seed, rng)
            reconnects = not retypes and uniform(rng) < _RECONNECTING
            if reconnects:
                reconnect(terms, roads, loads, state, seed, row, rng)
            if not reconnects or uniform(rng) < 0.5:
                ruin(roads, loads, state, seed, row, rng)
        recreate(terms, roads, loads, rules, state, memory.keys, retypes, rng)
        if rules is not None and len(rules.types) > 1 and uniform(rng) < 0.8:
            refit(rules, state, row)

        # The planned day alone rules most steps out. True prices replace it route by route.
        rise = 0.0
        for index in range(tally.touched):
            route, old = routes[state.touched[index]], kept[state.touched[index]]
            _price_as_planned(terms, roads, rules, state, route, row)
            rise += route.cost - old.cost + tally.penalty * (route.excess - old.excess)
        for index in range(tally.touched):
            slot = state.touched[index]
            if rise <= allowed and routes[slot].size:
                rise -= routes[slot].cost + tally.penalty * routes[slot].excess
                _price(terms, roads, loads, rules, state, memory, slot)
                rise += routes[slot].cost + tally.penalty * routes[slot].excess
        if rise <= allowed:
            _accept(state, memory, pools)
        else:
            tally.used = used
        settle(state, rise <= allowed)
        tally.feasible_steps += tally.broken == 0


@macro
def _begin(roads: Roads, loads: Loads, state: State, memory: Memory) -> None:
    tally, row = state.tally, memory.best
    start = ZERO
    for end in range(len(row)):
        if row[end] <= 0:
            if end > start:
                slot = tally.used
                touch(state.routes, state.touched, tally, slot)
                lay(state.stops, state.routes[slot], slot, roads.there, loads, row, start, end)
                state.routes[slot].kind = -row[end]
                tally.used = tally.slots = slot + 1
            start = end + 1
    for stop in roads.customers:
        if state.stops[stop].route < 0:
            state.absent[tally.absent] = stop
            tally.absent += 1


@inlined
def _price_as_planned(
    terms: Record, roads: Roads, rules: Rules | None, state: State, route: Record, row: Ints
) -> None:
    """Set a cost that the route's true one is not below, and its excess on the planned day."""
    own, travel, excess = terms, route.travel, 0.0
    if rules is not None and route.size:
        own, count = rules.types[route.kind], gather(state.stops, route.first, FORWARDS, row, ZERO)
        excess = excess_by_rules(rules, route.kind, row, count)
        for place in range(count if rules.day.skips else 0):
            stop = state.stops[row[place]]
            legs = roads.there[stop.previous, row[place]] + roads.there[row[place], stop.next]
            travel -= rules.days.empty[row[place]] * legs
    route.cost = own.rate * travel + own.vehicle_cost if route.size else 0.0
    route.excess = excess + excess_of(own, route.load, travel, 0.0)


@inlined
def _price(
    terms: Record,
    roads: Roads,
    loads: Loads,
    rules: Rules | None,
    state: State,
    memory: Memory,
    slot: int,
) -> None:
    """Set a route's true cost and excess, and turn it round if that is cheaper."""
    route, row, own, tables, may_save = state.routes[slot], memory.row, terms, loads, False
    if rules is not None:
        own, tables = rules.types[route.kind], loads_of(rules, loads, route.kind)
        may_save = rules.day.skips
    count = gather(state.stops, route.first, FORWARDS, row, ZERO)
    key = _key(row, count, route.kind)
    price = memory.prices[_place_of(key, memory)]
    if price.key != key:
        price.key, price.cost, price.excess, price.place = key, math.inf, math.inf, -1
        has_limits = min(own.max_failure, own.max_late) < 1 or own.max_length < math.inf
        for way in range(2):
            travel, mean, certain = roads.there[row[count - 1], 0], 0.0, 0.0
            for place in range(count):
                travel += roads.there[row[place - 1] if place else 0, row[place]]
                before, mean = mean, mean + loads.mean[row[place]]
                if own.on_means and mean > own.capacity:
                    trips = normal_trips(mean, 0.0, own.capacity)[0]
                    trips -= normal_trips(before, 0.0, own.capacity)[0]
                    certain += roads.trip[row[place]] * trips
            cost = own.vehicle_cost + own.rate * (travel + certain)
            excess, recourse, failure, delays = 1.0 * (travel >= own.no_road), 0.0, 0.0, 0.0
            if rules is not None:
                excess += excess_by_rules(rules, route.kind, row, count)
            may_win = excess < price.excess or (
                excess == price.excess and (cost < price.cost or may_save)
            )
            if may_win and (has_limits or not own.on_means):
                recourse, failure = recourse_of(own, tables, roads, row, count, memory.room)
                if rules is not None and rules.day.simulates:
                    found = simulate(rules, roads, route.kind, row, count, memory.room[3])
                    delays, excess = found[2], excess + found[3]
                    if rules.day.simulates_trips:
                        recourse, failure = found[0] - travel, found[1]
            cost += 0.0 if own.on_means else own.recourse_weight * (own.rate * recourse + delays)
            cost += own.failure_cost * failure
            excess += excess_of(own, mean, travel + recourse, failure)
            if may_win and (excess, cost + 1e-9) < (price.excess, price.cost):
                price.cost, price.excess, price.is_reversed = cost, excess, way == 1
                price.recourse, price.failure = recourse, failure
            reverse(row, ZERO, count)
    if price.is_reversed:
        reverse(row, ZERO, count)
    lay(state.stops, route, slot, roads.there, loads, row, ZERO, count)
    route.cost, route.excess = price.cost, price.excess
    trips, failure = normal_trips(route.load, route.variance, own.capacity)
    route.trip_cost = (price.recourse + 1e-3 * roads.trip[route.last]) / (trips + 1e-3)
    if rules is not None and rules.day.simulates_trips:  # the recourse is not all for these trips
        route.trip_cost = roads.trip[route.last]
    route.failure_ratio = (price.failure + 1e-4) / (failure + 1e-4)


@macro
def _key(row: Ints, count: int, kind: int) -> np.uint64:
    key = np.uint64(count + (kind << 32))
    for place in range(count):
        key = (key + np.uint64(row[place])) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    return key


@macro
def _place_of(key: np.uint64, memory: Memory) -> np.uint64:
    return (key >> np.uint64(40)) & np.uint64(len(memory.prices) - 1)


@macro
def _accept(state: State, memory: Memory, pools: bool) -> None:
    routes, tally, change = state.routes, state.tally, 0.0
    for index in range(tally.touched):
        route, old = routes[state.touched[index]], state.kept_routes[state.touched[index]]
        if not route.size:
            route.cost = route.excess = route.load = route.variance = route.travel = 0.0
        change += route.cost - old.cost
        tally.excess += route.excess - old.excess
        tally.broken += int(route.excess > 0.0) - int(old.excess > 0.0)
    tally.cost += change
    if tally.broken == 0:
        tally.excess = 0.0
    if (tally.excess, tally.cost + 1e-7) < (tally.best_excess, tally.best_cost):
        tally.best_excess, tally.best_cost = tally.excess, tally.cost
        end = ZERO
        for slot in range(tally.slots):
            end = gather(state.stops, routes[slot].first, FORWARDS, memory.best, end) + 1
            memory.best[end - 1] = -routes[slot].kind
    if change == 0.0 or not pools:
        return
    for index in range(tally.touched):
        route = routes[state.touched[index]]
        is_full = tally.pooled == len(memory.pool) or tally.pool_end + route.size > _POOLED_STOPS
        if is_full or route.excess > 0.0 or not route.size:
            continue
        stops = memory.pool_stops[tally.pool_end :]
        key = _key(stops, gather(state.stops, route.first, FORWARDS, stops, ZERO), route.kind)
        price = memory.prices[_place_of(key, memory)]
        if price.key == key and price.place >= 0:
            pooled = memory.pool[price.place]
            pooled.plan_cost = min(pooled.plan_cost, tally.cost)
            continue
        if price.key == key:
            price.place = tally.pooled
        pooled = memory.pool[tally.pooled]
        pooled.start, pooled.size, pooled.kind = tally.pool_end, route.size, route.kind
        pooled.cost, pooled.plan_cost = route.cost, tally.cost
        tally.pooled += 1
        tally.pool_end += route.size
