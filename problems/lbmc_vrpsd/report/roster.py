"""Which vehicle drives which route. A decision holds only arcs and types, and so forgets that."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Route
from lbmc_routing.fleet import Assigned, Plan, Vehicle, VehicleType
from lbmc_routing.judge import Judge
from lbmc_routing.reading.site import listing


class Duty(NamedTuple):
    """A route with its vehicle."""

    vehicle: Vehicle
    route: Route
    kind: int


@dataclass(frozen=True)
class Roster:
    """Each route's vehicle by its first customer, in the planner's order.

    Without those, routes take the vehicles of their `types` in turn, or else count up.
    """

    types: Sequence[VehicleType] = ()
    by_first_stop: Mapping[int, Vehicle] = field(default_factory=dict)

    def vehicles(self, plan: Plan) -> list[Vehicle]:
        """One for each route."""
        if self._covers(plan):
            return [self.by_first_stop[route[0]] for route, _ in plan]
        if not self.types:
            return list(range(1, len(plan) + 1))
        free = [iter(each.vehicles) for each in self.types]
        extra = (f"{self.types[kind].aliases[0]} (trip {n})" for n, (_, kind) in enumerate(plan, 1))
        return [next(free[kind], name) for (_, kind), name in zip(plan, extra, strict=True)]

    def lineup(self, plan: Plan) -> list[Duty]:
        """The routes with their vehicles, as the planner listed them."""
        duties = [Duty(name, *each) for name, each in zip(self.vehicles(plan), plan, strict=True)]
        places = {first: place for place, first in enumerate(self.by_first_stop)}
        return (
            sorted(duties, key=lambda duty: places[duty.route[0]]) if self._covers(plan) else duties
        )

    def _covers(self, plan: Plan) -> bool:
        return self.by_first_stop.keys() == {route[0] for route, _ in plan}


def with_types(judge: Judge, routes: list[Route], vehicles: list[Vehicle]) -> tuple[Plan, bool]:
    """The plan, and whether its vehicles keep these names. Mere numbers get the types that suit."""
    types = judge.fleet.types
    kinds = {folded(name): kind for kind, each in enumerate(types) for name in each.vehicles}
    for kind, each in sorted(enumerate(types), key=lambda pair: len(pair[1].barred)):
        kinds = {folded(alias): kind for alias in each.aliases} | kinds
    found = [kinds.get(folded(re.sub(r" \(trip \d+\)$", "", str(name)))) for name in vehicles]
    if len(types) <= 1 or None not in found:
        return [Assigned(route, kind or 0) for route, kind in zip(routes, found, strict=True)], True
    if strangers := [
        v for v, kind in zip(vehicles, found, strict=True) if kind is None and isinstance(v, str)
    ]:
        names = listing((name for each in types for name in each.vehicles), 12)
        raise InputError(f"the fleet has no vehicle {strangers[0]!r}, but {names}")
    return _cheapest(judge, routes), False


def _cheapest(judge: Judge, routes: list[Route]) -> Plan:
    """The types that break the fewest limits, and then cost least."""
    from scipy.optimize import linear_sum_assignment

    kinds, count = range(len(judge.types)), len(routes)
    costs = np.array([[judge.route_cost(route, kind) for kind in kinds] for route in routes])
    costs = np.where(costs < math.inf, costs, 0.0)
    fine = 1 + 2 * np.abs(costs).max(axis=1).sum()
    costs += fine * np.array([[len([*judge.breaches(r, kind)]) for kind in kinds] for r in routes])
    is_extra = np.concatenate([np.arange(count) >= each.count for each in judge.types])
    chosen = (
        linear_sum_assignment(np.repeat(costs, count, axis=1) + 2 * fine * is_extra)[1] // count
    )
    return [*map(Assigned, routes, chosen.tolist())]


def folded(name: Vehicle) -> str:
    return " ".join(str(name).casefold().removesuffix(".0").split())


def vehicle_called(label: str) -> Vehicle:
    """A plain number as a number, and all else, such as 007, as text."""
    digits = label.removesuffix(".0")
    is_plain = digits.isdecimal() and len(digits) < 16 and str(int(digits)) == digits
    return int(digits) if is_plain else label
