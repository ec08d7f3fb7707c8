"""Lists the feasible decisions of a region: the only proof there is without a recourse bound."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lbmc.base.arrays import Decision, ones_of
from lbmc.base.budget import require_time, while_time_lasts
from lbmc.model.capabilities import LazyConstraints
from lbmc.model.costs import Costs
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.problem import TwoStageBinaryProblem, first_stage_of
from lbmc.model.subproblem import Outcome, Subproblem, admits, region_constraints

MOST_ENUMERATED = 2**20
"""A larger region is searched, not enumerated, even with no node limit."""

_BLOCK = 2048
_STEPS_FOR_EACH_DECISION = 100


class TooMany(Exception):
    """The region is too large to list."""


def list_decisions(
    problem: TwoStageBinaryProblem, region: Subproblem, most: int
) -> Iterator[NDArray[np.int8]]:
    """Blocks of the region's decisions that satisfy the written constraints, one a row.

    Raises `TooMany` after about `most` of them, or after as much work on dead ends.
    """
    stage = first_stage_of(problem)
    size = len(stage.names)
    extra = region_constraints(region, problem.distance(), size)
    matrix = np.vstack([stage.matrix.toarray(), np.zeros((len(extra), size))])
    for row, constraint in zip(matrix[len(stage.row_names) :], extra, strict=True):
        row[np.asarray(constraint.indices)] = constraint.coefficients
    lower = np.append(stage.row_lower, [row.lower for row in extra]) - FEASIBILITY_TOLERANCE
    upper = np.append(stage.row_upper, [row.upper for row in extra]) + FEASIBILITY_TOLERANCE
    # What the variables after each one can still add to each row.
    least, greatest = (
        part.sum(axis=1, keepdims=True) - part.cumsum(axis=1)
        for part in (np.minimum(matrix, 0.0), np.maximum(matrix, 0.0))
    )

    stack = [(0, np.zeros((1, size), dtype=np.int8), np.zeros((1, len(matrix))))]
    listed = steps = 0
    while stack:
        require_time()
        index, points, activity = stack.pop()
        steps += len(points)
        if listed > most or steps > most * max(size, _STEPS_FOR_EACH_DECISION):
            raise TooMany
        if index == size:
            listed += len(points)
            yield points
            continue
        values = np.arange(int(stage.lower[index]), int(stage.upper[index]) + 1)
        points = np.repeat(points, len(values), axis=0)
        points[:, index] = np.resize(values, len(points))
        activity = np.repeat(activity, len(values), axis=0)
        activity += points[:, index, None] * matrix[:, index]
        alive = (activity + least[:, index] <= upper) & (activity + greatest[:, index] >= lower)
        kept = np.flatnonzero(alive.all(axis=1))
        for first in range(0, len(kept), _BLOCK):
            rows = kept[first : first + _BLOCK]
            stack.append((index + 1, points[rows], activity[rows]))
    if listed > most:
        raise TooMany


def enumerate_region(costs: Costs, subproblem: Subproblem, most: int) -> Outcome:
    """Evaluate every decision of the region, as time allows. Raises `TooMany` before any."""
    best = _BestSeen(costs, subproblem)
    blocks = None
    with while_time_lasts():
        blocks = list(list_decisions(costs.problem, subproblem, most))
    with while_time_lasts():
        start = subproblem.start
        if start is not None and admits(subproblem, costs.problem.distance(), ones_of(start)):
            best.offer(start)
        for block in blocks or ():
            for point in block:
                best.offer(point)
        return best.outcome(complete=blocks is not None)
    return best.outcome(complete=False)


class _BestSeen:
    """The cheapest of the decisions offered to it."""

    def __init__(self, costs: Costs, subproblem: Subproblem) -> None:
        self._costs = costs
        self._scenarios = subproblem.scenarios
        self._lazy = costs.problem.offers(LazyConstraints)
        self.decision: Decision | None = None
        self.cost = math.inf

    def offer(self, point: NDArray[np.integer]) -> None:
        require_time()
        x = point.astype(np.int64)
        if self._lazy and self._costs.violation(x) is not None:
            return
        if self._costs.relaxed_total(x, self._scenarios) >= self.cost:
            return
        cost = self._costs.total(x, self._scenarios)
        if cost < self.cost:
            self.decision, self.cost = x, cost

    def outcome(self, *, complete: bool) -> Outcome:
        if self.decision is None:
            return Outcome(complete=complete)
        bound = self.cost if complete else None
        return Outcome(decision=self.decision, objective=self.cost, bound=bound, complete=complete)
