"""The recourse as cuts: the decision, and a column for each part of the recourse's cost."""

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array, vstack

from lbmc.base.arrays import Floats
from lbmc.model.inequalities import Constraint
from lbmc.model.objective import Objective
from lbmc.solvers.checked.program import Program, power_of_two
from lbmc.tracing.trace import Trace

_MOST_PARTS = 500

_LARGEST_ENTRY, _LEAST_ENTRY, _LEAST_LIMIT = 64.0, 1e-3, 1e-4
"""Each cut is weakened to lie within these, as a MIP solver is believed only if it is so tame."""


class Relaxation(ABC):
    """`program` extends `first` by parts that cost at `least` so much. It ignores reliability."""

    is_tightest: ClassVar[bool] = True
    """Whether its cuts at a fractional point are the best that it has there."""

    def __init__(self, first: Program, least: Floats, near: Floats) -> None:
        self._first = first
        steepest = np.abs(self.slopes_at(near)[0][: len(least)]).max(axis=1, initial=0.0)
        usual = steepest.max(initial=0.0) or np.abs(first.cost).max() or 1.0
        self._units = power_of_two(steepest.clip(min=usual / 16))
        self.program = first.with_columns(self._units, _tame(least / self._units), math.inf)

    @abstractmethod
    def slopes_at(self, x: Floats) -> tuple[Floats, Floats]:
        """A cut's slopes and constant for each part. Any further cut must be at most zero."""

    def cuts_at(self, x: Floats) -> tuple[float, list[Constraint]]:
        """The relaxation's value at `x`, or infinity, and the cuts there."""
        slopes, constants = self.slopes_at(x)
        values, count, first = slopes @ x + constants, len(self._units), self._first
        is_known = self.is_tightest and not (values[count:] > 1e-6).any()
        value = float(first.offset + first.cost @ x + values[:count].sum())
        return (value if is_known else math.inf), self._rows(slopes, constants)

    def violated(self, point: Floats) -> list[Constraint]:
        return cutting_off(self.cuts_at(point[: len(self._first.cost)])[1], point)

    def _rows(self, slopes: Floats, constants: Floats) -> list[Constraint]:
        first, count = self._first, len(self._units)
        units = np.append(self._units, np.zeros(len(constants) - count))
        scale = _LARGEST_ENTRY / np.maximum(np.abs(slopes).max(axis=1), units).clip(min=1e-12)
        slopes, constants, units = slopes * scale[:, None], constants * scale, units * scale
        small = slopes * (np.abs(slopes) < _LEAST_ENTRY)
        limits = _tame(constants + np.minimum(small * first.lower, small * first.upper).sum(axis=1))
        rows = []
        for part, row in enumerate(small - slopes):
            columns, entries = np.flatnonzero(row), row[row != 0]
            if part < count:
                columns, entries = (
                    np.append(columns, len(row) + part),
                    np.append(entries, units[part]),
                )
            rows.append(Constraint(columns, entries, limits[part]))
        return rows


class TraceCuts(Relaxation):
    """A part is one term in all scenarios, such as one machine's overtime.

    It rests on few variables, so its cuts are sparse, and few are needed.
    """

    def __init__(
        self, first: Program, trace: Trace, objective: Objective, weights: Floats, near: Floats
    ) -> None:
        self._trace, self._objective, self._weights = trace, objective, weights
        mean, size = (1 - objective.weight) * (weights @ trace.costs), trace.size
        atoms = size + np.flatnonzero(mean[size:])
        parts = np.unique(trace.tags[atoms], return_inverse=True)[1] % _MOST_PARTS
        shape = parts.max(initial=-1) + 1, trace.width
        self._parts = csr_array((mean[atoms], (parts, atoms)), shape=shape)
        ends = np.minimum(mean * trace.lower, mean * trace.upper)[atoms]
        least = np.bincount(parts, ends, shape[0]).astype(float)
        if objective.weight:
            least = np.append(least, objective.weight * objective.value(trace.least, weights))
        offset = first.offset + (1 - objective.weight) * float(weights @ trace.constant)
        super().__init__(replace(first, cost=first.cost + mean[:size], offset=offset), least, near)

    def slopes_at(self, x: Floats) -> tuple[Floats, Floats]:
        """One for each part, then one for the CVaR, then one on the infeasible scenarios."""
        trace, objective, point = self._trace, self._objective, self._trace.relaxed_point(x)
        rows, constants = [self._parts], [np.zeros(self._parts.shape[0])]
        if objective.weight:
            stress = objective.stress(trace.costs @ point + trace.constant, self._weights)
            tail = stress - (1 - objective.weight) * self._weights
            rows.append(csr_array((tail @ trace.costs)[None]))
            constants.append(np.array([tail @ trace.constant]))
        if trace.may_be_infeasible:
            is_barred = 1.0 * (trace.barred @ point + trace.barred_constant > 0)
            rows.append(csr_array((is_barred @ trace.barred)[None]))
            constants.append(np.array([is_barred @ trace.barred_constant]))
        slopes, constant = trace.cuts(csr_array(vstack(rows, "csr")), point)
        return slopes, constant + np.concatenate(constants)


def cutting_off(rows: list[Constraint], point: Floats) -> list[Constraint]:
    return [row for row in rows if row.violation(point) > 1e-5]


def _tame(limits: Floats) -> Floats:
    """Lower limits, lowered a little if they are near zero."""
    is_small = np.abs(limits) < _LEAST_LIMIT
    return np.where(is_small, np.where(limits > -1e-12, 0.0, -_LEAST_LIMIT), limits)
