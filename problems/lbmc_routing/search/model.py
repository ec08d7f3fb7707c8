"""The instance as the compiled search sees it.

The model only guides. What the search returns is priced and checked by the instance itself.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, pdtrc

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import Record, record, record_type
from lbmc_routing.demands import (
    CorrelatedNormalDemands,
    HistoryDemands,
    NormalDemands,
    PoissonDemands,
)
from lbmc_routing.demands.base import SLACK
from lbmc_routing.fleet import TOLERANCE, Fleet
from lbmc_routing.frozen import for_kernels
from lbmc_routing.instance import Instance

NORMAL, CORRELATED, POISSON, DAYS, GRID = range(5)
"""How a route is priced: by a closed form, on days of demands, or on a grid of loads."""

TAIL_REACH, TAIL_STEPS = 6.0, 128
NORMAL_TAIL = ndtr(np.arange(-TAIL_REACH, TAIL_REACH + 2 / TAIL_STEPS, 1 / TAIL_STEPS))

_NEIGHBOURS = 100
_MOST_DAYS = 1000
_POISSON_POINTS = 8192
_CELLS = (48, 300)  # the least and the most
_CELLS_PER_DEVIATION = 2.0

_TERMS = record_type(
    kind=np.int64,
    capacity=np.float64,
    restocks=np.bool_,
    on_means=np.bool_,
    recourse_weight=np.float64,
    cells=np.int64,
    step=np.float64,
    fewest=np.int64,
    vehicle_cost=np.float64,
    max_load=np.float64,
    max_length=np.float64,
    max_failure=np.float64,
    mean_demand=np.float64,
    leg=np.float64,
    no_road=np.float64,
)


class Roads(NamedTuple):
    """`back` is the transpose of `there`. `nearest` lists each customer's closest others.

    `refill` has the way to the depot and the way from it, which add up to a return `trip`.
    Steps begin at the customers in `seeds`.
    """

    there: Floats
    back: Floats
    trip: Floats
    refill: Floats
    nearest: Ints
    seeds: Ints


class Network(NamedTuple):
    """`leg` is a typical distance between neighbours, and `no_road` stands for a missing road."""

    roads: Roads
    leg: float
    no_road: float


class Loads(NamedTuple):
    """`table` is the covariance, the trips and failures by mean, or the days, by the kind.

    On a grid, node v wants `first[v] + i` cells with chance `table[0, starts[v] + i]`.
    """

    mean: Floats
    variance: Floats
    table: Floats
    first: Ints
    starts: Ints
    whole_loads: Floats


class Model(NamedTuple):
    """`terms.leg` is a typical distance between neighbours, which scales all temperatures.

    Recourse counts `terms.recourse_weight` times; with `terms.on_means`, every demand is its mean.
    """

    terms: Record
    roads: Roads
    loads: Loads


def make_network(instance: Instance) -> Network:
    there, trip = for_kernels(instance.distances), for_kernels(instance.trip_costs)
    if instance.policy == "restocking":  # the vehicle refills wherever that is a short cut
        by_depot = np.add.outer(instance.to_depot, instance.from_depot)
        there = np.minimum(there, by_depot, where=np.isfinite(there), out=there.copy())
    known = np.isfinite(there)
    no_road = 8.0 * instance.size * max(float(there.max(where=known, initial=0.0)), 1.0)
    if not known.all():
        there = np.where(known, there, no_road)
    back = there if np.array_equal(there, there.T) else np.ascontiguousarray(there.T)
    count = min(_NEIGHBOURS, instance.size - 2)
    nearest, legs = np.zeros((instance.size, count), dtype=np.int64), []
    for customer in range(1, instance.size if count else 0):
        apart = np.minimum(there[customer], back[customer])
        apart[[0, customer]] = math.inf
        close = np.argpartition(apart, count - 1)[:count]
        nearest[customer] = close[np.lexsort((close, apart[close]))]
        legs.append(apart[nearest[customer, :5]])
    lengths = np.concatenate([*legs, np.zeros(0)])
    lengths = lengths[(lengths > 0) & (lengths < no_road)]
    leg = float(lengths.mean()) if len(lengths) else float(np.median(trip)) / 10 or 1.0
    refill, seeds = np.array([instance.to_depot, instance.from_depot]), np.arange(1, instance.size)
    return Network(Roads(there, back, trip, refill, nearest, seeds), leg, no_road)


def make_model(instance: Instance, fleet: Fleet, network: Network, days: Floats | None) -> Model:
    """The model of these days, or of the true distribution if there are none."""
    demands, capacity = instance.demands, instance.capacity
    nothing = np.zeros(0, dtype=np.int64)
    mean, variance = demands.mean.copy(), demands.variance.copy()
    loads = Loads(mean, variance, np.zeros((1, 1)), nothing, nothing, np.zeros(0))
    kind, cells, step = NORMAL, 0, 1.0
    if isinstance(demands, HistoryDemands) and days is None:
        days = demands.days
    if math.isinf(capacity):
        capacity = 1.0  # there are no demands
    elif instance.policy == "detour" and days is not None:
        kind, spaced = DAYS, days[:: math.ceil(len(days) / _MOST_DAYS)]
        loads = loads._replace(table=np.ascontiguousarray(spaced.T, dtype=float) / capacity)
    elif instance.policy == "detour" and isinstance(demands, PoissonDemands):
        kind, step = POISSON, _poisson_step(instance, fleet)
        loads = loads._replace(table=_poisson_table(step, capacity))
    elif isinstance(demands, CorrelatedNormalDemands):
        kind, loads = CORRELATED, loads._replace(table=for_kernels(demands.covariance))
    elif instance.policy == "restocking" or not isinstance(demands, NormalDemands):
        kind = GRID
        loads, cells, step = _on_grid(instance, loads)
    terms = record(
        _TERMS,
        kind=kind,
        capacity=capacity,
        restocks=instance.policy == "restocking",
        on_means=False,
        recourse_weight=1.0,
        cells=cells,
        step=step,
        fewest=fleet.fewest,
        vehicle_cost=fleet.vehicle_cost,
        max_load=fleet.max_load * (1 + TOLERANCE / 2),
        max_length=fleet.max_length * (1 + TOLERANCE / 2),
        max_failure=1 - fleet.service_level + TOLERANCE / 2,
        mean_demand=float(demands.mean[1:].mean()) or 1.0,
        leg=network.leg,
        no_road=network.no_road,
    )
    return Model(terms, network.roads, loads)


def with_terms(model: Model, **changed: float) -> Model:
    values = {name: model.terms[name] for name in _TERMS.names or ()}
    return model._replace(terms=record(_TERMS, **(values | changed)))


def _poisson_step(instance: Instance, fleet: Fleet) -> float:
    """A power of two, so that whole means lie on the table's points."""
    most = min(2 * fleet.max_load, instance.demands.mean.sum())
    return 2.0 ** math.ceil(math.log2(most / (_POISSON_POINTS - 2)))


def _poisson_table(step: float, capacity: float) -> Floats:
    means = step * np.arange(_POISSON_POINTS)
    loads = np.arange(1, (means[-1] + 6 * math.sqrt(means[-1]) + 10) // capacity + 2)
    beyond = (pdtrc(np.floor((load + SLACK) * capacity), means) for load in loads)
    failure = next(beyond)
    return np.array([sum(beyond, failure), failure])


def _on_grid(instance: Instance, loads: Loads) -> tuple[Loads, int, float]:
    """The instance's grid of loads or, if that is finer than a search needs, a coarser one."""
    grid, (least, most) = instance.grid, _CELLS
    deviation = math.sqrt(loads.variance[1:].mean()) or instance.capacity / most
    cells = int(np.clip(_CELLS_PER_DEVIATION * instance.capacity / deviation, least, most))
    first, starts, weights, step = grid.first, grid.starts, grid.weights, grid.step
    if grid.accuracy == "exact" and grid.cells <= max(2 * cells, most):
        cells = grid.cells
    else:
        # A total on the last point stands for those up to half a step beyond it.
        step = (instance.capacity + (grid.accuracy == "exact") * grid.step / 2) / (cells + 0.5)
        firsts, parts = [], []
        for node in range(instance.size):
            fine = weights[starts[node] : starts[node + 1]]
            places = np.minimum((first[node] + np.arange(len(fine))) * grid.step / step, cells)
            below = places.astype(np.int64)
            upper = (places - below) * fine
            coarse = np.bincount(np.r_[below, below + 1], np.r_[fine - upper, upper])
            kept = np.flatnonzero(coarse > 1e-5)
            firsts.append(kept[0])
            parts.append(coarse[kept[0] : kept[-1] + 1] / coarse[kept[0] : kept[-1] + 1].sum())
        first = np.array(firsts, dtype=np.int64)
        starts, weights = np.cumsum([0, *map(len, parts)], dtype=np.int64), np.concatenate(parts)
    table = weights[np.newaxis].copy()
    loads = loads._replace(table=table, first=first, starts=starts, whole_loads=grid.whole_loads)
    return loads, cells, step
