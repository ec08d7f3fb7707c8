"""Feasible first stages without a solver, where the rows make that easy."""

from bisect import bisect_left

import numpy as np

from lbmc.base.arrays import Decision, Floats
from lbmc.model.costs import Costs

_POINTS = 12


def greedy_decisions(costs: Costs, cost: Floats) -> list[Decision]:
    """Points on the way from the lower bounds, or the upper, to a low `cost`; the lowest last.

    Moves that gain most for the room they take come first. Empty if neither end is feasible.
    """
    stage = costs.stage
    ends = (stage.lower, stage.upper), (stage.upper, stage.lower)
    finite = (pair for pair in ends if np.isfinite(pair[0]).all())
    feasible = (pair for pair in finite if costs.violation(stage.decision_at(pair[0])) is None)
    if (pair := next(feasible, None)) is None:
        return []
    origin, step = pair[0], np.where(np.isfinite(pair[1]), pair[1] - pair[0], 0.0)
    gains = -cost * np.sign(step) / (abs(stage.matrix).sum(axis=0) + 1e-9)
    order = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > 0)]

    def after(moves: int) -> Decision:
        point = origin.astype(float)
        point[order[:moves]] += step[order[:moves]]
        return stage.decision_at(point)

    def violates(moves: int) -> bool:
        return costs.violation(after(moves)) is not None

    most = bisect_left(range(1, len(order) + 1), True, key=violates)
    counts = np.unique(np.linspace(0, most, _POINTS).astype(int)).tolist()
    return [after(moves) for moves in counts if not violates(moves)]
