"""The master problem on the checked tree, for numbers that no scale makes fit for SCIP."""

import math
from collections.abc import Sequence

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.model.inequalities import Constraint
from lbmc.solvers.branch_and_cut.pool import is_violated
from lbmc.solvers.branch_and_cut.rows import Columns
from lbmc.solvers.branch_and_cut.separator import Separator
from lbmc.solvers.checked.evidence import LpAnswer
from lbmc.solvers.checked.lp import WarmLp
from lbmc.solvers.checked.program import Program
from lbmc.solvers.checked.tree import WHOLE, Tree

_PRUNING_GAP = 1e-9
_ROUNDS_A_NODE, _ROUNDS_AT_THE_ROOT = 3, 50
_MOST_CUTS = 400
"""Each LP's check reads them all."""

_STEEPEST = 1e7
"""Beside the best cost. A steeper cut bounds next to nothing, and spoils the LP."""


class CheckedMaster(Tree):
    def __init__(
        self, program: Program, columns: Columns, separator: Separator, gap: float
    ) -> None:
        super().__init__(WarmLp(program))
        self._first, self._columns, self._separator = program, columns, separator
        self._gap = max(gap, _PRUNING_GAP)

    def cutoff(self) -> float:
        if (best := self._separator.best_cost) == math.inf:
            return best
        return best - max(self._gap * abs(best), 1e-10) - self._first.offset

    def visit(self, point: Floats, rounds: int) -> bool:
        depth = int(self.nodes > 1)
        x = np.rint(point[: self._columns.size]).astype(np.int64)
        is_whole = (np.abs(point[: self._columns.size] - x) <= WHOLE).all()
        rows: Sequence[Constraint] = []
        if rounds < (_ROUNDS_A_NODE if depth else _ROUNDS_AT_THE_ROOT):
            separator = self._separator
            rows = (
                separator.at_decision(x, point[-1])
                if is_whole
                else separator.at_fraction(point, depth)
            )
        steepest = _STEEPEST * min(max(abs(self._separator.best_cost), 1.0), 1e7)
        rows = [
            row
            for row in rows
            if is_violated(row, point) and np.abs(row.coefficients).max(initial=0.0) <= steepest
        ]
        if rows:
            self._add(rows)
        return bool(rows)

    def close(self, lower: Floats, answer: LpAnswer) -> float:
        self._separator.at_decision(lower[: self._columns.size].astype(np.int64), math.inf)
        return math.inf

    def _add(self, rows: list[Constraint]) -> None:
        cuts = np.arange(len(self._first.row_lower), len(self.lp.program.row_lower))
        if len(cuts) > _MOST_CUTS:  # the separator's pools bring back those that are missed
            self.lp.drop(cuts[: -_MOST_CUTS // 2])
        self.lp.add(rows)
