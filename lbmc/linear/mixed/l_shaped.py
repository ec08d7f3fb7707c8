"""The L-shaped method on the recourse's LPs, in a trust region after Linderoth and Wright.

Its cuts hold whatever the first stage's variables are. With integer recourse they bound the
problem, but need not close its gap.
"""

import math
from collections.abc import Callable

import numpy as np

from lbmc.base import incumbents
from lbmc.base.arrays import Decision, Floats
from lbmc.base.budget import while_time_lasts
from lbmc.linear.batch import Batch
from lbmc.linear.mixed.branching import WHOLE, Branching
from lbmc.linear.mixed.master import Master
from lbmc.linear.recourse import Recourse
from lbmc.model.subproblem import OPTIMALITY_TOLERANCE, Outcome, Subproblem, relative_gap
from lbmc.solvers.checked.evidence import satisfies
from lbmc.solvers.checked.program import Program

_CLOSED, _ROUGHLY = 1e-9, 1e-3
_FIRST_RADIUS, _LEAST_RADIUS, _UNBOUNDED_RADIUS = 0.1, 1e-4, 1e10
_ROUNDS_BETWEEN_BOUNDS = 5
_NODES_A_ROUND = 10
_MOST_ROUNDS_WITHOUT_GAIN = 200


class LShaped:
    """`first` is the region's first stage, in costs. Values are those of the relaxed recourse."""

    def __init__(
        self,
        recourse: Recourse,
        batch: Batch,
        first: Program,
        asked: Subproblem,
        is_feasible: Callable[[Decision], bool],
    ) -> None:
        self._is_feasible = is_feasible
        self._recourse, self._batch, self._first = recourse, batch, first
        self._master = Master(first, batch.weights)
        self._gap, self._work_left = max(asked.gap, _CLOSED), asked.node_limit or math.inf
        self._best: Decision | None = None
        self._cost, self._bound = math.inf, -math.inf

    @property
    def is_spent(self) -> bool:
        """Whether it has done the work that the node limit allows."""
        return self._work_left <= 0

    def solve(self, start: Floats) -> Outcome:
        """`start` need not be feasible."""
        first = self._first
        with while_time_lasts():
            has_integers = (first.integer & (first.lower < first.upper)).any()
            gap = _ROUGHLY if has_integers else self._gap
            self._descend(start, gap)
            if has_integers and math.isfinite(self._bound):
                self._branch()
        if self._best is None:
            bound = self._bound if math.isfinite(self._bound) else None
            return Outcome(bound=bound, complete=self._bound == math.inf)
        if relative_gap(self._bound, self._cost) > OPTIMALITY_TOLERANCE:  # a checked value refutes
            self._bound = -math.inf
        return Outcome(
            decision=self._best,
            objective=self._cost,
            bound=min(self._bound, self._cost) if self._bound > -math.inf else None,
            complete=_is_within(self._cost, self._bound, max(self._gap, OPTIMALITY_TOLERANCE)),
        )

    def _branch(self) -> None:
        def cutoff() -> float:
            return self._cost - (self._gap * abs(self._cost) if self._cost < math.inf else 0.0)

        def visit(x: Floats, thetas: Floats) -> bool:
            return self._visit(x, thetas)[1]

        def may_go_on() -> bool:
            self._work_left -= 1
            return not self.is_spent

        tree = Branching(self._master, self._first, self._bound, visit, cutoff)
        try:
            tree.search(may_go_on)
        finally:
            self._bound = tree.bound

    def _descend(self, centre: Floats, gap: float) -> None:
        """Minimise without integrality."""
        lower, upper = self._first.lower, self._first.upper
        master, size = self._master, len(centre)
        centre = centre.clip(lower, upper)
        widths = np.minimum(upper - lower, max(np.abs(centre).max(), 1.0))
        cost, _ = self._visit(centre, None)
        radius, idle = _FIRST_RADIUS, 0
        while not self.is_spent and radius < _UNBOUNDED_RADIUS and idle < _MOST_ROUNDS_WITHOUT_GAIN:
            reach, idle = radius * widths, idle + 1
            box = np.maximum(lower, centre - reach), np.minimum(upper, centre + reach)
            step = master.solve(*box)
            is_stuck = step.cost == math.inf or (
                master.is_a_relaxation and _is_within(cost, step.cost, gap)
            )
            if is_stuck or idle % _ROUNDS_BETWEEN_BOUNDS == 1:
                bound = master.solve(lower, upper).bound
                if master.is_a_relaxation or bound == math.inf:
                    self._bound = max(self._bound, bound)
                    if bound == math.inf or _is_within(cost, bound, gap):
                        return
            if is_stuck or step.point is None:
                radius *= 4
                continue
            was_a_relaxation, x = master.is_a_relaxation, step.point[:size]
            master.forget_slack_cuts(step.point)
            value, has_learnt = self._visit(x, step.point[size:])
            promised = cost - step.cost if was_a_relaxation else 0.0
            if value < cost:
                is_at_edge = (np.abs(x - centre) >= 0.99 * reach)[reach > 0].any()
                radius *= 2 if is_at_edge and cost - value >= promised / 2 else 1
                centre, cost, idle = x, value, 0
            elif not has_learnt:
                return
            elif cost < math.inf and value - cost > promised:
                radius = max(radius / 2, _LEAST_RADIUS)

    def _visit(self, point: Floats, thetas: Floats | None) -> tuple[float, bool]:
        """The cost of a point, and whether it gave a new cut."""
        first, stage = self._first, self._recourse.stage
        self._work_left -= _NODES_A_ROUND
        x = stage.decision_at(point)
        is_whole = np.abs(x - point).max() <= WHOLE
        point = x.astype(float) if is_whole else point
        relaxed = self._recourse.relaxed(point, self._batch)
        has_learnt = self._master.learn(relaxed, point, thetas)
        if thetas is None and not satisfies(first, point, 0.0):
            return math.inf, has_learnt
        cost = float(first.cost @ point) + first.offset + self._batch.mean(relaxed.values.costs)
        if is_whole and cost < self._cost and self._is_feasible(x):
            self._best, self._cost = x, cost
            incumbents.report(x, cost)
        return cost, has_learnt


def _is_within(cost: float, bound: float, gap: float) -> bool:
    return cost < math.inf and relative_gap(cost, bound) <= gap
