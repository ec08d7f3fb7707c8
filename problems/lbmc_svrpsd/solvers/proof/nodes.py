"""The search tree: nodes that each add one decision to their parent's, and a heap of open ones."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import kernel, subroutine

# A decision puts a customer in front of the tail, or forces or forbids an edge or an arc.
ROOT, EXTEND, FORCE, FORBID = range(4)
PARENT, KIND, FIRST, SECOND, INHERITED = range(5)
NODES, OPEN, EXPANDED = range(3)
_MOST_BYTES = 700_000_000
"""So that a whole run stays under 1 GB."""


class Nodes(NamedTuple):
    """`rows[node]` is its parent, its decision, and the row of multipliers that it inherits.

    The heap holds `open_nodes` by their `bounds`. Each expanded node fills one row of `penalties`
    and `potentials` (of the 1-tree), `multipliers` (of the q-routes), `tail_costs` and `expanded`;
    `by_hash` finds that row again from its tail.
    """

    rows: NDArray[np.int32]
    open_nodes: NDArray[np.int32]
    bounds: Floats
    penalties: NDArray[np.float32]
    potentials: NDArray[np.float32]
    multipliers: NDArray[np.float32]
    tail_costs: Floats
    expanded: NDArray[np.int32]
    by_hash: NDArray[np.int32]
    counts: Ints


def make_nodes(size: int, directed: bool) -> Nodes:
    """Room for as many nodes as memory is allowed for; untouched pages cost nothing."""
    most_nodes = _MOST_BYTES // 2 // 32
    most_expanded = _MOST_BYTES // 2 // ((12 if directed else 8) * size + 12)
    return Nodes(
        rows=np.zeros((most_nodes, 5), dtype=np.int32),
        open_nodes=np.zeros(most_nodes, dtype=np.int32),
        bounds=np.zeros(most_nodes),
        penalties=np.zeros((most_expanded, size), dtype=np.float32),
        potentials=np.zeros((most_expanded, size if directed else 0), dtype=np.float32),
        multipliers=np.zeros((most_expanded, size), dtype=np.float32),
        tail_costs=np.zeros(most_expanded),
        expanded=np.zeros(most_expanded, dtype=np.int32),
        by_hash=np.zeros(2 ** min(size + 2, 21), dtype=np.int32),
        counts=np.array([1, 0, 1]),
    )


@kernel
def has_room(nodes: Nodes) -> bool:
    """Whether one more node can be expanded."""
    room_for_children = nodes.counts[NODES] + nodes.penalties.shape[1] + 8 < len(nodes.rows)
    return room_for_children and nodes.counts[EXPANDED] < len(nodes.penalties)


@subroutine
def add_node(nodes: Nodes, parent: int, kind: int, first: int, second: int) -> int:
    """A child that inherits the penalties and multipliers of the node expanded last."""
    node = nodes.counts[NODES]
    nodes.counts[NODES] += 1
    row = nodes.rows[node]
    row[PARENT], row[KIND], row[FIRST], row[SECOND] = parent, kind, first, second
    row[INHERITED] = nodes.counts[EXPANDED] - 1
    return node


@kernel
def push(nodes: Nodes, node: int, bound: float) -> None:
    slot = nodes.counts[OPEN]
    nodes.counts[OPEN] += 1
    while slot and nodes.bounds[(slot - 1) // 2] >= bound:
        above = (slot - 1) // 2
        nodes.open_nodes[slot], nodes.bounds[slot] = nodes.open_nodes[above], nodes.bounds[above]
        slot = above
    nodes.open_nodes[slot], nodes.bounds[slot] = node, bound


@subroutine
def pop(nodes: Nodes) -> int:
    top = nodes.open_nodes[0] + 0  # as a 64-bit integer, like every other node
    nodes.counts[OPEN] -= 1
    count, slot = nodes.counts[OPEN], 0
    while 2 * slot + 1 < count:
        child = 2 * slot + 1
        if child + 1 < count and nodes.bounds[child + 1] < nodes.bounds[child]:
            child += 1
        if nodes.bounds[child] >= nodes.bounds[count]:
            break
        nodes.open_nodes[slot], nodes.bounds[slot] = nodes.open_nodes[child], nodes.bounds[child]
        slot = child
    nodes.open_nodes[slot], nodes.bounds[slot] = nodes.open_nodes[count], nodes.bounds[count]
    return top
