"""Runs the branch and bound in slices, and reads off what it has proven."""

import math
from typing import NamedTuple

import numpy as np

from lbmc import Budget
from lbmc_routing.arrays import Floats, Ints, Route
from lbmc_routing.compiled import kernel
from lbmc_routing.instance import Instance
from lbmc_svrpsd.solvers.loads import LoadModel, cycle_recourse, recourse_floor
from lbmc_svrpsd.solvers.proof.arcs import Arcs, first_potentials, load_arcs, make_arcs
from lbmc_svrpsd.solvers.proof.ascent import ascend
from lbmc_svrpsd.solvers.proof.best_first import Effort, expand_nodes
from lbmc_svrpsd.solvers.proof.brackets import make_brackets
from lbmc_svrpsd.solvers.proof.incumbent import make_incumbent
from lbmc_svrpsd.solvers.proof.nodes import EXPANDED, OPEN, Nodes, has_room, make_nodes, push
from lbmc_svrpsd.solvers.proof.q_routes import make_q_routes
from lbmc_svrpsd.solvers.proof.state import State, load_rest, make_state
from lbmc_svrpsd.solvers.proof.tree_bound import Rest, make_rest
from lbmc_svrpsd.solvers.roads import Roads

_SMALLEST_GAP = 2e-7
_ROUNDING = 1e-9
"""The share of a bound that is given up for rounding and for the tables' interpolation."""

_EDGES_PER_SLICE = 30_000_000
_ROUNDS = 10
"""Subgradient steps at a node. It starts from its parent's multipliers, so few are enough."""

_STEP = 0.05
"""The rounds of ascent at a node, and their first step as a share of the mean edge."""


class Proven(NamedTuple):
    route: Route
    bound: float
    complete: bool
    nodes: int


def prove(
    instance: Instance,
    model: LoadModel,
    route: Route,
    *,
    gap: float,
    node_limit: int | None,
    budget: Budget,
) -> Proven:
    """Improve on `route` or prove it within `gap`. A symmetric route comes in either direction."""
    roads, size = Roads(instance), instance.size
    # Routes are built backwards, so the cycle and the distances run against the driving direction.
    distances = roads.distances.T.copy() if roads.directed else roads.distances
    cycle = np.concatenate(([0], route[::-1])).astype(np.int64)
    state, rest, nodes = make_state(model), make_rest(size), make_nodes(size, roads.directed)
    arcs = make_arcs(size) if roads.directed else None
    travel = instance.travel(route)
    cost = travel + _recourse(model, cycle, state.spare_load)
    demands = instance.demands
    brackets = make_brackets(model, demands.mean, math.sqrt(demands.variance.sum()))
    q_routes = make_q_routes(brackets)
    q_route_work = len(brackets.least) * (size**2 + 4 * len(model.total))
    rounds = max(min(_ROUNDS, _EDGES_PER_SLICE // size**2), 1)
    root_passes = max(min(100, _EDGES_PER_SLICE * 20 // q_route_work), 1)
    effort = Effort(rounds, _STEP * travel / size, root_passes)
    incumbent = make_incumbent(cycle, cost, max(gap - 100 * _ROUNDING, _SMALLEST_GAP))
    child_bounds = np.zeros(size)
    shortest = _ascend_at_root(distances, nodes, state, rest, arcs, travel / size, budget)
    push(nodes, 0, shortest + recourse_floor(model))

    work_per_node = (rounds + 3) * size**2 + q_route_work // 4
    going = True
    while going and not budget.expired() and nodes.counts[EXPANDED] <= (node_limit or math.inf):
        most = min(_EDGES_PER_SLICE // work_per_node + 1, node_limit or 2**30)
        going = expand_nodes(
            model,
            distances,
            brackets,
            q_routes,
            nodes,
            state,
            rest,
            arcs,
            incumbent,
            child_bounds,
            effort,
            most,
        )

    still_open = nodes.bounds[0] if nodes.counts[OPEN] else math.inf
    bound = float(min(incumbent.bounds.upper, incumbent.bounds.least_pruned, still_open))
    complete = not going and has_room(nodes)
    return Proven(
        cycle[:0:-1].copy(), bound - _ROUNDING * abs(bound), complete, int(nodes.counts[EXPANDED])
    )


@kernel
def _recourse(model: LoadModel, cycle: Ints, load: Floats) -> float:
    return cycle_recourse(model, cycle, 0, load, math.inf)


def _ascend_at_root(
    distances: Floats,
    nodes: Nodes,
    state: State,
    rest: Rest,
    arcs: Arcs | None,
    edge: float,
    budget: Budget,
) -> float:
    """A long ascent, whose penalties every node inherits. Returns a bound on the shortest tour."""
    count = load_rest(distances, nodes, state, rest, 0, 0)
    if arcs is not None:
        load_arcs(distances, nodes, state, rest, arcs, 0, 0)
        level = ascend(distances, rest, arcs, count, 1, 0.0, 1.0, math.inf)
        arcs.potentials[:count] = first_potentials(distances)[1:]
        if ascend(distances, rest, arcs, count, 1, 0.0, 1.0, math.inf) < level:
            arcs.potentials[:] = 0.0  # the directions differ by pair, not by place
    rounds = max(min(count, _EDGES_PER_SLICE // count**2), 2)
    best = -math.inf
    for step in np.geomspace(0.3, 0.002, 12 * max(min(count, 60) // rounds, 1)) * edge:
        bound = ascend(distances, rest, arcs, count, rounds, step, 1.0, math.inf)
        if bound > best:
            best, nodes.penalties[0, 1:] = bound, rest.penalties[:count]
            if arcs is not None:
                nodes.potentials[0, 1:] = arcs.potentials[:count]
        if budget.expired():
            break
    return best
