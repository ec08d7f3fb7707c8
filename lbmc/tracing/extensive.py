"""A trace as one MIP, with a column for each atom. Only atoms that are not convex add integers."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from lbmc.base.arrays import Flags, Floats, Ints
from lbmc.model.inequalities import Constraint
from lbmc.model.objective import ROUNDING, Objective
from lbmc.solvers.checked.program import Program
from lbmc.tracing.atoms import Atoms, Best, Maximum, Power
from lbmc.tracing.trace import Trace

_DUST = 1e-12
"""Beside the largest in its row, an entry this small is rounding."""


class ExtensiveForm:
    """`program` extends `first`, which is over the decision. The `weights` are the scenarios'."""

    def __init__(self, first: Program, trace: Trace, objective: Objective, weights: Floats) -> None:
        self._trace, size = trace, trace.size
        self._lower = [first.lower, trace.lower[size:]]
        self._upper = [first.upper, trace.upper[size:]]
        self._integer = [first.integer]
        self._integer += [np.full(len(a.arity), a.is_integer) for a in trace.layers]
        self._cost = [(1 - objective.weight) * (weights @ trace.costs)]
        self._cost[0][:size] += first.cost
        self._width, self._rows = trace.width, list[tuple[list[csr_array], Floats]]()
        for atoms in trace.layers:
            for side in (1, -1):
                if atoms.needs[side].any():
                    self._bound(atoms, np.flatnonzero(atoms.needs[side]), side)
        if trace.may_be_infeasible:
            self._at_least(trace.barred_constant, -trace.barred)
        if objective.weight:
            self._add_cvar(objective, weights)
        if objective.reliability is not None:
            self._add_reliability(objective, weights)
        self.program = self._assembled(
            first, (1 - objective.weight) * float(weights @ trace.constant)
        )

    def violated(self, point: Floats) -> list[Constraint]:
        """Tangents to the curves that a solution lies below."""
        rows, point = [], point[: self._trace.width]
        for atoms in self._trace.layers:
            if isinstance(atoms, Power):
                values = atoms.relaxed(point, 1)
                is_low = point[atoms.columns] < values - 1e-6 * np.maximum(np.abs(values), 1.0)
                which = np.flatnonzero(is_low & atoms.needs[1])
                matrix, constant = atoms.bound(_picking(which, len(values)), point, 1)
                matrix = csr_array(_picking(atoms.columns.start + which, len(point)) - matrix)
                spans = map(slice, matrix.indptr, matrix.indptr[1:])
                rows += [
                    Constraint(matrix.indices[span], matrix.data[span], least)
                    for span, least in zip(spans, constant, strict=True)
                ]
        return rows

    def _bound(self, atoms: Atoms, which: Ints, side: int) -> None:
        own = atoms.columns.start + which
        if isinstance(atoms, Maximum):
            self._bound_maximum(atoms, which, side)
        elif isinstance(atoms, Best):
            self._bound_best(atoms.matrix[which], own, atoms.is_flat[which], side)
        else:
            for line in atoms.lines(side):
                if line[0].any():  # else it is the column's own bound
                    matrix, constant = atoms.along(_picking(which, len(atoms.arity)), line)
                    self._at_least(side * constant, self._picks(own, side), -side * matrix)

    def _bound_maximum(self, atoms: Maximum, which: Ints, side: int) -> None:
        """At least each argument; or at most the one that a binary names."""
        owner = np.arange(len(atoms.arity)).repeat(atoms.arity)
        rows = np.flatnonzero(np.isin(owner, which))
        own, matrix = atoms.columns.start + owner[rows], atoms.matrix[rows]
        if side > 0:
            self._at_least(atoms.constant[rows], self._picks(own), -matrix)
            return
        is_one_of_many = atoms.arity[owner[rows]] > 1
        slack = (atoms.upper[owner[rows]] - atoms.low[rows]) * is_one_of_many
        # Of two arguments, the first being the greater is the only doubt.
        is_second = (atoms.arity[owner[rows]] == 2) & (rows > atoms.starts[owner[rows]])
        is_new = is_one_of_many & ~is_second
        names = (self._width + is_new.cumsum() - 1).clip(0)
        self._columns(np.zeros(is_new.sum()), 0.0, 1.0, integer=True)
        switch = self._picks(names, np.where(is_second, slack, -slack))
        limit = -atoms.constant[rows] - slack * ~is_second
        self._at_least(limit, self._picks(own, -1.0), matrix, switch)
        if (is_wide := atoms.arity[owner[rows]] > 2).any():
            groups = np.unique(own[is_wide], return_inverse=True)[1]
            self._at_least(np.ones(groups.max() + 1), self._sums(groups, names[is_wide], 1.0))

    def _bound_best(self, matrix: csr_array, own: Ints, is_flat: Flags, side: int) -> None:
        """At least each entry that is chosen; or at most a mix of them, as in facility location."""
        if side > 0:
            picks = self._picks(own.repeat(np.diff(matrix.indptr)))
            self._at_least(np.zeros(matrix.nnz), picks, self._picks(matrix.indices, -matrix.data))
            return
        flat = np.flatnonzero(is_flat)
        self._at_least(np.zeros(len(flat)), matrix[flat], self._picks(own[flat], -1.0))
        matrix, own = matrix[np.flatnonzero(~is_flat)], own[~is_flat]
        if len(own):
            shares = self._columns(np.zeros(matrix.nnz), 0.0, 1.0)
            rows, zeros = np.arange(len(own)).repeat(np.diff(matrix.indptr)), np.zeros(len(own))
            self._at_least(
                np.zeros(len(shares)), self._picks(matrix.indices), self._picks(shares, -1.0)
            )
            self._at_least(zeros - 1, self._sums(rows, shares, -1.0))
            self._at_least(zeros, self._sums(rows, shares, matrix.data), self._picks(own, -1.0))

    def _add_cvar(self, objective: Objective, weights: Floats) -> None:
        trace, least = self._trace, self._trace.least.min()
        level = self._columns(np.array([objective.weight]), least, trace.most.max())
        excess = self._columns(
            objective.weight * weights / (1 - objective.level), 0.0, trace.most - least
        )
        picks = self._picks(excess), self._picks(level.repeat(len(excess)))
        self._at_least(trace.constant, *picks, -trace.costs)

    def _add_reliability(self, objective: Objective, weights: Floats) -> None:
        trace = self._trace
        # Wider than the limit by what the trace and the oracle may differ.
        ceiling = objective.ceiling + trace.precision * abs(objective.ceiling)
        if not len(at := np.flatnonzero(trace.most > ceiling)):
            return
        fails = self._columns(np.zeros(len(at)), 0.0, 1.0, integer=True)
        room = self._picks(fails, trace.most[at] - ceiling)
        self._at_least(trace.constant[at] - ceiling, room, -trace.costs[at])
        allowed = (objective.allowance + ROUNDING) / weights.max()
        allowed = np.floor(allowed) if weights.min() == weights.max() else allowed
        self._at_least(
            np.array([-allowed]), self._sums(0 * at, fails, -weights[at] / weights.max())
        )

    # Building

    def _columns(self, cost: Floats, lower: Any, upper: Any, *, integer: bool = False) -> Ints:
        self._cost.append(cost)
        for field, value in ((self._lower, lower), (self._upper, upper), (self._integer, integer)):
            field.append(np.broadcast_to(value, len(cost)))
        self._width += len(cost)
        return np.arange(self._width - len(cost), self._width)

    def _picks(self, columns: Any, factors: Any = 1.0) -> csr_array:
        return _picking(columns, self._width, factors)

    def _sums(self, rows: Ints, columns: Ints, factors: Any) -> csr_array:
        entries = np.broadcast_to(factors, len(rows)), (rows, columns)
        return csr_array(entries, shape=(rows.max() + 1, self._width))

    def _at_least(self, limits: Floats, *parts: csr_array) -> None:
        """Rows in which the parts add up to at least the limits."""
        self._rows.append((list(parts), limits))

    def _assembled(self, first: Program, offset: float) -> Program:
        def widened(m: csr_array) -> csr_array:
            return csr_array((m.data, m.indices, m.indptr), shape=(m.shape[0], self._width))

        blocks = [sum(map(widened, rest), widened(part)) for (part, *rest), _ in self._rows]
        limits = np.concatenate([np.zeros(0), *(limits for _, limits in self._rows)])
        matrix = csr_array(vstack([csr_array((0, self._width)), *blocks], format="csr"))
        matrix.sum_duplicates()
        largest = abs(matrix).max(axis=1).toarray().ravel() if matrix.shape[0] else np.zeros(0)
        matrix.data[np.abs(matrix.data) < _DUST * largest.repeat(np.diff(matrix.indptr))] = 0.0
        matrix.eliminate_zeros()
        names = ("of the traced recourse",) * len(limits)
        return replace(
            first,
            cost=np.concatenate(self._cost),
            offset=first.offset + offset,
            matrix=csr_array(vstack([widened(first.matrix), matrix], "csr")),
            row_lower=np.append(first.row_lower, limits),
            row_upper=np.append(first.row_upper, np.full(len(limits), np.inf)),
            lower=np.concatenate(self._lower),
            upper=np.concatenate(self._upper),
            integer=np.concatenate(self._integer),
            names=first.names
            and first.names + ("a term of the recourse",) * (self._width - len(first.cost)),
            row_names=first.row_names and first.row_names + names,
        )


def _picking(columns: Any, width: int, factors: Any = 1.0) -> csr_array:
    """A row for each of the columns."""
    entries = np.full(len(columns), factors, dtype=float), columns, np.arange(len(columns) + 1)
    return csr_array(entries, shape=(len(columns), width))
