"""Cross-exchanges of a plan, all at once in NumPy (Taillard and others, 1997).

Two pieces of routes trade places, and each may be turned. A piece may be empty or run to its
route's end, so this covers moving stops, swapping them, 2-opt and 2-opt*.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lbmc_routing.arrays import Ints, Route

_WHOLE = 1 << 20
_LENGTHS = ((1, 0), (2, 0), (3, 0), (1, 1), (2, 1), (2, 2), (_WHOLE, _WHOLE))
"""Of the piece that moves, and of the one that makes way for it."""


class Exchanges:
    """Those that bring each of `stops` next to its `partner`; the depot stands for a random route.

    Positions are in `tour`, which has all routes in a row with the depot between them.
    """

    def __init__(
        self, routes: Sequence[Route], stops: Ints, partners: Ints, rng: np.random.Generator
    ) -> None:
        self.tour = tour = np.concatenate([[0], *(np.append(route, 0) for route in routes)])
        depots, place = np.flatnonzero(tour == 0), np.zeros(tour.max() + 1, dtype=np.int64)
        place[tour] = np.arange(len(tour))
        self._begin, self._end = depots[:-1] + 1, depots[1:]
        route_at = np.cumsum(tour == 0) - 1
        at, is_depot = place[stops], partners == 0
        hosts = np.where(
            is_depot, rng.integers(len(routes), size=len(at)), route_at[place[partners]]
        )
        after = np.where(is_depot, self._begin[hosts], place[partners] + 1)
        before = np.where(is_depot, self._end[hosts], place[partners])
        table = self._table(at, route_at[at], hosts, after, before, rng)
        # A piece is its first position, the one past its last, whether it is turned, and its route.
        is_late = (table[0, 0] > table[1, 0]) | (table[0, 1] > table[1, 1])
        table = np.where(is_late, table[::-1], table)
        self.first, self.second = table[:, :, table[0, 1] <= table[1, 0]]
        self._joins = self._new_legs()

    def _table(
        self, at: Ints, own: Ints, hosts: Ints, after: Ints, before: Ints, rng: np.random.Generator
    ) -> Ints:
        begin, end, zero = self._begin, self._end, np.zeros_like(at)
        kinds: list[Any] = []
        for length, room in (*_LENGTHS, (rng.integers(4, 4 + np.max(end - begin), len(at)), 0)):
            onwards = at, np.minimum(at + length, end[own])
            backwards = np.maximum(at + 1 - length, begin[own]), at + 1
            behind = after, np.minimum(after + room, end[hosts])
            ahead = np.maximum(before - room, begin[hosts]), before
            ways = [(onwards, behind, 0), (backwards, ahead, 0)]
            if np.ndim(length) or length > 1:
                ways += [(backwards, behind, 1), (onwards, ahead, 1)]
            for piece, other, turned in ways:
                kinds.append([[*piece, zero + turned, own], [*other, zero + turned, hosts]])
        tables = [np.concatenate(np.array(kinds), axis=-1)]
        turns = [(after, at + 1, own == hosts), (at, before, own == hosts)]
        for low, high, is_valid in (*turns, (begin, end, begin < end)):
            low, high = (ends[is_valid & (low + 1 < high)] for ends in (low, high))
            route = np.searchsorted(end, low)
            tables.append(np.array([[low, high, 0 * low + 1, route], [high, high, 0 * low, route]]))
        return np.concatenate(tables, axis=-1)

    def _new_legs(self) -> list[tuple[Ints, Ints, Any]]:
        """For each of the four seams: its tail, its head, and whether it is there at all."""
        tour, (a, b, is_turned, _), (c, d, is_other_turned, _) = self.tour, self.first, self.second
        last, joins = tour[a - 1], []
        for low, high, turned in (
            (c, d, is_other_turned),
            (b, c, 0),
            (a, b, is_turned),
            (d, d + 1, 0),
        ):
            is_there, ends = low < high, (tour[low], tour[high - 1])
            joins.append((last, np.where(turned, ends[1], ends[0]), is_there))
            last = np.where(is_there, np.where(turned, *ends), last)
        return joins

    def on_the_seams(self, weights: Any) -> Any:
        """The sum of the weights of the legs that each exchange adds."""
        return sum(
            np.where(is_there, weights[tail, head], 0.0) for tail, head, is_there in self._joins
        )

    def change(self, weights: Any) -> Any:
        """What each adds to the sum of the weights of all legs."""
        tour, (a, b, is_turned, _), (c, d, is_other_turned, _) = self.tour, self.first, self.second
        legs = np.append(0.0, weights[tour[:-1], tour[1:]])  # by the position of the head
        turning = np.cumsum(np.append(0.0, weights[tour[1:], tour[:-1]]) - legs)
        cut = legs[a] + legs[b] * (a < b) + legs[c] * (b < c) + legs[d] * (c < d)
        inside = is_turned * (a < b) * (turning[b - 1] - turning[a])
        inside = inside + is_other_turned * (c < d) * (turning[d - 1] - turning[c])
        return self.on_the_seams(weights) - cut + inside

    def loads(self, demands: Any) -> Any:
        """The larger load of the two routes that each exchange makes; 0 if it is within one."""
        so_far = np.append(0.0, np.cumsum(demands[self.tour]))
        totals = so_far[self._end] - so_far[self._begin]
        (a, b, _, one), (c, d, _, other) = self.first, self.second
        moved = so_far[b] - so_far[a] - so_far[d] + so_far[c]
        return np.maximum(totals[one] - moved, totals[other] + moved) * (one != other)

    def routes_after(self, number: int) -> dict[int, Route]:
        """The one or two routes that an exchange changes, by their place."""
        (a, b, is_turned, one), (c, d, is_other_turned, other) = (
            piece[:, number].tolist() for piece in (self.first, self.second)
        )
        tour, begin, end = self.tour, self._begin, self._end
        left, right = tour[a:b][:: 1 - 2 * is_turned], tour[c:d][:: 1 - 2 * is_other_turned]
        head, tail = tour[begin[one] : a], tour[d : end[other]]
        if one == other:
            return {one: np.concatenate([head, right, tour[b:c], left, tail])}
        return {
            one: np.concatenate([head, right, tour[b : end[one]]]),
            other: np.concatenate([tour[begin[other] : c], left, tail]),
        }
