"""Best-first branch and bound, which fixes a route backwards from its end, where failures fall.

A node has a *tail* of last customers, and edges that are forced or forbidden among the rest. The
tail's cost is exact, as the expected trips at a stop depend only on the set served before it. The
rest travel at least Held and Karp's 1-tree (`tree_bound`), and their recourse is at least all their
trips at the least trip cost, less what falls of F can save (`loads`). The sum bounds the node.

A node that survives it has its children bounded (`child_bounds`), and is split (`branching`). Both
Lagrangian relaxations hold for any multipliers, so children can start from their parent's.
"""

from typing import NamedTuple

from lbmc_routing.arrays import Floats
from lbmc_routing.compiled import kernel, macro
from lbmc_svrpsd.solvers.loads import LoadModel
from lbmc_svrpsd.solvers.proof.arcs import Arcs, load_arcs, reduce_arc_costs, store_potentials
from lbmc_svrpsd.solvers.proof.ascent import ascend
from lbmc_svrpsd.solvers.proof.brackets import Brackets
from lbmc_svrpsd.solvers.proof.branching import (
    branch_on_arc,
    branch_on_edges,
    branch_on_next_customer,
)
from lbmc_svrpsd.solvers.proof.child_bounds import (
    bound_by_reduced_costs,
    describe_unserved,
    raise_by_q_routes,
)
from lbmc_svrpsd.solvers.proof.incumbent import Incumbent, cutoff, note_pruned, offer_path
from lbmc_svrpsd.solvers.proof.nodes import EXPANDED, INHERITED, OPEN, Nodes, has_room, pop
from lbmc_svrpsd.solvers.proof.q_routes import QRoutes, set_up_q_routes
from lbmc_svrpsd.solvers.proof.state import State, is_dominated, load_rest, load_tail
from lbmc_svrpsd.solvers.proof.tree_bound import Rest, is_path, reduce_costs

_STEP_DECAY = 0.85
_FEW_TRIPS = 0.02
"""With no more expected trips than this left, what remains is nearly a plain tour problem."""


class Effort(NamedTuple):
    """A node ascends on the 1-tree's penalties for `rounds`, from `step`. It solves the q-route
    relaxation once; only the root solves it `root_passes` times.
    """

    rounds: int
    step: float
    root_passes: int


@kernel
def expand_nodes(
    model: LoadModel,
    distances: Floats,
    brackets: Brackets,
    q_routes: QRoutes,
    nodes: Nodes,
    state: State,
    rest: Rest,
    arcs: Arcs | None,
    incumbent: Incumbent,
    child_bounds: Floats,
    effort: Effort,
    most: int,
) -> bool:
    """Expand up to `most` nodes, lowest bound first. Say whether there is more to do.

    `distances[i, j]` is the road from j to i. `arcs` is None if they are symmetric.
    """
    for _ in range(most):
        if not (nodes.counts[OPEN] and has_room(nodes)) or nodes.bounds[0] >= cutoff(incumbent):
            return False
        bound = nodes.bounds[0]
        node = pop(nodes)
        length, tail_cost, plain = load_tail(model, distances, nodes, state, node)
        if length > 0 and is_dominated(nodes, state, node, length, tail_cost, plain):
            continue
        nodes.counts[EXPANDED] += 1
        count = load_rest(distances, nodes, state, rest, node, length)
        if arcs is not None:
            load_arcs(distances, nodes, state, rest, arcs, node, length)
        unserved = describe_unserved(model, state, rest, count)

        enough = cutoff(incumbent) - tail_cost - unserved.recourse_floor
        one_tree = ascend(
            distances, rest, arcs, count, effort.rounds, effort.step, _STEP_DECAY, enough
        )
        tail_and_tree = tail_cost + one_tree
        if one_tree >= enough:
            note_pruned(incumbent, tail_and_tree + unserved.recourse_floor)
            continue
        if is_path(rest, count):
            offer_path(model, distances, state, rest, incumbent, length)
        if count == 1:
            continue

        reduce_costs(rest, count)
        if arcs is not None:
            reduce_arc_costs(rest, arcs, count)
            store_potentials(nodes, rest, arcs, count)
        bound_by_reduced_costs(model, state, rest, unserved, tail_and_tree, bound, child_bounds)
        _inherit_multipliers(nodes, rest, q_routes, node, count)
        levels = set_up_q_routes(model, brackets, rest, q_routes, count, state.load, unserved.trips)
        passes = 1 if node else effort.root_passes
        bound = raise_by_q_routes(
            model, rest, q_routes, incumbent, unserved, tail_and_tree, levels, passes, child_bounds
        )
        _store_for_children(nodes, rest, q_routes, count)

        is_split = False
        if bound < cutoff(incumbent) and unserved.trips <= _FEW_TRIPS:
            if arcs is None:
                is_split = branch_on_edges(nodes, state, rest, node, count, bound)
            else:
                is_split = branch_on_arc(nodes, rest, arcs, node, count, bound)
        if not is_split:
            branch_on_next_customer(nodes, rest, incumbent, child_bounds, node, length, count)
    return True


@macro
def _inherit_multipliers(
    nodes: Nodes, rest: Rest, q_routes: QRoutes, node: int, count: int
) -> None:
    row = nodes.rows[node, INHERITED]
    for here in range(count):
        q_routes.multipliers[here] = nodes.multipliers[row, rest.customers[here]]


@macro
def _store_for_children(nodes: Nodes, rest: Rest, q_routes: QRoutes, count: int) -> None:
    """Fill the row of the node being expanded with its penalties and multipliers."""
    row = nodes.counts[EXPANDED] - 1
    for here in range(count):
        nodes.penalties[row, rest.customers[here]] = rest.penalties[here]
        nodes.multipliers[row, rest.customers[here]] = q_routes.multipliers[here]
