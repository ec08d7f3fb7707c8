"""Which cuts to add at a point of the master, and the best plan that its points have shown."""

import math
from collections.abc import Iterator

import numpy as np

from lbmc_routing.arrays import Floats, Route
from lbmc_routing.demands.normal import NormalFamily
from lbmc_routing.fleet import Plan
from lbmc_routing.l_shaped.bounds import Stretch
from lbmc_routing.l_shaped.cuts import Cut, Cuts
from lbmc_routing.l_shaped.growing import CAPACITY, RECOURSE, Guide, empty_room, grow

_ZERO = 1e-6
_MOST_CUTS = 8
_LEAST_EXCESS = 0.02
"""Only a few capacity and recourse cuts a round, and no faint ones, keep the LP small."""

_LEAST_SHORTFALL = 2e-5
"""As a share of a plan's cost. At a fractional point, a weaker cut is not worth its row."""


class Separator:
    def __init__(self, cuts: Cuts, start: Plan | None) -> None:
        self.cuts, self.best = cuts, start
        self.best_cost = math.inf if start is None else cuts.judge.cost(start, cuts.scenarios)
        instance, demands = cuts.bounds.instance, cuts.bounds.instance.demands
        variance = demands.variance.copy()
        if not demands.independent:  # as if spread evenly over a route's share of the customers
            days = cuts.judge.days[:1000, : instance.size]
            routes = cuts.fleet.routes_for(demands.mean.sum())
            together = days.sum(axis=1).var() / max(variance.sum(), 1e-300)
            variance = variance * (1 + (together - 1) / routes)
        self._guide = Guide(
            mean=demands.mean.copy(),
            variance=variance,
            trip=instance.trip_costs.copy(),
            refills=cuts.bounds.refills,
            dearest=1 + np.argsort(-instance.trip_costs[1:], kind="stable"),
            codes=np.random.default_rng(0).integers(1, 2**48, instance.size),
            capacity=float(instance.capacity),
            max_load=float(cuts.fleet.max_load),
        )
        self._finds, self._room = empty_room(instance.size)
        # With negative demands, a set that fails too often may be part of one that does not.
        is_signed = isinstance(demands, NormalFamily) and not demands.cut
        is_rising = not is_signed or cuts.bounds.is_supermodular
        self._failing_sets_split = (
            instance.policy == "detour" and is_rising and cuts.fleet.service_level > 0
        )

    def at_fraction(self, x: Floats, shares: Floats, size: float) -> list[Cut]:
        """`size` is about the cost of a plan."""
        links, cuts = self.cuts.links, self.cuts
        matrix = np.zeros((links.size, links.size))
        matrix[links.tails, links.heads] = x
        both = matrix + matrix.T
        found: list[Cut] = []
        seen: set[bytes] = set()
        for aversion in (0.0, 1 / max(shares.max(), _ZERO * size)):
            grow(both, shares, aversion, self._guide, self._finds, self._room)
            for stretch in self._found(CAPACITY, _LEAST_EXCESS, seen):
                found.append(cuts.capacity(stretch.stops))
            for stretch in self._found(RECOURSE, _LEAST_SHORTFALL * size, seen):
                options = self._cuts_on(stretch, matrix, both)
                best = max(options, key=lambda cut: cut.shortfall(x, shares))
                if best.shortfall(x, shares) > _LEAST_SHORTFALL * size:
                    found.append(best)
            if not shares.any():
                break
        return found

    def at_whole(self, x: Floats, shares: Floats, size: float) -> list[Cut]:
        """The plan is priced. Unless the shares cover its recourse, some cut is violated."""
        cuts, plan = self.cuts, self.cuts.links.plan(x)
        stranded = np.setdiff1d(np.arange(1, cuts.links.size), np.concatenate([[0], *plan]))
        groups = [route for route in plan if cuts.paths_for(route) > 1]
        found = [cuts.capacity(group) for group in [*groups, stranded] if len(group)]
        if not found:
            self._offer(plan)
            found = [cut for route in plan for cut in self._cuts_of(route)]
        found = [
            cut
            for cut in found
            if cut.shortfall(x, shares) > 1e-9 * size * bool(len(cut.customers))
        ]
        return found and found + self.at_fraction(x, shares, size)

    def _cuts_of(self, route: Route) -> Iterator[Cut]:
        cuts = self.cuts
        if self._failing_sets_split and cuts.judge.shortfall(route) > 0:
            yield cuts.capacity(route, paths=2)
        if (late := cuts.relaxation.late_path(route)) is not None:
            yield cuts.ban(late)
        whole = cuts.route(route)
        path = cuts.stretch(Stretch(route, len(route), 0))
        if path.bound > 0:
            yield path
        if not len(whole.customers) or path.bound < whole.bound * (1 - 1e-12):
            yield whole

    def _offer(self, routes: list[Route]) -> None:
        if (plan := self.cuts.relaxation.assigned(routes)) is not None:
            cost = self.cuts.judge.cost(plan, self.cuts.scenarios)
            if cost < self.best_cost:
                self.best, self.best_cost = plan, cost

    def _found(self, kind: int, least: float, seen: set[bytes]) -> Iterator[Stretch]:
        worst, count = self._finds.worst[kind], 0
        for seed in np.argsort(-worst, kind="stable").tolist():
            if worst[seed] <= least or count == _MOST_CUTS:
                return
            size, head, tail = self._finds.shapes[kind, seed].tolist()
            stops = self._finds.stops[kind, seed, :size].copy()
            if (key := bytes([kind]) + np.sort(stops).tobytes()) not in seen:
                seen.add(key)
                count += 1
                yield Stretch(stops, head, tail)

    def _cuts_on(self, stretch: Stretch, arcs: Floats, both: Floats) -> Iterator[Cut]:
        cuts, stops = self.cuts, stretch.stops
        if cuts.paths_for(stops) > 1:
            yield cuts.split(stops)
            return
        if cuts.bounds.restocks and stretch.head + stretch.tail < len(stops):
            core = stops[max(stretch.head - 1, 0) : stretch.middle.stop + 1]
            driven = cuts.bounds.refills[np.ix_(core, core)][arcs[np.ix_(core, core)] > _ZERO]
            stretch = Stretch(
                stops, stretch.head, stretch.tail, float(driven.min(initial=math.inf))
            )
        if stretch.head and arcs[stops[0], stops[1]] < arcs[stops[1], stops[0]]:
            stretch = stretch.reversed()
        yield cuts.stretch(stretch)
        if stretch.head and both[0, stops[0]] + both[0, stops[-1]] > 1:
            yield cuts.partial_route(stretch)
