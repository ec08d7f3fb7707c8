"""The master problem, whose missing rows a separator supplies as they are needed."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Expr, ExprCons, Model
from scipy.sparse import csr_array, hstack

from lbmc.base.budget import active_budget, while_time_lasts
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE, FirstStage
from lbmc.model.inequalities import Constraint
from lbmc.model.subproblem import (
    OPTIMALITY_TOLERANCE,
    Outcome,
    Subproblem,
    relative_gap,
)
from lbmc.solvers.branch_and_cut.checked_master import CheckedMaster
from lbmc.solvers.branch_and_cut.handler import BadScale, Handler, sides, terms
from lbmc.solvers.branch_and_cut.rows import Columns
from lbmc.solvers.branch_and_cut.scale import MasterObjective, Scale, is_tame
from lbmc.solvers.branch_and_cut.separator import Separator
from lbmc.solvers.checked.program import Program, extremes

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

_MOST_SCALES = 6
_NODES_WITHOUT_TRUST = 500
"""On numbers that it cannot be trusted with, SCIP only looks for a good decision."""


class Master:
    """Minimises the objective over a subproblem's region: on SCIP, if that can be trusted."""

    def __init__(
        self,
        stage: FirstStage,
        columns: Columns,
        subproblem: Subproblem,
        objective: MasterObjective,
    ) -> None:
        self._stage, self._columns = stage, columns
        self._subproblem, self._objective = subproblem, objective
        self._bound, self._finished = -math.inf, False

    def solve(self, separator: Separator) -> Outcome:
        """Run once. An exception in the separator is raised from here, except `OutOfTime`."""
        with while_time_lasts():
            separator.begin()
            if not self._on_scip(separator):
                self._on_checked_tree(separator)
        return outcome_of(separator, self._bound, self._finished, self._subproblem.gap)

    def _on_scip(self, separator: Separator) -> bool:
        """Whether that has settled the matter. It starts again as the incumbent's size changes."""
        limit = self._subproblem.node_limit
        for _ in range(_MOST_SCALES):
            scale = Scale(self._objective, self._columns, separator)
            nodes = limit
            if not scale.is_trusted():
                nodes = min(limit or _NODES_WITHOUT_TRUST, _NODES_WITHOUT_TRUST)
            cost = separator.best_cost
            with suppress(BadScale):
                self._search(separator, scale, nodes)
                if scale.is_trusted() and (self._finished or nodes == limit):
                    return True
            self._bound, self._finished = self._objective.least(), False
            is_better = Scale(self._objective, self._columns, separator).is_trusted()
            if separator.best_cost == cost or not is_better:
                break
        return False

    def _search(self, separator: Separator, scale: Scale, nodes: int | None) -> None:
        model, variables = self._scip_model(scale)
        handler = Handler(variables, self._columns, separator, scale)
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
        model.setParam("limits/gap", float(self._subproblem.gap))
        if nodes is not None:
            model.setParam("limits/totalnodes", int(nodes))
        try:
            model.setParam("limits/time", min(active_budget().remaining(), 1e20))
            self._finished = handler.search()
        finally:
            self._bound = scale.safe(handler.bound)
            model.freeProb()  # now, not when the garbage collector finds the handler's cycle

    def _scip_model(self, scale: Scale) -> tuple[Any, list[Any]]:
        stage, objective = self._stage, scale.objective
        model = Model()
        model.hideOutput()
        model.setPresolve(SCIP_PARAMSETTING.OFF)
        model.setHeuristics(SCIP_PARAMSETTING.FAST)
        model.setSeparating(SCIP_PARAMSETTING.FAST)
        model.setParams(_SETTINGS)
        variables = [
            model.addVar(vtype="B", lb=low, ub=high, obj=value)
            for low, high, value in zip(stage.lower, stage.upper, objective.cost, strict=True)
        ]
        variables += [
            model.addVar(ub=self._columns.size),
            model.addVar(lb=objective.floor, obj=1.0),
        ]
        model.addObjoffset(objective.offset)
        for row in scaled_rows(stage, self._columns.region(self._subproblem), scale):
            if row.lower > -math.inf or row.upper < math.inf:
                added = model.addCons(ExprCons(Expr(), *sides(row)))
                for index, value in terms(row):
                    model.addCoefLinear(added, variables[index], value)
        return model, variables

    def _on_checked_tree(self, separator: Separator) -> None:
        stage, subproblem = self._stage, self._subproblem
        program = replace(
            bare_program(stage, self._columns, self._objective),
            matrix=hstack([stage.matrix, csr_array((len(stage.row_lower), 2))], format="csr"),
            row_lower=stage.row_lower,
            row_upper=stage.row_upper,
        )
        program = program.loosened(FEASIBILITY_TOLERANCE)
        program = program.with_rows(self._columns.region(subproblem))
        tree = CheckedMaster(program, self._columns, separator, subproblem.gap)
        try:
            self._finished = tree.search(lambda: tree.nodes >= (subproblem.node_limit or math.inf))
        finally:
            self._bound = max(self._bound, tree.bound + program.offset)


def bare_program(stage: FirstStage, columns: Columns, objective: MasterObjective) -> Program:
    """The master's columns, with no rows."""
    return Program(
        cost=np.append(objective.cost, (0.0, 1.0)),
        offset=objective.offset,
        lower=np.append(stage.lower, (0.0, objective.floor)),
        upper=np.append(stage.upper, (columns.size, math.inf)),
        integer=np.arange(columns.size + 2) < columns.size,
        matrix=csr_array((0, columns.size + 2)),
        row_lower=np.empty(0),
        row_upper=np.empty(0),
    )


def scaled_rows(stage: FirstStage, region: list[Constraint], scale: Scale) -> Iterator[Constraint]:
    matrix = stage.matrix
    least, most = extremes(np.abs(matrix.data))
    for index, limits in enumerate(zip(stage.row_lower, stage.row_upper, strict=True)):
        span = slice(matrix.indptr[index], matrix.indptr[index + 1])
        row = Constraint(matrix.indices[span], matrix.data[span], *limits)
        yield from [row] if is_tame(least, most) else scale.rows(row)
    yield from region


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
