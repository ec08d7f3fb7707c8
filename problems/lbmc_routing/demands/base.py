"""What every demand distribution offers, and how demand turns into return trips."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Literal

import numpy as np

from lbmc import Budget
from lbmc_routing.arrays import Floats, Route
from lbmc_routing.demands.marginals import Marginal
from lbmc_routing.demands.sets import require_time
from lbmc_routing.frozen import freeze_arrays

SLACK = 1e-9
"""A share of the capacity, so that decimal demands that exactly empty the vehicle do not fail."""


def return_trips(totals: Floats, capacity: float) -> Floats:
    """How often a vehicle that left full has gone back to deliver each of `totals`."""
    return np.maximum(np.ceil(totals / capacity - SLACK) - 1, 0.0)


def sum_over_loads(
    exceeds: Callable[[Floats], Floats], least: Floats, most: Floats, capacity: float
) -> Floats:
    """Expected return trips: the sum over l ≥ 1 of P(total > l · capacity), for many totals.

    Each total lies between `least` and `most`; `exceeds` maps amounts to those probabilities.
    """
    certain = return_trips(least, capacity)
    trips = certain.copy()
    for load in range(1, int((return_trips(most, capacity) - certain).max()) + 1):
        trips += exceeds((certain + load) * capacity)
    return trips


class Demands(ABC):
    """The joint distribution of the demands. Arrays run over nodes, and the depot's entry is 0.

    `mean` and `variance` are the moments of what `sample` draws. `closed_form` names the formula
    that compiled solvers may use for the expected return trips.
    """

    mean: Floats
    variance: Floats
    description: str
    closed_form: Literal["normal", "poisson", "history"] | None = None
    independent = True
    given_as: list[Floats] | None = None
    """The `signature` of the general distributions that these were recognised in."""

    _is_frozen = False

    def freeze(self) -> None:
        """Moments, tables and samplers are derived from each other, so none may change alone."""
        freeze_arrays(self)
        vars(self)["_is_frozen"] = True

    def __setattr__(self, name: str, value: object) -> None:
        if self._is_frozen:
            raise AttributeError(f"the demands' {name} is read-only; make a new problem")
        super().__setattr__(name, value)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """`count` days of demands, one a row."""
        return self.from_uniforms(rng.random((count, self.uniform_count)))

    @property
    def uniform_count(self) -> int:
        """How many uniform numbers make one day."""
        return len(self.mean) - 1

    @abstractmethod
    def from_uniforms(self, uniforms: Floats) -> Floats:
        """One day of demands for each row of uniform numbers."""

    def has_exact_trips(self, capacity: float) -> bool:
        """Whether `expected_trips` can be called."""
        return True

    @abstractmethod
    def expected_trips(self, route: Route, capacity: float) -> Floats:
        """The expected return trips up to each stop, if the vehicle refills only when short."""

    def trips_of_sets(self, capacity: float, budget: Budget) -> Floats:
        """The expected return trips of every set of a few customers, in the order of `sets`.

        Needs `has_exact_trips`. Raises `TimeoutError` if the budget is spent first.
        """
        bits, trips = np.arange(len(self.mean) - 1), [0.0]
        for members in range(1, 2 ** len(bits)):
            require_time(budget)
            trips.append(self.expected_trips(bits[members >> bits & 1 == 1] + 1, capacity)[-1])
        return np.array(trips)

    def terms_per_set(self) -> int:
        """The work of `trips_of_sets` for each set, in multiplications, if that can be large."""
        return 0

    def overflow_chance(self, capacity: float, route: Route | None = None) -> float | None:
        """The chance that a route's demands, or all, exceed the capacity; None if unknown."""
        return None

    def nodes_of(self, route: Route | None) -> Route:
        """The depot and the route's customers, or all nodes, in ascending order."""
        return np.arange(len(self.mean)) if route is None else np.union1d(0, route)

    def signature(self) -> list[Floats]:
        """Numbers that tell distributions apart; single precision hides platforms' rounding."""
        if self.given_as is not None:
            return self.given_as
        shares = np.random.default_rng(0).random((8, self.uniform_count))
        parts = (self.mean, self.variance, self.from_uniforms(shares))
        return [part.astype(np.float32).astype(float) for part in parts]

    @abstractmethod
    def marginals(self) -> list[Marginal]:
        """Each node's own distribution, cut off at zero."""


def with_depot(customer_columns: Floats) -> Floats:
    """The rows with the depot's zero in front."""
    return np.pad(np.asarray(customer_columns, dtype=float), ((0, 0), (1, 0)))


def inside_unit_interval(uniforms: Floats) -> Floats:
    """The uniforms kept off 0 and 1, whose quantiles may be infinite."""
    return np.clip(uniforms, 2.0**-53, 1 - 2.0**-53)
