"""Bounds on the decision, on which the strength of a chance constraint's form depends."""

import math
from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.base.budget import require_time
from lbmc.linear.second_stage import held_at
from lbmc.linear.subproblem import LinearSubproblem
from lbmc.model.inequalities import Constraint
from lbmc.model.objective import Objective
from lbmc.solvers.checked.lp import solve_lp
from lbmc.solvers.checked.program import Program

_ROOM = 1e-4
"""For a bound that is worked out. One within a solver's tolerance of a solution misleads it."""

_MOST_LPS = 3000
"""About three seconds' worth."""


def implied_bounds(program: Program, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """With each infinite bound replaced by what the program's LP allows."""
    ends = np.array([lower, upper], dtype=float)
    for side, column in np.argwhere(np.isinf(ends)):
        if math.isfinite(least := _least(program, column, sign := (1.0, -1.0)[side])):
            ends[side, column] = sign * math.floor(least - _ROOM * abs(least))
    return ends[0], ends[1]


def no_dearer_than(program: Program, cost: float) -> Program:
    most, used = cost - program.offset + _ROOM * max(abs(cost), 1.0), np.flatnonzero(program.cost)
    unit = np.abs(program.cost).max() or 1.0
    return program.with_rows([Constraint(used, program.cost[used] / unit, upper=most / unit)])


def raise_to_quantiles(subproblem: LinearSubproblem, lower: Floats, upper: Floats) -> None:
    """A reliable decision has as much of each variable as all but the neediest scenarios need.

    Without this, a switch that is a little off frees its scenario from much of its need.
    """
    weights, objective = subproblem.batch.weights, subproblem.objective
    columns = np.flatnonzero(~subproblem.stage.binary & (lower < upper))
    if not 0 < len(columns) * len(weights) <= _MOST_LPS:
        return
    programs = []
    for stage in subproblem.programs:
        program = held_at(stage, subproblem.recourse.sign, lower, upper)
        used, most = np.flatnonzero(program.cost), objective.limit - program.offset
        programs.append(program.with_rows([Constraint(used, program.cost[used], upper=most)]))
    quantile = Objective(level=1 - objective.allowance)
    for column in columns.tolist():
        needs = np.array([_least(program, column, 1.0) for program in programs])
        if math.isfinite(need := quantile.value_at_risk(needs, weights)):
            lower[column] = np.clip(need - _ROOM * max(abs(need), 1), lower[column], upper[column])


def _least(program: Program, column: int, sign: float) -> float:
    """A proven lower bound on `sign` times one variable, from the program's LP."""
    require_time()
    cost = np.zeros(len(program.cost))
    cost[column] = sign
    return solve_lp(replace(program, cost=cost, offset=0.0)).bound
