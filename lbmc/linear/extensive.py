"""A region of the problem as one MIP."""

import math
from collections.abc import Sequence

from lbmc.base import incumbents
from lbmc.base.arrays import Floats, ones_of
from lbmc.base.budget import out_of_time, share, spending, while_time_lasts
from lbmc.linear.batch import Batch
from lbmc.linear.program import LinearProgram
from lbmc.linear.recourse import Recourse
from lbmc.linear.stages import extensive_form
from lbmc.model.subproblem import (
    OPTIMALITY_TOLERANCE,
    Distance,
    Outcome,
    Subproblem,
    admits,
    region_constraints,
    relative_gap,
)
from lbmc.solvers.branch_and_cut.scale import MasterObjective
from lbmc.solvers.checked.mip import solve_mip
from lbmc.solvers.checked.program import Program

_MOST_ENTRIES = 250_000
"""On a larger extensive form, a MIP solver spends minutes on the root."""

_SHARE_BEFORE_VALUING = 0.97


def region_program(
    recourse: Recourse,
    programs: Sequence[LinearProgram],
    weights: Floats,
    region: Subproblem,
    distance: Distance,
) -> Program:
    """The extensive form in costs, with the region's local-branching constraints."""
    whole = extensive_form(recourse.stage, programs, weights)
    program = Program.in_costs(whole)
    return program.with_rows(region_constraints(region, distance, len(recourse.stage.cost)))


def solve_extensively(
    recourse: Recourse, batch: Batch, region: Subproblem, distance: Distance
) -> Outcome | None:
    """The outcome in costs; None if the program is too large, or cuts should settle a doubt."""
    stage, sign = recourse.stage, recourse.sign
    if recourse.programs_of(batch, 1)[0].matrix.nnz * len(batch) > _MOST_ENTRIES:
        return None
    program = region_program(recourse, recourse.programs_of(batch), batch.weights, region, distance)
    if not program.is_well_scaled():
        return None
    floor = batch.mean(recourse.least_costs(batch))
    best, cost = region.start, math.inf
    if best is not None and admits(region, distance, ones_of(best)):
        cost = recourse.total(best, batch)
    start = None if best is None or cost == math.inf else best.astype(float)
    with spending(share(_SHARE_BEFORE_VALUING)):
        solved = solve_mip(
            program,
            start=start,
            gap=region.gap,
            node_limit=region.node_limit,
            on_point=lambda point: incumbents.report(stage.decision_at(point)),
        )
    if solved.doubt is not None or solved.bound == math.inf or solved.cost == -math.inf:
        return None
    if solved.values is not None and solved.cost < cost:
        x = stage.decision_at(solved.values)
        with while_time_lasts():
            if stage.violation(x) or (value := recourse.total(x, batch)) == math.inf:
                return None
            best, cost = (x, value) if value < cost else (best, cost)
    bound = max(
        solved.bound, MasterObjective(sign * stage.cost, sign * stage.offset, floor).least()
    )
    if cost == math.inf:
        return Outcome(bound=bound)
    if relative_gap(bound, cost) > OPTIMALITY_TOLERANCE:  # a checked value refutes the bound
        return None
    complete = relative_gap(cost, bound) <= max(region.gap, OPTIMALITY_TOLERANCE)
    if solved.complete and not complete and not out_of_time():  # the oracle disagrees
        return None
    return Outcome(decision=best, objective=cost, bound=min(bound, cost), complete=complete)
