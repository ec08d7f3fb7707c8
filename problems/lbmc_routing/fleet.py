"""The vehicles that serve an instance, and the limits on their routes."""

import math
from dataclasses import dataclass
from typing import TypeAlias

from lbmc_routing.arrays import Route

Plan: TypeAlias = list[Route]
"""Routes that together visit each customer once."""

TOLERANCE = 1e-9
"""Relative. A route that meets a limit but for rounding meets it."""


@dataclass(frozen=True, kw_only=True)
class Fleet:
    """From `fewest` to `most` routes, each of which costs `vehicle_cost`.

    A route has a mean load of at most `max_load`, an expected length of at most `max_length`,
    and runs without failure with a chance of at least `service_level`.
    """

    fewest: int
    most: int
    vehicle_cost: float = 0.0
    max_load: float = math.inf
    max_length: float = math.inf
    service_level: float = 0.0

    @property
    def has_limits(self) -> bool:
        """Whether a route is limited in more than its mean load."""
        return self.max_length < math.inf or self.service_level > 0

    def routes_for(self, load: float) -> int:
        """The fewest routes that can carry this mean load."""
        return max(math.ceil(load / self.max_load / (1 + TOLERANCE)), 1)


ONE_VEHICLE = Fleet(fewest=1, most=1)
