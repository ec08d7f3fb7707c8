"""What is left of a MIP once a good solution is known: often a tenth, and so much quicker."""

from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.model.program import LinearProgram
from lbmc.solvers.checked.lp import solve_lp
from lbmc.solvers.checked.program import Program

_ROUNDS = 4
_SLACK, _FAR = 1e-6, 1e4


def narrowed(program: Program, cost: float) -> Program:
    """With tighter bounds, which every point keeps that costs at most `cost` beyond the offset."""
    lower, upper, answer = program.lower, program.upper, solve_lp(program)
    if answer.is_settled and answer.slopes is not None and answer.point is not None:
        room = cost - answer.bound + answer.margin + _SLACK * max(abs(cost), 1.0)
        reach = room / np.maximum(np.abs(answer.slopes), 1e-100)
        at_lower, at_upper = answer.point == lower, answer.point == upper
        lower, upper = (
            np.where(at_upper & (answer.slopes < 0), np.maximum(lower, upper - reach), lower),
            np.where(at_lower & (answer.slopes > 0), np.minimum(upper, lower + reach), upper),
        )
        lower, upper = _rounded(program, lower, upper)
    for _ in range(_ROUNDS):
        lower, upper = _rounded(program, *_implied_bounds(program, lower, upper))
    return replace(program, lower=lower, upper=upper)


def without_fixed(program: Program) -> LinearProgram:
    """Over the columns that can move, and the rows that hold any."""
    is_free = program.lower < program.upper
    held = np.where(is_free, 0.0, program.lower)
    matrix, moved = program.matrix[:, np.flatnonzero(is_free)], program.matrix @ held
    rows = np.flatnonzero(np.diff(matrix.indptr))
    return LinearProgram(
        **{f: getattr(program, f)[is_free] for f in ("cost", "lower", "upper", "integer")},
        matrix=matrix[rows],
        row_lower=(program.row_lower - moved)[rows],
        row_upper=(program.row_upper - moved)[rows],
        offset=program.offset + float(program.cost @ held),
    )


def _rounded(program: Program, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Inwards for integers. A bound too far away to matter would only spoil the scale."""
    lower = np.where(lower < -_FAR, program.lower, lower)
    upper = np.where(upper > _FAR, program.upper, upper)
    return (
        np.where(program.integer, np.ceil(lower - _SLACK), lower),
        np.where(program.integer, np.floor(upper + _SLACK), upper),
    )


def _implied_bounds(program: Program, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """For each integer column, what its rows leave when all others go to their best ends."""
    entries = program.matrix.tocoo()
    tight_lower, tight_upper = lower.copy(), upper.copy()
    for sign, sides in ((1.0, program.row_upper), (-1.0, -program.row_lower)):
        rows, columns, values = (
            a[entries.data != 0] for a in (entries.row, entries.col, entries.data)
        )
        values = sign * values
        ends = np.where(values > 0, lower[columns], upper[columns])
        slack = (sides - np.bincount(rows, values * ends, len(sides)))[rows]
        at = np.flatnonzero(np.isfinite(slack) & program.integer[columns])
        limits = ends[at] + (slack[at] + _SLACK) / values[at]
        np.minimum.at(tight_upper, columns[at], np.where(values[at] > 0, limits, np.inf))
        np.maximum.at(tight_lower, columns[at], np.where(values[at] < 0, limits, -np.inf))
    return tight_lower, tight_upper
