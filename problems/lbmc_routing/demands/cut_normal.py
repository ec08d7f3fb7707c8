"""Wide normal demands, cut off at zero, with return trips from a Fourier series.

For a total T > 0 the trips are T/D less a sawtooth of period D, so

    E[trips] = E[T]/D − 1/2 + Σ_k Im φ(2πk/D) / (πk),

where φ, the characteristic function of T, is the product of the customers' own. Two parts of T
would slow the series down, and are summed in closed form: the atom where every random demand is
zero, and the jump of the density just above it.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, wofz

from lbmc import Budget
from lbmc_routing.arrays import Floats, Route
from lbmc_routing.demands.base import return_trips
from lbmc_routing.demands.normal import REACH, NormalFamily
from lbmc_routing.demands.sets import over_sets, series_of_sets

_TERMS_PER_DEVIATION = 4
_LEAST_TERMS = 256
"""Of the Fourier series. With these, tests hold its relative error below 1e-7."""

_LARGEST_TABLE = 12_000_000
"""Complex terms over all customers: 200 MB. Beyond it the cost is estimated."""

_MANY_CUSTOMERS = 40


class CutNormalDemands(NormalFamily):
    """Independent demands max(0, X), with X normal."""

    description = "normal, cut off at zero"

    def __init__(self, location: Floats, scale: Floats) -> None:
        super().__init__(location, scale, cut=True)
        self._tables: dict[float, NDArray[np.complex128]] = {}
        random = self.scale > 0
        scales = np.where(random, self.scale, 1.0)
        z = self.location / scales
        self._fixed = np.where(random, 0.0, self.location)
        self._chance_of_least = np.where(random, ndtr(-z), 1.0)
        self._density_at_zero = random * np.exp(-z * z / 2) / (scales * math.sqrt(2 * math.pi))

    def has_exact_trips(self, capacity: float) -> bool:
        return self._term_count(capacity) * len(self.mean) <= _LARGEST_TABLE

    def expected_trips(self, route: Route, capacity: float) -> Floats:
        table = self._table(capacity)
        frequencies, weights = _series(table.shape[1], capacity)
        mean, floor = np.cumsum(self.mean[route]), np.cumsum(self._fixed[route])
        # The total is a Lipschitz function of normals, so it concentrates as their sum does.
        reach = REACH * np.sqrt(np.cumsum(self.scale[route] ** 2))
        trips = return_trips(np.maximum(mean - reach, floor), capacity)
        undecided = trips != return_trips(mean + reach, capacity)

        transform = np.ones(len(weights), dtype=complex)
        atom, jump = 1.0, 0.0
        for stop, customer in enumerate(route):
            transform *= table[customer]
            jump = jump * self._chance_of_least[customer] + atom * self._density_at_zero[customer]
            atom *= self._chance_of_least[customer]
            if not undecided[stop]:
                continue
            terms, closed = transform.imag, mean[stop] / capacity - 0.5
            if atom > 1e-18:
                angles = frequencies * floor[stop]
                terms = terms - atom * np.sin(angles) - jump * np.cos(angles) / frequencies
                closed += _slow_parts(atom, jump, floor[stop], capacity)
            trips[stop] = max(closed + terms @ weights, trips[stop])
        return trips

    def trips_of_sets(self, capacity: float, budget: Budget) -> Floats:
        table = self._table(capacity)[1:]
        frequencies, weights = _series(table.shape[1], capacity)
        mean, floor = over_sets(self.mean[1:]), over_sets(self._fixed[1:])
        atom, jump = np.ones(1), np.zeros(1)
        for least, density in zip(
            self._chance_of_least[1:], self._density_at_zero[1:], strict=True
        ):
            jump, atom = (
                np.append(jump, jump * least + atom * density),
                np.append(atom, atom * least),
            )

        # The atom and the jump lie at the total of the few demands that are fixed.
        fixed = self._fixed[1:] > 0
        phases = np.exp(1j * np.outer(self._fixed[1:][fixed], frequencies))
        among_fixed = over_sets(fixed * 2 ** np.maximum(np.cumsum(fixed) - 1, 0))
        trips = mean / capacity - 0.5 + series_of_sets(table, -1j * weights, budget)
        trips -= atom * series_of_sets(phases, -1j * weights, budget)[among_fixed]
        trips -= jump * series_of_sets(phases, weights / frequencies, budget)[among_fixed]
        trips += _slow_parts(atom, jump, floor, capacity)

        reach = REACH * np.sqrt(over_sets(self.scale[1:] ** 2))
        certain = return_trips(np.maximum(mean - reach, floor), capacity)
        undecided = certain != return_trips(mean + reach, capacity)
        return np.where(undecided, np.maximum(trips, certain), certain)

    def overflow_chance(self, capacity: float, route: Route | None = None) -> float | None:
        nodes = self.nodes_of(route)
        location, scale = self.location[nodes], self.scale[nodes]
        total, reach = self.mean[nodes].sum(), REACH * math.sqrt((scale**2).sum())
        if total - reach > capacity:
            return 1.0
        # A larger vehicle that starts with this one's load fails as often, but at most once.
        larger = max(capacity, total + reach - capacity)
        demands = self
        if larger > capacity:
            demands = CutNormalDemands(np.r_[larger - capacity, location[1:]], scale)
            nodes = np.arange(len(nodes))
        if not demands.has_exact_trips(larger):
            return None
        return min(float(demands.expected_trips(nodes, larger)[-1]), 1.0)

    def _term_count(self, capacity: float) -> int:
        """Enough terms to resolve the narrowest total that comes near the capacity."""
        spread = float(self.scale[self.scale > 0].min())
        if capacity > _MANY_CUSTOMERS * (self.mean + self.scale).max():
            # Many customers fill the vehicle, with at least the steadiest ones' variance.
            order = np.argsort(self.variance / np.maximum(self.mean, 1e-300))
            steadiest = order[np.cumsum(self.mean[order]) <= capacity / 2]
            spread = max(spread, math.sqrt(self.variance[steadiest].sum()))
        reachable = capacity < self.mean.sum() + REACH * math.sqrt((self.scale**2).sum())
        return _LEAST_TERMS + (int(_TERMS_PER_DEVIATION * capacity / spread) if reachable else 0)

    def _table(self, capacity: float) -> NDArray[np.complex128]:
        """Each node's characteristic function at the frequencies of the series."""
        if capacity not in self._tables:
            frequencies, _ = _series(self._term_count(capacity), capacity)
            pairs, kinds = np.unique(np.c_[self.location, self.scale], axis=0, return_inverse=True)
            rows = [_characteristic(location, scale, frequencies) for location, scale in pairs]
            self._tables[capacity] = np.array(rows)[kinds]
        return self._tables[capacity]


def _series(terms: int, capacity: float) -> tuple[Floats, Floats]:
    """The sawtooth's frequencies and weights."""
    k = np.arange(1, terms + 1)
    return 2 * math.pi * k / capacity, 1 / (math.pi * k)


def _slow_parts(atom: Any, jump: Any, floor: Any, capacity: float) -> Any:
    """The whole series of an atom at `floor`, and of a jump of the density there."""
    loads = floor / capacity
    of_jump = capacity * ((loads % 1) ** 2 - loads % 1 + 1 / 6) / 2
    return atom * (return_trips(floor, capacity) - loads + 0.5) + jump * of_jump


def _characteristic(location: float, scale: float, frequencies: Floats) -> NDArray[np.complex128]:
    uncut = np.exp(1j * location * frequencies - (scale * frequencies) ** 2 / 2)
    if location >= REACH * scale:
        return uncut
    z = location / scale
    negative_part = math.exp(-z * z / 2) / 2 * wofz((1j * z - scale * frequencies) / math.sqrt(2))
    return uncut - negative_part + ndtr(-z)
