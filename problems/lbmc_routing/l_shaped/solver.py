"""The proof: a root that rules most roads out, and then a tree on those that are left."""

import math
from dataclasses import dataclass

from lbmc import Budget
from lbmc_routing.arrays import Floats
from lbmc_routing.fleet import Plan
from lbmc_routing.judge import Judge
from lbmc_routing.l_shaped import MOST_NODES
from lbmc_routing.l_shaped.cuts import Cuts
from lbmc_routing.l_shaped.master import MasterProblem
from lbmc_routing.l_shaped.plain_bound import plain_bound
from lbmc_routing.l_shaped.relaxation import Relaxation
from lbmc_routing.l_shaped.separation import Separator
from lbmc_routing.reading.site import warn

_MOST_SHRINKING = 20
"""A best plan so many times cheaper than the master's scale is lost in SCIP's tolerances."""


@dataclass(frozen=True, eq=False)
class Proof:
    """`complete` says that the gap is reached or, with no plan, that there is none."""

    plan: Plan | None
    bound: float | None
    complete: bool


def prove(
    judge: Judge,
    scenarios: Floats | None,
    start: Plan | None,
    *,
    gap: float,
    node_limit: int | None,
    budget: Budget,
) -> Proof:
    """The best plan on these scenarios, or for the true distribution. `start` keeps the limits."""
    relaxation = Relaxation(judge, scenarios)
    bounds, bound = relaxation.bounds, plain_bound(relaxation)
    if math.isinf(bound):
        return Proof(None, None, True)
    if judge.instance.size > MOST_NODES:
        warn(f"no proof is tried beyond {MOST_NODES} nodes, so the bound is a rough one")
        return Proof(start, bound, False)
    cuts = Cuts(relaxation)
    separator, limits = Separator(cuts, start), [1, node_limit]
    while limits and not budget.expired():
        best = separator.best_cost
        if best < math.inf:
            lengths = bounds.distances[cuts.links.tails, cuts.links.heads]
            cuts.links = cuts.links.only(lengths <= best + bounds.floor.sum() + 1e-9 * abs(best))
        master = MasterProblem(separator, abs(bound if math.isinf(best) else best) or 1.0, budget)
        kept = master.solve(gap, limits[0])
        if 0 < separator.best_cost < master.size / _MOST_SHRINKING:
            continue  # its tolerances were made for plans that cost far more
        bound = max(bound, master.bound)
        if master.is_settled:
            return Proof(separator.best, None if separator.best is None else bound, True)
        cuts.links = cuts.links.only(kept)
        del limits[0]
    return Proof(separator.best, bound, False)
