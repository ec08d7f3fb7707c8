"""Benders cuts from the scenarios' LP relaxations."""

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.linear.relaxed import Relaxed
from lbmc.model.inequalities import Constraint, Cut
from lbmc.solvers.checked.evidence import ROUNDING

_FEASIBILITY_CUTS_A_POINT = 10
"""Scenarios tend to fail for the same reason, so more would be near copies."""


def mean_cut(weights: Floats, constants: Floats, slopes: Floats) -> Cut:
    """The weighted sum of one cut for each scenario."""
    rounding = ROUNDING * (np.abs(constants) + np.abs(slopes).sum(axis=1))
    return Cut(
        np.arange(slopes.shape[1]), weights @ slopes, float(weights @ (constants - rounding))
    )


def feasibility_cuts(relaxed: Relaxed, point: Floats) -> list[Constraint]:
    """The shortfall is convex in x and zero where x is feasible, so its tangent is at most zero."""
    shortfalls = relaxed.constants + relaxed.slopes @ point
    infeasible = np.flatnonzero(~relaxed.feasible & (shortfalls > 0))
    worst = infeasible[np.argsort(-shortfalls[infeasible], kind="stable")]
    return [
        Constraint(np.arange(len(point)), relaxed.slopes[at], upper=-float(relaxed.constants[at]))
        for at in worst[:_FEASIBILITY_CUTS_A_POINT]
    ]
