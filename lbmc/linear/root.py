"""Closes the master's LP with one θ for each group of scenarios, and in-out separation.

Cuts at the LP's own solution make it leap from corner to corner. These are taken between that
solution and an inner point, which follows it slowly.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, hstack

from lbmc.base.arrays import Floats
from lbmc.base.budget import while_time_lasts
from lbmc.linear.oracle import LinearOracle
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE, FirstStage
from lbmc.model.inequalities import Constraint
from lbmc.solvers.checked.lp import lp_model, solve_lp
from lbmc.solvers.checked.program import Program
from lbmc.solvers.highs import add_row

_GROUPS, _ROUNDS = 25, 150
_FIRST_PULL, _STALLS = 0.3, 3
_CLOSED = 1e-4


def root_bound(
    stage: FirstStage, oracle: LinearOracle, region: Sequence[Constraint], start: Floats | None
) -> float:
    """A checked bound, in costs. The oracle keeps the tangents for the tree search."""
    size, sign = len(stage.cost), -1.0 if stage.maximize else 1.0
    floors = oracle.floors_of_groups(_GROUPS)
    first = Program(
        cost=np.append(sign * stage.cost, np.ones(len(floors))),
        lower=np.append(stage.lower, floors),
        upper=np.append(stage.upper, np.full(len(floors), math.inf)),
        matrix=hstack([stage.matrix, csr_array((len(stage.row_lower), len(floors)))], format="csr"),
        row_lower=stage.row_lower,
        row_upper=stage.row_upper,
        integer=np.arange(size + len(floors)) < size,
    )
    program = first.loosened(FEASIBILITY_TOLERANCE).with_rows(region)
    program = replace(program, integer=np.zeros(len(program.cost), dtype=bool))
    inner = (stage.lower + stage.upper) / 2
    inner = inner if start is None else (inner + start) / 2
    bound, pull, stalls = -math.inf, _FIRST_PULL, 0
    highs = lp_model(program)
    with while_time_lasts():
        for _ in range(_ROUNDS):
            answer = solve_lp(program, highs)
            if answer.point is None or not math.isfinite(answer.bound):
                break
            stalls = 0 if answer.bound > bound + _CLOSED * abs(answer.bound) else stalls + 1
            bound, outer = max(bound, answer.bound), answer.point[:size]
            if stalls >= _STALLS:
                if pull == 1:
                    break
                pull, stalls = 1.0, 0
            inner = (inner + outer) / 2 if pull == 1 else inner + pull * (outer - inner)
            rows = oracle.cuts_of_groups(outer if pull == 1 else inner, _GROUPS)
            if not (program := program.with_rows(rows)).entries.sizes.data.max(initial=0) < 1e12:
                break
            for row in rows:
                add_row(highs, row)
    return bound + sign * stage.offset
