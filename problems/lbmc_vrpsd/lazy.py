"""The constraints that solvers add to the first stage lazily."""

import numpy as np

from lbmc import Constraint
from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.fleet import Assigned
from lbmc_routing.judge import Judge
from lbmc_vrpsd.encoding import Encoding

_ZERO = 1e-6


def lazy_constraints(judge: Judge, point: Floats) -> list[Constraint]:
    """Capacity cuts on the groups that a point connects, and a ban on each route beyond a limit."""
    encoding, support = Encoding.of(judge.instance, judge.fleet), np.flatnonzero(point > _ZERO)
    try:
        plan = encoding.plan_of_ones(support) if (point[support] > 1 - _ZERO).all() else None
    except ValueError:
        plan = None
    rows = []
    for group, kind in map(Assigned, _groups(encoding, support)) if plan is None else plan:
        needed = judge.fleet.routes_for(judge.instance.demands.mean[group].sum())
        if plan is None or needed > 1:
            tails, heads = np.nonzero(~np.eye(len(group), dtype=bool))
            kinds = np.arange(encoding.kinds)[:, np.newaxis]
            inside = encoding.index(group[tails], group[heads], kinds).ravel()
            rows.append(Constraint(inside, np.ones(len(inside)), upper=len(group) - needed))
        elif judge.breach(group, kind) is not None:
            arcs = encoding.arcs([Assigned(group, kind)])
            rows.append(Constraint(arcs, np.ones(len(arcs)), upper=len(group)))
    return [row for row in rows if row.violation(point) > _ZERO]


def _groups(encoding: Encoding, support: Ints) -> list[Ints]:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    tails, heads, _ = encoding.ends(support)
    inner, size = (tails > 0) & (heads > 0), encoding.size
    graph = coo_array((np.ones(inner.sum()), (tails[inner], heads[inner])), (size, size))
    count, labels = connected_components(graph, directed=False)
    groups = (np.flatnonzero(labels == label) for label in range(count))
    groups = (np.setdiff1d(group, encoding.idle).astype(np.int64) for group in groups)
    return [group for group in groups if len(group) > 1]
