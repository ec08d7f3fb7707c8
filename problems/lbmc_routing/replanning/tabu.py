"""A tabu search for plans that keep to limits on their legs: few new ones, and some fixed.

The annealer cannot count legs. Here a new leg has a price, which rises while there are too many
and falls while there are not, so the search swings about the limit and keeps the best within it.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lbmc import Budget
from lbmc_routing.arrays import Floats, Ints, Route
from lbmc_routing.replanning.exchanges import Exchanges

_NEAREST, _MOST_PAIRS = 6, 600
_PATIENCE, _MOST_STEPS = 60, 2000
_MOST_PRICED, _MOST_SEEN = 40, 150
"""Exchanges in a step, those with the least travel first: an exact cost is the dear part."""

_SWING, _CHANCE_OF_NO_PRICES = 1.2, 0.4
_TENURE = 3, 10


class LegLimit(NamedTuple):
    """The `weights` of a plan's legs, by tail and head, may come to at `most` so much."""

    weights: Any
    most: float


@dataclass
class Replanning:
    """A plan is a route for each place; that of a vehicle with nothing to do is empty.

    distances, demands, max_load: they only rank and screen the exchanges.
    kinds: the vehicle type of each place.
    cost_of: that of a route for a type, with its recourse; infinite if it breaks a limit.
    is_allowed: the last word on a plan that keeps to `limits`.
    """

    distances: Floats
    demands: Floats
    max_load: float
    limits: Sequence[LegLimit]
    cost_of: Callable[[int, Route], float]
    is_allowed: Callable[[list[Route]], bool]
    fewest_routes: int
    kinds: Sequence[int]
    rng: np.random.Generator

    def __post_init__(self) -> None:
        is_road = np.isfinite(self.distances)
        self._far = 2 * float(self.distances[is_road].max()) + 1e-9
        self._lengths = np.where(is_road, self.distances, self._far * len(is_road))
        self._hashes = self.rng.integers(2**31, size=is_road.shape, dtype=np.int32)
        self._hashes[0, 0] = 0
        self._costs: dict[tuple[int, bytes], float] = {}
        self._seen: list[float] = []
        self._best: tuple[float, list[Route] | None] = math.inf, None

    def best_from(self, routes: list[Route], budget: Budget) -> list[Route] | None:
        """The `routes` need not keep to the limits on legs."""
        rng, (stops, partners) = self.rng, self._pairs(np.concatenate(routes))
        usual = _sum_of(self._lengths, routes) / (len(routes) + sum(map(len, routes))) + 1e-9
        prices = usual * rng.uniform(0.1, 0.6, len(self.limits))
        barred_until = np.zeros(self.distances.shape, dtype=np.int16)
        if not self._excess(routes).clip(0).any():
            self._offer(routes, sum(self._cost(*pair) for pair in enumerate(routes)))
        last_gain, nearest, patience = 0, math.inf, min(_PATIENCE, 4 * sum(map(len, routes)))
        for step in range(1, _MOST_STEPS):
            if step > last_gain + patience or budget.expired():
                break
            some, excess = rng.permutation(len(stops))[:_MOST_PAIRS], self._excess(routes)
            moves, before = Exchanges(routes, stops[some], partners[some], rng), self._best[0]
            prices = prices * _SWING ** np.where(excess > 0, 1.0, -1.0)
            prices = prices.clip(0.01 * usual, 10 * self._far)
            is_open = moves.on_the_seams(barred_until > step) == 0
            is_open &= moves.loads(self.demands) <= self.max_load
            moved = self._step(routes, moves, prices, is_open) or routes
            for leg in _legs(routes) - _legs(moved):
                barred_until[leg] = barred_until[leg[::-1]] = step + rng.integers(*_TENURE)
            routes = moved
            if self._best[0] < before or excess.clip(0).sum() < nearest:
                last_gain, nearest = step, min(nearest, excess.clip(0).sum())
        return self._best[1]

    def _excess(self, routes: Sequence[Route]) -> Floats:
        return np.array([_sum_of(weights, routes) - most for weights, most in self.limits])

    def _pairs(self, customers: Ints) -> tuple[Ints, Ints]:
        """Each customer with its nearest, the depot, and those that a limit favours."""
        size, lengths = len(self._lengths), self._lengths
        is_near, is_served = np.zeros((size, size), dtype=bool), np.zeros(size, dtype=bool)
        is_served[customers] = True
        apart = np.where(is_served, np.minimum(lengths, lengths.T), np.inf)
        nearest = np.argpartition(apart, min(_NEAREST, size - 1), axis=1)[:, : _NEAREST + 1]
        np.put_along_axis(is_near, nearest, True, axis=1)
        for weights, _ in self.limits:
            is_favoured = weights < (weights.mean() > 0.5)
            is_near |= is_favoured | is_favoured.T
        is_near &= is_served
        is_near[:, 0] = True
        np.fill_diagonal(is_near, False)
        stops, partners = np.nonzero(is_near & is_served[:, np.newaxis])
        return stops, partners

    def _step(
        self, routes: list[Route], moves: Exchanges, prices: Floats, is_open: Any
    ) -> list[Route] | None:
        """The best exchange by cost and prices; or, now and then, by cost within the limits."""
        fees, is_within = np.zeros(len(is_open)), np.ones(len(is_open), dtype=bool)
        for limit, excess, price in zip(self.limits, self._excess(routes), prices, strict=True):
            change = moves.change(limit.weights)
            fees += price * change
            is_within &= excess + change <= 0
        if self.rng.random() < _CHANCE_OF_NO_PRICES and (is_within & is_open).any():
            fees, is_open = 0 * fees, is_open & is_within
        costs = [self._cost(*pair) for pair in enumerate(routes)]
        # No exchange saves more than all that its routes cost beyond their travel.
        extra = np.array(costs) - [_sum_of(self._lengths, [route]) for route in routes]
        (one, other), promise = (
            (moves.first[3], moves.second[3]),
            moves.change(self._lengths) + fees,
        )
        at_best = promise - extra[one] - extra[other] * (one != other)
        order = self._new_ones(routes, moves, is_open)
        best: tuple[float, list[Route] | None] = math.inf, None
        known = len(self._costs)
        for number in order[np.argsort(promise[order], kind="stable")[:_MOST_SEEN]].tolist():
            if best[1] and len(self._costs) > known + _MOST_PRICED:
                break
            if at_best[number] >= best[0]:
                continue
            changed = moves.routes_after(number)
            change = sum(self._cost(place, new) - costs[place] for place, new in changed.items())
            if is_within[number] or change + fees[number] < best[0]:
                plan = [changed.get(place, route) for place, route in enumerate(routes)]
                if is_within[number]:
                    self._offer(plan, sum(costs) + change)
                if (
                    change + fees[number] < best[0]
                    and sum(map(bool, map(len, plan))) >= self.fewest_routes
                ):
                    best = change + fees[number], plan
        return best[1]

    def _new_ones(self, routes: list[Route], moves: Exchanges, is_open: Any) -> Ints:
        """One exchange for each plan that the search has not been at, by a hash of its legs."""
        self._seen.append(here := _sum_of(self._hashes, routes))
        kinds, numbers = np.array(self.kinds), np.flatnonzero(is_open)
        keys = here + moves.change(self._hashes) + (kinds[moves.first[3]] != kinds[moves.second[3]])
        keys, places = np.unique(keys[numbers], return_index=True)
        return numbers[places[~np.isin(keys, self._seen)]]

    def _offer(self, plan: list[Route], cost: float) -> None:
        if cost < self._best[0] - 1e-9 * abs(cost) and self.is_allowed(plan):
            self._best = cost, plan

    def _cost(self, place: int, route: Route) -> float:
        if (key := (self.kinds[place], route.tobytes())) not in self._costs:
            self._costs[key] = self.cost_of(self.kinds[place], route) if len(route) else 0.0
        return self._costs[key]


def _sum_of(weights: Any, routes: Sequence[Route]) -> float:
    tour = np.concatenate([[0], *(np.append(route, 0) for route in routes)])
    return float(weights[tour[:-1], tour[1:]].sum(dtype=float))


def _legs(routes: Sequence[Route]) -> set[tuple[int, int]]:
    """With no direction: a piece that is turned has lost none."""
    legs = (leg for route in routes for leg in pairwise([0, *route.tolist(), 0]))
    return {(min(leg), max(leg)) for leg in legs}
