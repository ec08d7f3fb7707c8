"""The core split into its stages, with places left for the random entries."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from lbmc import InputError, LinearProgram
from lbmc_smps.core_file import Core, row_sides
from lbmc_smps.distribution import Entry, Floats
from lbmc_smps.stoch_file import core_value
from lbmc_smps.time_file import Stages


class Template:
    def __init__(self, core: Core, stages: Stages, entries: list[Entry]) -> None:
        program, size = core.program, int(stages.columns.sum())
        order = np.argsort(~stages.columns, kind="stable")
        by_column = ("cost", "lower", "upper", "integer")
        program = replace(
            program,
            **{field: getattr(program, field)[order] for field in by_column},
            matrix=program.matrix[:, order],
            names=tuple(program.names[column] for column in order),
        )
        self.first = program.part(rows=np.flatnonzero(stages.rows), columns=size)
        second = program.part(rows=np.flatnonzero(~stages.rows))
        # The core's first-stage costs stay there; recourse pays a scenario's difference.
        self._first_cost = np.where(np.arange(len(order)) < size, program.cost, 0.0)
        self._second = replace(second, cost=program.cost - self._first_cost, offset=0.0)
        self._kinds = np.array([entry.kind for entry in entries], dtype=str)
        self._present = set(self._kinds.tolist())
        row_positions = np.append(np.cumsum(~stages.rows) - 1, -1)
        self._rows = row_positions[[entry.row for entry in entries]]
        self._reach = core.reach[~stages.rows]
        self._columns = np.argsort(order)[[entry.column for entry in entries]]
        self._usual = np.array([core_value(core, entry) for entry in entries])

    def second_stage(self, values: Floats) -> LinearProgram:
        second = self._second
        changed: dict[str, Any] = {}
        for kind in self._present:
            chosen = self._kinds == kind
            rows, columns = self._rows[chosen], self._columns[chosen]
            new, usual = values[chosen], self._usual[chosen]
            if kind == "offset":
                changed[kind] = float((usual - new).sum())
            elif kind == "rhs":  # a ranged row keeps its width
                lower, upper = second.row_lower.copy(), second.row_upper.copy()
                lower[rows], upper[rows] = row_sides(new, self._reach[rows])
                changed.update(row_lower=lower, row_upper=upper)
            elif kind == "matrix":
                shape = second.matrix.shape
                without = second.matrix - csr_array((usual, (rows, columns)), shape=shape)
                changed[kind] = without + csr_array((new, (rows, columns)), shape=shape)
            else:
                changed[kind] = getattr(second, kind).copy()
                changed[kind][columns] = new - (self._first_cost[columns] if kind == "cost" else 0)
        return replace(second, **changed)


def require_reachable_limits(program: LinearProgram) -> None:
    """Refuse a row or a column that would have to be infinite."""
    for noun, names, lower, upper in (
        ("row", program.row_names, program.row_lower, program.row_upper),
        ("column", program.names, program.lower, program.upper),
    ):
        for position in np.flatnonzero((lower == np.inf) | (upper == -np.inf)):
            raise InputError(
                f"{noun} {names[position]} would have to be infinite: a number of 1e20 or more "
                "stands for infinity"
            )
