"""Whether any route exists where roads are missing, and which customers prevent one.

Reading has made sure that the depot and each customer can reach each other. One route must also
enter and leave every place exactly once.
"""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Ints, Route
from lbmc_routing.instance import Instance
from lbmc_routing.network import roads_between
from lbmc_routing.reading.site import listing

_SECONDS_TO_DECIDE = 30.0
"""Whether a route exists is itself a hard problem."""


def refuse_bottlenecks(instance: Instance) -> None:
    """Raise if some places lie behind a single one, or share too few ways in or out."""
    from scipy.sparse import csr_array

    roads = roads_between(instance.distances)
    # By Ghouila-Houri's theorem, a route exists if every place has half of all its roads.
    if 2 * min(roads.sum(axis=0).min(), roads.sum(axis=1).min()) >= instance.size:
        return
    if (found := _behind_one_place(roads | roads.T)) is not None:
        gate, behind = found
        raise InputError(
            f"no route exists: {_names(instance, behind)} cannot be reached and left again "
            f"without passing {_names(instance, [gate])} twice"
        )
    crowds = [
        (*crowd, words)
        for graph, words in ((roads.T, "reached only from"), (roads, "left only for"))
        if (crowd := _crowded(csr_array(graph))) is not None
    ]
    if crowds:
        places, ways, words = min(crowds, key=lambda crowd: len(crowd[0]))
        raise InputError(
            f"no route exists: {_names(instance, places)} cannot all be served, as they can be "
            f"{words} {_names(instance, ways)}"
        )


def route_on_roads(instance: Instance, attempt: Route) -> Route:
    """Any route at all, by integer programming, once the heuristics' best `attempt` has failed."""
    from scipy.optimize import LinearConstraint, milp
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    size, deadline = instance.size, time.monotonic() + _SECONDS_TO_DECIDE
    tails, heads = np.nonzero(roads_between(instance.distances))
    ones, arcs = np.ones(len(tails)), np.arange(len(tails))
    rows = [
        LinearConstraint(csr_array((ones, (ends, arcs)), (size, len(arcs))), 1, 1)
        for ends in (tails, heads)
    ]
    verdict = "no route was found, though one may exist"
    while (seconds := deadline - time.monotonic()) > 0:
        options = {"time_limit": seconds, "presolve": False}
        solved = milp(0 * ones, integrality=ones, bounds=(0, 1), constraints=rows, options=options)
        if solved.x is None:
            verdict = "no route exists" if solved.status == 2 else verdict
            break
        successors = heads[solved.x > 0.5]
        cycles = csr_array((np.ones(size), (np.arange(size), successors)), (size, size))
        count, cycle_of = connected_components(cycles, directed=False)
        if count == 1:
            route = [successors[0]]
            while len(route) < size - 1:
                route.append(successors[route[-1]])
            return np.array(route, dtype=np.int64)
        out = arcs[cycle_of[tails] != cycle_of[heads]]
        leaving = csr_array((ones[out], (cycle_of[tails[out]], out)), (count, len(arcs)))
        rows.append(LinearConstraint(leaving, 1, np.inf))
    stops = np.concatenate(([0], attempt, [0]))
    unreached = stops[1:][np.isinf(instance.distances[stops[:-1], stops[1:]])]
    raise InputError(
        f"{verdict}: the roads allow no visit of each customer exactly once. In the best attempt "
        f"{_names(instance, unreached)} cannot be reached: {instance.missing_road(attempt)}"
    )


def _behind_one_place(linked: Any) -> tuple[int, Ints] | None:
    """A cut vertex and the nodes that it cuts off, by Hopcroft and Tarjan's low points."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import depth_first_order

    order, parents = depth_first_order(csr_array(linked), 0)
    rank = np.argsort(order)
    lowest = np.array([rank[row].min() for row in linked])
    descendants = np.ones(len(order), dtype=np.int64)
    for node in order[:0:-1]:
        parent = parents[node]
        if lowest[node] >= rank[parent] and descendants[node] < len(order) - 1:
            return parent, np.sort(order[rank[node] : rank[node] + descendants[node]])
        lowest[parent] = min(lowest[parent], lowest[node])
        descendants[parent] += descendants[node]
    return None


def _crowded(graph: Any) -> tuple[list[int], list[int]] | None:
    """Rows that together have fewer columns than they are many, as in Hall's theorem; and those."""
    from scipy.sparse.csgraph import maximum_bipartite_matching

    row_of = maximum_bipartite_matching(graph, perm_type="row")
    rows: list[int] = np.setdiff1d(np.arange(len(row_of)), row_of)[:1].tolist()
    columns: set[int] = set()
    for row in rows:
        new = set(graph.indices[graph.indptr[row] : graph.indptr[row + 1]].tolist()) - columns
        columns |= new
        rows += row_of[list(new)].tolist()
    return (sorted(rows), sorted(columns)) if rows else None


def _names(instance: Instance, nodes: Iterable[int]) -> str:
    return listing((instance.label(node) if node else "the depot" for node in nodes), 20)
