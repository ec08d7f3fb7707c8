"""The master problem's columns, and inequalities over them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lbmc.base.arrays import Decision, Floats
from lbmc.errors import PluginError
from lbmc.model.inequalities import Constraint, Cut
from lbmc.model.subproblem import Distance, Subproblem, counted_mask, region_constraints
from lbmc.solvers.checked.evidence import ROUNDING
from lbmc.solvers.lazy_rows import coefficients_of


class Columns:
    """The decision x, then `count`, then the mean recourse θ.

    `count` is the sum of the variables that the distance counts. With it, a distance has one
    term for each one of its centre, where it would have one for each variable.
    """

    def __init__(self, size: int, distance: Distance) -> None:
        self.size = size
        self.count = size
        self.theta = size + 1
        self.distance = distance
        self.counted = counted_mask(distance, size)

    def point(self, x: Decision, theta: float) -> Floats:
        return np.append(x.astype(float), (x[self.counted].sum(), theta))

    def region(self, subproblem: Subproblem) -> list[Constraint]:
        """The definition of `count`, and the subproblem's local-branching constraints."""
        indices = np.append(np.flatnonzero(self.counted), self.count)
        count = Constraint(indices, np.where(indices == self.count, -1.0, 1.0), 0.0, 0.0)
        limits = region_constraints(subproblem, self.distance, self.size)
        return [count, *map(self.constraint, limits)]

    def constraint(self, row: Constraint) -> Constraint:
        return self._sparse(coefficients_of(row, self.size), 0.0, row.lower, row.upper)

    def cut(self, cut: Cut) -> Constraint:
        """θ ≥ a cut that is given in costs."""
        if not math.isfinite(cut.constant):
            raise PluginError(f"a cut has the constant {cut.constant}")
        return self._above(-coefficients_of(cut, self.size), cut.constant)

    def optimality_cut(
        self, x: Decision, value: float, floor: float, *, with_twins: bool = False
    ) -> Constraint:
        """θ ≥ `value` at `x`, falling to `floor` at every other feasible decision.

        An infinite value excludes `x`. `with_twins` extends either to the twins of `x`.
        """
        # steps(y) = weights @ y + offset is 0 at x, and at least 1 at those other decisions.
        lengths = np.where(self.counted, 1.0 / self.distance.minimum, 0.0 if with_twins else 1.0)
        weights, offset = lengths * (1 - 2 * x), float(lengths @ x)
        if math.isinf(value):
            return self._sparse(weights, 0.0, 1.0 - offset, math.inf)
        drop = max(value - floor, 0.0)
        return self._above(drop * weights, value - drop * offset)

    def exclusion(self, x: Decision) -> Constraint:
        """Removes `x` and no other binary point, even if `x` is infeasible."""
        return self._sparse(1.0 - 2 * x, 0.0, 1.0 - float(x.sum()), math.inf)

    def _above(self, dense: NDArray[Any], side: float) -> Constraint:
        """θ + dense @ x ≥ side, lowered by what rounding may have added to a steep cut."""
        rounding = ROUNDING * (abs(side) + float(np.abs(dense).sum()))
        return self._sparse(dense, 1.0, side - rounding, math.inf)

    def _sparse(self, dense: NDArray[Any], theta: float, lower: float, upper: float) -> Constraint:
        counted = dense[self.counted]
        common = 0.0
        if 2 * np.count_nonzero(counted) > len(counted):
            middle = np.partition(counted, len(counted) // 2)[len(counted) // 2]
            # Taking a huge number from a small one would round it away.
            is_common = 2 * np.count_nonzero(counted == middle) > len(counted)
            if is_common and abs(middle) <= 1e4 * np.abs(counted[counted != 0]).min():
                common = middle
        values = np.append(dense - common * self.counted, (common, theta))
        indices = np.flatnonzero(values)
        return Constraint(indices, values[indices], lower, upper)
