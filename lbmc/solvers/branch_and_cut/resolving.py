"""The master problem on HiGHS, solved anew after each round of cuts.

Without lazy constraints this does not scale to many rounds. But where few cuts describe the
recourse well, HiGHS's heuristics and restarts find far better decisions than one SCIP tree does.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.base.budget import share, spending, while_time_lasts
from lbmc.model.first_stage import FirstStage
from lbmc.model.inequalities import Constraint
from lbmc.model.subproblem import OPTIMALITY_TOLERANCE, Outcome, Subproblem, relative_gap
from lbmc.solvers.branch_and_cut.master import bare_program, outcome_of, scaled_rows
from lbmc.solvers.branch_and_cut.rows import Columns
from lbmc.solvers.branch_and_cut.scale import MasterObjective, Scale
from lbmc.solvers.branch_and_cut.separator import Separator
from lbmc.solvers.highs import Status, add_row, run_lp, run_mip, set_options

_LP_ROUNDS = 100
_MIP_ROUNDS = 6
_SOLUTIONS_A_ROUND = 8
_WITH_A_BOUND = (Status.kOptimal, Status.kSolutionLimit, Status.kInterrupt, Status.kTimeLimit)


class ResolvingMaster:
    def __init__(
        self,
        stage: FirstStage,
        columns: Columns,
        subproblem: Subproblem,
        objective: MasterObjective,
    ) -> None:
        self._stage, self._columns = stage, columns
        self._subproblem, self._objective = subproblem, objective
        self._bound = -math.inf

    def solve(self, separator: Separator) -> Outcome:
        """Run once, for a few rounds at most. It leaves the proof of an empty region to SCIP."""
        with while_time_lasts():
            separator.begin()
            self._scale = scale = Scale(self._objective, self._columns, separator)
            rows = scaled_rows(self._stage, self._columns.region(self._subproblem), scale)
            program = bare_program(self._stage, self._columns, scale.objective)
            self._highs: Any = program.with_rows(list(rows)).on_highs()
            self._highs.changeObjectiveOffset(program.offset)
            self._cut_the_lp(separator)
            self._cut_the_mip(separator)
        if self._bound > -math.inf:
            self._bound = self._scale.safe(self._bound)
        return outcome_of(separator, self._bound, False, self._subproblem.gap)

    def _cut_the_lp(self, separator: Separator) -> None:
        for _ in range(_LP_ROUNDS):
            if run_lp(self._highs) != Status.kOptimal:
                return
            self._bound = self._scale.unit * self._highs.getObjectiveValue()
            point = np.array(self._highs.getSolution().col_value)
            rows = separator.at_fraction(self._scale.from_solver(point), 0)
            if not rows:
                return
            self._add(rows)

    def _cut_the_mip(self, separator: Separator) -> None:
        highs, subproblem, size = self._highs, self._subproblem, self._columns.size
        everything = np.arange(size + 2, dtype=np.int32)
        highs.changeColsIntegrality(size, everything[:size], np.ones(size, dtype=np.uint8))
        set_options(highs, mip_rel_gap=subproblem.gap / 2)
        if subproblem.node_limit is not None:
            set_options(highs, mip_max_nodes=int(subproblem.node_limit))
        found: list[Floats] = []
        highs.cbMipImprovingSolution.subscribe(
            lambda event: found.append(np.array(event.data_out.mip_solution))
        )
        for _ in range(_MIP_ROUNDS):
            found.clear()
            highs.clearSolver()
            if separator.best is not None:
                start = self._columns.point(separator.best, separator.best_theta)
                highs.setSolution(size + 2, everything, self._scale.to_solver(start))
            with spending(share(0.9)):
                status = run_mip(highs)
            if status in _WITH_A_BOUND:
                self._bound = max(self._bound, self._scale.unit * highs.getInfo().mip_dual_bound)
            if status == Status.kOptimal:  # presolve can find it with no callback
                found.append(np.array(highs.getSolution().col_value))
            for point in found[::-1][:_SOLUTIONS_A_ROUND]:
                x = np.rint(point[:size]).astype(np.int64)
                self._add(separator.at_decision(x, self._scale.from_solver(point)[-1]))
                separator.at_decision(x, math.inf)
            wanted = max(subproblem.gap, OPTIMALITY_TOLERANCE)
            if (
                status != Status.kOptimal
                or self._scale.is_outgrown()
                or relative_gap(separator.best_cost, self._bound) <= wanted
            ):
                return

    def _add(self, rows: Iterable[Constraint]) -> None:
        for row in rows:
            for scaled in self._scale.rows(row):
                add_row(self._highs, scaled)
