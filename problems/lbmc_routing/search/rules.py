"""Vehicle types, further measures of a load, and the clock, as the compiled search sees them."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import Record, Records, inlined, record, record_type
from lbmc_routing.demands.base import SLACK
from lbmc_routing.fleet import TOLERANCE
from lbmc_routing.frozen import for_kernels
from lbmc_routing.judge import Judge
from lbmc_routing.search.tables import MOST_DAYS, Loads

BLOCK = 256
"""Days that are simulated together: their state stays in the processor's first cache."""

_DAY = record_type(
    is_timed=np.bool_,
    has_locks=np.bool_,
    skips=np.bool_,
    simulates=np.bool_,
    simulates_trips=np.bool_,
    priced_days=np.int64,
    late_cost=np.float64,
    overtime_cost=np.float64,
    rounding=np.float64,
    leg_time=np.float64,
    widest_stretch=np.float64,
)


class Times(NamedTuple):
    """`visits` has each node's service, opening and closing; `refill` its ways to the depot."""

    durations: Floats
    visits: Floats
    refill: Floats


class Days(NamedTuple):
    """`table[0, node]` has a node's demands, and `table[1:, node]` the factors of its roads.

    `shares` are `Instance.load_shares`. `empty` is each node's chance of being skipped.
    """

    table: NDArray[np.float32]
    shares: Floats
    empty: Floats


class Rules(NamedTuple):
    """`types` has the terms of each vehicle type, and `tables` to `whole_loads` its `Loads`.

    `others` are the mean loads in the further measures. `limits[kind]` and `capacities[kind]` have
    an entry for every measure. `free`, `carried`, `segments` and `room` are for a run to work in.
    """

    day: Record
    types: Records
    tables: Floats
    firsts: Ints
    starts: Ints
    whole_loads: Floats
    others: Floats
    limits: Floats
    capacities: Floats
    barred: NDArray[np.bool_]
    times: Times
    days: Days
    free: Ints
    carried: Floats
    segments: Floats
    room: Floats


def make_rules(judge: Judge, types: Records, loads: list[Loads], days: Floats | None) -> Rules:
    instance, clock, size = judge.instance, judge.instance.clock, judge.instance.size
    barred = np.zeros((len(types), size), dtype=bool)
    for kind, vehicle in enumerate(judge.types):
        barred[kind, list(vehicle.barred)] = True
    simulates = bool(judge.on_time) or instance.has_time_costs or not instance.has_simple_trips
    simulated = _days(judge, days if simulates else np.zeros((1, size)))
    times, leg_time, stretch = Times(*np.zeros((3, 1, 1))), 1.0, 1.0
    if clock is not None:
        durations = for_kernels(clock.durations)
        if not (known := np.isfinite(durations)).all():
            durations = np.where(known, durations, durations.max(where=known, initial=0.0))
        visits = np.column_stack([clock.service, clock.opens, clock.closes])
        times = Times(durations, visits, np.array([clock.to_depot, clock.from_depot]))
        pace = clock.to_depot.sum() / (instance.to_depot.sum() or 1.0)
        leg_time = float(pace * types[0]["leg"] or clock.service.mean() or 1.0)
        stretch = clock.factor_at(max(judge.on_time, 0.9 * clock.has_costs, 0.5))
    day = record(
        _DAY,
        is_timed=clock is not None,
        has_locks=bool(barred.any()),
        skips=instance.skips_empty,
        simulates=simulates,
        simulates_trips=not instance.has_simple_trips,
        priced_days=MOST_DAYS if instance.has_time_costs or not instance.has_simple_trips else 0,
        late_cost=clock.late_cost if clock else 0.0,
        overtime_cost=clock.overtime_cost if clock else 0.0,
        rounding=clock.rounding / 2 if clock else 0.0,
        leg_time=leg_time,
        widest_stretch=max(stretch, 1.0),
    )
    # Days are kept in single precision, whose rounding must not make a full vehicle run short.
    capacities = np.array([each.capacities for each in judge.types]) * (1 + 1e-6 + SLACK)
    return Rules(
        day=day,
        types=types,
        tables=_stacked([each.table for each in loads]),
        firsts=_stacked([each.first for each in loads]),
        starts=_stacked([each.starts for each in loads]),
        whole_loads=_stacked([each.whole_loads for each in loads]),
        others=instance.mean_loads[1:].copy(),
        limits=np.array([judge.max_loads(k) for k in range(len(types))]) * (1 + TOLERANCE / 2),
        capacities=capacities,
        barred=barred,
        times=times,
        days=simulated,
        free=np.zeros(len(types), dtype=np.int64),
        carried=np.zeros((size + 1, len(instance.measures))),
        segments=np.zeros((size, 8)),
        room=np.zeros((7 + len(instance.measures), max(BLOCK, size + 1))),
    )


def _days(judge: Judge, days: Floats | None) -> Days:
    """Those of the judge, if none are given, so that both agree on which routes are on time."""
    instance, size = judge.instance, judge.instance.size
    days = judge.days if days is None else np.asarray(days)
    if not (judge.has_limits or len(days) < 2 * MOST_DAYS):
        days = days[:: math.ceil(len(days) / MOST_DAYS)]
    table = np.ones((3, size, len(days)), dtype=np.float32)
    table.reshape(3 * size, -1)[: days.shape[1]] = days.T
    empty = (table[0] == 0).mean(axis=1) * instance.skips_empty
    table[0][table[0] < 0] = 1e-30  # it takes no room, and is not skipped
    return Days(table, instance.load_shares.copy(), empty)


def _stacked(arrays: list[Any]) -> Any:
    """Padded to one length, which only those of a grid need."""
    width = max(array.shape[-1] for array in arrays)
    stack = np.zeros((len(arrays), *arrays[0].shape[:-1], width), dtype=arrays[0].dtype)
    for layer, array in zip(stack, arrays, strict=True):
        layer[..., : array.shape[-1]] = array
    return stack


@inlined
def loads_of(rules: Rules, loads: Loads, kind: int) -> Loads:
    table, first, starts = rules.tables[kind], rules.firsts[kind], rules.starts[kind]
    return Loads(loads.mean, loads.variance, table, first, starts, rules.whole_loads[kind])
