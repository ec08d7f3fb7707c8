"""Solves an LP until the evidence settles it, or no way is left."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, eye_array, hstack

from lbmc.base.arrays import Floats, Ints
from lbmc.base.budget import require_time
from lbmc.errors import OutOfTime
from lbmc.model.inequalities import Constraint
from lbmc.solvers.checked.evidence import (
    INFEASIBLE,
    LpAnswer,
    examine,
    has_crossed_limits,
    refutes,
    value_tolerance,
)
from lbmc.solvers.checked.program import Program, extremes, power_of_two
from lbmc.solvers.highs import TIGHT, Status, add_row, run_lp, set_options

UNBOUNDED = LpAnswer(cost=-math.inf)

_WORTH_PRESOLVING = 5000
_SCALING_PASSES = 3
_ITERATIONS_A_LINE = 200
"""For each row and column. On wild numbers the simplex method can cycle."""


def solve_lp(program: Program, highs: Any = None) -> LpAnswer:
    """Ignores integrality. `highs` is a model of the program that may hold a good basis."""
    if highs is None:
        highs = lp_model(program)
        if program.matrix.nnz > _WORTH_PRESOLVING:
            set_options(highs, presolve="on")
    return settle(program, answer_of(program, highs, run(highs)))


class WarmLp:
    """An LP that keeps its basis while its limits change, and rows come and go.

    With a `gap`, a bound that is so near to the solver's point will do, and that point is a hint.
    """

    def __init__(self, program: Program, gap: float = 0.0) -> None:
        self.program, self._highs, self._gap = program, lp_model(program), gap

    def solve(self, lower: Floats, upper: Floats) -> LpAnswer:
        """With the columns between these limits."""
        for _ in range(2):
            status = self._run(lower, upper)
            answer = answer_of(self.program, self._highs, status)
            if answer.is_settled or self._is_near(answer):
                return answer
            # Factorising anew usually mends it, in a hundredth of the time of a cold start.
            self._highs.setBasis(self._highs.getBasis())
        return settle(self.program, answer)

    def guess(self, lower: Floats, upper: Floats) -> Floats | None:
        """An optimal point that nobody has checked; None if there seems to be none."""
        if self._run(lower, upper) == Status.kOptimal:
            return np.array(self._highs.getSolution().col_value).clip(lower, upper)
        return self.solve(lower, upper).point

    def add(self, rows: Sequence[Constraint]) -> None:
        self.program = self.program.with_rows(rows)
        for row in rows:
            add_row(self._highs, row)

    def drop(self, rows: Ints) -> None:
        self._highs.deleteRows(len(rows), rows.astype(np.int32))
        kept = np.setdiff1d(np.arange(len(self.program.row_lower)), rows)
        self.program = self.program.part(rows=kept)

    def _is_near(self, answer: LpAnswer) -> bool:
        if not self._gap or answer.point is None:
            return False
        cost = float(self.program.cost @ answer.point)
        return abs(cost - answer.bound) <= self._gap * abs(cost + self.program.offset)

    def _run(self, lower: Floats, upper: Floats) -> Any:
        at = np.flatnonzero((lower != self.program.lower) | (upper != self.program.upper))
        self._highs.changeColsBounds(len(at), at.astype(np.int32), lower[at], upper[at])
        self.program = replace(self.program, lower=lower, upper=upper)
        return run(self._highs)


def lp_model(program: Program) -> Any:
    highs = program.on_highs()
    iterations = min(_ITERATIONS_A_LINE * (sum(program.matrix.shape) + 50), 2**31 - 1)
    set_options(highs, presolve="off", simplex_iteration_limit=iterations)
    return highs


def run(highs: Any) -> Any:
    status = run_lp(highs)
    if status in (Status.kTimeLimit, Status.kInterrupt):
        raise OutOfTime
    return status


def solution_of(highs: Any) -> tuple[list[float], list[float]]:
    solution = highs.getSolution()
    return solution.col_value, solution.row_dual


def without_solution(program: Program, highs: Any, status: Any, rows: Any = 1.0) -> LpAnswer:
    """What a run that found no optimum proves. `rows` are the factors that scaled its rows."""
    if status == Status.kInfeasible:
        _, found, ray = highs.getDualRay()
        if found and _refutes(program, np.asarray(ray), rows):
            return INFEASIBLE
    return LpAnswer()


def settle(program: Program, answer: LpAnswer) -> LpAnswer:
    """Narrow an answer by solving again in other ways, as far as that is needed."""
    if answer.is_settled:
        return answer
    if has_crossed_limits(program):
        return INFEASIBLE
    unbounded = 0
    for later in _other_answers(program):
        unbounded += later is UNBOUNDED
        if later is not UNBOUNDED and (answer := _both(program, answer, later)).is_settled:
            break
    return UNBOUNDED if unbounded > 1 and answer.bound == -math.inf else answer


def elastic(program: Program) -> Program:
    """The LP of the least total violation of the rows."""
    rows, columns = program.matrix.shape
    slack = eye_array(rows)
    return Program(
        cost=np.append(np.zeros(columns), np.ones(2 * rows)),
        matrix=hstack([program.matrix, slack, -slack], format="csr"),
        row_lower=program.row_lower,
        row_upper=program.row_upper,
        lower=np.append(program.lower, np.zeros(2 * rows)),
        upper=np.append(program.upper, np.full(2 * rows, math.inf)),
        integer=np.zeros(columns + 2 * rows, dtype=bool),
    )


def answer_of(program: Program, highs: Any, status: Any) -> LpAnswer:
    """What the last run of `highs` proves."""
    if status != Status.kOptimal:
        return without_solution(program, highs, status)
    point, duals = solution_of(highs)
    return examine([program], np.array([point]), np.array([duals]))[0]


def _refutes(program: Program, ray: Floats, rows: Any) -> bool:
    cleaned = np.where(np.abs(ray) > 1e-11 * np.abs(ray).max(initial=0.0), ray, 0.0)
    return refutes(program, rows * ray) or refutes(program, rows * cleaned)


def _both(program: Program, earlier: LpAnswer, later: LpAnswer) -> LpAnswer:
    if later.is_settled:
        return later
    primal = min(earlier, later, key=lambda answer: (answer.cost, answer.point is None))
    dual = max(earlier, later, key=lambda answer: answer.bound)
    both = replace(dual, cost=primal.cost, point=primal.point)
    if both.point is None or both.cost == math.inf:
        return both
    gap, tolerance = both.cost - both.bound, value_tolerance(program.cost, both.point)
    if gap < -tolerance:  # the point owes its cost to the rows' tolerance
        return dual
    return (
        replace(both, bound=both.cost, margin=both.margin + abs(gap)) if gap <= tolerance else both
    )


def _other_answers(program: Program) -> Iterator[LpAnswer]:
    yield (plain := _Rescaled(program, 0)).answer()
    yield (balanced := _Rescaled(program, _SCALING_PASSES)).answer()
    yield balanced.answer(presolve="on")
    if balanced.is_refuted() or plain.is_refuted():
        yield INFEASIBLE
    yield plain.answer(presolve="on")
    yield balanced.answer(simplex_strategy=4, simplex_scale_strategy=0)  # primal
    yield plain.answer(simplex_strategy=4, simplex_scale_strategy=0)
    yield _Rescaled(program, _SCALING_PASSES, magnify=2.0**16).answer()
    # With no multipliers at all, the columns' own bounds may still prove something.
    rows, columns = program.matrix.shape
    yield examine([program], np.zeros((1, columns)), np.zeros((1, rows)))[0]


class _Rescaled:
    """The LP with its fixed columns moved to the sides, and its entries brought near 1.

    To `magnify` its solution is to make the solver's tolerances that much finer.
    """

    def __init__(self, program: Program, passes: int, magnify: float = 1.0) -> None:
        self._program = program
        fixed = program.lower == program.upper
        self._held = np.where(fixed, program.lower, 0.0)
        moved = program.matrix @ self._held
        entries = program.matrix.tocoo()
        kept = ~fixed[entries.col] & (entries.data != 0)
        at, values = (entries.row[kept], entries.col[kept]), entries.data[kept]
        rows, columns = np.ones(entries.shape[0]), np.ones(entries.shape[1])
        for _ in range(passes):
            rows = _balancing(at[0], np.abs(values) * columns[at[1]], len(rows))
            columns = _balancing(at[1], np.abs(values) * rows[at[0]], len(columns))
        rows, columns = rows * magnify, columns / magnify
        cost = np.where(fixed, 0.0, program.cost * columns)
        least, most = extremes(np.abs(cost))
        self._unit = power_of_two(max(least, most / 1e14))
        self._rows, self._columns = rows, columns
        values = (values * rows[at[0]] * columns[at[1]]).clip(-1e14, 1e14)
        self._scaled = Program(
            cost=cost / self._unit,
            lower=(program.lower - self._held) / columns,
            upper=(program.upper - self._held) / columns,
            matrix=csr_array((values, at), shape=entries.shape),
            row_lower=((program.row_lower - moved) * rows).clip(max=1e19),
            row_upper=((program.row_upper - moved) * rows).clip(min=-1e19),
            integer=program.integer,
        )

    def answer(self, **options: Any) -> LpAnswer:
        highs, status = self._run(self._scaled, options)
        if status == Status.kUnbounded:
            return UNBOUNDED
        point, duals = solution_of(highs)
        if status == Status.kInfeasible or len(point) != len(self._columns):
            return without_solution(self._program, highs, status, self._rows)
        points = np.nan_to_num([point]) * self._columns + self._held
        return examine([self._program], points, np.array([duals]) * self._rows * self._unit)[0]

    def is_refuted(self) -> bool:
        """HiGHS does not always have a ray; the elastic LP's duals are one."""
        highs, status = self._run(elastic(self._scaled), {})
        ray = np.array(solution_of(highs)[1])
        return status == Status.kOptimal and _refutes(self._program, ray, self._rows)

    def _run(self, program: Program, options: dict[str, Any]) -> tuple[Any, Any]:
        require_time()
        limits = {"lower": program.lower.clip(max=1e19), "upper": program.upper.clip(min=-1e19)}
        highs = lp_model(replace(program, **limits))  # type: ignore[arg-type]
        set_options(highs, **TIGHT, **options)
        return highs, run(highs)


def _balancing(lines: Any, sizes: Floats, count: int) -> Floats:
    """For each row or column, the factor that centres its extreme entries on 1."""
    least, most = np.full(count, math.inf), np.zeros(count)
    np.minimum.at(least, lines, sizes)
    np.maximum.at(most, lines, sizes)
    empty = most == 0
    least[empty] = most[empty] = 1.0
    return power_of_two(1 / np.sqrt(least * most))
