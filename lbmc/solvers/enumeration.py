"""Lists the feasible decisions of a region: the only proof there is without a recourse bound."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lbmc.base import incumbents
from lbmc.base.arrays import Decision, Floats, ones_of
from lbmc.base.budget import require_time, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.model.capabilities import LazyConstraints
from lbmc.model.costs import Costs
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.objective import INFEASIBLE
from lbmc.model.problem import TwoStageBinaryProblem, first_stage_of, variables_of
from lbmc.model.subproblem import Outcome, Subproblem, admits, region_constraints

MOST_ENUMERATED = 2**20
"""A larger region is searched, not enumerated, even with no node limit."""

_BLOCK = 2048
_STEPS_FOR_EACH_DECISION = 100
_PROBES, _PROBE_MARGIN = 256, 30


class TooMany(Exception):
    """The region is too large to list."""


def list_decisions(
    problem: TwoStageBinaryProblem, region: Subproblem, most: int
) -> Iterator[NDArray[Any]]:
    """Blocks of the region's decisions that satisfy the written constraints, one a row.

    Raises `TooMany` after about `most` of them, or after as much work on dead ends; and at once
    if a probe shows that there are far more.
    """
    tree = _Tree(problem, region)
    most_steps = most * max(tree.size, _STEPS_FOR_EACH_DECISION)
    if tree.seems_larger_than(_PROBE_MARGIN * most_steps, _PROBE_MARGIN * most):
        raise TooMany
    stack = [(0, *tree.root)]
    listed = steps = 0
    while stack:
        index, points, activity = stack.pop()
        steps += len(points)
        if listed > most or steps > most_steps:
            raise TooMany
        if index == tree.size:
            listed += len(points)
            yield points
            continue
        points, activity = tree.children(index, points, activity)
        block = tree.most_parents(index + 1, _BLOCK)
        for first in range(0, len(points), block):
            part = slice(first, first + block)
            stack.append((index + 1, points[part], activity[part]))
    if listed > most:
        raise TooMany


class _Tree:
    """Fixes the variables in turn, and drops a partial decision once a row is out of its reach."""

    def __init__(self, problem: TwoStageBinaryProblem, region: Subproblem) -> None:
        self._stage = stage = first_stage_of(problem)
        self.size = size = len(stage.names)
        if stage.is_mixed:  # no row measures a distance between quantities: see `_BestSeen`
            region = replace(region, within=None, outside=())
        extra = region_constraints(region, problem.distance(), size)
        self._matrix = matrix = np.vstack([stage.matrix.toarray(), np.zeros((len(extra), size))])
        for row, constraint in zip(matrix[len(stage.row_names) :], extra, strict=True):
            row[np.asarray(constraint.indices)] = constraint.coefficients
        self._lower = (
            np.append(stage.row_lower, [row.lower for row in extra]) - FEASIBILITY_TOLERANCE
        )
        self._upper = (
            np.append(stage.row_upper, [row.upper for row in extra]) + FEASIBILITY_TOLERANCE
        )
        # What the variables after each one can still add to each row.
        ends = matrix * stage.lower, matrix * stage.upper
        self._least, self._greatest = (
            part.sum(axis=1, keepdims=True) - part.cumsum(axis=1)
            for part in (np.minimum(*ends), np.maximum(*ends))
        )
        self._counts = np.maximum(stage.upper - stage.lower + 1, 0)
        kind = float if stage.is_mixed else np.int8
        self.root = np.zeros((1, size), dtype=kind), np.zeros((1, len(matrix)))

    def most_parents(self, index: int, usual: int) -> int:
        """So many have no more children than the `usual` number would have with a binary."""
        values = max(self._counts[index], 2) if index < self.size else 2
        return max(int(2 * usual / values), 1)

    def children(
        self, index: int, points: NDArray[Any], activity: Floats
    ) -> tuple[NDArray[Any], Floats]:
        require_time()
        if self._counts[index] > MOST_ENUMERATED:
            raise TooMany
        values = self._stage.lower[index] + np.arange(int(self._counts[index]))
        points = np.repeat(points, len(values), axis=0)
        points[:, index] = np.resize(values, len(points))
        activity = np.repeat(activity, len(values), axis=0)
        activity += points[:, index, None] * self._matrix[:, index]
        alive = activity + self._least[:, index] <= self._upper
        alive &= activity + self._greatest[:, index] >= self._lower
        kept = alive.all(axis=1)
        return points[kept], activity[kept]

    def seems_larger_than(self, nodes: float, leaves: float) -> bool:
        """Knuth's estimate, from a few nodes of each depth that stand for all."""
        if np.log2(np.maximum(self._counts, 1)).sum() < math.log2(leaves):
            return False
        (points, activity), weight, rng = self.root, 1.0, stream(0, "enumeration probe")
        for index in range(self.size):
            points, activity = self.children(index, points, activity)
            if weight * len(points) > nodes:
                return True
            if len(points) > (probes := self.most_parents(index + 1, _PROBES)):
                weight *= len(points) / probes
                kept = rng.choice(len(points), probes, replace=False)
                points, activity = points[kept], activity[kept]
        return weight * len(points) > leaves


def enumerate_region(costs: Costs, subproblem: Subproblem, most: int) -> Outcome:
    """Evaluate every decision of the region, as time allows. Raises `TooMany` before any."""
    best = _BestSeen(costs, subproblem)
    blocks = None
    with while_time_lasts():
        blocks = list(list_decisions(costs.problem, subproblem, most))
    with while_time_lasts():
        start = subproblem.start
        if start is not None and admits(subproblem, costs.distance, ones_of(start)):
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
        self._unlisted = None if variables_of(costs.problem).all_binary else subproblem
        self._lazy = costs.problem.offers(LazyConstraints)
        self.decision: Decision | None = None
        self.merit = INFEASIBLE

    def offer(self, point: NDArray[Any]) -> None:
        require_time()
        x = variables_of(self._costs.problem).reported(point)
        if self._unlisted and not admits(self._unlisted, self._costs.distance, ones_of(x)):
            return
        if self._lazy and self._costs.violation(x) is not None:
            return
        if self._costs.relaxed_total(x, self._scenarios) >= self.merit.admitted_cost:
            return
        if (merit := self._costs.merit(x, self._scenarios)) < self.merit:
            self.decision, self.merit = x, merit
            if not merit.violation:
                incumbents.report(x, merit.cost)

    def outcome(self, *, complete: bool) -> Outcome:
        if self.decision is None:
            return Outcome(complete=complete)
        cost = self.merit.admitted_cost
        bound = cost if complete else None
        return Outcome(decision=self.decision, objective=cost, bound=bound, complete=complete)
