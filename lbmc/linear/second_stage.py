"""Solves second stages on HiGHS, in costs. The decision is their first columns, held fixed."""

import math
from typing import Any

import numpy as np
from scipy.sparse import eye_array, hstack

from lbmc.base.arrays import Floats
from lbmc.base.budget import out_of_time
from lbmc.errors import InputError, OutOfTime
from lbmc.linear.program import LinearProgram, same_matrix
from lbmc.solvers.highs import Status, new_model, run_lp, run_mip, set_options

_WHOLE = 1e-9
_SETTLED = (Status.kOptimal, Status.kInfeasible, Status.kUnbounded)


class Relaxation:
    """One HiGHS model that goes from scenario to scenario, each starting from the last basis."""

    def __init__(self, sign: float, low: Floats, high: Floats) -> None:
        self._sign, self._low, self._high = sign, low, high
        self._highs: Any = None
        self._loaded: LinearProgram | None = None

    def solve(self, program: LinearProgram) -> tuple[float, Floats]:
        """The LP's value, and its slope in x. The value is infinite if the LP is infeasible."""
        self._load(program)
        status = run_lp(self._highs)
        if status not in _SETTLED:  # a basis from another scenario can be ill-conditioned here
            self._highs.clearSolver()
            set_options(self._highs, presolve="on")
            status = run_lp(self._highs)
        if status == Status.kInfeasible:
            return math.inf, np.zeros(len(self._low))
        _require_optimal(self._highs, status)
        slope = np.array(self._highs.getSolution().col_dual[: len(self._low)])
        return self._highs.getObjectiveValue() + self._sign * program.offset, slope

    def shortfall(self, program: LinearProgram) -> tuple[float, Floats]:
        """The least total violation of the rows, and its slope in x. Zero where x is feasible."""
        rows, columns = program.matrix.shape
        slack = eye_array(rows)
        elastic = LinearProgram(
            cost=np.append(np.zeros(columns), np.ones(2 * rows)),
            matrix=hstack([program.matrix, slack, -slack], format="csr"),
            row_lower=program.row_lower,
            row_upper=program.row_upper,
            lower=np.append(program.lower, np.zeros(2 * rows)),
            upper=np.append(program.upper, np.full(2 * rows, math.inf)),
            integer=np.zeros(columns + 2 * rows, dtype=bool),
        )
        value, slope = Relaxation(1.0, self._low, self._high).solve(elastic)
        return (1.0 if value == math.inf else value), slope  # crossed bounds: no x will do

    def is_whole(self, program: LinearProgram) -> bool:
        """Whether the last solution also solves the MIP."""
        values = np.array(self._highs.getSolution().col_value)[program.integer]
        return bool((np.abs(values - np.rint(values)) <= _WHOLE).all())

    def _load(self, program: LinearProgram) -> None:
        last, highs, self._loaded = self._loaded, self._highs, program
        if last is None or not same_matrix(last.matrix, program.matrix):
            self._highs = _model(program, self._sign, self._low, self._high, integer=False)
            set_options(self._highs, presolve="off")
            if last is not None and last.matrix.shape == program.matrix.shape:
                self._highs.setBasis(highs.getBasis())
            return
        if len(at := _differences(last, program, "cost")):
            highs.changeColsCost(len(at), at, self._sign * program.cost[at])
        if len(at := _differences(last, program, "row_lower", "row_upper")):
            highs.changeRowsBounds(len(at), at, program.row_lower[at], program.row_upper[at])
        at = _differences(last, program, "lower", "upper")
        if len(at := at[at >= len(self._low)]):
            highs.changeColsBounds(len(at), at, program.lower[at], program.upper[at])


def optimal_cost(program: LinearProgram, sign: float, x: Floats) -> float:
    """The recourse cost. It starts afresh, so that the last bit depends on nothing before it."""
    relaxation = Relaxation(sign, x, x)
    value, _ = relaxation.solve(program)
    if value == math.inf or relaxation.is_whole(program):
        return value
    highs = _model(program, sign, x, x, integer=True)
    # This heuristic takes a fixed time, which is longer than many second stages need in all.
    set_options(highs, mip_heuristic_run_feasibility_jump=False)
    status = run_mip(highs)
    if status == Status.kInfeasible:
        return math.inf
    _require_optimal(highs, status)
    return highs.getObjectiveValue() + sign * program.offset


def _model(program: LinearProgram, sign: float, low: Floats, high: Floats, *, integer: bool) -> Any:
    size = len(low)
    return new_model(
        sign * program.cost,
        (np.append(low, program.lower[size:]), np.append(high, program.upper[size:])),
        program.matrix,
        (program.row_lower, program.row_upper),
        program.integer if integer else None,
    )


def _differences(first: LinearProgram, second: LinearProgram, *fields: str) -> Any:
    pairs = [(getattr(first, field), getattr(second, field)) for field in fields]
    if all(one is other for one, other in pairs):
        return np.empty(0, dtype=np.int32)
    return np.flatnonzero(np.any([one != other for one, other in pairs], axis=0)).astype(np.int32)


def _require_optimal(highs: Any, status: Any) -> None:
    if status == Status.kOptimal:
        return
    if status in (Status.kTimeLimit, Status.kInterrupt) or out_of_time():
        raise OutOfTime
    if status == Status.kUnbounded:
        raise InputError(
            "the second stage is unbounded in a scenario: a variable lacks a bound, or a cost "
            "has the wrong sign"
        )
    raise InputError(
        f"HiGHS cannot solve the second stage of a scenario ({highs.modelStatusToString(status)}); "
        "look for very large or very small coefficients"
    )
