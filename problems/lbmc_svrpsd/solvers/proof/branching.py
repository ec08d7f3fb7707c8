"""Bounds a node and splits it: by the next customer of the tail, or by edges of its tree."""

import math
from typing import NamedTuple

import numpy as np

from lbmc_svrpsd.arrays import Floats, Ints
from lbmc_svrpsd.solvers.compiled import kernel
from lbmc_svrpsd.solvers.loads import LoadModel, copy_into, cycle_recourse, trips, unload
from lbmc_svrpsd.solvers.proof.brackets import Brackets
from lbmc_svrpsd.solvers.proof.nodes import (
    EXPANDED,
    EXTEND,
    FORBID,
    FORCE,
    OPEN,
    Nodes,
    add_node,
    has_room,
    pop,
    push,
)
from lbmc_svrpsd.solvers.proof.state import State, is_dominated, load_rest, load_tail
from lbmc_svrpsd.solvers.proof.tree_bound import (
    FORBIDDEN,
    FORCED,
    Rest,
    ascend,
    is_path,
    reduce_costs,
    reduced_link,
)
from lbmc_svrpsd.solvers.proof.walk_bound import Walks, solve_walks

BEST, DISCARDED = range(2)


class Proof(NamedTuple):
    """`values` are the best cycle's cost, and the least bound of all that was discarded."""

    gap: float
    rounds: int
    step: float
    decay: float
    switch: float
    values: Floats
    best_cycle: Ints
    child_bounds: Floats


@kernel
def expand_nodes(
    model: LoadModel,
    distances: Floats,
    brackets: Brackets,
    walks: Walks,
    nodes: Nodes,
    state: State,
    rest: Rest,
    proof: Proof,
    most: int,
) -> bool:
    """Expand up to `most` nodes, lowest bound first. Say whether there is more to do."""
    for _ in range(most):
        if not (nodes.counts[OPEN] and has_room(nodes)) or nodes.bounds[0] >= _cutoff(proof):
            return False
        bound = nodes.bounds[0]
        node = pop(nodes)
        length, fixed, plain = load_tail(model, distances, nodes, state, node)
        if length and is_dominated(nodes, state, node, length, fixed, plain):
            continue
        row = nodes.counts[EXPANDED]
        nodes.counts[EXPANDED] += 1
        count = load_rest(distances, nodes, state, rest, node, length)
        left, saving = trips(model, state.load)
        least_trip = math.inf
        for here in range(count):
            least_trip = min(least_trip, model.trip_costs[rest.customers[here]])
        floor = left * least_trip - saving
        enough = _cutoff(proof) - fixed - floor
        tree = ascend(distances, rest, count, proof.rounds, proof.step, proof.decay, enough)
        if tree >= enough:
            proof.values[DISCARDED] = min(proof.values[DISCARDED], fixed + tree + floor)
            continue
        for here in range(count):
            nodes.prices[row, rest.customers[here]] = rest.prices[here]
        if is_path(rest, count):
            _offer_path(model, distances, state, rest, proof, length, count)
        if count == 1:
            continue

        reduce_costs(rest, count)
        levels = solve_walks(model, brackets, rest, walks, count, state.load, left, least_trip)
        lowest = math.inf
        for here in range(count):
            child = fixed + tree + reduced_link(rest, 1, here)
            recourse = floor
            if walks.weights[here] < levels:
                onward = walks.values[walks.weights[here], here, 0]
                recourse = max(recourse, walks.trip_costs[here] * left + onward)
            if child + recourse < _cutoff(proof):
                copy_into(state.spare_load, state.load)
                before, dips = unload(model, state.spare_load, rest.customers[here])
                exact = walks.trip_costs[here] * (left - before)
                recourse = max(recourse, exact + before * least_trip - dips)
            proof.child_bounds[here] = max(child + recourse, bound)
            lowest = min(lowest, proof.child_bounds[here])
        if lowest < _cutoff(proof) and left <= proof.switch:
            if _branch_on_edges(nodes, state, rest, node, count, lowest):
                continue
        for here in range(count):
            bound = proof.child_bounds[here]
            if bound < _cutoff(proof):
                child = add_node(nodes, node, np.int64(EXTEND), rest.customers[here], length + 1)
                push(nodes, child, bound)
            elif bound < FORBIDDEN / 2:
                proof.values[DISCARDED] = min(proof.values[DISCARDED], bound)
    return True


@kernel
def _cutoff(proof: Proof) -> float:
    return proof.values[BEST] - proof.gap * abs(proof.values[BEST])


@kernel
def _offer_path(
    model: LoadModel,
    distances: Floats,
    state: State,
    rest: Rest,
    proof: Proof,
    length: int,
    count: int,
) -> None:
    """The tree is a path, so with the tail it is a route. It may be the best yet."""
    cycle, size = state.cycle, len(state.cycle)
    place, here = length, rest.linked[1]
    # The tree is rooted somewhere along the path: climb to the root from each of its two ends.
    while here != rest.order[0]:
        place += 1
        cycle[place], here = rest.customers[here], rest.parent[here]
    cycle[place + 1] = rest.customers[here]
    here = rest.linked[0]
    for back in range(size - 1, place + 1, -1):
        cycle[back], here = rest.customers[here], rest.parent[here]
    cost = distances[cycle[size - 1], 0]
    for place in range(1, size):
        cost += distances[cycle[place - 1], cycle[place]]
    cost += cycle_recourse(model, cycle, np.int64(0), state.spare_load, math.inf)
    if cost < proof.values[BEST]:
        proof.values[BEST] = cost
        for place in range(size):
            proof.best_cycle[place] = cycle[place]


@kernel
def _branch_on_edges(
    nodes: Nodes, state: State, rest: Rest, node: int, count: int, bound: float
) -> bool:
    """Volgenant and Jonker's split at a customer with too many edges; False if there is none."""
    hub, longest = -1, -math.inf
    for joined in range(1, count):
        if rest.nearest[joined] > max(longest, FORCED / 2):
            for here in (rest.order[joined], rest.parent[rest.order[joined]]):
                if rest.degrees[here] > 2:
                    hub, longest = here, rest.nearest[joined]
    if hub < 0:
        return False
    customer = rest.customers[hub]
    may_force = 1 if state.partners[customer, 0] else 2
    for joined in range(1, count):
        here = rest.order[joined]
        if may_force and hub in (here, rest.parent[here]) and rest.nearest[joined] > FORCED / 2:
            other = rest.customers[here + rest.parent[here] - hub]
            push(nodes, add_node(nodes, node, np.int64(FORBID), customer, other), bound)
            node = add_node(nodes, node, np.int64(FORCE), customer, other)
            may_force -= 1
    push(nodes, node, bound)
    return True
