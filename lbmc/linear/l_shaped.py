"""The L-shaped method on the recourse's LPs, in a trust region after Linderoth and Wright.

Its cuts hold whatever the first stage's variables are. They know neither the recourse's
integrality nor a reliability: with either they bound the problem, but need not close its gap.
"""

import itertools
import math

import numpy as np

from lbmc.base import incumbents
from lbmc.base.arrays import Decision, Floats
from lbmc.base.budget import Budget, spending, while_time_lasts
from lbmc.linear.master import GROUPS, MultiCutMaster
from lbmc.linear.starts import start_from_few_scenarios
from lbmc.linear.subproblem import LinearSubproblem
from lbmc.model.subproblem import relative_gap
from lbmc.solvers.checked.evidence import satisfies
from lbmc.solvers.checked.tree import Tree

_WHOLE = _CLOSED = 1e-9
_ROOT_GAP = 1e-3
"""The last digits of the root's bound take many rounds, and branching loses them anyway."""

_FIRST_RADIUS, _LEAST_RADIUS, _UNBOUNDED_RADIUS = 0.1, 1e-4, 1e10
"""Of the trust region, in widths of a variable."""

_ROUNDS_BETWEEN_BOUNDS, _NODES_BETWEEN_CUTS = 10, 25
"""A solve without the trust region spoils the basis; a cut at a fraction costs an LP a scenario."""

_DEARER_IN_THE_MASTER, _ENTRIES_FOR_A_ROW = 100, 15
"""What an entry of a cut costs beside one of a scenario, and a row beside an entry."""

_NODES_A_ROUND = 10
"""What a round of cuts counts for under a node limit."""

_MOST_ROUNDS_WITHOUT_GAIN = 200
"""Then the numbers are to blame, and the extensive form takes over."""


def solve_by_l_shaped(subproblem: LinearSubproblem, budget: Budget) -> bool:
    """Whether it has done all the work that the node limit allows.

    Its best decision is valued after `budget`, in the time that is left.
    """
    method, start = LShapedMethod(subproblem), subproblem.region.start
    with spending(budget), while_time_lasts():
        if start is None:
            start = start_from_few_scenarios(subproblem, subproblem.rng)
        method.solve(np.zeros(subproblem.size) if start is None else start.astype(float))
    subproblem.prove(method.bound)
    subproblem.offer(method.best)
    return method.work_left <= 0


class LShapedMethod:
    """`best` and its `cost` are those of the relaxation, and `bound` holds for the problem."""

    def __init__(self, subproblem: LinearSubproblem) -> None:
        self._subproblem, self._first = subproblem, subproblem.first
        region = subproblem.region
        self._gap, self.work_left = max(region.gap, _CLOSED), region.node_limit or math.inf
        self.best: Decision | None = None
        self.cost, self.bound = math.inf, -math.inf

    def solve(self, start: Floats) -> None:
        """`start` need not be feasible."""
        first, subproblem = self._first, self._subproblem
        with while_time_lasts():
            has_integers = (first.integer & (first.lower < first.upper)).any()
            groups = GROUPS if has_integers else self._groups(start.clip(first.lower, first.upper))
            weights = subproblem.batch.weights
            self.master = MultiCutMaster(first, weights, subproblem.objective, groups=groups)
            self.master.require(subproblem.lazy.rows)
            self.descend(start, _ROOT_GAP if has_integers else self._gap)
            if has_integers and math.isfinite(self.bound):
                self._branch()

    def cutoff(self) -> float:
        if self.cost == math.inf:
            return math.inf
        return self.cost - max(self._gap * abs(self.cost), _CLOSED / 2)

    def descend(self, centre: Floats, gap: float) -> None:
        """Minimise without integrality."""
        lower, upper = self._first.lower, self._first.upper
        master, size = self.master, len(centre)
        centre = centre.clip(lower, upper)
        widths = np.minimum(upper - lower, max(np.abs(centre).max(), 1.0))
        cost, _ = self.visit(centre, is_masters=False)
        radius, idle, rounds = _FIRST_RADIUS, 0, itertools.count()
        while (
            self.work_left > 0 and radius < _UNBOUNDED_RADIUS and idle < _MOST_ROUNDS_WITHOUT_GAIN
        ):
            reach, idle = radius * widths, idle + 1
            box = np.maximum(lower, centre - reach), np.minimum(upper, centre + reach)
            point, model = master.step(*box)
            is_stuck = point is None or (master.is_a_relaxation and _is_within(cost, model, gap))
            if is_stuck or next(rounds) % _ROUNDS_BETWEEN_BOUNDS == 0:
                bound = master.solve(lower, upper).bound
                if master.is_a_relaxation or bound == math.inf:
                    self.bound = max(self.bound, bound)
                    if bound == math.inf or _is_within(cost, bound, gap):
                        return
            if is_stuck or point is None:
                radius *= 4
                continue
            promised, x = cost - model if master.is_a_relaxation else 0.0, point[:size]
            value, has_learnt = self.visit(point)
            if value < cost:
                is_at_edge = (np.abs(x - centre) >= 0.99 * reach)[reach > 0].any()
                radius *= 2 if is_at_edge and cost - value >= promised / 2 else 1
                centre, cost, idle = x, value, 0
            elif not has_learnt:
                return
            elif cost < math.inf and value - cost > promised:
                radius = max(radius / min(1 + (value - cost) / (promised or 1.0), 4), _LEAST_RADIUS)

    def visit(self, point: Floats, *, is_masters: bool = True) -> tuple[float, bool]:
        """The cost of a point, and whether it gave a new cut."""
        subproblem, first = self._subproblem, self._first
        self.work_left -= _NODES_A_ROUND
        x, at = subproblem.stage.decision_at(point), point[: subproblem.size]
        is_whole = np.abs(x - at).max() <= _WHOLE
        at = x.astype(float) if is_whole else at
        if is_masters:
            self.master.forget_slack_cuts(point)
        if lazy := subproblem.lazy.violated(at):
            self.master.require(lazy)
            return math.inf, True
        relaxed = subproblem.recourse.relaxed(at, subproblem.batch)
        solution = np.append(at, point[len(at) :]) if is_masters else None
        has_learnt = self.master.learn(relaxed, at, solution)
        if not is_masters and not satisfies(first, at, 0.0):
            return math.inf, has_learnt
        recourse = subproblem.objective.value(relaxed.values.costs, subproblem.batch.weights)
        cost = float(first.cost @ at) + first.offset + recourse
        if is_whole and cost < subproblem.cost and not relaxed.is_mip.any():
            subproblem.offer(x)  # its LPs are solved already
        if is_whole and cost < self.cost and subproblem.admits(x):
            self.best, self.cost = x, cost
            incumbents.report(x)
        return cost, has_learnt

    def _groups(self, point: Floats) -> int:
        """As many as leave the master's LP no slower than the scenarios' are together."""
        subproblem = self._subproblem
        slopes = subproblem.recourse.relaxed(point, subproblem.batch).slopes
        entries_a_cut = np.count_nonzero(slopes) / len(slopes) + _ENTRIES_FOR_A_ROW
        return max(int(subproblem.entries / _DEARER_IN_THE_MASTER / entries_a_cut), GROUPS)

    def _branch(self) -> None:
        first = self._first
        self.master.solve(first.lower, first.upper)
        tree = _MasterTree(self, self.bound - first.offset)
        try:
            tree.search(lambda: self.work_left <= tree.nodes)
        finally:
            self.bound = tree.bound + first.offset
            self.work_left -= tree.nodes


class _MasterTree(Tree):
    def __init__(self, method: LShapedMethod, bound: float) -> None:
        super().__init__(method.master.lp, bound)
        self._method = method

    def cutoff(self) -> float:
        return self._method.cutoff() - self.lp.program.offset

    def visit(self, point: Floats, rounds: int) -> bool:
        is_whole = (np.abs(point - np.rint(point))[self.lp.program.integer] <= _WHOLE).all()
        if not is_whole and (rounds or self.nodes % _NODES_BETWEEN_CUTS):
            return False
        return self._method.visit(point)[1]


def _is_within(cost: float, bound: float, gap: float) -> bool:
    return cost < math.inf and relative_gap(cost, bound) <= gap
