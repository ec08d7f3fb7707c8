"""The 1-tree on distances that differ by direction.

A path leaves each customer as often as it enters. That has a Lagrangian multiplier too, the
customer's *potential*, which is added to the arcs that leave and taken off those that enter. That
keeps a path's length. Each edge of the tree takes its cheaper direction, so the tree stays a bound.
"""

from typing import NamedTuple

import numpy as np

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import kernel, subroutine
from lbmc_svrpsd.solvers.proof.nodes import (
    EXPANDED,
    FIRST,
    FORBID,
    FORCE,
    INHERITED,
    KIND,
    PARENT,
    SECOND,
    Nodes,
)
from lbmc_svrpsd.solvers.proof.state import State
from lbmc_svrpsd.solvers.proof.tree_bound import DEPOT_END, FORBIDDEN, FORCED, TAIL_END, Rest

_POTENTIAL_STEP = 0.3
"""Relative to the penalties' step."""


class Arcs(NamedTuple):
    """Numbered as in `Rest`. `lengths` and `links` have no potentials, and may be FORBIDDEN.

    `against` is `lengths` transposed. `successors` has the head of a customer's forced arc, or -1.
    `leaving` counts the tree's arcs that leave a customer.
    """

    lengths: Floats
    against: Floats
    links: Floats
    successors: Ints
    leaving: Ints
    potentials: Floats
    best_potentials: Floats
    direction: Floats


def make_arcs(size: int) -> Arcs:
    return Arcs(
        lengths=np.zeros((size, size)),
        against=np.zeros((size, size)),
        links=np.zeros((2, size)),
        successors=np.zeros(size, dtype=np.int64),
        leaving=np.zeros(size, dtype=np.int64),
        potentials=np.zeros(size),
        best_potentials=np.zeros(size),
        direction=np.zeros(size),
    )


def first_potentials(distances: Floats) -> Floats:
    """Potentials that level what the two directions owe to the places alone, as on a hillside."""
    slopes = distances.T - distances
    return np.median(slopes - slopes[0], axis=1) / 2


@kernel
def load_arcs(
    distances: Floats, nodes: Nodes, state: State, rest: Rest, arcs: Arcs, node: int, length: int
) -> None:
    """After `load_rest`: the arcs that the node's decisions leave, and its inherited potentials."""
    count, front = len(distances) - 1 - length, state.cycle[length]
    for here in range(count):
        customer = rest.customers[here]
        for there in range(count):
            arcs.lengths[here, there] = distances[customer, rest.customers[there]]
        arcs.links[TAIL_END, here] = distances[front, customer]
        arcs.links[DEPOT_END, here] = distances[customer, 0]
        arcs.potentials[here] = nodes.potentials[nodes.rows[node, INHERITED], customer]
        arcs.successors[here] = -1
    while node:
        row = nodes.rows[node]
        node = row[PARENT]
        if row[KIND] != FORCE and row[KIND] != FORBID:
            continue
        tail, head = state.local[row[FIRST]], state.local[row[SECOND]]
        if head < 0 or (tail < 0 and row[FIRST] != front):
            continue
        onward = arcs.lengths[tail] if tail >= 0 else arcs.links[TAIL_END]
        if row[KIND] == FORBID:
            onward[head] = FORBIDDEN
            continue
        forced = onward[head]
        for other in range(count):
            onward[other] = arcs.lengths[other, head] = FORBIDDEN
        arcs.links[TAIL_END, head] = FORBIDDEN
        onward[head] = forced
        if tail >= 0:
            arcs.successors[tail] = head
            arcs.links[DEPOT_END, tail] = arcs.lengths[head, tail] = FORBIDDEN
    for here in range(count):
        for there in range(count):
            arcs.against[here, there] = arcs.lengths[there, here]


@subroutine
def store_potentials(nodes: Nodes, rest: Rest, arcs: Arcs, count: int) -> None:
    for here in range(count):
        nodes.potentials[nodes.counts[EXPANDED] - 1, rest.customers[here]] = arcs.potentials[here]


@subroutine
def orient(rest: Rest, arcs: Arcs, count: int) -> None:
    """Give each edge of `rest` the length of its cheaper direction under the potentials."""
    potentials = arcs.potentials
    for here in range(count):
        keys, lengths, against = rest.keys[here], arcs.lengths[here], arcs.against[here]
        for there in range(count):
            slope = potentials[here] - potentials[there]
            keys[there] = min(lengths[there] + slope, against[there] - slope)
        rest.links[TAIL_END, here] = arcs.links[TAIL_END, here] - potentials[here]
        rest.links[DEPOT_END, here] = arcs.links[DEPOT_END, here] + potentials[here]
    for here in range(count):
        there = arcs.successors[here]
        if there >= 0:
            rest.keys[here, there] = rest.keys[there, here] = FORCED


@subroutine
def _shifted(arcs: Arcs, tail: int, head: int) -> float:
    return arcs.lengths[tail, head] + arcs.potentials[tail] - arcs.potentials[head]


@subroutine
def tree_arc(rest: Rest, arcs: Arcs, joined: int) -> tuple[int, int]:
    """The tail and the head of the edge by which a customer joined the tree."""
    here = rest.order[joined]
    there = rest.parent[here]
    is_onward = _shifted(arcs, here, there) <= _shifted(arcs, there, here)
    return (here, there) if is_onward else (there, here)


@subroutine
def directed_bound(rest: Rest, arcs: Arcs, count: int) -> float:
    """The bound of the tree just built. It also counts the arcs that leave each customer."""
    bound = 0.0
    for here in range(count):
        arcs.leaving[here] = here == rest.linked[DEPOT_END]
        bound += rest.penalties[here] * (rest.degrees[here] - 2)
    for joined in range(1, count):
        tail, head = tree_arc(rest, arcs, joined)
        arcs.leaving[tail] += 1
        bound += _shifted(arcs, tail, head)
    for end in range(2):
        bound += rest.links[end, rest.linked[end]]
    return bound


@subroutine
def runs_one_way(arcs: Arcs, count: int) -> bool:
    excess = 0
    for here in range(count):
        excess += abs(arcs.leaving[here] - 1)
    return excess == 0


@subroutine
def step_potentials(rest: Rest, arcs: Arcs, count: int, step: float) -> None:
    for here in range(count):
        excess = 2 * arcs.leaving[here] - rest.degrees[here]
        arcs.direction[here] = 0.6 * excess + 0.4 * arcs.direction[here]
        arcs.potentials[here] += _POTENTIAL_STEP * step * arcs.direction[here]


@subroutine
def reduce_arc_costs(rest: Rest, arcs: Arcs, count: int) -> None:
    """After `reduce_costs`: an arc also costs what it is dearer than its edge's other direction."""
    for head in range(count):
        for tail in range(count):
            excess = _shifted(arcs, tail, head) - _shifted(arcs, head, tail)
            rest.reduced[head, tail] += max(excess, 0.0)
