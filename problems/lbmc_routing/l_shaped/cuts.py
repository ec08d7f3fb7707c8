"""The families of cuts. Each says: the shares of some customers are at least `bound × switch`.

A switch is linear in the links. It is 1 for the plans that the bound is about, and at most 0 for
all others. A cut with no customers and the bound 1 forbids those plans.
"""

import math
from dataclasses import dataclass

import numpy as np

from lbmc_routing.arrays import Floats, Ints, Route
from lbmc_routing.l_shaped.bounds import Stretch
from lbmc_routing.l_shaped.links import Links, Sum
from lbmc_routing.l_shaped.relaxation import Relaxation

_NOBODY = np.zeros(0, dtype=np.int64)
_MOST_REMEMBERED = 100_000


@dataclass(frozen=True, eq=False)
class Cut:
    customers: Ints
    bound: float
    switch: Sum

    def shortfall(self, x: Floats, shares: Floats) -> float:
        return self.bound * self.switch.at(x) - float(shares[self.customers].sum())


class Cuts:
    """Makes the cuts of one problem, on its current `links`."""

    def __init__(self, relaxation: Relaxation) -> None:
        self.relaxation, self.judge, self.bounds = relaxation, relaxation.judge, relaxation.bounds
        self.fleet, self.scenarios = self.bounds.fleet, relaxation.scenarios
        self._mean = self.bounds.instance.demands.mean
        self.links = Links(relaxation.usable(), directed=relaxation.is_directed)
        self._known: dict[tuple[object, ...], float] = {}

    def paths_for(self, members: Ints) -> int:
        return self.fleet.routes_for(float(self._mean[members].sum()))

    def capacity(self, members: Ints, paths: int | None = None) -> Cut:
        """The members form at least as many paths as their mean load takes routes."""
        inside = self.links.inside(members)
        needed = paths or self.paths_for(members)
        return Cut(_NOBODY, 1.0, inside._replace(constant=inside.constant + needed))

    def split(self, members: Ints) -> Cut:
        """The set cut, for members that need more than one route."""
        paths, inside = self.paths_for(members), self.links.inside(members)
        switch = inside._replace(constant=inside.constant + paths + 1)
        return Cut(members, self.bounds.of_split(members, paths), switch)

    def stretch(self, stretch: Stretch) -> Cut:
        """The path cut, the set cut for one route, and all that lies between the two."""
        return Cut(stretch.stops, self._either_way("of_stretch", stretch), self._driving(stretch))

    def partial_route(self, stretch: Stretch) -> Cut:
        """For a whole route whose middle is in any order. It needs a head and a tail."""
        switch = self._driving(stretch).plus(self._anchors(stretch.stops))
        return Cut(stretch.stops, self._either_way("of_route", stretch), switch)

    def route(self, route: Route) -> Cut:
        """The route's true recourse, or its ban. This cut is valid for every problem."""
        if len(route) == 1:
            switch = self.links.along(
                np.r_[0, route, 0] if self.links.directed else np.r_[0, route]
            )
            switch = switch._replace(constant=-1.0)
        else:
            switch = self.links.along(route).plus(self._anchors(route), 1.0)
        if (cost := min(cost for cost, _ in self.relaxation.offers(route))) == math.inf:
            return Cut(_NOBODY, 1.0, switch)
        stops = np.r_[0, route, 0]
        planned = self.fleet.vehicle_cost + self.bounds.distances[stops[:-1], stops[1:]].sum()
        return Cut(route, float(cost - planned + self.bounds.floor[route].sum()), switch)

    def ban(self, path: Route) -> Cut:
        """The infeasible-path cut: no route drives these stops in a row."""
        return Cut(_NOBODY, 1.0, self._driving(Stretch(path, len(path), 0)))

    def _driving(self, stretch: Stretch) -> Sum:
        """1 if the stretch is driven."""
        stops, links, middle = stretch.stops, self.links, stretch.middle
        if middle.start == middle.stop:
            path = links.along(stops)
            return path._replace(constant=path.constant + 1)
        allowed = None
        if stretch.least_refill > 0:
            allowed = self.bounds.refills[links.tails, links.heads] >= stretch.least_refill
        # The head's last stop and the tail's first have one link left, so they end the path.
        switch = links.inside(stops[max(middle.start - 1, 0) : middle.stop + 1], allowed)
        return switch.plus(links.along(stops[: middle.start]), 2.0).plus(
            links.along(stops[middle.stop :])
        )

    def _anchors(self, stops: Route) -> Sum:
        """0 if both ends lead to the depot. An end that is a route of its own must not gain."""
        ends = (np.r_[0, stops[:2]], np.r_[stops[-2:], 0])
        if self.links.directed:
            ends = (ends[0][:2], ends[1][1:])
        return self.links.along(ends[0]).plus(self.links.along(ends[1]))

    def _either_way(self, method: str, stretch: Stretch) -> float:
        stops = stretch.stops.copy()
        stops[stretch.middle].sort()
        key = (method, stops.tobytes(), stretch.head, stretch.tail, stretch.least_refill)
        if (bound := self._known.get(key)) is None:
            is_oriented = self.links.directed or not (stretch.head or stretch.tail)
            ways = [stretch] if is_oriented else [stretch, stretch.reversed()]
            if len(self._known) >= _MOST_REMEMBERED:
                self._known.clear()
            bound = self._known[key] = min(
                map(getattr(self.bounds, method), ways), default=math.inf
            )
        return bound
