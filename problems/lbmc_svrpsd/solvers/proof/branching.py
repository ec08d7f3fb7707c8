"""Bounds a node and splits it: by the next customer of the tail, or by edges of its tree."""

import math
from typing import NamedTuple

from lbmc_svrpsd.arrays import Floats, Ints
from lbmc_svrpsd.solvers.compiled import kernel, subroutine
from lbmc_svrpsd.solvers.loads import LoadModel, copy_into, cycle_recourse, trips, unload
from lbmc_svrpsd.solvers.proof.brackets import Brackets
from lbmc_svrpsd.solvers.proof.nodes import (
    EXPANDED,
    EXTEND,
    FORBID,
    FORCE,
    OPEN,
    PRICES,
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
from lbmc_svrpsd.solvers.proof.walk_bound import Walks, adjust_tolls, set_up_walks, solve_walks

BEST, DISCARDED = range(2)
_STEP_DECAY = 0.85
_TOLL_STEP = 0.1
_FEW_TRIPS = 0.02
"""With no more expected trips than this left, what remains is nearly a plain tour problem."""


class Proof(NamedTuple):
    """`values` are the best cycle's cost, and the least bound of all that was discarded.

    A node ascends on the prices for `rounds` from `step`. It solves the walk program once, and
    leaves the adjusted tolls to its children; only the root solves it `root_passes` times.
    """

    gap: float
    rounds: int
    root_passes: int
    step: float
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
        if length > 0 and is_dominated(nodes, state, node, length, fixed, plain):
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
        tree = ascend(distances, rest, count, proof.rounds, proof.step, _STEP_DECAY, enough)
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
        for here in range(count):
            copy_into(state.spare_load, state.load)
            before, dips = unload(model, state.spare_load, rest.customers[here])
            recourse = model.trip_costs[rest.customers[here]] * (left - before)
            recourse = max(floor, recourse + before * least_trip - dips)
            child = fixed + tree + reduced_link(rest, 1, here) + recourse
            proof.child_bounds[here] = max(child, bound)
            walks.tolls[here] = nodes.tolls[nodes.rows[node, PRICES], rest.customers[here]]
        levels = set_up_walks(model, brackets, rest, walks, count, state.load, left)
        passes = 1 if node else proof.root_passes
        lowest = _lift_children(
            model, rest, walks, proof, count, levels, passes, fixed + tree, left, least_trip
        )
        for here in range(count):
            nodes.tolls[row, rest.customers[here]] = walks.tolls[here]
        mostly_travel = lowest < _cutoff(proof) and left <= _FEW_TRIPS
        if mostly_travel and _branch_on_edges(nodes, state, rest, node, count, lowest):
            continue
        for here in range(count):
            bound = proof.child_bounds[here]
            if bound < _cutoff(proof):
                child = add_node(nodes, node, EXTEND, rest.customers[here], length + 1)
                push(nodes, child, bound)
            elif bound < FORBIDDEN / 2:
                proof.values[DISCARDED] = min(proof.values[DISCARDED], bound)
    return True


@subroutine
def _lift_children(
    model: LoadModel,
    rest: Rest,
    walks: Walks,
    proof: Proof,
    count: int,
    levels: int,
    passes: int,
    travel: float,
    left: float,
    least_trip: float,
) -> float:
    """Raise the children's bounds by the walk bound under improving tolls; return the lowest."""
    lowest, share = math.inf, _TOLL_STEP
    for here in range(count):
        lowest = min(lowest, proof.child_bounds[here])
    for _ in range(passes if levels > 1 else 0):
        if lowest >= _cutoff(proof):
            break
        refund = 0.0
        for here in range(count):
            refund += walks.tolls[here]
        enough = 2.0 * (abs(proof.values[BEST] - travel) + refund)
        solve_walks(rest, walks, count, levels, least_trip, enough)
        lowest, first, cheapest = math.inf, -1, math.inf
        for here in range(count):
            if walks.weights[here] < levels:
                bound = travel + reduced_link(rest, 1, here) + walks.tolls[here] - refund
                bound += model.trip_costs[rest.customers[here]] * left
                bound += walks.best[walks.weights[here], here]
                proof.child_bounds[here] = max(proof.child_bounds[here], bound)
                if bound < cheapest and proof.child_bounds[here] < _cutoff(proof):
                    first, cheapest = here, bound
            lowest = min(lowest, proof.child_bounds[here])
        if first < 0:
            break
        adjust_tolls(walks, count, levels, first, share * (proof.values[BEST] - cheapest))
        share *= 0.97
    return lowest


@subroutine
def _cutoff(proof: Proof) -> float:
    return proof.values[BEST] - proof.gap * abs(proof.values[BEST])


@subroutine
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
    cost += cycle_recourse(model, cycle, 0, state.spare_load, math.inf)
    if cost < proof.values[BEST]:
        proof.values[BEST] = cost
        for place in range(size):
            proof.best_cycle[place] = cycle[place]


@subroutine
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
            push(nodes, add_node(nodes, node, FORBID, customer, other), bound)
            node = add_node(nodes, node, FORCE, customer, other)
            may_force -= 1
    push(nodes, node, bound)
    return True
