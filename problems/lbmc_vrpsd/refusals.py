"""Refuses a fleet that is proven unable to serve its customers, and says what could."""

import math
from typing import Any

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Ints
from lbmc_routing.demands import CorrelatedNormalDemands
from lbmc_routing.fleet import TOLERANCE, Fleet
from lbmc_routing.instance import Instance
from lbmc_routing.judge import Judge
from lbmc_routing.load_limit import tightened
from lbmc_routing.network import roads_between, shortest_ways
from lbmc_routing.reading.site import listing
from lbmc_vrpsd.packing import fewest_bins
from lbmc_vrpsd.time_refusals import require_time_enough


def require_possible(instance: Instance, fleet: Fleet) -> None:
    """A fleet that passes may still have no plan; only the exact method can then prove that."""
    if fleet.fewest > (customers := len(instance.customers)):
        raise InputError(
            f"{fleet.fewest} routes need a customer each, but there are only {customers}; "
            "--max-vehicles lets vehicles stay at the depot"
        )
    _require_each_to_fit(instance, fleet)
    _require_roads(instance, fleet)
    mean = instance.demands.mean
    carrying = f"carry mean demands of {mean.sum():.10g} in all, at most {fleet.max_load:.10g} each"
    _require_routes(fleet, fewest_bins(mean, fleet.max_load, fleet.most), carrying)
    judge = Judge(instance, fleet)
    groups = _groups(judge)
    if fleet.types or instance.measures:
        _require_vehicles_to_fit(judge, groups)
    if instance.clock is not None:
        require_time_enough(judge, groups)
    if fleet.service_level:
        _require_each_to_be_served(instance, fleet)
        load = fleet.max_load if instance.measures else tightened(instance, fleet).max_load
        serving = f"meet the service level, which allows a mean load of at most {load:.6g} each"
        _require_routes(fleet, fewest_bins(mean, load, fleet.most), serving)
    if fleet.max_length < math.inf and not instance.skips_empty:
        _require_reach(instance, fleet)


def _groups(judge: Judge) -> list[tuple[Ints, list[int], str]]:
    """All customers, and those locked to the same types; with the types, and words for a count."""
    instance, types = judge.instance, judge.types
    allowed = {
        stop: frozenset(kind for kind, each in enumerate(types) if stop not in each.barred)
        for stop in instance.customers.tolist()
    }
    groups = [(instance.customers, list(range(len(types))), "the fleet has")]
    for kinds in sorted(set(allowed.values()) - {frozenset(range(len(types)))}, key=sorted):
        stops = np.array([stop for stop, own in allowed.items() if own <= kinds])
        if not kinds:
            raise InputError(f"no vehicle may serve {listing(map(instance.label, stops))}")
        names = listing(types[kind].name for kind in sorted(kinds))
        groups.append((stops, sorted(kinds), f"they are locked to {names}, which makes"))
    return groups


def _require_vehicles_to_fit(judge: Judge, groups: list[tuple[Ints, list[int], str]]) -> None:
    instance = judge.instance
    limits = np.array([judge.max_loads(kind) for kind in range(len(judge.types))]) * (1 + TOLERANCE)
    for number, (stops, kinds, _) in enumerate(groups):
        loads = instance.mean_loads[:, stops]
        fits: Any = np.any((loads.T[:, np.newaxis] <= limits[kinds]).all(axis=2), axis=1)
        names = listing(judge.types[kind].name for kind in kinds)
        if not fits.all():
            which = f"that it is locked to ({names})" if number else "in every measure"
            large = listing(map(instance.label, stops[~fits]))
            raise InputError(f"the mean order of customer {large} fits no vehicle {which}")
        counts = [min(judge.types[kind].count, len(stops)) for kind in kinds]
        rooms = np.sort(np.repeat(limits[kinds], counts, axis=0), axis=0)[-judge.fleet.most :]
        for name, load, room in zip(
            instance.load_names, loads.sum(axis=1), rooms.sum(axis=0), strict=True
        ):
            if load > room:
                whose = f"the stops that are locked to {names}" if number else "all customers"
                raise InputError(
                    f"{whose} have a mean {name} of {load:.10g}, and the vehicles hold {room:.8g}"
                )


def _require_routes(fleet: Fleet, needed: int, task: str) -> None:
    if needed > fleet.most:
        vehicles = f"{fleet.most} vehicle{'s' * (fleet.most != 1)}"
        raise InputError(f"{vehicles} cannot {task}; that takes at least {needed} vehicles")


def _require_each_to_fit(instance: Instance, fleet: Fleet) -> None:
    mean = instance.demands.mean
    if mean.max() > fleet.max_load * (1 + TOLERANCE):
        fill = _up(mean.max() / instance.capacity)
        large = _customers(instance, mean > fleet.max_load * (1 + TOLERANCE))
        raise InputError(
            f"the mean demand of {large} is above the {fleet.max_load:.10g} that a route may "
            f"carry; that takes a larger capacity, or --max-fill {fill}"
        )


def _require_each_to_be_served(instance: Instance, fleet: Fleet) -> None:
    demands, judge = instance.demands, Judge(instance, fleet)
    if isinstance(demands, CorrelatedNormalDemands) and (demands.covariance < 0).any():
        return  # company may steady a customer
    shortfalls = np.zeros(instance.size)
    for customer in range(1, instance.size):
        if instance.marginals[customer].most > instance.capacity:
            kinds = range(len(judge.types))
            shortfalls[customer] = min(judge.shortfall(np.array([customer]), k) for k in kinds)
    if shortfalls.max() > 0:
        best = math.floor(1e4 * (fleet.service_level - shortfalls.max())) / 1e4
        raise InputError(
            f"even alone on a route, {_customers(instance, shortfalls > 0)} cannot be served "
            f"without failure on {fleet.service_level:.2%} of days; the most is {max(best, 0):.2%}"
        )


def _require_roads(instance: Instance, fleet: Fleet) -> None:
    if instance.has_all_roads:
        return
    roads = roads_between(instance.distances)
    if fleet.fewest > (gates := min(roads[0].sum(), roads[:, 0].sum())):
        raise InputError(f"the roads from and to the depot allow at most {gates} route(s)")
    dead_ends = ((roads | roads.T).sum(axis=1) == 1) & ~roads[0]
    dead_ends[[0, *instance.idle]] = False
    if dead_ends.any():
        raise InputError(
            f"no plan exists: a route to {_customers(instance, dead_ends)} must pass another "
            "customer twice; give the distances of the shortest ways for such pairs"
        )


def _require_reach(instance: Instance, fleet: Fleet) -> None:
    distances, limit = instance.distances, fleet.max_length * (1 + TOLERANCE)
    round_trips = shortest_ways(distances) + shortest_ways(distances.T)
    if round_trips.max() > limit:
        raise InputError(
            f"no route of length {fleet.max_length:g} reaches "
            f"{_customers(instance, round_trips > limit)} and returns; "
            f"--max-length must be at least {_up(round_trips.max())}"
        )
    # Every customer is driven to, and every route drives home.
    shortest_into = np.where(np.eye(instance.size, dtype=bool), np.inf, distances).min(axis=0)
    if limit > shortest_into[0]:
        needed = math.ceil(shortest_into[1:].sum() / (limit - shortest_into[0]))
        _require_routes(fleet, needed, f"visit all customers within a length of {limit:.6g} each")


def _customers(instance: Instance, marked: Any) -> str:
    nodes = np.flatnonzero(marked).tolist()
    return f"customer{'s' * (len(nodes) > 1)} {listing(map(instance.label, nodes))}"


def _up(value: float) -> str:
    """Four digits, rounded up, so that to type them is enough."""
    unit = 10.0 ** (math.floor(math.log10(value)) - 3)
    return f"{math.ceil(value / unit - 1e-9) * unit:.10g}"
