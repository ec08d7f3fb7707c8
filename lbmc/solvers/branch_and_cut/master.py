"""The master problem on SCIP, whose missing rows a separator supplies as they are needed."""

import math
from dataclasses import dataclass

from pyscipopt import SCIP_PARAMSETTING, Expr, ExprCons, Model

from lbmc.base.arrays import Floats
from lbmc.base.budget import active_budget, while_time_lasts
from lbmc.model.first_stage import FirstStage
from lbmc.model.inequalities import Constraint
from lbmc.model.subproblem import (
    OPTIMALITY_TOLERANCE,
    Outcome,
    Subproblem,
    relative_gap,
)
from lbmc.solvers.branch_and_cut.handler import Handler, sides, terms
from lbmc.solvers.branch_and_cut.rows import Columns
from lbmc.solvers.branch_and_cut.separator import Separator

_SETTINGS = {
    "misc/catchctrlc": False,
    # SCIP sees only some of the rows, so it must not argue from those it sees being all.
    "misc/allowstrongdualreds": False,
    "misc/allowweakdualreds": False,
    "misc/usesymmetry": 0,
    "presolving/maxrestarts": 0,
    "estimation/restarts/restartpolicy": "n",
    "separating/maxrounds": 5,
}


@dataclass(frozen=True, eq=False)
class Objective:
    """`cost @ x + offset + θ`, where θ ≥ `floor`."""

    cost: Floats
    offset: float = 0.0
    floor: float = 0.0


class Master:
    """Minimises the objective over a subproblem's region, in one tree."""

    def __init__(
        self, stage: FirstStage, columns: Columns, subproblem: Subproblem, objective: Objective
    ) -> None:
        self.columns = columns
        self.subproblem = subproblem
        model = self.model = Model()
        model.hideOutput()
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setHeuristics(SCIP_PARAMSETTING.FAST)
        model.setSeparating(SCIP_PARAMSETTING.FAST)
        model.setParams(_SETTINGS)
        self.variables = [
            model.addVar(vtype="B", lb=low, ub=high, obj=value)
            for low, high, value in zip(stage.lower, stage.upper, objective.cost, strict=True)
        ]
        self.variables += [model.addVar(ub=columns.size), model.addVar(lb=objective.floor, obj=1.0)]
        model.addObjoffset(objective.offset)
        matrix = stage.matrix
        for row, limits in enumerate(zip(stage.row_lower, stage.row_upper, strict=True)):
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            self._require(Constraint(matrix.indices[span], matrix.data[span], *limits))
        for limit in columns.region(subproblem):
            self._require(limit)

    def solve(self, separator: Separator) -> Outcome:
        """Run once. An exception in the separator is raised from here, except `OutOfTime`."""
        model, subproblem = self.model, self.subproblem
        handler = Handler(self.variables, self.columns, separator)
        # Negative priorities put it after integrality and the linear constraints.
        model.includeConshdlr(
            handler,
            "lazy",
            "rows on demand",
            enfopriority=-5_000_000,
            chckpriority=-5_000_000,
            sepapriority=1,
            sepafreq=1,
            propfreq=1,
        )
        model.addPyCons(model.createCons(handler, "lazy"))
        model.setParam("limits/gap", float(subproblem.gap))
        if subproblem.node_limit is not None:
            model.setParam("limits/totalnodes", int(subproblem.node_limit))
        finished = False
        try:
            with while_time_lasts():
                separator.begin()
                model.setParam("limits/time", min(active_budget().remaining(), 1e20))
                finished = handler.search()
        finally:
            model.freeProb()  # now, not when the garbage collector finds the handler's cycle
        return outcome_of(separator, handler.bound, finished, subproblem.gap)

    def _require(self, row: Constraint) -> None:
        if row.lower == -math.inf and row.upper == math.inf:
            return
        added = self.model.addCons(ExprCons(Expr(), *sides(row)))
        for index, value in terms(row):
            self.model.addCoefLinear(added, self.variables[index], value)


def outcome_of(separator: Separator, bound: float, finished: bool, gap: float) -> Outcome:
    if separator.best is None:
        return Outcome(bound=bound if math.isfinite(bound) else None, complete=finished)
    cost = separator.best_cost
    closed = relative_gap(cost, bound) <= max(gap, OPTIMALITY_TOLERANCE)
    return Outcome(
        decision=separator.best,
        objective=cost,
        bound=None if bound == -math.inf else min(bound, cost),
        complete=finished or closed,
    )
