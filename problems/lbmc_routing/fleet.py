"""The vehicles that serve an instance, and the limits on their routes."""

import math
from dataclasses import astuple, dataclass
from typing import NamedTuple, TypeAlias

from lbmc_routing.arrays import Route

TOLERANCE = 1e-9
"""Relative. A route that meets a limit but for rounding meets it."""


class Assigned(NamedTuple):
    """A route, and the number of the vehicle type that drives it."""

    route: Route
    kind: int = 0


Plan: TypeAlias = list[Assigned]
"""Routes that together visit each customer once."""

Vehicle: TypeAlias = int | str
"""What a vehicle is called."""


@dataclass(frozen=True, kw_only=True)
class VehicleType:
    """Vehicles that differ only in their names. There is a capacity for each measure of a load.

    They work from `opens` to `closes`, for at most `max_duration`, and never serve the `barred`.
    `aliases` are other names that a plan may call any of them by.
    """

    vehicles: tuple[Vehicle, ...]
    capacities: tuple[float, ...]
    name: str = ""
    aliases: tuple[str, ...] = ()
    fixed_cost: float = 0.0
    distance_cost: float = 1.0
    opens: float = -math.inf
    closes: float = math.inf
    max_duration: float = math.inf
    barred: frozenset[int] = frozenset()

    @property
    def count(self) -> int:
        return len(self.vehicles)

    def signature(self) -> tuple[object, ...]:
        """All that a cost or a limit depends on, but the count."""
        costs = self.fixed_cost, self.distance_cost
        hours = self.opens, self.closes, self.max_duration
        return self.capacities, costs, hours, tuple(sorted(self.barred))


@dataclass(frozen=True, kw_only=True)
class Fleet:
    """From `fewest` to `most` routes, each of which costs `vehicle_cost`.

    A route has a mean load of at most `max_load`, an expected length of at most `max_length`,
    and runs without failure with a chance of at least `service_level`.

    With `types`, those have the costs and the hours, and the instance has the largest capacity.
    Each may be filled to the same share as `max_load` is of that.
    """

    fewest: int
    most: int
    vehicle_cost: float = 0.0
    max_load: float = math.inf
    max_length: float = math.inf
    service_level: float = 0.0
    types: tuple[VehicleType, ...] = ()

    @property
    def has_limits(self) -> bool:
        """Whether a route has a limit that depends on more than the mean demands."""
        return self.max_length < math.inf or self.service_level > 0

    def routes_for(self, load: float) -> int:
        """The fewest routes that can carry this mean load."""
        return max(math.ceil(load / self.max_load / (1 + TOLERANCE)), 1)

    def signature(self) -> tuple[object, ...]:
        """Checkpoints rest on it, so types count only where there are some."""
        return astuple(self)[:6] + tuple((each.count, each.signature()) for each in self.types)


ONE_VEHICLE = Fleet(fewest=1, most=1)
