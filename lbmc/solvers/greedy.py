"""A feasible first stage without a solver, where the rows make that easy."""

from bisect import bisect_left

import numpy as np

from lbmc.base.arrays import Decision, Floats, Ints
from lbmc.model.costs import Costs
from lbmc.model.problem import first_stage_of


def greedy_decision(costs: Costs, cost: Floats) -> Decision | None:
    """From the lower bounds or the upper, the moves that gain most for the room that they take.

    None if neither end is feasible.
    """
    stage = first_stage_of(costs.problem)
    usage = abs(stage.matrix).sum(axis=0) + 1e-9
    for origin, other in ((stage.lower, stage.upper), (stage.upper, stage.lower)):
        if not np.isfinite(origin).all() or costs.violation(stage.decision_at(origin)) is not None:
            continue
        step = np.where(np.isfinite(other), other - origin, 0.0)
        gains = -cost * np.sign(step) / usage
        order = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]
        return _as_far_as_fits(costs, origin, step, order)
    return None


def _as_far_as_fits(costs: Costs, origin: Floats, step: Floats, order: Ints) -> Decision:
    def after(moves: int) -> Decision:
        point = origin.astype(float)
        point[order[:moves]] += step[order[:moves]]
        return first_stage_of(costs.problem).decision_at(point)

    # Bisection ends next to a count that it has seen to fit, even if the rows are not monotone.
    counts = range(1, len(order) + 1)
    return after(bisect_left(counts, True, key=lambda n: costs.violation(after(n)) is not None))
