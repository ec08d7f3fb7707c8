"""Which vehicle drives which route. A decision holds only arcs, and so forgets that."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self, TypeAlias

from lbmc_routing.arrays import Route
from lbmc_routing.fleet import Plan

Vehicle: TypeAlias = int | str


@dataclass(frozen=True)
class Roster:
    """Each route's vehicle by its first customer, in the planner's order. Empty: they count up."""

    by_first_stop: Mapping[int, Vehicle] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan, vehicles: Sequence[Vehicle]) -> Self:
        return cls({int(route[0]): name for route, name in zip(plan, vehicles, strict=True)})

    def vehicles(self, plan: Plan) -> list[Vehicle]:
        """One for each route."""
        if not self._covers(plan):
            return list(range(1, len(plan) + 1))
        return [self.by_first_stop[route[0]] for route in plan]

    def lineup(self, plan: Plan) -> list[tuple[Vehicle, Route]]:
        """The routes with their vehicles, as the planner listed them."""
        if not self._covers(plan):
            return list(enumerate(plan, start=1))
        routes = {route[0]: route for route in plan}
        return [(name, routes[first]) for first, name in self.by_first_stop.items()]

    def _covers(self, plan: Plan) -> bool:
        return self.by_first_stop.keys() == {route[0] for route in plan}


def vehicle_called(label: str) -> Vehicle:
    """A plain number as a number, and all else, such as 007, as text."""
    digits = label.removesuffix(".0")
    is_plain = digits.isdecimal() and len(digits) < 16 and str(int(digits)) == digits
    return int(digits) if is_plain else label
