"""Solves second stages, in costs. The decision is their first columns, held fixed."""

import math
from collections.abc import Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.base.budget import require_time
from lbmc.errors import InputError, OutOfTime
from lbmc.linear.program import same_matrix
from lbmc.model.program import LinearProgram
from lbmc.solvers.checked import lp
from lbmc.solvers.checked.evidence import LpAnswer, examine, value_tolerance
from lbmc.solvers.checked.mip import rounded, solve_mip
from lbmc.solvers.checked.program import Program
from lbmc.solvers.highs import Status

_WHOLE = 1e-9
_WORTH_STACKING = 3000
"""Entries. On a larger matrix, the arithmetic outweighs the calls."""


class Value(NamedTuple):
    """A scenario's optimum lies from `bound` to `cost`. If they differ, `doubt` says why."""

    cost: float
    bound: float
    doubt: str = ""


class Tangent(NamedTuple):
    """`constant + slopes @ x` is at most the LP's value or, if that is infinite, its shortfall."""

    constant: float
    slopes: Floats


class Relaxation:
    """One HiGHS model that goes from scenario to scenario, each starting from the last basis."""

    def __init__(self, sign: float, low: Floats, high: Floats) -> None:
        self._sign, self._low, self._high = sign, low, high
        self._highs: Any = None
        self._loaded: Program | None = None
        self._last: tuple[LinearProgram, Program] | None = None

    def solve(
        self, stages: Sequence[LinearProgram], guesses: Sequence[Any] | None = None
    ) -> list[tuple[Value, Tangent]]:
        """Each LP's value, and its tangent in x.

        A guess is a point and multipliers. It is examined like a solution of HiGHS's own.
        """
        runs = [
            self._run(stage) if guess is None else (self._held(stage), guess, None)
            for stage, guess in zip(stages, guesses or [None] * len(stages), strict=True)
        ]
        answers: list[LpAnswer] = []
        for (_, solved), group in groupby(runs, lambda run: (kind_of(run[0]), run[2] is None)):
            programs, solutions, known = zip(*group, strict=True)
            if solved:
                known = examine(programs, *map(np.array, zip(*solutions, strict=True)))
            answers += map(lp.settle, programs, known)
        return [
            (_value(program, answer), self._tangent(program, answer))
            for (program, _, _), answer in zip(runs, answers, strict=True)
        ]

    def _run(self, stage: LinearProgram) -> tuple[Program, Any, LpAnswer | None]:
        """The LP with a solution that is yet to be examined, or else with an answer."""
        require_time()
        program = self._load(stage)
        if (status := lp.run(self._highs)) == Status.kOptimal:
            return program, lp.solution_of(self._highs), None
        return program, None, lp.without_solution(program, self._highs, status)

    def _tangent(self, program: Program, answer: LpAnswer) -> Tangent:
        offset, size = program.offset, len(self._low)
        if answer.bound == math.inf:
            offset, answer = 0.0, lp.solve_lp(lp.elastic(program))
        if answer.slopes is None:  # a shortfall is infinite where bounds cross: no x will do
            return Tangent(min(answer.bound, 1.0), np.zeros(size))
        slopes = answer.slopes[:size]
        return Tangent(answer.bound - answer.margin - float(slopes @ self._low) + offset, slopes)

    def _held(self, stage: LinearProgram) -> Program:
        kept = {}
        if self._last is not None:  # shared arrays stay shared, which saves work
            source, last = self._last
            fields = ("cost", "lower", "upper")
            kept = {f: getattr(last, f) for f in fields if getattr(source, f) is getattr(stage, f)}
        program = held_at(stage, self._sign, self._low, self._high, **kept)
        self._last = stage, program
        return program

    def _load(self, stage: LinearProgram) -> Program:
        last, highs = self._loaded, self._highs
        program = self._loaded = self._held(stage)
        if last is None or not same_matrix(last.matrix, program.matrix):
            self._highs = lp.lp_model(program)
            if last is not None and last.matrix.shape == program.matrix.shape:
                self._highs.setBasis(highs.getBasis())
            return program
        if len(at := _differences(last, program, "cost")):
            highs.changeColsCost(len(at), at, program.cost[at])
        if len(at := _differences(last, program, "row_lower", "row_upper")):
            highs.changeRowsBounds(len(at), at, program.row_lower[at], program.row_upper[at])
        if len(at := _differences(last, program, "lower", "upper")):
            highs.changeColsBounds(len(at), at, program.lower[at], program.upper[at])
        return program


def held_at(stage: LinearProgram, sign: float, low: Floats, high: Floats, **known: Any) -> Program:
    """The program in costs, with its first columns between `low` and `high`."""
    size = len(low)
    return Program(
        cost=known["cost"] if "cost" in known else sign * stage.cost,
        lower=known["lower"] if "lower" in known else np.concatenate([low, stage.lower[size:]]),
        upper=known["upper"] if "upper" in known else np.concatenate([high, stage.upper[size:]]),
        matrix=stage.matrix,
        row_lower=stage.row_lower,
        row_upper=stage.row_upper,
        integer=stage.integer,
        offset=sign * stage.offset,
        names=stage.names,
        row_names=stage.row_names,
    )


def optimal_cost(stage: LinearProgram, sign: float, x: Floats) -> Value:
    """The recourse cost. It starts afresh, so that the last bit depends on nothing before it."""
    program = held_at(stage, sign, x, x)
    highs = lp.lp_model(program)
    status = lp.run(highs)
    # A fractional solution is not worth checking: the MIP will replace it.
    if status != Status.kOptimal or _is_whole(program, np.array(highs.getSolution().col_value)):
        answer = lp.settle(program, lp.answer_of(program, highs, status))
        if answer.bound == math.inf or answer is lp.UNBOUNDED:
            return _value(program, answer)
        if answer.is_settled and answer.point is not None and _is_whole(program, answer.point):
            whole = answer.point[program.integer]
            if (whole == np.rint(whole)).all():
                return _value(program, answer)
            cost = rounded(program, answer.point).cost
            if abs(cost - answer.cost) <= value_tolerance(program.cost, answer.point):
                return Value(cost + program.offset, cost + program.offset)
    solved = solve_mip(program, quick=True)
    if not solved.complete and solved.doubt is None:
        raise OutOfTime
    _require_bounded(solved.cost)
    return Value(solved.cost, solved.bound, _doubt(solved.doubt) if solved.doubt else "")


def kind_of(program: LinearProgram) -> Any:
    """Programs of one kind are examined at once. To stack large matrices would gain nothing."""
    matrix = program.matrix
    return matrix.shape if 0 < matrix.nnz <= _WORTH_STACKING else id(matrix)


def _is_whole(program: Program, point: Floats) -> bool:
    values = point[program.integer]
    return bool((np.abs(values - np.rint(values)) <= _WHOLE).all())


def _value(program: Program, answer: LpAnswer) -> Value:
    _require_bounded(answer.cost)
    doubt = "" if answer.is_settled else _doubt(program.advice())
    return Value(answer.cost + program.offset, answer.bound + program.offset, doubt)


def _doubt(advice: str) -> str:
    return f"no solver's answer for a second stage stands up to checking: {advice}"


def _require_bounded(cost: float) -> None:
    if cost == -math.inf:
        raise InputError(
            "the second stage is unbounded in a scenario: a variable lacks a bound, or a cost "
            "has the wrong sign"
        )


def _differences(first: Program, second: Program, *fields: str) -> Any:
    changed = None
    for field in fields:
        if (one := getattr(first, field)) is not (other := getattr(second, field)):
            changed = one != other if changed is None else changed | (one != other)
    return () if changed is None else changed.nonzero()[0].astype(np.int32)
