"""Sparse inequalities over the first-stage variables."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True, eq=False)
class Constraint:
    """`lower <= coefficients @ x[indices] <= upper` holds for every feasible decision."""

    indices: ArrayLike
    coefficients: ArrayLike
    lower: float = -math.inf
    upper: float = math.inf

    def violation(self, point: ArrayLike) -> float:
        """How far `point` is on the wrong side; zero if it satisfies the constraint."""
        activity = _activity(self.indices, self.coefficients, point)
        return max(self.lower - activity, activity - self.upper, 0.0)


@dataclass(frozen=True, eq=False)
class Cut:
    """No feasible decision has a mean recourse better than `constant + coefficients @ x[indices]`.

    Better means lower, or higher if the problem maximises.
    """

    indices: ArrayLike
    coefficients: ArrayLike
    constant: float

    def at(self, point: ArrayLike) -> float:
        """The bound that this cut puts on the mean recourse of `point`."""
        return self.constant + _activity(self.indices, self.coefficients, point)


def _activity(indices: ArrayLike, coefficients: ArrayLike, point: ArrayLike) -> float:
    values = np.asarray(point)[np.asarray(indices, dtype=np.int64)]
    return float(np.asarray(coefficients, dtype=float) @ values)
