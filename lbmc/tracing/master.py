"""A trace as an L-shaped master: the decision, and a column for each part of the mean recourse.

A part is one term in all scenarios, such as one machine's overtime. It rests on few variables, so
its cuts are sparse, and few are needed.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, vstack

from lbmc.base.arrays import Floats
from lbmc.model.inequalities import Constraint
from lbmc.model.objective import Objective
from lbmc.solvers.checked.program import Program, power_of_two
from lbmc.tracing.search import cutting_off
from lbmc.tracing.trace import Trace

LEEWAY = 0.3
"""The share of the gap that one solve of a master may leave open."""

_MOST_PARTS = 500

_LARGEST_ENTRY, _LEAST_ENTRY, _LEAST_LIMIT = 64.0, 1e-3, 1e-4
"""Each cut is weakened to lie within these, as a MIP solver is believed only if it is so tame."""


class Master:
    """`program` extends `first`. It leaves reliability out, and so is a relaxation under it."""

    def __init__(
        self, first: Program, trace: Trace, objective: Objective, weights: Floats, near: Floats
    ) -> None:
        self._first, self._trace, self._objective, self._weights = first, trace, objective, weights
        mean, size = (1 - objective.weight) * (weights @ trace.costs), trace.size
        atoms = size + np.flatnonzero(mean[size:])
        parts = np.unique(trace.tags[atoms], return_inverse=True)[1] % _MOST_PARTS
        shape = parts.max(initial=-1) + 1, trace.width
        self._parts = csr_array((mean[atoms], (parts, atoms)), shape=shape)
        ends = np.minimum(mean * trace.lower, mean * trace.upper)[atoms]
        least = np.bincount(parts, ends, shape[0])
        if objective.weight:
            least = np.append(least, objective.weight * objective.value(trace.least, weights))
        self._cost = first.cost + mean[:size]
        self._offset = first.offset + (1 - objective.weight) * float(weights @ trace.constant)
        self._units = units_for(self._cuts(near)[0][: len(least)], first)
        program = replace(first, cost=self._cost, offset=self._offset)
        self.program = program.with_columns(self._units, _tame(least / self._units), math.inf)

    def cuts_at(self, x: Floats) -> tuple[float, list[Constraint]]:
        """The relaxation's value at `x`, which may be fractional, and the cuts that touch it."""
        slopes, constants = self._cuts(x)
        values, count = slopes @ x + constants, len(self._units)
        value = float(self._offset + self._cost @ x + values[:count].sum())
        rows = as_rows(self._first, slopes, constants, self._units)
        return (math.inf if (values[count:] > 1e-6).any() else value), rows

    def violated(self, point: Floats) -> list[Constraint]:
        return cutting_off(self.cuts_at(point[: self._trace.size])[1], point)

    def _cuts(self, x: Floats) -> tuple[Floats, Floats]:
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


def as_rows(first: Program, slopes: Floats, constants: Floats, units: Floats) -> list[Constraint]:
    """Each part's column, in its unit, is at least its cut. Cuts beyond the parts are at most 0."""
    count, size = len(units), len(first.cost)
    units = np.append(units, np.zeros(len(constants) - count))
    scale = _LARGEST_ENTRY / np.maximum(np.abs(slopes).max(axis=1), units).clip(min=1e-12)
    slopes, constants, units = slopes * scale[:, None], constants * scale, units * scale
    small = slopes * (np.abs(slopes) < _LEAST_ENTRY)
    limits = _tame(constants + np.minimum(small * first.lower, small * first.upper).sum(axis=1))
    rows = []
    for part, row in enumerate(small - slopes):
        columns, entries = np.flatnonzero(row), row[row != 0]
        if part < count:
            columns, entries = np.append(columns, size + part), np.append(entries, units[part])
        rows.append(Constraint(columns, entries, limits[part]))
    return rows


def units_for(slopes: Floats, first: Program) -> Floats:
    """For each part, a unit that is near its steepest slope."""
    steepest = np.abs(slopes).max(axis=1, initial=0.0)
    usual = steepest.max(initial=0.0) or np.abs(first.cost).max() or 1.0
    return power_of_two(steepest.clip(min=usual / 16))


def _tame(limits: Floats) -> Floats:
    """Lower limits, lowered a little if they are near zero."""
    is_small = np.abs(limits) < _LEAST_LIMIT
    return np.where(is_small, np.where(limits > -1e-12, 0.0, -_LEAST_LIMIT), limits)
