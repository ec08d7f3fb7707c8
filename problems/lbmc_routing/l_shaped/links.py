"""The master's road variables: edges if the roads are symmetric, and else arcs."""

from typing import NamedTuple

import numpy as np

from lbmc_routing.arrays import Floats, Ints, Route


class Sum(NamedTuple):
    """`constant + weights @ x[links]`. A link may be listed more than once."""

    links: Ints
    weights: Floats
    constant: float

    def at(self, x: Floats) -> float:
        return self.constant + float(self.weights @ x[self.links])

    def plus(self, other: "Sum", constant: float = 0.0) -> "Sum":
        links = np.concatenate((self.links, other.links))
        weights = np.concatenate((self.weights, other.weights))
        return Sum(links, weights, self.constant + other.constant + constant)


class Links:
    """An edge at the depot may be driven twice, by a route with one customer."""

    def __init__(self, usable: np.ndarray, *, directed: bool) -> None:
        self.directed, self.size = directed, len(usable)
        usable = usable & ~np.eye(self.size, dtype=bool)
        self.tails, self.heads = np.nonzero(usable if directed else np.triu(usable))
        self.upper = np.where((self.tails == 0) & (not directed), 2, 1)
        self._index = np.full(usable.shape, -1)
        self._index[self.tails, self.heads] = np.arange(len(self.tails))
        if not directed:
            self._index[self.heads, self.tails] = np.arange(len(self.tails))

    def __len__(self) -> int:
        return len(self.tails)

    def only(self, kept: np.ndarray) -> "Links":
        usable = np.zeros((self.size, self.size), dtype=bool)
        usable[self.tails[kept], self.heads[kept]] = True
        return Links(usable, directed=self.directed)

    def along(self, stops: Route, weights: Floats | None = None) -> Sum:
        """How many of the legs from each stop to the next are not driven, negated."""
        links = self._index[stops[:-1], stops[1:]]
        weights = np.ones(len(links)) if weights is None else weights
        return Sum(links[links >= 0], weights[links >= 0], -float(weights.sum()))

    def inside(self, members: Ints, allowed: np.ndarray | None = None) -> Sum:
        """The links between members, less their number: minus the paths that they form."""
        inner = np.zeros(self.size, dtype=bool)
        inner[members] = True
        if allowed is not None or 2 * len(members) <= self.size:
            among = inner[self.tails] & inner[self.heads]
            links = np.flatnonzero(among if allowed is None else among & allowed)
            return Sum(links, np.ones(len(links)), -float(len(members)))
        # The degrees turn it into a shorter sum, over the others and the depot's links.
        weights = (~inner[self.tails] & ~inner[self.heads]) - 0.5 * self.at_depot
        links = np.flatnonzero(weights)
        return Sum(links, weights[links], float(len(members) + 1 - self.size))

    @property
    def at_depot(self) -> np.ndarray:
        return (self.tails == 0) | (self.heads == 0)

    def point(self, plan: list[Route]) -> Floats:
        driven = [self.along(np.r_[0, route, 0]).links for route in plan]
        return np.bincount(np.concatenate(driven), minlength=len(self)).astype(float)

    def plan(self, x: Floats) -> list[Route]:
        """The routes of a whole point. Customers on a cycle off the depot are left out."""
        onward: list[list[int]] = [[] for _ in range(self.size)]
        for link in np.repeat(np.arange(len(x)), np.rint(x).astype(np.int64)).tolist():
            tail, head = int(self.tails[link]), int(self.heads[link])
            onward[tail].append(head)
            if not self.directed:
                onward[head].append(tail)
        routes = []
        while onward[0]:
            stops = [0]
            while len(stops) == 1 or stops[-1]:
                stops.append(onward[stops[-1]].pop())
                if not self.directed:
                    onward[stops[-1]].remove(stops[-2])
            routes.append(np.array(stops[1:-1], dtype=np.int64))
        return routes
