"""What the master problem sees: one type of vehicle, no clock, and costs that are never too high.

Whatever it leaves out only adds costs or limits. Its routes are then priced in full by the judge.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from lbmc_routing.arrays import Floats, Route
from lbmc_routing.demands import NormalDemands
from lbmc_routing.fleet import Assigned, Fleet, Plan
from lbmc_routing.instance import Instance
from lbmc_routing.judge import Judge
from lbmc_routing.l_shaped.bounds import Bounds


class Relaxation:
    """`bounds` holds its instance and fleet. Its node i is the judge's `nodes[i]`.

    It keeps the recourse only if that is the same for all vehicles, and has a closed form.
    """

    def __init__(self, judge: Judge, scenarios: Floats | None) -> None:
        self.judge, self.scenarios = judge, scenarios
        instance, types = judge.instance, judge.types
        self.nodes = np.r_[0, instance.customers]
        self.is_directed = not instance.is_symmetric or not instance.is_basic
        demands = None if scenarios is None else np.asarray(scenarios)[:, : instance.size]
        rate = min(each.distance_cost for each in types)
        fleet = replace(judge.fleet, vehicle_cost=min(each.fixed_cost for each in types), types=())
        is_alike = len({(each.capacities, each.distance_cost) for each in types}) == 1
        if fleet != judge.fleet or instance.has_time_costs or not instance.has_simple_trips:
            fleet = replace(fleet, max_length=math.inf)  # the master knows costs, and not lengths
        if is_alike and rate > 0 and instance.has_simple_trips:
            priced = (
                instance if rate == 1 else replace(instance, distances=rate * instance.distances)
            )
            self.bounds = Bounds(priced, fleet, demands)
        else:
            self.bounds = self._without_recourse(replace(fleet, service_level=0.0), demands, rate)

    def _without_recourse(self, fleet: Fleet, demands: Floats | None, rate: float) -> Bounds:
        judge, instance, nodes = self.judge, self.judge.instance, self.nodes
        each = [Bounds(sized, fleet, demands) for sized in judge.instances]
        lengths = each[0].distances
        if instance.skips_empty:
            days = judge.days[:, : instance.size] if demands is None else demands
            lengths = _when_skipping(lengths, days)
        costs = np.multiply(lengths, rate, where=np.isfinite(lengths), out=np.array(lengths))
        certain = NormalDemands(instance.demands.mean[nodes], np.zeros(len(nodes)))
        plain = Instance(distances=costs[np.ix_(nodes, nodes)], capacity=math.inf, demands=certain)
        bounds = Bounds(plain, fleet, None)
        if instance.has_simple_trips:
            floors = (b.floor * t.distance_cost for b, t in zip(each, judge.types, strict=True))
            bounds.floor = np.max(list(floors), axis=0)
        return bounds

    def usable(self) -> np.ndarray:
        """The roads that a route within the limits may drive."""
        mean, clock = self.bounds.instance.demands.mean, self.judge.instance.clock
        usable = np.isfinite(self.bounds.instance.distances)
        usable &= np.add.outer(mean, mean) <= self.bounds.fleet.max_load * (1 + 1e-8)
        if clock is not None:
            arrivals = (clock.opens + clock.service)[:, np.newaxis] + clock.durations
            usable &= (arrivals <= clock.closes + 2 * clock.rounding)[
                np.ix_(self.nodes, self.nodes)
            ]
        return usable

    def late_path(self, route: Route) -> Route | None:
        """The shortest part of a route that misses a window, however early it begins."""
        if (clock := self.judge.instance.clock) is None:
            return None
        stops = self.nodes[route]
        arrivals = clock.opens[stops]
        for legs in range(1, len(route)):
            here, there = stops[legs - 1 : -1], stops[legs:]
            leaving = np.maximum(arrivals[:-1], clock.opens[here]) + clock.service[here]
            arrivals = leaving + clock.durations[here, there]
            for first in np.flatnonzero(arrivals > clock.closes[there] + 2 * clock.rounding):
                return route[first : first + legs + 1]
        return None

    def offers(self, route: Route) -> list[tuple[float, Route]]:
        """For each vehicle type, the cost and the better direction; infinite beyond the limits."""
        judge, stops = self.judge, self.nodes[route]
        ways = [stops] if self.is_directed else [stops, stops[::-1].copy()]

        def priced(way: Route, kind: int) -> tuple[float, Route]:
            is_kept = judge.breach(way, kind) is None
            return judge.route_cost(way, kind, self.scenarios) if is_kept else math.inf, way

        kinds = range(len(judge.types))
        return [min((priced(way, kind) for way in ways), key=lambda p: p[0]) for kind in kinds]

    def assigned(self, routes: list[Route]) -> Plan | None:
        """The routes with the vehicles that cost least, if they can all have one."""
        offers, types = [self.offers(route) for route in routes], self.judge.types
        kinds = np.repeat(range(len(types)), [min(each.count, len(routes)) for each in types])
        costs = np.array([[cost for cost, _ in offer] for offer in offers])[:, kinds]
        try:
            chosen = kinds[linear_sum_assignment(costs)[1]].tolist()
            return [Assigned(o[kind][1], kind) for o, kind in zip(offers, chosen, strict=True)]
        except ValueError:  # there is no assignment
            return None


def _when_skipping(distances: Floats, days: Floats) -> Floats:
    """A planned road is driven if both its ends order. If only its head does, another one is."""
    orders = (days != 0).astype(float)
    orders[:, 0] = 1.0
    both = orders.T @ orders / len(days)
    shortest_into = distances.min(axis=0, where=~np.eye(len(both), dtype=bool), initial=math.inf)
    shortest_into[0] = 0.0  # a vehicle with no order stays at the depot
    known = np.isfinite(distances)
    driven = both * np.where(known, distances, 0.0) + (both.diagonal() - both) * shortest_into
    return np.where(known, driven, math.inf)
