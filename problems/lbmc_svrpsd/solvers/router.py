"""The methods for one route, on what they share. `methods.py` chooses among them."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from lbmc import Budget, Cut, Neighbourhood, Outcome, Subproblem
from lbmc_routing.arrays import Floats, Route
from lbmc_routing.fleet import ONE_VEHICLE, Assigned
from lbmc_routing.instance import Instance
from lbmc_routing.judge import Judge
from lbmc_routing.recourse import expected_recourse, sampled_recourse
from lbmc_svrpsd.encoding import decision_of, route_of, route_of_ones
from lbmc_svrpsd.existence import route_on_roads
from lbmc_svrpsd.solvers import by_travel, held_karp
from lbmc_svrpsd.solvers.heuristics import Heuristics
from lbmc_svrpsd.solvers.loads import LoadModel, load_model, recourse_floor
from lbmc_svrpsd.solvers.neighbourhood import (
    LARGEST_RADIUS,
    adjacency,
    best_neighbours,
    route_distance,
)
from lbmc_svrpsd.solvers.partial_routes import partial_route_cuts
from lbmc_svrpsd.solvers.proof.solver import prove
from lbmc_svrpsd.solvers.roads import Roads

Region = tuple[Route, int]

_WORK_PER_NODE, _NODES_PER_PRICE = 100_000, 20
"""What a node of branch and bound is worth, so that `node_limit` means about the same here."""

_MOST_PRICES = 100_000
"""Routes are listed before they are priced, so their number needs a limit."""


class Router:
    def __init__(self, instance: Instance) -> None:
        self.instance, self._roads = instance, Roads(instance)
        self._heuristics = Heuristics(instance, self._roads)
        self._sampled: tuple[Floats, LoadModel | None] | None = None

    def loads(self, scenarios: Floats | None) -> LoadModel | None:
        """The recourse as the kernels compute it, if they can."""
        if scenarios is None:
            return self._exact_loads
        if self._sampled is None or not np.array_equal(self._sampled[0], scenarios):
            self._sampled = np.array(scenarios), load_model(self.instance, scenarios)
        return self._sampled[1]

    def floor(self, scenarios: Floats | None) -> float:
        loads = self.loads(scenarios)
        return by_travel.general_floor(self.instance) if loads is None else recourse_floor(loads)

    def cuts(self, point: Floats, scenarios: Floats | None) -> list[Cut]:
        loads = self.loads(scenarios)
        return [] if loads is None else partial_route_cuts(loads, point)

    # Heuristics

    @cached_property
    def any_route(self) -> Route:
        """One that keeps to the roads. Raises `InputError` if there is none."""
        rng, travel = np.random.default_rng(0), self.instance.travel
        route = self._short_tour((), rng, Budget(0))  # with no time, a tour gets one descent
        if route is None or travel(route) == math.inf:
            route = self._short_tour((), rng, Budget())
        assert route is not None
        return route if travel(route) < math.inf else route_on_roads(self.instance, route)

    def start(
        self, outside: Sequence[Neighbourhood], rng: np.random.Generator, budget: Budget
    ) -> Route | None:
        route = self._short_tour(self._regions(outside), rng, budget)
        return route if route is None or self.instance.travel(route) < math.inf else self.any_route

    def improve(
        self, route: Route, scenarios: Floats | None, rng: np.random.Generator, budget: Budget
    ) -> Route:
        routes = [route]
        if self.instance.size >= 4:
            routes += self._heuristics.improved(
                route, scenarios, self.loads(scenarios), rng, budget
            )
        return min(map(partial(self._price, scenarios), routes), key=lambda priced: priced[0])[1]

    # Neighbourhoods

    def best_exchange(self, subproblem: Subproblem) -> Outcome | None:
        def search(within: Region, outside: list[Region], work: float) -> tuple[Route | None, bool]:
            loads, distances = self.loads(subproblem.scenarios), self._roads.distances
            assert loads is not None
            found = best_neighbours(
                loads, distances, *within, outside, keep=1, work=work, budget=subproblem.budget
            )
            return found.route(0) if len(found.moves) else None, found.complete

        return self._best_neighbour(subproblem, search)

    def best_short_exchange(self, subproblem: Subproblem) -> Outcome | None:
        def search(within: Region, outside: list[Region], work: float) -> tuple[Route | None, bool]:
            return by_travel.best_neighbour(
                self.instance,
                self._roads,
                partial(self._price, subproblem.scenarios, turn=not self._roads.directed),
                *within,
                outside,
                evaluations=int(min(work / _WORK_PER_NODE / _NODES_PER_PRICE + 1, _MOST_PRICES)),
                work=work,
                budget=subproblem.budget,
            )

        return self._best_neighbour(subproblem, search)

    def _best_neighbour(
        self,
        subproblem: Subproblem,
        search: Callable[[Region, list[Region], float], tuple[Route | None, bool]],
    ) -> Outcome | None:
        """None for a radius beyond four edges, which is left to branch and cut."""
        assert subproblem.within is not None
        within, *outside = self._regions([subproblem.within, *subproblem.outside])
        (centre, radius), directed = within, self._roads.directed
        if radius > LARGEST_RADIUS:
            return None
        route, complete = None, True
        if self.instance.size >= (3 if directed else 4):
            work = (subproblem.node_limit or math.inf) * _WORK_PER_NODE
            route, complete = search(within, outside, work)
        routes = [] if route is None else [route]
        if self._is_beyond(centre, outside):
            routes.append(centre)
        # A directed route's reverse is another decision, which need not lie in the region.
        price = partial(self._price, subproblem.scenarios, turn=not directed)
        cost, best = min(map(price, routes), key=lambda p: p[0], default=(math.inf, centre))
        if cost == math.inf:
            return Outcome(complete=complete)
        x, bound = decision_of(best, directed), cost if complete else None
        return Outcome(decision=x, objective=cost, bound=bound, complete=complete)

    # Proofs

    def prove_by_sets(self, subproblem: Subproblem) -> Outcome:
        scenarios, route = subproblem.scenarios, self._start_of(subproblem)
        found = held_karp.optimal_route(self.instance, self.loads(scenarios), subproblem.budget)
        if found is None:
            return Outcome() if route is None else self._outcome(scenarios, route, None, False)
        return self._outcome(scenarios, *found, True) if len(found[0]) else Outcome(complete=True)

    def prove_by_branch_and_bound(self, subproblem: Subproblem) -> Outcome:
        instance, scenarios, budget = self.instance, subproblem.scenarios, subproblem.budget
        # The proof takes no seed, so its start comes from a stream that never varies.
        rng, share = np.random.default_rng(0), budget.at_most(budget.remaining() / 10)
        if (route := self._start_of(subproblem)) is None:
            route = self.start((), rng, share)
        loads, gap, limit = self.loads(scenarios), subproblem.gap, subproblem.node_limit
        assert route is not None and loads is not None
        route = self.improve(route, scenarios, rng, share)
        proven = prove(instance, loads, route, gap=gap, node_limit=limit, budget=budget)
        if instance.travel(proven.route) == math.inf:  # a freak sample outweighed a missing road
            return self._outcome(scenarios, route, proven.bound, False)
        return self._outcome(scenarios, proven.route, proven.bound, proven.complete)

    def prove_by_enumeration(self, subproblem: Subproblem) -> Outcome:
        scenarios, budget = subproblem.scenarios, subproblem.budget
        found = by_travel.enumerate_routes(self.instance, partial(self._price, scenarios), budget)
        return self._outcome(scenarios, *found, not budget.expired())

    def prove_by_cuts(self, subproblem: Subproblem) -> Outcome:
        from lbmc_routing.l_shaped.solver import prove

        route = self._start_of(subproblem)
        proof = prove(
            Judge(self.instance, ONE_VEHICLE),
            subproblem.scenarios,
            [Assigned(self.any_route if route is None else route)],
            gap=subproblem.gap,
            node_limit=subproblem.node_limit,
            budget=subproblem.budget,
        )
        assert proof.plan is not None
        return self._outcome(subproblem.scenarios, proof.plan[0].route, proof.bound, proof.complete)

    def _start_of(self, subproblem: Subproblem) -> Route | None:
        x = subproblem.start
        return None if x is None else route_of(x, self.instance.size, self._roads.directed)

    def _regions(self, regions: Sequence[Neighbourhood]) -> list[Region]:
        size, directed = self.instance.size, self._roads.directed
        return [(route_of_ones(region.centre, size, directed), region.radius) for region in regions]

    def _short_tour(
        self, outside: Sequence[Region], rng: np.random.Generator, budget: Budget
    ) -> Route | None:
        instance = self.instance
        if instance.size >= 4:
            return self._heuristics.short_tour(outside, rng, budget)
        only = np.arange(1, instance.size)
        ways = [way for way in (only, only[::-1].copy()) if self._is_beyond(way, outside)]
        shortest = min(ways, key=instance.travel, default=None)
        is_closed = shortest is not None and instance.travel(shortest) == math.inf
        return None if outside and is_closed else shortest

    def _is_beyond(self, route: Route, regions: Sequence[Region]) -> bool:
        directed = self._roads.directed
        return all(route_distance(route, adjacency(at, directed)) > far for at, far in regions)

    def _outcome(
        self, scenarios: Floats | None, route: Route, bound: float | None, complete: bool
    ) -> Outcome:
        cost, route = self._price(scenarios, route)
        return Outcome(
            decision=decision_of(route, self._roads.directed),
            objective=cost,
            bound=None if bound is None else min(bound, cost),
            complete=complete,
        )

    def _price(
        self, scenarios: Floats | None, route: Route, turn: bool = True
    ) -> tuple[float, Route]:
        """The better direction by the mean over the scenarios, never scenario by scenario."""
        instance, ways = self.instance, [route, route[::-1].copy()][: 1 + turn]
        costs = [instance.travel(way if self._roads.directed else route) for way in ways]
        for index, way in enumerate(ways):
            if costs[index] < math.inf and scenarios is None:
                costs[index] += expected_recourse(instance, way)
            elif costs[index] < math.inf and scenarios is not None:
                costs[index] += float(sampled_recourse(instance, way, scenarios).mean())
        return min(costs), ways[costs[-1] < costs[0]]

    @cached_property
    def _exact_loads(self) -> LoadModel | None:
        return load_model(self.instance, None)
