"""Linear recourse under a measure, written as linear recourse again. All is in costs.

CVaR is Rockafellar and Uryasev's: one more first-stage variable, the threshold, and in each
scenario the excess over it. For reliability a scenario gets a switch, and a second copy of its
variables, scaled by the switch, that must keep to the limit. That needs no big M on the recourse.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import block_array, block_diag, csr_array, eye_array, hstack, vstack

from lbmc.base.arrays import Floats, Ints
from lbmc.linear.problem import LinearRecourseProblem
from lbmc.linear.program import LinearProgram
from lbmc.linear.second_stage import held_at
from lbmc.model.inequalities import Constraint
from lbmc.model.objective import ROUNDING, Objective
from lbmc.model.subproblem import Distance
from lbmc.solvers.checked.program import Program

_SAME = 1e-7


class Form(LinearRecourseProblem):
    """Its mean is the measure's value. The threshold, if there is one, is the last variable."""

    def __init__(
        self,
        first: LinearProgram,
        seconds: Sequence[LinearProgram],
        weights: Floats,
        measure: Objective,
        distance: Distance,
    ) -> None:
        self.size, self.measure, self.weights = len(first.cost), measure, weights
        self.has_threshold = bool(measure.weight and measure.level)
        sign = -1.0 if first.maximize else 1.0
        self._first, *self._seconds = (_in_costs(program, sign) for program in (first, *seconds))
        self._distance = distance

    def first_stage_program(self) -> LinearProgram:
        if not self.has_threshold:
            return self._first
        return _with_column(self._first, self.size, self.measure.weight, lower=-math.inf)

    def second_stage_program(self, scenario: int) -> LinearProgram:
        program, measure = self._seconds[scenario], self.measure
        if not self.has_threshold:
            return program
        cost, offset, rest = program.cost, program.offset, 1 - measure.weight
        program = replace(program, cost=rest * cost, offset=rest * offset)
        program = _with_column(program, len(cost), measure.weight / (1 - measure.level), lower=0.0)
        program = _with_column(program, self.size, 0.0, lower=-math.inf)
        excess = np.append(np.insert(-cost, self.size, 1.0), 1.0)
        return replace(
            program,
            matrix=vstack([program.matrix, csr_array(excess[np.newaxis])], format="csr"),
            row_lower=np.append(program.row_lower, offset),
            row_upper=np.append(program.row_upper, math.inf),
            row_names=program.row_names and (*program.row_names, "of CVaR"),
        )

    def scenarios(self) -> list[tuple[float, int]]:
        return [(weight, place) for place, weight in enumerate(self.weights.tolist())]

    def distance(self) -> Distance:
        threshold = (self.size,) * self.has_threshold
        return replace(self._distance, ignored=(*self._distance.ignored, *threshold))

    def whole(self) -> Program:
        """The extensive form, without reliability."""
        return held_at(self.extensive_form(), 1.0, np.empty(0), np.empty(0))

    def kept_to_the_limit(self, scenario: int, lower: Floats, upper: Floats) -> Program:
        """The points of one scenario whose recourse keeps to the limit."""
        program = held_at(self._seconds[scenario], 1.0, lower, upper)
        used, most = np.flatnonzero(program.cost), self.measure.limit - program.offset
        return program.with_rows([Constraint(used, program.cost[used], upper=most)])

    def made_reliable(self, whole: Program, lower: Floats, upper: Floats) -> Program:
        """Exact for the decisions within these bounds; a relaxation where one is infinite."""
        weights = self.weights[self.weights > 0]
        copies = [
            _switched(self._seconds[place], lower, upper, self.measure.limit)
            for place in np.flatnonzero(self.weights)
        ]
        size, width = self.size, len(whole.cost)
        links = vstack([copy.matrix[:, :size] for copy in copies])
        links = hstack([links, csr_array((links.shape[0], width - size))])
        own = block_diag([copy.matrix[:, size:] for copy in copies])

        def columns(field: str) -> Floats:
            return np.concatenate(
                [getattr(whole, field), *(getattr(c, field)[size:] for c in copies)]
            )

        def rows(field: str) -> Floats:
            return np.concatenate([getattr(part, field) for part in (whole, *copies)])

        program = Program(
            cost=columns("cost"),
            offset=whole.offset,
            lower=np.append(lower, columns("lower")[size:]),
            upper=np.append(upper, columns("upper")[size:]),
            integer=columns("integer") > 0,
            matrix=csr_array(block_array([[whole.matrix, None], [links, own]], format="csr")),
            row_lower=rows("row_lower"),
            row_upper=rows("row_upper"),
        )
        switches = self._copies_in(program)[1]
        needed = 1 - self.measure.allowance - ROUNDING
        scale = 1 / weights.max()
        return program.with_rows([Constraint(switches, scale * weights, lower=scale * needed)])

    def branches(self, reliable: Program, point: Floats) -> list[Program]:
        """Split on the scenario whose switch is on, but whose copy of x is farthest from x.

        Its switch goes off, or its copy becomes x. Empty if the point has no such scenario.
        """
        copies, switches = self._copies_in(reliable)
        apart = np.abs(point[copies] - point[: self.size]).max(axis=1) * (point[switches] > 0.5)
        if apart[at := apart.argmax()] <= _SAME * max(np.abs(point[: self.size]).max(), 1.0):
            return []
        lower, upper = reliable.lower.copy(), reliable.upper.copy()
        lower[switches[at]], upper[switches[at]] = 1.0, 0.0
        ties = [Constraint(pair, [1.0, -1.0], 0.0, 0.0) for pair in enumerate(copies[at].tolist())]
        return [replace(reliable, upper=upper), replace(reliable, lower=lower).with_rows(ties)]

    def _copies_in(self, reliable: Program) -> tuple[Ints, Ints]:
        """The columns of each scenario's copy of x, and that of its switch."""
        widths = np.array([len(self._seconds[at].cost) + 1 for at in np.flatnonzero(self.weights)])
        ends = len(reliable.cost) - widths.sum() + widths.cumsum()
        return (ends - widths)[:, np.newaxis] + np.arange(self.size), ends - 1


def _switched(program: LinearProgram, low: Floats, high: Floats, limit: float) -> LinearProgram:
    """Over x, a copy of the program's variables, and the switch.

    On, the copy is x with a recourse that keeps to the limit. Off, it may be zero.
    """
    size, width = len(low), len(program.cost)
    lower, upper = np.append(low, program.lower[size:]), np.append(high, program.upper[size:])
    limited = vstack(
        [program.matrix, csr_array(program.cost[np.newaxis]), eye_array(width)]
    ).tocsr()
    # A bound of zero needs no row, as the switch does not move it.
    sides = (
        np.concatenate([program.row_lower, [-math.inf], np.where(lower, lower, -math.inf)]),
        np.concatenate(
            [program.row_upper, [limit - program.offset], np.where(upper, upper, math.inf)]
        ),
    )
    own, copied = eye_array(size, format="csr"), eye_array(size, width, format="csr")
    blocks, least = [], []
    for sign, side, bound in zip((1.0, -1.0), sides, (low, high), strict=True):
        rows, linked = np.flatnonzero(np.isfinite(side)), np.flatnonzero(np.isfinite(bound))
        scaled = [csr_array((len(rows), size)), limited[rows], csr_array(-side[rows, None])]
        rest = [own[linked], -copied[linked], csr_array(bound[linked, None])]
        blocks += [sign * hstack(scaled), sign * hstack(rest)]
        least += [np.zeros(len(rows)), sign * bound[linked]]
    return LinearProgram(
        cost=np.zeros(size + width + 1),
        matrix=vstack(blocks, format="csr"),
        row_lower=np.concatenate(least),
        row_upper=np.full(sum(map(len, least)), math.inf),
        lower=np.concatenate([low, np.minimum(lower, 0.0), [0.0]]),
        upper=np.concatenate([high, np.maximum(upper, 0.0), [1.0]]),
        integer=np.concatenate([np.zeros(2 * size), program.integer[size:], [1.0]]) > 0,
    )


def _in_costs(program: LinearProgram, sign: float) -> LinearProgram:
    if sign > 0 and not program.maximize:
        return program
    return replace(program, cost=sign * program.cost, offset=sign * program.offset, maximize=False)


def _with_column(program: LinearProgram, at: int, cost: float, *, lower: float) -> LinearProgram:
    """A continuous variable that no row uses yet."""
    matrix, names = program.matrix, program.names
    indices = matrix.indices + (matrix.indices >= at)
    return replace(
        program,
        cost=np.insert(program.cost, at, cost),
        lower=np.insert(program.lower, at, lower),
        upper=np.insert(program.upper, at, math.inf),
        integer=np.insert(program.integer, at, False),
        matrix=csr_array(
            (matrix.data, indices, matrix.indptr), shape=(matrix.shape[0], matrix.shape[1] + 1)
        ),
        names=names and (*names[:at], "a variable of CVaR", *names[at:]),
    )
