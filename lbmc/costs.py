"""A problem's values as costs, so that the rest of lbmc only ever minimises."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lbmc.arrays import Decision, Floats, Ones, Scenarios, ones_of
from lbmc.capabilities import LazyConstraints, RecourseBound, RelaxedRecourse, Twins
from lbmc.errors import PluginError
from lbmc.first_stage import FEASIBILITY_TOLERANCE
from lbmc.problem import TwoStageBinaryProblem
from lbmc.subproblem import Outcome


class Costs:
    """Calls a problem, checks what comes back, and negates profits. Infeasible is `+inf`."""

    def __init__(self, problem: TwoStageBinaryProblem) -> None:
        self.problem: Any = problem  # which capabilities it has is known only at run time
        self.sign = -1.0 if problem.maximize else 1.0

    def sample(self, rng: np.random.Generator, count: int) -> Scenarios:
        scenarios = self.problem.sample(rng, count)
        if not hasattr(scenarios, "__len__") or len(scenarios) != count:
            raise PluginError(f"sample() must return a sequence of the {count} scenarios asked for")
        return scenarios

    def first_stage(self, x: Decision) -> float:
        return self.sign * float(self.problem.first_stage_cost(x))

    def recourse(self, x: Decision, scenarios: Scenarios) -> Floats:
        values = np.asarray(self.problem.recourse(x, scenarios), dtype=float)
        if values.shape != (len(scenarios),):
            raise PluginError(
                f"recourse() must return one value a scenario: shape ({len(scenarios)},), "
                f"not {values.shape}"
            )
        if np.isnan(values).any():
            raise PluginError("recourse() returned NaN; return infinity for an infeasible scenario")
        return np.where(np.isinf(values), math.inf, self.sign * values)

    def mean_recourse(self, x: Decision, scenarios: Scenarios | None) -> float:
        if scenarios is not None:
            return float(self.recourse(x, scenarios).mean())
        return self._as_cost(self.problem.expected_recourse(x), "expected_recourse")

    def total(self, x: Decision, scenarios: Scenarios | None) -> float:
        return self.first_stage(x) + self.mean_recourse(x, scenarios)

    def recourse_bound(self, scenarios: Scenarios | None) -> float:
        """A lower bound on every decision's mean recourse; `-inf` if the problem gives none."""
        if not self.problem.offers(RecourseBound):
            return -math.inf
        bound = self.sign * float(self.problem.recourse_bound(scenarios))
        if math.isnan(bound):
            raise PluginError("recourse_bound() returned NaN")
        return bound

    def relaxed_total(self, x: Decision, scenarios: Scenarios | None) -> float:
        """A cheap lower bound on `total`; `-inf` if the problem gives none."""
        if not self.problem.offers(RelaxedRecourse):
            return -math.inf
        relaxed = self.sign * float(self.problem.relaxed_recourse(x, scenarios))
        return self.first_stage(x) + relaxed

    def violation(self, x: Decision) -> str | None:
        """Why `x` is infeasible in the first stage, lazy constraints included, or None."""
        reason = self.problem.violation(x)
        if reason is None and self.problem.offers(LazyConstraints):
            point = x.astype(float)
            for row in self.problem.lazy_constraints(point):
                if row.violation(point) > FEASIBILITY_TOLERANCE:
                    return "a lazy constraint is violated"
        return reason

    def checked(self, x: Decision, origin: str) -> Ones:
        """A decision from a solver or heuristic, which may be the plug-in's own."""
        if (reason := self.problem.violation(x)) is not None:
            raise PluginError(f"{origin} is infeasible: {reason}")
        return ones_of(x)

    def with_twins(self, x: Decision) -> list[Decision]:
        return [x, *self.problem.twins(x)] if self.problem.offers(Twins) else [x]

    def outcome(self, own: Outcome) -> Outcome:
        """The outcome of a problem's own solver, in costs."""
        return replace(
            own,
            objective=None if own.objective is None else self.sign * own.objective,
            bound=None if own.bound is None else self.sign * own.bound,
        )

    def _as_cost(self, value: float, method: str) -> float:
        if math.isnan(value):
            raise PluginError(f"{method}() returned NaN")
        return math.inf if math.isinf(value) else self.sign * float(value)
