"""Relaxation-induced neighbourhood search, after Danna, Rothberg and Le Pape.

The extensive form is searched with those variables held on which its LP relaxation agrees with
the solution of a few scenarios, and with the decision at hand. Unlike flips, that copes with a
first stage of many rows.
"""

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.base.budget import share, spending
from lbmc.linear.batch import Batch
from lbmc.linear.formulation import extensive_program
from lbmc.linear.heuristics.kernel import solve_held
from lbmc.linear.heuristics.samples import joined, stratified
from lbmc.linear.subproblem import LinearSubproblem
from lbmc.solvers.checked.lp import solve_lp
from lbmc.solvers.checked.tree import WHOLE

_MOST_ENTRIES = 150_000
"""Of the scenarios that the last MIP sees. With more, it takes over half a minute."""

_TYPICAL, _CRITICAL = 3, 4
"""Scenarios of the first MIP. Typical ones alone leave no reserve for a rare shortage."""

_NODES, _GAP = 20, 1e-4
"""With most variables held, a few nodes close so small a gap."""


def search_around_the_relaxation(subproblem: LinearSubproblem, rng: np.random.Generator) -> None:
    """It offers what it finds."""
    centre, count = subproblem.region.start, len(subproblem.batch)
    seen = subproblem
    if (most := _MOST_ENTRIES * count // subproblem.entries + _CRITICAL) < count:
        seen = subproblem.on(stratified(subproblem.batch, rng.random(count), most, rng))
    if (point := solve_lp(whole := extensive_program(seen)).point) is None:
        return
    point = point[: subproblem.size]
    rounded = np.rint(point).astype(np.int64)
    few = extensive_program(subproblem.on(_few_scenarios(subproblem, point, rng)))
    with spending(share(1 / 2)):
        guide = solve_held(few, rounded, np.ones(len(point), dtype=bool), 1)
    subproblem.offer(guide)
    spread = np.ptp([point, *(x for x in (guide, centre) if x is not None)], axis=0)
    is_free = (spread > WHOLE) | (np.abs(point - rounded) > WHOLE)
    with spending(share(0.9)):
        found = solve_held(whole, rounded, is_free, _NODES, subproblem.best, _GAP)
    subproblem.offer(found)


def _few_scenarios(subproblem: LinearSubproblem, point: Floats, rng: np.random.Generator) -> Batch:
    """Typical ones, and at their own weights those that lose most if `point` is rounded down."""
    recourse, batch = subproblem.recourse, subproblem.batch
    costs = recourse.relaxed(point, batch).values.bounds
    rounded = recourse.relaxed(np.floor(point + WHOLE), batch).values.bounds
    losses = np.minimum(rounded, 1e100) - np.minimum(costs, 1e100)
    critical = np.argsort(-losses, kind="stable")[:_CRITICAL]
    return joined(stratified(batch, costs, _TYPICAL, rng), batch, critical)
