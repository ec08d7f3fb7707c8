"""Row generation on a model that lies below the recourse. The oracle values each solution."""

import math
from collections.abc import Callable

import numpy as np

from lbmc.base import doubts, incumbents
from lbmc.base.arrays import Decision, Floats, ones_of
from lbmc.base.budget import out_of_time, require_time
from lbmc.model.costs import Costs
from lbmc.model.inequalities import Constraint
from lbmc.model.problem import first_stage_of
from lbmc.model.subproblem import (
    OPTIMALITY_TOLERANCE,
    Outcome,
    Subproblem,
    admits,
    region_constraints,
    relative_gap,
)
from lbmc.solvers.checked.lp import WarmLp
from lbmc.solvers.checked.program import Program
from lbmc.solvers.lazy_rows import LazyRows
from lbmc.tracing.extensive import ExtensiveForm
from lbmc.tracing.graph.stops import Mismatch
from lbmc.tracing.relaxation import Relaxation, cutting_off

_ROOT_SHARE_OF_THE_GAP = 0.01
"""The LP is done when more cuts could close no more than this."""

_LEEWAY = 0.3
"""The share of the gap that a MIP of cuts may leave open: it cannot outrun them."""

_LEAST_REACH = 0.03
"""Steps shorten while they overshoot. On identical machines that saves more than half the cuts."""

_ROUNDS_BETWEEN_PURGES, _IDLE_ROUNDS = 3, 10

_NODES_A_ROUND, _ROOT_NODES, _ENTRIES_A_NODE = 3, 100, 3000
"""What a round of the LP and a MIP's root count as, under a limit on nodes of this size."""


class Search:
    """`check` hears of each decision that is valued, with its recourse costs."""

    def __init__(self, costs: Costs, subproblem: Subproblem) -> None:
        self._costs, self._subproblem = costs, subproblem
        self._stage, self._lazy = first_stage_of(costs.problem), LazyRows(costs.problem)
        self.scenarios, self._weights = (
            costs.spelt_out(subproblem.scenarios),
            costs.weights(subproblem.scenarios),
        )
        count = len(self.scenarios)
        self.weights = np.full(count, 1 / count) if self._weights is None else self._weights
        rows = region_constraints(subproblem, costs.distance, len(self._stage.cost))
        self.first = Program.in_costs(self._stage).with_rows(rows)
        self.check: Callable[[Decision, Floats], None] = lambda *_: None
        self._best: Decision | None = None
        self._cost, self._bound = math.inf, -math.inf
        self._valued: set[bytes] = set()
        self._nodes_left = subproblem.node_limit or math.inf

    def outcome(self) -> Outcome:
        bound = min(self._bound, self._cost)
        return Outcome(
            decision=self._best,
            objective=None if self._best is None else self._cost,
            bound=bound if math.isfinite(bound) else None,
            complete=self.is_closed(),
        )

    def is_closed(self) -> bool:
        return self._bound == math.inf or self._gap() <= self._subproblem.gap + OPTIMALITY_TOLERANCE

    def _gap(self) -> float:
        return relative_gap(self._cost, self._bound) if self._best is not None else math.inf

    def value(self, point: Floats | Decision) -> None:
        costs, x = self._costs, self._stage.decision_at(np.asarray(point, dtype=float))
        if x.tobytes() in self._valued or costs.violation(x) is not None:
            return
        self._valued.add(x.tobytes())
        self.check(x, outcomes := costs.recourse(x.copy(), self.scenarios))
        cost = costs.first_stage(x) + costs.objective.merit(outcomes, self._weights).admitted_cost
        if cost < self._cost and admits(self._subproblem, costs.distance, ones_of(x)):
            self._best, self._cost = x, cost
            self._raise_bound(-math.inf)
            incumbents.report(x, cost)

    def _raise_bound(self, bound: float) -> None:
        self._bound = max(self._bound, bound)
        if self._bound - self._cost > 100 * OPTIMALITY_TOLERANCE * max(abs(self._cost), 1.0):
            raise Mismatch("a decision is better than the bound that follows from it")

    def cut_root(self, model: Relaxation, inner: Floats) -> Program:
        """Cuts between the best point so far and the LP's (in-out: Ben-Ameur and Neto)."""
        lp, size, own = WarmLp(model.program), len(inner), len(model.program.row_lower)
        rows, least = model.cuts_at(inner)[1], math.inf
        idle, rounds, reach = 0, 0, 0.5
        while idle < _IDLE_ROUNDS and self._nodes_left > 0:
            lp.add(rows)
            self._nodes_left -= _NODES_A_ROUND * _weight(lp.program)
            require_time()
            answer = lp.solve(lp.program.lower, lp.program.upper)
            bound, rounds = answer.bound + lp.program.offset, rounds + 1
            scale = min(self._cost - bound, abs(bound)) if math.isfinite(bound) else 0.0
            idle = 0 if bound > self._bound + 1e-4 * scale else idle + 1
            self._raise_bound(bound)
            if (point := answer.point) is None or self.is_closed():
                break
            is_done = least - bound <= _ROOT_SHARE_OF_THE_GAP * min(scale, 0.1 * abs(bound))
            if is_done or rounds % _ROUNDS_BETWEEN_PURGES == 0:
                slack = (lp.program.matrix @ point - lp.program.row_lower)[own:]
                usual = np.quantile(slack, 0.5, method="lower") if len(slack) else 0.0
                lp.drop(own + np.flatnonzero(slack > usual + 1e-6))
            if is_done:
                break
            for x in (inner + reach * (point[:size] - inner), point[:size]):
                value, rows = model.cuts_at(x)
                if value < math.inf:
                    reach = min(reach * 1.5, 0.5) if value < least else max(reach / 2, _LEAST_REACH)
                if value < least:
                    inner, least = x, value if self._is_in_the_region(x) else math.inf
                if rows := cutting_off(rows, point):
                    break
            else:
                break
        return lp.program

    def _is_in_the_region(self, x: Floats) -> bool:
        first, activity = self.first, self.first.matrix @ x
        return bool(
            (np.maximum(first.row_lower - activity, activity - first.row_upper) < 1e-6).all()
        )

    def branch(self, model: Relaxation | ExtensiveForm, program: Program) -> None:
        """Solves again while solutions give rows. One that gives none is valued, and shut out."""
        subproblem, points = self._subproblem, list[Floats]()
        leeway = _LEEWAY if isinstance(model, Relaxation) else 0.0
        while not self.is_closed():
            require_time()
            gap = max(subproblem.gap, leeway * min(self._gap(), 0.1))
            gap = subproblem.gap if gap < 10 * OPTIMALITY_TOLERANCE else gap
            nodes = None
            if subproblem.node_limit is not None:
                weight = _weight(program)
                if (
                    nodes := int(self._nodes_left / weight)
                ) < _ROOT_NODES and self._bound > -math.inf:
                    return
                self._nodes_left -= _ROOT_NODES * weight
                nodes = max(nodes, 1)
            start = None if self._best is None else self._best.astype(float)
            solved = self._lazy.solve(
                program, start=start, gap=gap, node_limit=nodes, quick=True, on_point=points.append
            )
            points += [] if solved.values is None else [solved.values]
            for point in points[::-1][: 2 if out_of_time() else None]:
                self.value(point)
            self._raise_bound(min(solved.bound, self._cost))
            if solved.doubt is not None and not self.is_closed():
                doubts.report([f"no solver's answer stands up to checking: {solved.doubt}"])
            if not solved.complete or solved.values is None or self.is_closed():
                return
            require_time()
            rows = [row for point in points[-4:-1] for row in model.violated(point)]
            points.clear()
            if not (last := model.violated(solved.values)):
                if self._stage.binary.all():
                    last = [_all_but(self._stage.decision_at(solved.values))]
                elif gap == subproblem.gap:
                    return
                else:
                    leeway = 0.0
            program = program.with_rows(rows + last)


def _weight(program: Program) -> float:
    return max(program.matrix.nnz / _ENTRIES_A_NODE, 1.0)


def _all_but(x: Decision) -> Constraint:
    return Constraint(np.arange(len(x)), np.where(x, -1.0, 1.0), 1.0 - x.sum())
