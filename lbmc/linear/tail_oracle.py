"""Linear recourse under risk as branch and cut sees it: bounds and cuts for each scenario."""

import math
from collections.abc import Iterator

import numpy as np

from lbmc.base.arrays import Decision, Floats
from lbmc.linear.benders import feasibility_cuts, mean_cut
from lbmc.linear.model import LinearModel
from lbmc.linear.relaxed import Relaxed
from lbmc.model.inequalities import Constraint, Cut
from lbmc.model.objective import ROUNDING, Objective
from lbmc.solvers.branch_and_cut.oracle import Oracle

_LEAST_COEFFICIENT = 1e-4
"""Smaller ones are raised to it, which keeps a cut valid and its row well scaled."""


class TailOracle(Oracle):
    def relaxed(self, x: Decision) -> float:
        """The objective of the LPs' values: it never falls as costs rise."""
        relaxed, weights = self._relaxed(x)
        if (bounds := relaxed.values.bounds).min() == -math.inf:
            return -math.inf
        return self.costs.objective.merit(bounds, weights).admitted_cost

    def cuts(self, point: Floats, theta: float, depth: int | None) -> Iterator[Cut | Constraint]:
        """Benders' cut with the weights of the point's own tail, which makes it tight there."""
        (relaxed, weights), objective = self._relaxed(point), self.costs.objective
        if relaxed.feasible.all() and np.isfinite(relaxed.constants).all():
            stress = objective.stress(relaxed.values.bounds, weights)
            yield mean_cut(stress, relaxed.constants, relaxed.slopes)
            if objective.reliability is not None and (point == np.rint(point)).all():
                yield from _reliability_cuts(objective, relaxed, weights, point)
        yield from feasibility_cuts(relaxed, point)

    def _relaxed(self, point: Decision | Floats) -> tuple[Relaxed, Floats]:
        problem = self.costs.problem
        assert isinstance(problem, LinearModel)
        batch = problem._batch(self.costs.for_the_problem(self.scenarios))
        return problem._recourse.relaxed(point, batch), batch.weights


def _reliability_cuts(
    objective: Objective, relaxed: Relaxed, weights: Floats, x: Floats
) -> Iterator[Constraint]:
    """Of scenarios too likely to fail together, one must have its tangent brought to the limit."""
    excess = (relaxed.constants + relaxed.slopes @ x - objective.ceiling) * (1 - 1e-9)
    order = np.argsort(-excess, kind="stable")
    count = int(np.searchsorted(np.cumsum(weights[order]), objective.allowance + 2 * ROUNDING)) + 1
    if count > len(order) or excess[(worst := order[:count])[-1]] <= 0:
        return
    direction = 1 - 2 * x
    shares = (-relaxed.slopes[worst] * direction / excess[worst, np.newaxis]).max(axis=0)
    shares = np.where(shares > 0, shares.clip(_LEAST_COEFFICIENT, 1.0), 0.0)
    if shares.any():
        yield Constraint(np.arange(len(x)), shares * direction, lower=1.0 - float(shares @ x))
    else:  # no flip helps, so no decision is reliable
        yield Constraint([0], [1.0], lower=2.0)
