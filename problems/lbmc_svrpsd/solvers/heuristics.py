"""The start and the improvement heuristic, put together from annealing and Lin–Kernighan."""

from collections.abc import Sequence

import numpy as np

from lbmc import Budget
from lbmc_svrpsd.arrays import Floats, Ints, Route
from lbmc_svrpsd.instance import Instance
from lbmc_svrpsd.solvers.annealing import anneal
from lbmc_svrpsd.solvers.lin_kernighan import chained_lin_kernighan
from lbmc_svrpsd.solvers.loads import LoadModel, travel_only
from lbmc_svrpsd.solvers.neighbourhood import adjacency, route_distance

_NEIGHBOURS = 10
_START_ATTEMPTS = 20


def nearest_neighbours(distances: Floats, count: int = _NEIGHBOURS) -> Ints:
    """Each node's nearest others, nearest first."""
    count = min(count, len(distances) - 1)
    table = np.empty((len(distances), count), dtype=np.int64)
    for node, row in enumerate(distances):
        near = np.argpartition(row, count)[: count + 1]
        near = near[np.argsort(row[near], kind="stable")]
        table[node] = near[near != node][:count]
    return table


def short_tour(
    instance: Instance,
    neighbours: Ints,
    outside: Sequence[tuple[Route, int]],
    rng: np.random.Generator,
    budget: Budget,
) -> Route | None:
    """A short tour beyond each `(route, radius)`: distances get noisier until one turns up."""
    size, model = instance.size, travel_only(instance)
    beside = np.array([adjacency(route) for route, _ in outside]).reshape(-1, size, 2)
    radii = np.array([radius for _, radius in outside])
    distances, kicks = instance.distances, (1 if outside else 10) * size
    for attempt in range(_START_ATTEMPTS):
        route = rng.permutation(size - 1) + 1
        if attempt < _START_ATTEMPTS / 2:
            route = chained_lin_kernighan(
                model,
                distances,
                neighbours,
                _nearest_first(distances, int(route[0])),
                focus=np.arange(size),
                temperature=0.0,
                kicks=kicks,
                rng=rng,
                budget=budget,
            )
        if (route_distance(route, beside) > radii).all():
            return route
        if budget.expired():
            break
        noise = rng.normal(scale=0.05 * 1.4**attempt, size=distances.shape)
        distances = instance.distances * np.exp(noise + noise.T)
    return None


def _nearest_first(distances: Floats, first: int) -> Route:
    taken = np.zeros(len(distances))
    cycle = [first]
    for _ in range(len(distances) - 1):
        taken[cycle[-1]] = np.inf
        cycle.append(int(np.argmin(distances[cycle[-1]] + taken)))
    return np.roll(cycle, -cycle.index(0))[1:]


def improve_route(
    model: LoadModel,
    distances: Floats,
    neighbours: Ints,
    route: Route,
    rng: np.random.Generator,
    budget: Budget,
) -> Route:
    size = len(distances)
    edge = distances[route[:-1], route[1:]].mean()
    everyone = np.arange(size)
    route = anneal(
        model,
        distances,
        neighbours,
        route,
        focus=everyone,
        temperatures=(edge, 0.05 * edge),
        moves=2000 * size,
        rng=rng,
        budget=budget,
    )
    return chained_lin_kernighan(
        model,
        distances,
        neighbours,
        route,
        focus=everyone,
        temperature=0.1 * edge,
        kicks=20 * size,
        rng=rng,
        budget=budget,
    )
