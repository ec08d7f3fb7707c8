"""A subproblem on a given sample, for the few callers that set one: a poll of single steps."""

import numpy as np

from lbmc.base import evaluations
from lbmc.base.arrays import ones_of
from lbmc.base.budget import while_time_lasts
from lbmc.model.costs import Costs
from lbmc.model.objective import INFEASIBLE
from lbmc.model.subproblem import Outcome, Subproblem, admits
from lbmc.model.valuation import Pace
from lbmc.solvers.surrogate.region import Region


def poll(costs: Costs, subproblem: Subproblem, rng: np.random.Generator) -> Outcome:
    """The best in the region, of the start and a step up and down from it in each variable."""
    if subproblem.start is None:
        return Outcome()
    region, x, sample = Region(costs, rng), subproblem.start.astype(float), subproblem.scenarios
    stage, points = region.stage, {x.tobytes(): x}
    for place, step in enumerate(np.where(stage.integer, 1.0, 0.6 * stage.unit)):
        for y in (region.nearest(x, x, changing=(place, way * step)) for way in (1, -1)):
            points[y.tobytes()] = y
    inside = [
        y
        for y in points.values()
        if region.admits(y) and admits(subproblem, costs.distance, ones_of(y))
    ]
    if sample is not None and inside:
        sample = sample[: max(int(min(len(sample), evaluations.left() / 4 / len(inside))), 1)]
    merit, best, pace = INFEASIBLE, None, Pace()
    with while_time_lasts():
        for y in map(costs.as_decision, inside):
            if sample is None:
                own = costs.merit(y, None)
            else:
                own = costs.objective.merit(pace.all_values(costs, y, sample))
                own = own._replace(cost=own.cost + costs.first_stage(y))
            merit, best = (own, y) if own < merit else (merit, best)
    return Outcome() if best is None else Outcome(decision=best, objective=merit.admitted_cost)
