"""The constraints that solvers add to the first stage lazily."""

import numpy as np

from lbmc import Constraint
from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.judge import Judge
from lbmc_vrpsd.encoding import arc_ends, arc_index, arcs_of, plan_of_ones

_ZERO = 1e-6


def lazy_constraints(judge: Judge, point: Floats) -> list[Constraint]:
    """Capacity cuts on the groups that a point connects, and a ban on each route beyond a limit."""
    size, support = judge.instance.size, np.flatnonzero(point > _ZERO)
    try:
        plan = plan_of_ones(support, size) if (point[support] > 1 - _ZERO).all() else None
    except ValueError:
        plan = None
    rows = []
    for group in _groups(size, support) if plan is None else plan:
        needed = judge.fleet.routes_for(judge.instance.demands.mean[group].sum())
        if plan is None or needed > 1:
            tails, heads = np.nonzero(~np.eye(len(group), dtype=bool))
            inside = arc_index(size, group[tails], group[heads])
            rows.append(Constraint(inside, np.ones(len(inside)), upper=len(group) - needed))
        elif judge.breach(group) is not None:
            rows.append(
                Constraint(arcs_of([group], size), np.ones(len(group) + 1), upper=len(group))
            )
    return [row for row in rows if row.violation(point) > _ZERO]


def _groups(size: int, support: Ints) -> list[Ints]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    tails, heads = arc_ends(size, support)
    inner = (tails > 0) & (heads > 0)
    graph = coo_array((np.ones(inner.sum()), (tails[inner], heads[inner])), (size, size))
    count, labels = connected_components(graph, directed=False)
    groups = (np.flatnonzero(labels == label) for label in range(count))
    return [group for group in groups if len(group) > 1]
