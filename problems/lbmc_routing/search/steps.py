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
    kernel,
    macro,
    record_type,
    uniform,
)
from lbmc_routing.search.model import Loads, Model, Roads
from lbmc_routing.search.moves import excess_of, reconnect, recreate, ruin
from lbmc_routing.search.pricing import normal_trips, recourse_of
from lbmc_routing.search.state import FORWARDS, ZERO, State, gather, lay, reverse, settle, touch

_RECONNECTING = 0.3
_REMEMBERED = 2**14
_POOLED_ROUTES = 20_000
_POOLED_STOPS = 400_000

_PRICE = record_type(
    key=np.uint64,
    cost=np.float64,
    excess=np.float64,
    recourse=np.float64,
    failure=np.float64,
    is_reversed=np.bool_,
    place=np.int32,
)
_POOLED = record_type(start=np.int64, size=np.int64, cost=np.float64, plan_cost=np.float64)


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
    width = max(model.loads.table.shape[1], 3 * model.terms["cells"] + 3)
    return Memory(
        prices=np.zeros(_REMEMBERED, dtype=_PRICE),
        best=np.zeros(size + slots, dtype=np.int64),
        pool=np.zeros(_POOLED_ROUTES, dtype=_POOLED),
        pool_stops=np.zeros(_POOLED_STOPS, dtype=np.int64),
        row=np.zeros(size, dtype=np.int64),
        keys=np.zeros(size),
        room=np.zeros((3, width)),
    )


@kernel
def take_steps(
    terms: Record,
    roads: Roads,
    loads: Loads,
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
        if used == 0:
            _begin(roads, loads, state, memory)
            allowed = math.inf
        else:
            seed = roads.seeds[below(rng, len(roads.seeds))]
            reconnects = uniform(rng) < _RECONNECTING
            if reconnects:
                reconnect(terms, roads, loads, state, seed, row, rng)
            if not reconnects or uniform(rng) < 0.5:
                ruin(roads, loads, state, seed, row, rng)
        recreate(terms, roads, loads, state, memory.keys, rng)

        # Travel and loads alone rule most steps out. True prices replace them route by route.
        rise = 0.0
        for index in range(tally.touched):
            route, old = routes[state.touched[index]], kept[state.touched[index]]
            route.cost = route.travel + terms.vehicle_cost if route.size else 0.0
            route.excess = excess_of(terms, route.load, route.travel, 0.0)
            rise += route.cost - old.cost + tally.penalty * (route.excess - old.excess)
        for index in range(tally.touched):
            slot = state.touched[index]
            if rise <= allowed and routes[slot].size:
                rise -= routes[slot].cost + tally.penalty * routes[slot].excess
                _price(terms, roads, loads, state, memory, slot)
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
        if row[end] == 0:
            if end > start:
                slot = tally.used
                touch(state.routes, state.touched, tally, slot)
                lay(state.stops, state.routes[slot], slot, roads.there, loads, row, start, end)
                tally.used = tally.slots = slot + 1
            start = end + 1
    for stop in range(1, len(state.stops)):
        if state.stops[stop].route < 0:
            state.absent[tally.absent] = stop
            tally.absent += 1


@macro
def _price(
    terms: Record, roads: Roads, loads: Loads, state: State, memory: Memory, slot: int
) -> None:
    """Set a route's true cost and excess, and turn it round if that is cheaper."""
    route, row = state.routes[slot], memory.row
    count = gather(state.stops, route.first, FORWARDS, row, ZERO)
    key = _key(row, count)
    price = memory.prices[key >> np.uint64(50)]
    if price.key != key:
        price.key, price.cost, price.excess, price.place = key, math.inf, math.inf, -1
        for way in range(2):
            travel, mean, cost = roads.there[row[count - 1], 0], 0.0, terms.vehicle_cost
            for place in range(count):
                travel += roads.there[row[place - 1] if place else 0, row[place]]
                before, mean = mean, mean + loads.mean[row[place]]
                if terms.on_means and mean > terms.capacity:
                    trips = normal_trips(mean, 0.0, terms.capacity)[0]
                    cost += roads.trip[row[place]] * (
                        trips - normal_trips(before, 0.0, terms.capacity)[0]
                    )
            recourse = failure = 0.0
            is_priced = not terms.on_means or terms.max_failure < 1 or terms.max_length < math.inf
            if is_priced and (price.excess > 0.0 or cost + travel < price.cost):
                recourse, failure = recourse_of(terms, loads, roads, row, count, memory.room)
            cost += travel + (0.0 if terms.on_means else terms.recourse_weight * recourse)
            excess = excess_of(terms, mean, travel + recourse, failure) + (travel >= terms.no_road)
            if excess < price.excess or (excess == price.excess and cost < price.cost - 1e-9):
                price.cost, price.excess, price.is_reversed = cost, excess, way == 1
                price.recourse, price.failure = recourse, failure
            reverse(row, ZERO, count)
    if price.is_reversed:
        reverse(row, ZERO, count)
    lay(state.stops, route, slot, roads.there, loads, row, ZERO, count)
    route.cost, route.excess = price.cost, price.excess
    trips, failure = normal_trips(route.load, route.variance, terms.capacity)
    route.trip_cost = (price.recourse + 1e-3 * roads.trip[route.last]) / (trips + 1e-3)
    route.failure_ratio = (price.failure + 1e-4) / (failure + 1e-4)


@macro
def _key(row: Ints, count: int) -> np.uint64:
    key = np.uint64(count)
    for place in range(count):
        key = (key + np.uint64(row[place])) * np.uint64(0x9E3779B97F4A7C15)
        key ^= key >> np.uint64(29)
    return key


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
            memory.best[end - 1] = 0
    if change == 0.0 or not pools:
        return
    for index in range(tally.touched):
        route = routes[state.touched[index]]
        is_full = tally.pooled == len(memory.pool) or tally.pool_end + route.size > _POOLED_STOPS
        if is_full or route.excess > 0.0 or not route.size:
            continue
        stops = memory.pool_stops[tally.pool_end :]
        key = _key(stops, gather(state.stops, route.first, FORWARDS, stops, ZERO))
        price = memory.prices[key >> np.uint64(50)]
        if price.key == key and price.place >= 0:
            pooled = memory.pool[price.place]
            pooled.plan_cost = min(pooled.plan_cost, tally.cost)
            continue
        if price.key == key:
            price.place = tally.pooled
        pooled = memory.pool[tally.pooled]
        pooled.start, pooled.size = tally.pool_end, route.size
        pooled.cost, pooled.plan_cost = route.cost, tally.cost
        tally.pooled += 1
        tally.pool_end += route.size
