"""A subproblem's extensive form under its objective, in costs.

Its columns are the decision, each scenario's recourse, and then what the objective adds.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array, hstack, vstack

from lbmc.base.arrays import Floats
from lbmc.linear.stages import extensive_form
from lbmc.linear.subproblem import LinearSubproblem
from lbmc.model.inequalities import Constraint
from lbmc.model.objective import ROUNDING
from lbmc.solvers.checked.blocks import block_angular, cost_rows, joined
from lbmc.solvers.checked.program import Program, extremes, power_of_two


def extensive_program(subproblem: LinearSubproblem) -> Program:
    """With the mean or the CVaR, and the region's rows; but without reliability."""
    objective, weights = subproblem.objective, subproblem.batch.weights
    mean = extensive_form(subproblem.stage, subproblem.programs, (1 - objective.weight) * weights)
    whole = Program.in_costs(mean).with_rows(subproblem.region_rows)
    if not objective.weight:
        return whole
    # Rockafellar and Uryasev: a threshold, and in each scenario the excess over it.
    costs, offsets, unit = _recourse_rows(subproblem, subproblem.size)
    count, shift = len(weights), float(weights @ offsets)
    prices = objective.weight * unit * np.append(1.0, weights / (1 - objective.level))
    whole = whole.with_columns(prices, np.append(-math.inf, np.zeros(count)), math.inf)
    excess = hstack([-costs, csr_array(np.ones((count, 1))), eye_array(count)])
    return replace(
        whole,
        offset=whole.offset + objective.weight * shift,
        matrix=vstack([whole.matrix, excess], format="csr"),
        row_lower=np.append(whole.row_lower, (offsets - shift) / unit),
        row_upper=np.append(whole.row_upper, np.full(count, math.inf)),
    )


class ChanceConstraint:
    """Reliability with no big M on the recourse, by the perspective of each scenario.

    A scenario gets a switch, and a second copy of all its columns with the limits scaled by the
    switch. On, the copy is x with a recourse that keeps to the limit. Off, it may be zero.
    """

    def __init__(self, subproblem: LinearSubproblem, whole: Program) -> None:
        self._subproblem, self._whole = subproblem, whole
        widths = np.array([len(program.cost) for program in subproblem.programs])
        self._copies = (widths.cumsum() - widths)[:, np.newaxis] + np.arange(subproblem.size)
        self._owners = np.repeat(np.arange(len(widths)), widths)
        self._switches = len(whole.cost) + widths.sum() + np.arange(len(widths))

    def program(self, lower: Floats, upper: Floats) -> Program:
        """Exact for the decisions within these bounds; a relaxation where one is infinite."""
        whole, programs = self._whole, self._subproblem.programs
        size, count = len(lower), len(programs)
        low, high = joined(programs, "lower"), joined(programs, "upper")
        low[self._copies], high[self._copies] = lower, upper
        integer = joined(programs, "integer")
        integer[self._copies] = False
        blocks = [self._side(1.0, low, lower), self._side(-1.0, high, upper)]
        links, own, sides = zip(*(part for block in blocks for part in block), strict=True)
        least = np.concatenate(sides)
        matrix = block_array([[whole.matrix, None], [vstack(links), vstack(own)]], format="csr")
        program = Program(
            cost=np.append(whole.cost, np.zeros(len(low) + count)),
            offset=whole.offset,
            lower=np.concatenate([lower, whole.lower[size:], low.clip(max=0.0), np.zeros(count)]),
            upper=np.concatenate([upper, whole.upper[size:], high.clip(min=0.0), np.ones(count)]),
            integer=np.concatenate([whole.integer, integer, np.ones(count, dtype=bool)]),
            matrix=csr_array(matrix),
            row_lower=np.append(whole.row_lower, least),
            row_upper=np.append(whole.row_upper, np.full(len(least), math.inf)),
        )
        program.matrix.eliminate_zeros()
        weights, allowance = self._subproblem.batch.weights, self._subproblem.objective.allowance
        needed = (1 - allowance - ROUNDING) / weights.max()
        return program.with_rows([Constraint(self._switches, weights / weights.max(), needed)])

    def branches(self, program: Program, point: Floats | None) -> list[Program]:
        """Split on a scenario: its switch goes off, or its copy becomes x.

        It is the one whose switch is on but whose copy is farthest from x, or with no point any
        that is undecided. Empty if there is none.
        """
        switches, copies = self._switches, len(self._whole.cost) + self._copies
        apart = (program.lower < program.upper)[switches] * self._subproblem.batch.weights
        if point is not None:
            distances = np.abs(point[copies] - point[: copies.shape[1]]).max(axis=1)
            apart = (apart > 0) * distances * (point[switches] > 0.5)
        if not apart[at := apart.argmax()]:
            return []
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[switches[at]], upper[switches[at]] = 1.0, 0.0
        ties = [Constraint(pair, [1.0, -1.0], 0.0, 0.0) for pair in enumerate(copies[at].tolist())]
        return [replace(program, upper=upper), replace(program, lower=lower).with_rows(ties)]

    def _side(
        self, sign: float, limits: Floats, bounds: Floats
    ) -> list[tuple[csr_array, csr_array, Floats]]:
        """Rows "at least" for the lower limits, or for the upper ones with a negative sign.

        Each part has its entries in the extensive form's columns and in the new ones, and sides.
        """
        subproblem, owners = self._subproblem, self._owners
        programs, count, width = subproblem.programs, len(self._switches), len(self._whole.cost)
        costs, offsets, unit = _recourse_rows(subproblem, 0)
        unit_rows = eye_array(len(owners), format="csr")
        matrix = vstack([block_angular([p.matrix for p in programs], 0), costs, unit_rows], "csr")
        heights = [len(program.row_lower) for program in programs]
        switch = np.concatenate([np.repeat(np.arange(count), heights), np.arange(count), owners])
        most = (subproblem.objective.limit - offsets) / unit if sign < 0 else np.full(count, np.inf)
        # A bound of zero needs no row, as the switch does not move it.
        limits = np.where(limits == 0, math.inf, limits)
        sides = np.concatenate([joined(programs, "row_lower" if sign > 0 else "row_upper"), most])
        sides = np.append(sides, limits)
        rows = np.flatnonzero(np.isfinite(sides))
        scaled = hstack([matrix[rows], _one_a_row(-sides[rows], switch[rows], count)])
        # What the copy leaves of x lies within the bounds, scaled by one minus the switch.
        scenario, column = np.nonzero(np.tile(np.isfinite(bounds), (count, 1)))
        copy = -unit_rows[self._copies[scenario, column]]
        rest = hstack([copy, _one_a_row(bounds[column], scenario, count)])
        own = _one_a_row(np.full(len(column), sign), column, width)
        return [
            (csr_array((len(rows), width)), sign * scaled, np.zeros(len(rows))),
            (own, sign * rest, sign * bounds[column]),
        ]


def _recourse_rows(subproblem: LinearSubproblem, shared: int) -> tuple[csr_array, Floats, float]:
    """Each scenario's cost as a row, its offset, and the unit of money that the rows are in.

    In the user's unit, prices of a million would spoil the scale of the matrix.
    """
    programs, sign = subproblem.programs, subproblem.recourse.sign
    costs = cost_rows(programs, shared)
    unit = float(power_of_two(math.sqrt(math.prod(extremes(np.abs(costs.data))))))
    return costs * (sign / unit), sign * np.array([float(p.offset) for p in programs]), unit


def _one_a_row(values: Floats, columns: np.ndarray, width: int) -> csr_array:
    return csr_array((values, columns, np.arange(len(values) + 1)), shape=(len(values), width))
