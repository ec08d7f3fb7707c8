"""Keeps the master problem's numbers near each other, and says when that is not enough."""

import math
from dataclasses import dataclass

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.model.inequalities import Constraint
from lbmc.solvers.branch_and_cut.rows import Columns
from lbmc.solvers.branch_and_cut.separator import Separator
from lbmc.solvers.checked.evidence import ROUNDING
from lbmc.solvers.checked.program import extremes, power_of_two

_STEEPEST = 1e3
"""A cut's coefficients are at most this many times the size of the objective."""

_TRUSTED = 1e5
"""A solver's bound is believed while no number in the master is this many times the best cost."""

_ROW_SPAN = 1e5
_OUTGROWN = 100.0


@dataclass(frozen=True, eq=False)
class MasterObjective:
    """`cost @ x + offset + θ`, where θ ≥ `floor`."""

    cost: Floats
    offset: float = 0.0
    floor: float = 0.0

    def least(self) -> float:
        """The bound that needs no solver."""
        terms = np.append(self.cost.clip(max=0.0), (self.offset, self.floor))
        return float(terms.sum() - ROUNDING * np.abs(terms).sum())


def is_tame(least: float, most: float) -> bool:
    """Whether a row with coefficients of these sizes can go to the solver as it is."""
    return 1e-2 <= most <= _ROW_SPAN * min(least, 1.0)


class Scale:
    """The solver sees costs in a `unit` that suits the incumbent, and θ less a `shift`."""

    def __init__(self, objective: MasterObjective, columns: Columns, separator: Separator) -> None:
        self._objective, self._columns, self._separator = objective, columns, separator
        sizes = np.abs(objective.cost)
        self._least_cost, self._most_cost = extremes(sizes)[0], float(sizes.max())
        self._typical = float(np.median(sizes[sizes > 0])) if sizes.any() else 0.0
        self._all_costs = float(sizes.sum())
        self.shift, self.size = self._suited()
        self.unit = 1.0 if 1 <= self.size <= 1e5 else float(power_of_two(self.size / 1e3))
        self.objective = MasterObjective(
            objective.cost / self.unit,
            (objective.offset + self.shift) / self.unit,
            (objective.floor - self.shift) / self.unit,
        )
        self._floor = objective.floor - self.shift
        self._largest = max(self._most_cost, abs(self._floor))
        self._has_flattened = False

    def to_solver(self, point: Floats) -> Floats:
        return np.append(point[:-1], (point[-1] - self.shift) / self.unit)

    def from_solver(self, point: Floats) -> Floats:
        point[-1] = point[-1] * self.unit + self.shift
        return point

    def rows(self, row: Constraint) -> list[Constraint]:
        """Well scaled rows for the solver, which every point that satisfies `row` satisfies."""
        indices, values = np.asarray(row.indices), np.asarray(row.coefficients, dtype=float)
        if len(indices) and indices[-1] == self._columns.theta:
            return [self._cut(row, values[:-1])]
        if is_tame(*extremes(np.abs(values))):
            return [row]
        sides = ((values, row.lower), (-values, -row.upper))
        return [self._at_least(indices, terms, side) for terms, side in sides if side > -math.inf]

    def is_outgrown(self) -> bool:
        """Whether the incumbent has moved so far that another scale would do much better."""
        size = self._suited()[1]
        if size > _OUTGROWN * self.size:
            return self._has_flattened
        is_coarse = self.unit > size or self._largest > _TRUSTED * size / 10
        return _OUTGROWN * size < self.size and is_coarse

    def is_trusted(self) -> bool:
        """Whether the solver's tolerances are small beside the best cost."""
        return self._resolves(self._separator.best_cost)

    def safe(self, bound: float) -> float:
        """What may be claimed of the solver's bound, which is in true costs."""
        if not self.is_trusted():
            return self._objective.least()
        if self._resolves(bound):
            return bound
        # The incumbent may be huge beside the optimum, and then so is the solver's error.
        return max(bound - max(self._largest, self.size) / _TRUSTED, self._objective.least())

    def _resolves(self, cost: float) -> bool:
        needed = max(abs(cost), 0.1 * min(self._least_cost, 1.0))
        return self._largest <= _TRUSTED * needed and self.unit <= 10 * needed

    def _suited(self) -> tuple[float, float]:
        """The shift, and the size of the objective without its constants."""
        objective, separator = self._objective, self._separator
        floor, shift, size = objective.floor, 0.0, abs(objective.floor)
        if separator.best is not None:
            if abs(floor) > _STEEPEST * max(self._all_costs, separator.best_theta - floor):
                shift = floor
            size = abs(separator.best_cost - objective.offset - shift)
            size = max(size, (separator.best_theta - floor) / 100)
        return shift, max(size, self._typical, self._most_cost / _TRUSTED) or 1.0

    def _cut(self, row: Constraint, values: Floats) -> Constraint:
        """Any mean of a cut and θ ≥ floor is a cut too, and one that is less steep."""
        side = row.lower - self.shift
        height = side - self._floor
        steepness = max(float(np.abs(values).max(initial=0.0)), height)
        if (share := _STEEPEST * self.size / max(steepness, self.size)) < 1:
            values, side = share * values, self._floor + share * height
            self._has_flattened = True
        self._largest = max(self._largest, steepness * min(share, 1.0))
        if share >= 1 and self.unit == 1 and not self.shift:
            return row
        return Constraint(row.indices, np.append(values / self.unit, 1.0), side / self.unit)

    def _at_least(self, indices: np.ndarray, values: Floats, side: float) -> Constraint:
        """`values @ x >= side`, where no binary's coefficient exceeds what the row can lack."""
        reach = np.where(indices == self._columns.count, float(self._columns.size), 1.0)
        lack = math.fsum([side, *(-values * reach).clip(min=0.0)])
        lack -= ROUNDING * float(np.abs(values) @ reach)
        if lack <= 0:
            return Constraint(indices[:0], values[:0], 0.0)
        values = np.where(reach == 1, values.clip(-lack, lack), values)
        side = lack + float((values * reach).clip(max=0.0).sum())
        unit = power_of_two(max(np.abs(values).max(), lack / _ROW_SPAN))
        values, side = values / unit, side / unit
        # A solver would lose the tiniest coefficients. This way, the side makes up for them.
        dust = np.abs(values) < 1 / _ROW_SPAN
        side -= float(values[dust].clip(min=0.0) @ reach[dust])
        return Constraint(indices, np.where(dust, 0.0, values), side)
