"""Independent demands of any distribution. Discrete ones get exact totals by convolution."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lbmc import Budget
from lbmc_routing.arrays import Floats, Route
from lbmc_routing.demands.base import Demands, inside_unit_interval, return_trips
from lbmc_routing.demands.discrete_totals import (
    Totals,
    discrete_trips_of_sets,
    lattice_points,
    totals_along,
)
from lbmc_routing.demands.marginals import Atoms, Marginal, common_step
from lbmc_routing.demands.sets import MOST_CUSTOMERS
from lbmc_routing.demands.smooth_totals import SmoothTotals, smooth_totals

_MOST_TOTALS = 2_000_000
"""A convolution over more takes too long for a search, and the grid takes over."""


class IndependentDemands(Demands):
    """One distribution for each customer."""

    def __init__(self, customers: Sequence[Marginal], description: str) -> None:
        self.description = description
        self._marginals = [Atoms.certain(0.0), *customers]
        self.mean = np.array([marginal.mean for marginal in self._marginals])
        self.variance = np.array([marginal.variance for marginal in self._marginals])
        self._atoms = [marginal for marginal in self._marginals if isinstance(marginal, Atoms)]
        step = common_step(np.concatenate([atoms.values for atoms in self._atoms]))
        span = sum(atoms.most - atoms.least for atoms in self._atoms)
        self._step = step if step is not None and span <= _MOST_TOTALS * step else None
        few = math.prod(len(atoms.values) for atoms in self._atoms) <= _MOST_TOTALS
        self._convolves = self._step is not None or few
        self._exact = self._convolves and len(self._atoms) == len(self._marginals)
        self._smooth_totals: dict[float, SmoothTotals | None] = {}

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        columns = [marginal.draw(rng, count) for marginal in self._marginals]
        return np.maximum(np.column_stack(columns), 0.0)

    def from_uniforms(self, uniforms: Floats) -> Floats:
        shares = inside_unit_interval(uniforms)
        days = np.zeros((len(shares), len(self.mean)))
        for customer in range(1, len(self.mean)):
            days[:, customer] = self._marginals[customer].quantile(shares[:, customer - 1])
        return np.maximum(days, 0.0)

    def has_exact_trips(self, capacity: float) -> bool:
        return self._exact or self._smooth(capacity) is not None

    def expected_trips(self, route: Route, capacity: float) -> Floats:
        if (smooth := self._smooth(capacity)) is not None:
            return smooth.along(route)
        return np.array([p @ return_trips(totals, capacity) for totals, p in self._totals(route)])

    def trips_of_sets(self, capacity: float, budget: Budget) -> Floats:
        if (smooth := self._smooth(capacity)) is not None:
            return smooth.of_sets(budget)
        return discrete_trips_of_sets(self._atoms[1:], self._step, capacity, budget)

    def terms_per_set(self) -> int:
        return lattice_points(self._atoms[1:], self._step) or 0

    def overflow_chance(self, capacity: float, route: Route | None = None) -> float | None:
        if not self._exact:
            return None
        chance = 0.0
        for totals, probabilities in self._totals(self.nodes_of(route)[1:]):
            chance = probabilities[return_trips(totals, capacity) > 0].sum()
        return float(chance)

    def marginals(self) -> list[Marginal]:
        return self._marginals

    def _totals(self, route: Route) -> Iterator[Totals]:
        return totals_along([self._atoms[customer] for customer in route], self._step)

    def _smooth(self, capacity: float) -> SmoothTotals | None:
        """For a few customers, of whom some have a density."""
        if self._exact or not self._convolves or len(self.mean) - 1 > MOST_CUSTOMERS:
            return None
        if capacity not in self._smooth_totals and math.isfinite(capacity):
            self._smooth_totals[capacity] = smooth_totals(self._marginals, self._step, capacity)
        return self._smooth_totals.get(capacity)
