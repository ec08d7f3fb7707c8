"""The first stage alone, as a MIP."""

import math
from dataclasses import replace
from functools import partial

from lbmc.base import doubts
from lbmc.base.arrays import Floats
from lbmc.base.budget import out_of_time
from lbmc.model.capabilities import LazyConstraints
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.problem import TwoStageBinaryProblem, first_stage_of
from lbmc.model.subproblem import Outcome, Subproblem, region_constraints


def cheapest_decision(problem: TwoStageBinaryProblem, cost: Floats, region: Subproblem) -> Outcome:
    """Minimise `cost @ x` over the region. The objective and the bound leave out recourse."""
    if out_of_time():
        return Outcome()
    # On binaries, one tree that gains rows is far quicker than a new MIP for each round of them.
    if problem.offers(LazyConstraints) and first_stage_of(problem).binary.all():
        from lbmc.solvers.branch_and_cut.feasibility import cheapest_with_lazy_constraints

        return cheapest_with_lazy_constraints(problem, cost, region)
    return _cheapest_of_the_rows(problem, cost, region)


def _cheapest_of_the_rows(
    problem: TwoStageBinaryProblem, cost: Floats, region: Subproblem
) -> Outcome:
    from lbmc.solvers.checked.program import Program
    from lbmc.solvers.lazy_rows import LazyRows

    stage, size = first_stage_of(problem), len(cost)
    program = replace(Program.in_costs(stage), cost=cost, offset=0.0)
    program = program.with_rows(region_constraints(region, problem.distance(), size))
    start = None if region.start is None else region.start.astype(float)
    solve = partial(
        LazyRows(problem).solve, start=start, gap=region.gap, node_limit=region.node_limit
    )
    solved = solve(program)
    if solved.cost == -math.inf:  # only recourse may keep a mixed first stage bounded
        return Outcome(decision=_cheapest_of_the_rows(problem, 0 * cost, region).decision)
    if solved.bound == math.inf and not stage.is_mixed:  # its tolerance is wider than the check's
        solved = solve(program.loosened(FEASIBILITY_TOLERANCE))
    if solved.doubt is not None:
        doubts.report(
            [f"no solver's answer for the first stage stands up to checking: {solved.doubt}"]
        )
    bound = solved.bound if math.isfinite(solved.bound) else None
    if solved.values is None:
        return Outcome(bound=bound, complete=solved.complete)
    x = stage.decision_at(solved.values)
    if stage.violation(x) is not None:  # within the rounding of a huge row, but not within 1e-6
        return Outcome(bound=bound)
    return Outcome(decision=x, objective=solved.cost, bound=bound, complete=solved.complete)
