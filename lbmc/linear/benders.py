"""Benders cuts from the scenarios' LP relaxations."""

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.linear.recourse import Relaxed
from lbmc.model.inequalities import Constraint, Cut

_FEASIBILITY_CUTS_A_POINT = 10


def mean_cut(weights: Floats, constants: Floats, slopes: Floats) -> Cut:
    """The weighted sum of one cut for each scenario."""
    return Cut(np.arange(slopes.shape[1]), weights @ slopes, float(weights @ constants))


def feasibility_cuts(relaxed: Relaxed, point: Floats) -> list[Constraint]:
    """The shortfall is convex in x and zero where x is feasible, so its tangent is at most zero."""
    infeasible = np.flatnonzero(~relaxed.feasible)
    worst = infeasible[np.argsort(-relaxed.values[infeasible], kind="stable")]
    return [
        Constraint(np.arange(len(point)), slope, upper=float(slope @ point - value))
        for value, slope in zip(
            relaxed.values[worst[:_FEASIBILITY_CUTS_A_POINT]], relaxed.slopes[worst], strict=False
        )
    ]
