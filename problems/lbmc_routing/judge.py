"""The one place that says what a fleet's route costs, and whether it keeps the limits."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from lbmc_routing.arrays import Floats, Route
from lbmc_routing.figures import Figure
from lbmc_routing.fleet import TOLERANCE, Assigned, Fleet, Plan, VehicleType
from lbmc_routing.instance import Instance
from lbmc_routing.profile import Profile, route_profile
from lbmc_routing.recourse import expected_recourse, has_exact_recourse, sampled_recourse
from lbmc_routing.workday import drive, listed_days, sample_days, time_costs

_Value = TypeVar("_Value")
_MOST_REMEMBERED = 20_000
_DAYS, _MOST_DEMANDS = (1000, 20_000), 4_000_000
"""The least and the most days to simulate, and as many between as fit in some tens of MB."""

_MARGIN = 3.0
"""Standard errors by which a route must beat `on_time`. A search picks the lucky routes."""


class _Simulated(NamedTuple):
    extra: Figure
    time_cost: float
    late_shares: Floats


class Judge:
    """A figure with no exact value is estimated on `days`, which never vary, so limits stand.

    `kind` is the number of a vehicle type. `instances` has the instance as each type sees it.
    """

    def __init__(self, instance: Instance, fleet: Fleet, seed: int = 0) -> None:
        self.instance, self.fleet, self._seed, clock = instance, fleet, seed, instance.clock
        self.on_time, longest = (clock.on_time, clock.max_duration) if clock else (0.0, math.inf)
        self.has_limits = fleet.has_limits or self.on_time > 0
        types = fleet.types or (
            VehicleType(
                vehicles=tuple(range(1, fleet.most + 1)),
                capacities=instance.capacities,
                fixed_cost=fleet.vehicle_cost,
            ),
        )
        self.types = [replace(t, max_duration=min(t.max_duration, longest)) for t in types]
        sized = {each.capacities: instance.holding(each.capacities) for each in self.types}
        self.instances = [sized[each.capacities] for each in self.types]
        self._known: dict[tuple[str, int, bytes], Any] = {}

    @cached_property
    def days(self) -> Floats:
        if not self.instance.is_basic and (listed := listed_days(self.instance)) is not None:
            return listed
        days = sample_days(self.instance, np.random.default_rng(self._seed), self.day_count)
        return days if self.instance.is_basic else np.asfortranarray(days)

    @property
    def day_count(self) -> int:
        return int(np.clip(_MOST_DEMANDS // self.instance.size, *_DAYS))

    @cached_property
    def is_exact(self) -> bool:
        """Whether expected costs have no sampling error."""
        instance = self.instance
        if instance.has_simple_trips and not instance.has_time_costs:
            return all(map(has_exact_recourse, self.instances))
        return listed_days(instance) is not None

    @cached_property
    def most_late(self) -> float:
        """The share of `days` on which a stop may be late. It is negative if they are too few."""
        allowed = 1 - self.on_time
        if not self.on_time or listed_days(self.instance) is not None:
            return allowed + TOLERANCE
        return allowed - _MARGIN * math.sqrt(allowed * (1 - allowed) / self.day_count)

    def max_loads(self, kind: int) -> Floats:
        """The limit on a route's mean load, in each measure."""
        most, largest = self.fleet.max_load, self.instance.capacity
        shares = np.array(self.types[kind].capacities) / (largest if largest < math.inf else 1.0)
        return most * shares

    # Costs

    def planned_cost(self, route: Route, kind: int = 0) -> float:
        vehicle, travel = self.types[kind], self.instance.travel(route)
        return vehicle.fixed_cost + (
            vehicle.distance_cost * travel if travel < math.inf else travel
        )

    def daily_extra(self, route: Route, kind: int, days: Floats) -> Floats:
        """The distance beyond the plan on each day."""
        if self.instance.has_simple_trips:
            return sampled_recourse(self.instances[kind], route, days)
        return drive(self.instances[kind], self.types[kind], route, days).extra

    def daily_recourse(self, route: Route, kind: int, days: Floats) -> Floats:
        instance, vehicle, days = self.instances[kind], self.types[kind], np.asarray(days, float)
        if not instance.has_time_costs:
            return vehicle.distance_cost * self.daily_extra(route, kind, days)
        driven = drive(instance, vehicle, route, days)
        extra = self.daily_extra(route, kind, days) if instance.has_simple_trips else driven.extra
        return vehicle.distance_cost * extra + time_costs(instance, driven)

    def recourse(self, route: Route, kind: int = 0, scenarios: Floats | None = None) -> float:
        """The mean on these scenarios, or else the expected value."""
        if scenarios is not None:
            return float(self.daily_recourse(route, kind, scenarios).mean())
        cost = self.types[kind].distance_cost * self._extra(route, kind).value
        return cost + (
            self._simulated(route, kind).time_cost if self.instance.has_time_costs else 0
        )

    def route_cost(self, route: Route, kind: int = 0, scenarios: Floats | None = None) -> float:
        planned = self.planned_cost(route, kind)
        return planned + self.recourse(route, kind, scenarios) if planned < math.inf else planned

    def cost(self, plan: Plan, scenarios: Floats | None = None) -> float:
        return sum(self.route_cost(*assigned, scenarios) for assigned in plan)

    def turned(self, plan: Plan) -> Plan:
        """Each route in the cheaper of its directions that keep the limits."""
        ways = (
            [Assigned(way, kind) for way in (route, route[::-1].copy())] for route, kind in plan
        )
        kept = ([way for way in both if not self.breach(*way)] for both in ways)
        return [min(both, key=lambda way: self.route_cost(*way)) for both in kept]

    def daily_costs(self, plan: Plan, days: Floats) -> Floats:
        costs = [self.planned_cost(*each) + self.daily_recourse(*each, days) for each in plan]
        return np.sum(costs, axis=0)

    def length(self, route: Route, kind: int = 0) -> Figure:
        """The expected length, return trips included."""
        extra = self._extra(route, kind)
        return Figure(self.instance.travel(route) + extra.value, extra.half_width)

    def profile(self, route: Route, kind: int = 0) -> Profile:
        instance = self.instances[kind]
        return self._recall("profile", route, kind, lambda r: route_profile(instance, r, self.days))

    # Limits

    def violation(self, plan: Plan) -> str | None:
        """Why the fleet cannot drive this plan, or None."""
        if (miscount := next(self.miscounts(plan), None)) is not None:
            return miscount
        for route, kind in plan:
            if (breach := self.breach(route, kind)) is not None:
                return f"the route that starts at {self.instance.label(route[0])} {breach}"
        return None

    def miscounts(self, plan: Plan) -> Iterator[str]:
        fleet, count = self.fleet, len(plan)
        if not fleet.fewest <= count <= fleet.most:
            bound = fleet.fewest if count < fleet.fewest else fleet.most
            word = "exactly" if fleet.fewest == fleet.most else "at most"
            routes = f"{count} route{'s' * (count != 1)}"
            yield f"the plan has {routes}, and must have {word} {bound} (see --vehicles)"
        for kind, used in Counter(kind for _, kind in plan).items() if fleet.types else ():
            if used > (vehicle := self.types[kind]).count:
                yield f"the plan has {used} routes for {vehicle.name}, and may have {vehicle.count}"

    def breach(self, route: Route, kind: int = 0) -> str | None:
        return next(self.breaches(route, kind), None)

    def breaches(self, route: Route, kind: int = 0) -> Iterator[str]:
        """The limits that a route breaks, in words that follow "the route"; the quickest first."""
        instance, vehicle = self.instance, self.types[kind]
        if not instance.has_all_roads and (missing := instance.missing_road(route)) is not None:
            yield f"cannot be driven: {missing}"
            return
        loads = instance.mean_loads[:, route].sum(axis=1)
        for name, load, most in zip(instance.load_names, loads, self.max_loads(kind), strict=True):
            if load > most * (1 + TOLERANCE):
                yield f"has a mean {name} of {load:.10g}, above {most:.10g} (see --max-fill)"
        for stop in sorted(vehicle.barred.intersection(route.tolist())):
            yield f"serves {instance.label(stop)}, which is locked to another vehicle"
        yield from self._untimely(route, vehicle)
        if (over := self.overlength(route, kind)) > 0:
            length = self.length(route, kind).value
            yield f"has an expected length of {length:.6g}, {over:.3g} above --max-length"
        if self.shortfall(route, kind) > 0:
            share = 1 - self.profile(route, kind).any_failure.value
            yield f"runs without failure on {share:.4%} of days, below --service-level"
        if self.lateness(route, kind) > 0:
            shares = self._simulated(route, kind).late_shares
            worst, share = int(shares.argmax()), 1 - shares.max()
            event = "ends" if worst == len(route) else f"reaches {instance.label(route[worst])}"
            verdict = "below" if share < self.on_time else "too close to be sure of"
            yield f"{event} on time on {share:.2%} of days, {verdict} --on-time"

    def overlength(self, route: Route, kind: int = 0) -> float:
        """By how much the route's expected length exceeds the limit, if it is positive."""
        if math.isinf(self.fleet.max_length):
            return 0.0
        return self.length(route, kind).value - self.fleet.max_length * (1 + TOLERANCE)

    def shortfall(self, route: Route, kind: int = 0) -> float:
        """By how much the route misses the service level, if it is positive."""
        if not (level := self.fleet.service_level):
            return 0.0
        return self.profile(route, kind).any_failure.value - (1 - level) - TOLERANCE

    def lateness(self, route: Route, kind: int = 0) -> float:
        """By how much its worst stop is late too often, if it is positive."""
        if not self.on_time:
            return 0.0
        return float(self._simulated(route, kind).late_shares.max()) - self.most_late

    def _untimely(self, route: Route, vehicle: VehicleType) -> Iterator[str]:
        if (clock := self.instance.clock) is None:
            return
        start, arrivals, end, _ = clock.timetable(route, vehicle)
        for place in np.flatnonzero(arrivals > clock.closes[route] + clock.rounding):
            stop, late = route[place], arrivals[place] - clock.closes[route[place]]
            yield (
                f"reaches {self.instance.label(stop)} at {clock.text(arrivals[place])}, "
                f"{clock.span(late)} after its window closes"
            )
        if (over := end - clock.hours_of(vehicle)[1]) > clock.rounding:
            yield f"is back at {clock.text(end)}, {clock.span(over)} after its hours end"
        if end - start > vehicle.max_duration + clock.rounding:
            most = clock.span(vehicle.max_duration)
            yield f"lasts {clock.span(end - start)}, and may last {most} (see --max-duration)"

    def _extra(self, route: Route, kind: int) -> Figure:
        instance = self.instances[kind]
        if not instance.has_simple_trips:
            return self._simulated(route, kind).extra

        def work(route: Route) -> Figure:
            if has_exact_recourse(instance):
                return Figure(expected_recourse(instance, route))
            return self.mean_of(sampled_recourse(instance, route, self.days))

        return self._recall("extra", route, kind, work)

    def _simulated(self, route: Route, kind: int) -> _Simulated:
        def work(route: Route) -> _Simulated:
            driven = drive(self.instances[kind], self.types[kind], route, self.days)
            cost = float(time_costs(self.instance, driven).mean())
            return _Simulated(self.mean_of(driven.extra), cost, (driven.lateness > 0).mean(axis=1))

        return self._recall("days", route, kind, work)

    def mean_of(self, daily: Floats) -> Figure:
        """Of a value on each of `days`."""
        is_listed = not self.instance.is_basic and listed_days(self.instance) is not None
        return Figure(float(daily.mean())) if is_listed else Figure.mean_of(daily)

    def _recall(
        self, what: str, route: Route, kind: int, work: Callable[[Route], _Value]
    ) -> _Value:
        stops = np.ascontiguousarray(route, dtype=np.int64)
        if (value := self._known.get(key := (what, kind, stops.tobytes()))) is None:
            if len(self._known) >= _MOST_REMEMBERED:
                self._known.clear()
            value = self._known[key] = work(stops)
        return value
