"""Routes driven through days: what each day does to loads, distances and times.

A day is a row with each node's demand. If travel times are random, it goes on with a factor for
the drives to each node, and then with one for the drives from each node to the depot.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lbmc_routing import restocking
from lbmc_routing.arrays import Floats, Route
from lbmc_routing.demands import HistoryDemands
from lbmc_routing.demands.base import SLACK
from lbmc_routing.fleet import VehicleType
from lbmc_routing.instance import Instance


class Deliveries(NamedTuple):
    """For each stop, a row over the days: return trips, the load left, and refills after it."""

    trips: Floats
    loads: Floats
    refills: Any


class Driven(NamedTuple):
    """Over the days. `extra` is the distance beyond the plan, and negative if stops were skipped.

    `arrivals` and `lateness` have a row for each stop, and a last one for the return to the depot.
    A skipped stop has no arrival, but NaN.
    """

    extra: Floats
    is_short: Any
    arrivals: Floats
    lateness: Floats


def sample_days(instance: Instance, rng: np.random.Generator, count: int) -> Floats:
    days = instance.demands.sample(rng, count)
    if instance.clock is None or not instance.clock.travel_cv:
        return days
    # Column by column, which is how routes read them, and with no copy of so large a table.
    columns = np.empty((3 * instance.size, count))
    columns[: instance.size], roads = days.T, columns[instance.size :]
    instance.clock.to_factors(rng.standard_normal(out=roads).T, rng.standard_normal((count, 1)))
    return columns.T


def listed_days(instance: Instance) -> Floats | None:
    """All days that can happen, if they are a list of equally likely ones."""
    demands = instance.demands
    if instance.has_random_travel:
        return None
    if isinstance(demands, HistoryDemands):
        return demands.days
    return None if demands.variance.any() else demands.mean[np.newaxis]


def deliveries(instance: Instance, route: Route, days: Floats) -> Deliveries:
    """A vehicle that is short in any measure fetches what is missing, and fills up in all."""
    if instance.policy == "restocking":
        driven = restocking.drive(instance, route, days, restocking.plan(instance, route)[1])
        return Deliveries(driven[0].T, driven[1].T, driven[2].T > 0)
    trips, loads = np.zeros((2, len(route), len(days)))
    refills = np.zeros(trips.shape, dtype=bool)
    if math.isinf(instance.capacity):
        return Deliveries(trips, loads, refills)
    shares, fixed = instance.load_shares / np.array(instance.capacities)[:, np.newaxis]
    left = np.ones((len(shares), len(days)))
    for place, stop in enumerate(route):
        left -= shares[:, [stop]] * np.maximum(days[:, stop], 0.0) + fixed[:, [stop]]
        np.maximum(np.ceil(-left.min(axis=0) - SLACK), 0.0, out=trips[place])
        np.minimum(left + trips[place], 1.0, out=left)
        loads[place] = np.maximum(left[0], 0.0) * instance.capacity
    return Deliveries(trips, loads, refills)


def drive(instance: Instance, vehicle: VehicleType, route: Route, days: Floats) -> Driven:
    """Service begins on the first arrival, so a return trip delays only the later stops."""
    trips, _, refills = deliveries(instance, route, days)
    distances, clock, size = instance.distances, instance.clock, instance.size
    stops = [*route.tolist(), 0]
    arrivals, lateness = np.zeros((2, len(stops) * (clock is not None), len(days)))
    length = instance.trip_costs[route] @ trips
    at: Any = 0  # where the vehicle is: one node, or one for each day
    if clock is not None:
        timetable = clock.timetable(route, vehicle)
        now = np.full(len(days), timetable.start + clock.service[0])

    def factor(block: int, node: Any) -> Any:
        if not instance.has_random_travel:
            return 1.0
        return days[np.arange(len(days)) if np.ndim(node) else slice(None), block * size + node]

    for place, stop in enumerate(stops):
        goes: Any = True
        if instance.skips_empty and stop:  # it passes an empty stop if there is no other road
            goes = (days[:, stop] != 0) | np.isinf(distances[at, stops[place + 1]])
            goes |= instance.load_shares[1, :, stop].any()
        by_depot = refills[place - 1] if place and instance.policy == "restocking" else False
        leg = np.where(
            by_depot, instance.to_depot[at] + instance.from_depot[stop], distances[at, stop]
        )
        length = length + np.where(goes, leg, 0.0)
        if clock is not None:
            inward, outward = factor(1, stop), factor(2, at)
            loaded = clock.service[0] + clock.from_depot[stop] * inward
            direct = clock.durations[at, stop] * (inward if stop else outward)
            arrival = now + np.where(by_depot, clock.to_depot[at] * outward + loaded, direct)
            late = arrival - (clock.closes[stop] if stop else timetable.deadline)
            is_served = goes & (days[:, stop] != 0) if instance.skips_empty and stop else True
            is_served |= instance.load_shares[1, :, stop].any()
            arrivals[place] = np.where(is_served, arrival, np.nan)
            lateness[place] = np.where(is_served & (late > clock.rounding), late, 0.0)
            if stop:
                returns = trips[place] * (clock.to_depot[stop] * factor(2, stop) + loaded)
                done = np.maximum(arrival, clock.opens[stop]) + clock.service[stop] + returns
                now = np.where(is_served, done, np.where(goes, arrival, now))
        at = np.where(goes, stop, at) if instance.skips_empty else stop
    return Driven(length - instance.travel(route), trips.any(axis=0), arrivals, lateness)


def time_costs(instance: Instance, driven: Driven) -> Floats:
    if (clock := instance.clock) is None:
        return np.zeros(len(driven.extra))
    late, overtime = driven.lateness[:-1].sum(axis=0), driven.lateness[-1]
    return clock.late_cost * late + clock.overtime_cost * overtime
