"""Local branching on routes: the best plan in a region that known routes can make up.

A plan's distance from a centre is a sum over its routes, so the region is a few rows more in a
set-partitioning problem.
"""

import math
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from lbmc import Budget, Subproblem
from lbmc_routing.arrays import Floats
from lbmc_routing.fleet import Plan
from lbmc_routing.judge import Judge
from lbmc_vrpsd.encoding import Encoding

_MOST_COLUMNS = 1000
_MOST_NODES = 50
"""The MIP is a heuristic here: it gets the columns of least reduced cost, and a small tree."""

_MOST_EXCLUSIONS = 8
"""Their rows are dense, and seldom bind: few excluded plans are better than the centre."""


def recombine(
    routes: Plan,
    costs: Floats,
    judge: Judge,
    region: Subproblem,
    cutoff: float,
    budget: Budget,
) -> Plan | None:
    """The cheapest plan found that costs less than `cutoff`, or None."""
    fleet, encoding = judge.fleet, Encoding.of(judge.instance, judge.fleet)
    lengths = np.array([len(route) for route, _ in routes])
    ends = np.r_[0, np.cumsum(lengths)]
    visits = (np.ones(ends[-1]), np.concatenate([route for route, _ in routes]), ends)
    arcs = encoding.arcs(routes)
    assert region.within is not None
    outside = region.outside[-_MOST_EXCLUSIONS:]
    regions = [region.within, *outside]
    driven = np.zeros(encoding.variable_count, dtype=bool)
    distances = np.empty((len(regions), len(routes)))
    for row, ball in zip(distances, regions, strict=True):
        driven[list(ball.centre)] = True
        row[:] = lengths + 1 - 2 * np.add.reduceat(driven[arcs], ends[:-1] + np.arange(len(routes)))
        driven[list(ball.centre)] = False
    reach = np.array([ball.radius - len(ball.centre) for ball in regions], dtype=float)
    covering = sparse.csc_array(visits, shape=(encoding.size, len(routes)))[
        judge.instance.customers
    ]
    typed = np.arange(len(fleet.types))[:, np.newaxis] == [kind for _, kind in routes]
    matrix = sparse.vstack([covering, np.ones((1, len(routes))), distances, typed], format="csc")
    once, counts = np.ones(covering.shape[0]), [each.count for each in fleet.types]
    lower = np.r_[once, fleet.fewest, -math.inf, reach[1:] + 1, np.zeros(len(counts))]
    upper = np.r_[once, fleet.most, reach[0], np.full(len(outside), math.inf), counts]

    scale = 1000 / max(cutoff, 1e-9)
    relaxed = _solved(scale * costs, matrix, lower, upper, None, budget)
    if relaxed.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution, room = relaxed.getSolution(), 1000 - 1e-5 - relaxed.getObjectiveValue()
    shares, reduced = np.array(solution.col_value), np.array(solution.col_dual)
    kept = np.argsort(reduced - shares, kind="stable")[:_MOST_COLUMNS]
    kept = kept[reduced[kept] <= room]
    if room <= 0:
        return None
    if np.abs(shares - shares.round()).max() < 1e-6:
        return [routes[index] for index in np.flatnonzero(shares > 0.5)]
    whole = _solved(scale * costs[kept], matrix[:, kept], lower, upper, 1000 - 1e-5, budget)
    if not whole.getSolution().value_valid or whole.getObjectiveValue() >= 1000 - 1e-5:
        return None
    return [routes[index] for index in kept[np.array(whole.getSolution().col_value) > 0.5]]


def _solved(
    costs: Floats, matrix: Any, lower: Floats, upper: Floats, cutoff: float | None, budget: Budget
) -> Any:
    """The LP; or, given a `cutoff`, the MIP."""
    highs: Any = highspy.Highs()
    count = len(costs)
    options: dict[str, Any] = {
        "output_flag": False,
        "presolve": "off",
        "time_limit": budget.remaining(),
        "mip_max_nodes": _MOST_NODES,
        "mip_rel_gap": 0.0,
        "mip_pscost_minreliable": 0,
        "mip_detect_symmetry": False,
        "mip_allow_restart": False,
        "mip_heuristic_run_rins": False,
        "mip_heuristic_run_rens": False,
        "mip_heuristic_run_root_reduced_cost": False,
        "mip_heuristic_run_feasibility_jump": False,
        "objective_bound": math.inf if cutoff is None else cutoff,
    }
    # The first run fixes the size of HiGHS's thread pool, and a run that asks for another fails.
    options["threads"] = highs.getThreadSchedulerNumThreads() or 1
    for name, value in options.items():
        highs.setOptionValue(name, value)
    highs.addRows(len(lower), lower, upper, 0, [], [], [])
    columns = (matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data)
    highs.addCols(count, costs, np.zeros(count), np.full(count, math.inf), *columns)
    if cutoff is not None:
        highs.changeColsIntegrality(count, np.arange(count), np.ones(count, dtype=np.uint8))
    poll = highs.cbSimplexInterrupt if cutoff is None else highs.cbMipInterrupt
    poll.subscribe(lambda event: event.interrupt(budget.expired()))
    highs.run()
    return highs
