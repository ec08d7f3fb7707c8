"""The start and the improvement: the fleet's annealer with one vehicle, and Lin–Kernighan."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from lbmc import Budget
from lbmc_routing.arrays import Floats, Ints, Route
from lbmc_routing.demands import NormalDemands
from lbmc_routing.fleet import ONE_VEHICLE, Assigned
from lbmc_routing.instance import Instance
from lbmc_routing.judge import Judge
from lbmc_routing.search.annealing import Schedule, anneal
from lbmc_routing.search.model import Model, Network, make_model, make_network
from lbmc_svrpsd.solvers.chained_lin_kernighan import chained_lin_kernighan
from lbmc_svrpsd.solvers.loads import LoadModel, travel_only, work_per_stop
from lbmc_svrpsd.solvers.neighbourhood import adjacency, route_distance
from lbmc_svrpsd.solvers.roads import Roads

_NEAR_DEPOT = 200
"""Failures are cheap near the depot, so on a long route only so many nodes are reshaped."""

_STEPS_PER_NODE, _KICKS_PER_NODE = 40, 6
"""A call takes some hundredths of a second: many short runs do better than a few long ones."""

_START_ATTEMPTS = 20
"""The noise grows with each, and the later half are random tours."""


class Heuristics:
    """Annealing finds the shapes that trade travel for recourse, and follows one-way roads.

    Chained Lin–Kernighan is much the better at the travel of a long route.
    """

    def __init__(self, instance: Instance, roads: Roads) -> None:
        self._instance, self._roads = instance, roads
        self._everyone = np.arange(instance.size)
        self._near_depot = np.argsort(instance.trip_costs, kind="stable")[:_NEAR_DEPOT]

    def short_tour(
        self, outside: Sequence[tuple[Route, int]], rng: np.random.Generator, budget: Budget
    ) -> Route | None:
        """A short tour beyond each `(route, radius)`: distances get noisier until one turns up.

        It keeps to the roads, unless it is the last of several attempts with nothing `outside`.
        """
        instance, roads, size = self._instance, self._roads, self._instance.size
        beside = np.array([adjacency(route, roads.directed) for route, _ in outside])
        beside, radii = beside.reshape(-1, size, 2), np.array([radius for _, radius in outside])
        model, distances, kicks = travel_only(instance), roads.distances, 1 if outside else 10
        for attempt in range(_START_ATTEMPTS if outside else 3):
            route = rng.permutation(size - 1) + 1
            if attempt < _START_ATTEMPTS / 2:
                route = _nearest_first(distances, int(route[0]))
                route = self._chain(model, distances, route, self._everyone, 0, kicks, rng, budget)
                # Means of both directions hide one-way roads. Annealing would undo the noise.
                if roads.directed and (not attempt or instance.travel(route) == math.inf):
                    schedule = Schedule(10 * kicks * size, 0.6, 0.05)
                    route = anneal(self._travel, 1, [Assigned(route)], schedule, rng, budget).plan[
                        0
                    ][0]
            if (route_distance(route, beside) > radii).all() and instance.travel(route) < math.inf:
                return route
            if budget.expired():
                break
            noise = rng.normal(scale=0.05 * 1.4**attempt, size=distances.shape)
            distances = roads.distances * np.exp(noise + noise.T)
        return None if outside else route

    def improved(
        self,
        route: Route,
        scenarios: Floats | None,
        loads: LoadModel | None,
        rng: np.random.Generator,
        budget: Budget,
    ) -> list[Route]:
        """Routes in no particular direction, which may be worse. `loads` gives the recourse."""
        roads, found = self._roads, []
        effort = 1 / math.sqrt(1 if loads is None else work_per_stop(loads))
        model = self._true if scenarios is None else self._model(scenarios)

        def annealed(route: Route, hot: float, seeds: Ints) -> Route:
            schedule = Schedule(int(effort * _STEPS_PER_NODE * len(seeds)), hot, hot / 8)
            focused = model._replace(roads=model.roads._replace(seeds=seeds[seeds > 0]))
            return anneal(focused, 1, [Assigned(route)], schedule, rng, budget).plan[0][0]

        if rng.random() < 0.75 or loads is None:
            found.append(route := annealed(route, math.exp(rng.uniform(-1, 1)), self._near_depot))
        if loads is not None and not (roads.directed and rng.random() < 0.5):
            heat, kicks = 0.2 * roads.mean_leg(route), effort * _KICKS_PER_NODE
            for focus in (self._near_depot, self._everyone):
                route = self._chain(loads, roads.distances, route, focus, heat, kicks, rng, budget)
            found.append(route)
        if roads.directed:
            found.append(annealed(route, 0.4, self._everyone))
        return found

    def _chain(
        self,
        loads: LoadModel,
        distances: Floats,
        route: Route,
        focus: Ints,
        temperature: float,
        kicks_per_node: float,
        rng: np.random.Generator,
        budget: Budget,
    ) -> Route:
        """On one-way roads it works on the means of both directions, and takes the shorter way."""
        is_directed = self._roads.directed
        route = chained_lin_kernighan(
            loads._replace(ways=2),
            (distances + distances.T) / 2 if is_directed else distances,
            self._roads.neighbours,
            route,
            focus=focus,
            temperature=float(temperature),
            kicks=int(kicks_per_node * len(focus)),
            rng=rng,
            budget=budget,
        )
        ways = np.pad([route, route[::-1]][: 1 + is_directed], ((0, 0), (1, 1)))
        return np.array(ways[distances[ways[:, :-1], ways[:, 1:]].sum(axis=1).argmin(), 1:-1])

    def _model(self, scenarios: Floats | None) -> Model:
        return make_model(Judge(self._instance, ONE_VEHICLE), self._network, scenarios)

    @cached_property
    def _true(self) -> Model:
        return self._model(None)

    @cached_property
    def _travel(self) -> Model:
        nothing = NormalDemands(*np.zeros((2, self._instance.size)))
        plain = replace(self._instance, demands=nothing, capacity=math.inf, policy="detour")
        return make_model(Judge(plain, ONE_VEHICLE), self._network, None)

    @cached_property
    def _network(self) -> Network:
        return make_network(self._instance)


def _nearest_first(distances: Floats, first: int) -> Route:
    taken = np.zeros(len(distances))
    cycle = [first]
    for _ in range(len(distances) - 1):
        taken[cycle[-1]] = np.inf
        cycle.append(int(np.argmin(distances[cycle[-1]] + taken)))
    return np.roll(cycle, -cycle.index(0))[1:]
