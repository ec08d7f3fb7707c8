"""The instance as the compiled search sees it.

The model only guides. What the search returns is priced and checked by the judge.
"""

import math
from typing import NamedTuple

import numpy as np

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import Record, record, record_type
from lbmc_routing.fleet import TOLERANCE
from lbmc_routing.frozen import for_kernels
from lbmc_routing.instance import Instance
from lbmc_routing.judge import Judge
from lbmc_routing.search.rules import Rules, make_rules
from lbmc_routing.search.tables import Loads, make_loads

_NEIGHBOURS = 100
"""An insertion looks no further for a route with room."""

_TERMS = record_type(
    # How a route's recourse is priced
    pricing=np.int64,
    capacity=np.float64,
    cells=np.int64,
    step=np.float64,
    restocks=np.bool_,
    on_means=np.bool_,
    recourse_weight=np.float64,
    failure_cost=np.float64,
    # The vehicle
    count=np.int64,
    vehicle_cost=np.float64,
    rate=np.float64,
    max_load=np.float64,
    opens=np.float64,
    closes=np.float64,
    max_duration=np.float64,
    # Limits on every route
    fewest=np.int64,
    max_length=np.float64,
    max_failure=np.float64,
    max_late=np.float64,
    # Scales
    mean_demand=np.float64,
    leg=np.float64,
    leg_cost=np.float64,
    least_rate=np.float64,
    no_road=np.float64,
)


class Roads(NamedTuple):
    """`back` is the transpose of `there`. `nearest` lists each customer's closest others.

    `refill` has the way to the depot and the way from it, which add up to a return `trip`.
    A plan visits the `customers`, and steps begin at the `seeds`.
    """

    there: Floats
    back: Floats
    trip: Floats
    refill: Floats
    nearest: Ints
    customers: Ints
    seeds: Ints


class Network(NamedTuple):
    """`leg` is a typical distance between neighbours, and `no_road` stands for a missing road."""

    roads: Roads
    leg: float
    no_road: float


class Model(NamedTuple):
    """`terms.leg_cost`, what a typical leg costs, scales all temperatures and penalties.

    Recourse counts `terms.recourse_weight` times; with `terms.on_means`, every demand is its mean.
    A route also pays `terms.failure_cost` times its chance of failure.
    With no `rules`, Numba leaves all that they are for out of the kernel.
    """

    terms: Record
    roads: Roads
    loads: Loads
    rules: Rules | None


def make_network(instance: Instance) -> Network:
    there, trip = for_kernels(instance.distances), for_kernels(instance.trip_costs)
    if instance.policy == "restocking":  # the vehicle refills wherever that is a short cut
        by_depot = np.add.outer(instance.to_depot, instance.from_depot)
        there = np.minimum(there, by_depot, where=np.isfinite(there), out=there.copy())
    known, customers = np.isfinite(there), instance.customers.copy()
    no_road = 8.0 * instance.size * max(float(there.max(where=known, initial=0.0)), 1.0)
    if not known.all():
        there = np.where(known, there, no_road)
    back = there if np.array_equal(there, there.T) else np.ascontiguousarray(there.T)
    count = min(_NEIGHBOURS, len(customers) - 1)
    nearest, legs = np.zeros((instance.size, count), dtype=np.int64), []
    for customer in customers if count else ():
        apart = np.minimum(there[customer], back[customer])
        apart[[0, customer, *instance.idle]] = math.inf
        close = np.argpartition(apart, count - 1)[:count]
        nearest[customer] = close[np.lexsort((close, apart[close]))]
        legs.append(apart[nearest[customer, :5]])
    lengths = np.concatenate([*legs, np.zeros(0)])
    lengths = lengths[(lengths > 0) & (lengths < no_road)]
    leg = float(lengths.mean()) if len(lengths) else float(np.median(trip)) / 10 or 1.0
    refill = np.array([instance.to_depot, instance.from_depot])
    return Network(Roads(there, back, trip, refill, nearest, customers, customers), leg, no_road)


def make_model(judge: Judge, network: Network, days: Floats | None) -> Model:
    """The model of these days, or of the true distribution if there are none."""
    instance, fleet, clock = judge.instance, judge.fleet, judge.instance.clock
    rates = [each.distance_cost for each in judge.types]
    typical_rate = np.mean(rates) or max(each.fixed_cost for each in judge.types) / network.leg / 10
    tables, types = {}, []
    for kind, (vehicle, sized) in enumerate(zip(judge.types, judge.instances, strict=True)):
        if sized not in tables:
            tables[sized] = make_loads(sized, judge.max_loads(kind)[0], days)
        opens, closes = (0.0, math.inf) if clock is None else clock.hours_of(vehicle)
        terms = record(
            _TERMS,
            **tables[sized][1],
            restocks=instance.policy == "restocking",
            on_means=False,
            recourse_weight=1.0,
            failure_cost=0.0,
            count=vehicle.count,
            vehicle_cost=vehicle.fixed_cost,
            rate=vehicle.distance_cost,
            max_load=judge.max_loads(kind)[0] * (1 + TOLERANCE / 2),
            opens=opens,
            closes=closes,
            max_duration=vehicle.max_duration,
            fewest=fleet.fewest,
            max_length=fleet.max_length * (1 + TOLERANCE / 2),
            max_failure=1 - fleet.service_level + TOLERANCE / 2,
            max_late=judge.most_late if judge.on_time else 1.0,
            mean_demand=float(instance.demands.mean[1:].mean()) or 1.0,
            leg=network.leg,
            leg_cost=network.leg * (float(typical_rate) or 1.0),
            least_rate=min(rates),
            no_road=network.no_road,
        )
        types.append(terms)
    loads, rules = [tables[sized][0] for sized in judge.instances], None
    if fleet.types or not instance.is_basic:
        rules = make_rules(judge, np.array(types, dtype=_TERMS), loads, days)
    return Model(types[0], network.roads, loads[0], rules)


def with_terms(model: Model, **changed: float) -> Model:
    """For every vehicle type."""
    types = (
        np.array([model.terms], dtype=_TERMS) if model.rules is None else model.rules.types.copy()
    )
    for name, value in changed.items():
        types[name] = value
    rules = None if model.rules is None else model.rules._replace(types=types)
    return model._replace(terms=types[0], rules=rules)
