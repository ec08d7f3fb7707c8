"""What branch and cut may ask about recourse, in costs, for one set of scenarios."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lbmc.base import doubts
from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.errors import PluginError
from lbmc.model.capabilities import OptimalityCuts
from lbmc.model.costs import Costs
from lbmc.model.inequalities import Constraint, Cut
from lbmc.model.problem import capability
from lbmc.model.tails import stressed, tail_of


class Appraisal(NamedTuple):
    """The mean recourse of a decision lies from `bound` to `cost`.

    Where they differ, either the bound is above the cutoff that was asked for, or `doubt` says why.
    """

    cost: float
    bound: float
    doubt: str = ""


class Oracle:
    """Answers through the problem's capabilities. A subclass may know cheaper ways."""

    def __init__(self, costs: Costs, scenarios: Scenarios | None) -> None:
        self.costs = costs
        self.scenarios = scenarios
        self._cutter = capability(costs.problem, OptimalityCuts)

    def floor(self) -> float:
        """A lower bound on the mean recourse of every feasible decision."""
        return self.costs.recourse_bound(self.scenarios)

    def cuts(self, point: Floats, theta: float, depth: int | None) -> Iterator[Cut | Constraint]:
        """Cuts in costs. `depth` is that of a fractional point's node, and None for a decision."""
        cutter, sign = self._cutter, self.costs.sign
        if cutter is None or self.costs.hides_weights(self.scenarios):
            return
        batches = self._batches_to_cut_on(point)
        for cut in (cut for batch in batches for cut in cutter.optimality_cuts(point, batch)):
            if isinstance(cut, Cut):
                yield Cut(cut.indices, sign * np.asarray(cut.coefficients), sign * cut.constant)
            elif isinstance(cut, Constraint):
                yield cut
            else:
                raise PluginError(f"optimality_cuts() must give Cut or Constraint, not {cut!r}")

    def _batches_to_cut_on(self, point: Floats) -> Iterator[Scenarios | None]:
        """The scenarios and, for CVaR at a decision, that decision's tail."""
        costs = self.costs
        yield (scenarios := costs.for_the_problem(self.scenarios))
        if costs.objective.weight and scenarios is not None:
            x = np.rint(point).astype(np.int64)
            if np.allclose(point, x) and costs.violation(x) is None:
                tail = tail_of(costs.objective, costs.recourse(x, scenarios))
                yield stressed(costs.objective, scenarios, [tail])

    def relaxed(self, x: Decision) -> float:
        """A cheap lower bound on the mean recourse of `x`."""
        return self.costs.relaxed_recourse(x, self.scenarios)

    def value(self, x: Decision, cutoff: float) -> Appraisal:
        """The mean recourse of `x`, as far as is needed to compare it with `cutoff`."""
        with doubts.collecting() as reasons:
            cost = self.costs.recourse_value(x, self.scenarios)
        return Appraisal(cost, self.relaxed(x), reasons[0]) if reasons else Appraisal(cost, cost)
