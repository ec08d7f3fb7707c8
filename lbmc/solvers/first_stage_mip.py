"""The first stage alone, as a MIP."""

import math

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.base.budget import out_of_time
from lbmc.model.capabilities import LazyConstraints
from lbmc.model.problem import TwoStageBinaryProblem, first_stage_of
from lbmc.model.subproblem import Outcome, Subproblem, region_constraints


def cheapest_decision(problem: TwoStageBinaryProblem, cost: Floats, region: Subproblem) -> Outcome:
    """Minimise `cost @ x` over the region. The objective and the bound leave out recourse."""
    if out_of_time():
        return Outcome()
    if problem.offers(LazyConstraints):
        from lbmc.solvers.branch_and_cut.feasibility import cheapest_with_lazy_constraints

        return cheapest_with_lazy_constraints(problem, cost, region)
    return _cheapest_on_highs(problem, cost, region)


def _cheapest_on_highs(problem: TwoStageBinaryProblem, cost: Floats, region: Subproblem) -> Outcome:
    from lbmc.solvers.highs import Status, add_row, has_solution, new_model, run_mip, set_options

    stage = first_stage_of(problem)
    size = len(cost)
    highs = new_model(
        cost,
        (stage.lower, stage.upper),
        stage.matrix,
        (stage.row_lower, stage.row_upper),
        np.ones(size, dtype=bool),
    )
    for row in region_constraints(region, problem.distance(), size):
        add_row(highs, row)
    set_options(highs, mip_rel_gap=float(region.gap))
    if region.node_limit is not None:
        set_options(highs, mip_max_nodes=int(region.node_limit))
    if region.start is not None:
        highs.setSolution(size, np.arange(size, dtype=np.int32), region.start.astype(float))

    status = run_mip(highs)
    if status == Status.kInfeasible:
        return Outcome(complete=True)
    bound = highs.getInfo().mip_dual_bound
    if not has_solution(highs):
        return Outcome(bound=bound if math.isfinite(bound) else None)
    x = np.rint(highs.getSolution().col_value).astype(np.int64)
    objective = float(cost @ x)
    return Outcome(
        decision=x,
        objective=objective,
        bound=min(bound, objective) if math.isfinite(bound) else None,
        complete=status == Status.kOptimal,
    )
