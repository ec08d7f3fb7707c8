"""Plans as decisions: for each vehicle type, a variable for each arc, row by row.

The diagonal is left out.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lbmc import Decision
from lbmc_routing.arrays import Ints
from lbmc_routing.fleet import Assigned, Fleet, Plan
from lbmc_routing.instance import Instance


@dataclass(frozen=True)
class Encoding:
    """For `size` nodes and so many `kinds` of vehicle. The `idle` customers are on no route."""

    size: int
    kinds: int = 1
    idle: tuple[int, ...] = ()

    @classmethod
    def of(cls, instance: Instance, fleet: Fleet) -> Self:
        return cls(instance.size, len(fleet.types) or 1, instance.idle)

    @property
    def variable_count(self) -> int:
        return self.kinds * self.size * (self.size - 1)

    def index(self, tails: ArrayLike, heads: ArrayLike, kinds: ArrayLike = 0) -> Ints:
        tail, head = np.asarray(tails, dtype=np.int64), np.asarray(heads, dtype=np.int64)
        return (np.asarray(kinds) * self.size + tail) * (self.size - 1) + head - (head > tail)

    def ends(self, indices: ArrayLike) -> tuple[Ints, Ints, Ints]:
        """The tails, heads and vehicle types of the arcs at these positions."""
        rows, rest = np.divmod(np.asarray(indices, dtype=np.int64), self.size - 1)
        kinds, tails = np.divmod(rows, self.size)
        return tails, rest + (rest >= tails), kinds

    def arcs(self, plan: Plan) -> Ints:
        """The positions of the arcs that these routes drive, in driving order."""
        depot = np.zeros(1, dtype=np.int64)
        stops = np.concatenate([depot, *(part for route, _ in plan for part in (route, depot))])
        kinds = np.repeat([kind for _, kind in plan], [len(route) + 1 for route, _ in plan])
        return self.index(stops[:-1], stops[1:], kinds)

    def decision(self, plan: Plan) -> Decision:
        x = np.zeros(self.variable_count, dtype=np.int64)
        x[self.arcs(plan)] = 1
        return x

    def plan(self, x: Decision) -> Plan:
        """The routes, by their type and first customer; `ValueError` if the arcs are no plan."""
        return self.plan_of_ones(np.flatnonzero(np.asarray(x) != 0))

    def plan_of_ones(self, ones: Sequence[int] | Ints) -> Plan:
        """`plan`, from the sorted positions of the decision's ones."""
        routes = _follow(self, np.asarray(ones, dtype=np.int64).tobytes())
        return [Assigned(np.array(route, dtype=np.int64), kind) for route, kind in routes]


@lru_cache(maxsize=64)  # a decision is checked, priced and improved, and each asks for its plan
def _follow(encoding: Encoding, ones: bytes) -> list[tuple[list[int], int]]:
    tails, heads, kinds = encoding.ends(np.frombuffer(ones, dtype=np.int64))
    wanted = np.ones(encoding.size, dtype=np.int64)
    wanted[[0, *encoding.idle]] = 0
    for ends, verb in ((tails, "left"), (heads, "entered")):
        degrees = np.bincount(ends, minlength=encoding.size)
        for customer in 1 + np.flatnonzero(degrees[1:] != wanted[1:]):
            should = "not once" if wanted[customer] else "but never orders"
            raise ValueError(f"customer {customer} is {verb} {degrees[customer]} times, {should}")
    arcs = list(zip(tails.tolist(), heads.tolist(), kinds.tolist(), strict=True))
    following = {(tail, kind): head for tail, head, kind in arcs}
    routes = [([head], kind) for tail, head, kind in arcs if tail == 0]
    for route, kind in routes:
        while stop := following.get((route[-1], kind)):
            route.append(stop)
        if stop is None:
            raise ValueError(f"customer {route[-1]} is entered and left by different vehicles")
    if (reached := sum(len(route) for route, _ in routes)) != wanted.sum():
        raise ValueError(f"the routes from the depot reach {reached} of {wanted.sum()} customers")
    return routes
