"""Subgradient ascent on the 1-tree's penalties, and on its potentials if it has arcs."""

import math

from lbmc_routing.arrays import Floats
from lbmc_routing.compiled import kernel
from lbmc_svrpsd.solvers.proof.arcs import (
    Arcs,
    directed_bound,
    orient,
    runs_one_way,
    step_potentials,
)
from lbmc_svrpsd.solvers.proof.tree_bound import Rest, is_path, tree_bound


@kernel
def ascend(
    distances: Floats,
    rest: Rest,
    arcs: Arcs | None,
    count: int,
    rounds: int,
    step: float,
    decay: float,
    enough: float,
) -> float:
    """The best bound met. Leaves its tree, unless the bound is `enough`."""
    best, is_best = -math.inf, True
    for customer in range(count):
        rest.direction[customer] = 0.0
        if arcs is not None:
            arcs.direction[customer] = 0.0
    for done in range(rounds + 1):
        if done == rounds:
            if is_best:
                break
            for customer in range(count):
                rest.penalties[customer] = rest.best_penalties[customer]
                if arcs is not None:
                    arcs.potentials[customer] = arcs.best_potentials[customer]
        if arcs is not None:
            orient(rest, arcs, count)
        bound = tree_bound(distances, rest, count)
        is_route = is_path(rest, count)
        if arcs is not None:  # noqa: SIM102 (Numba drops a branch only on this test alone)
            if bound < math.inf:
                bound = directed_bound(rest, arcs, count)
                is_route = is_route and runs_one_way(arcs, count)
        if done == rounds or bound >= enough or is_route:
            return bound
        is_best = bound > best
        if is_best:
            best = bound
            for customer in range(count):
                rest.best_penalties[customer] = rest.penalties[customer]
                if arcs is not None:
                    arcs.best_potentials[customer] = arcs.potentials[customer]
        if done < rounds - 1:
            for customer in range(count):
                excess = rest.degrees[customer] - 2
                rest.direction[customer] = 0.6 * excess + 0.4 * rest.direction[customer]
                rest.penalties[customer] += step * rest.direction[customer]
            if arcs is not None:
                step_potentials(rest, arcs, count, step)
            step *= decay
    return best
