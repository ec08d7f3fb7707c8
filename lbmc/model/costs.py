"""A problem's values as costs, so that the rest of lbmc only ever minimises."""

import math
from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Decision, Floats, Ones, Scenarios, ones_of
from lbmc.base.budget import active_budget
from lbmc.errors import PluginError
from lbmc.model.capabilities import (
    ExactSolver,
    ExpectedRecourse,
    LazyConstraints,
    NeighbourhoodSolver,
    RecourseBound,
    RelaxedRecourse,
    Twins,
)
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.problem import TwoStageBinaryProblem, capability
from lbmc.model.subproblem import Outcome, Subproblem


class Costs:
    """Calls a problem, checks what comes back, and negates profits. Infeasible is `+inf`."""

    def __init__(self, problem: TwoStageBinaryProblem) -> None:
        self.problem = problem
        self.sign = -1.0 if problem.maximize else 1.0
        self._expected = capability(problem, ExpectedRecourse)
        self._bounded = capability(problem, RecourseBound)
        self._relaxed = capability(problem, RelaxedRecourse)
        self._lazy = capability(problem, LazyConstraints)
        self._twins = capability(problem, Twins)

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
        assert self._expected is not None
        if math.isnan(value := self._expected.expected_recourse(x)):
            raise PluginError("expected_recourse() returned NaN")
        return math.inf if math.isinf(value) else self.sign * float(value)

    def total(self, x: Decision, scenarios: Scenarios | None) -> float:
        return self.first_stage(x) + self.mean_recourse(x, scenarios)

    def recourse_bound(self, scenarios: Scenarios | None) -> float:
        """A lower bound on every decision's mean recourse; `-inf` if the problem gives none."""
        if self._bounded is None:
            return -math.inf
        bound = self.sign * float(self._bounded.recourse_bound(scenarios))
        if math.isnan(bound):
            raise PluginError("recourse_bound() returned NaN")
        return bound

    def relaxed_recourse(self, x: Decision, scenarios: Scenarios | None) -> float:
        """A cheap lower bound on `mean_recourse`; `-inf` if the problem gives none."""
        if self._relaxed is None:
            return -math.inf
        return self.sign * float(self._relaxed.relaxed_recourse(x, scenarios))

    def relaxed_total(self, x: Decision, scenarios: Scenarios | None) -> float:
        return self.first_stage(x) + self.relaxed_recourse(x, scenarios)

    def violation(self, x: Decision) -> str | None:
        """Why `x` is infeasible in the first stage, lazy constraints included, or None."""
        reason = self.problem.violation(x)
        if reason is None and self._lazy is not None:
            point = x.astype(float)
            for row in self._lazy.lazy_constraints(point):
                if row.violation(point) > FEASIBILITY_TOLERANCE:
                    return "a lazy constraint is violated"
        return reason

    def checked(self, x: Decision, origin: str) -> Ones:
        """A decision from a solver or heuristic, which may be the plug-in's own."""
        if (reason := self.problem.violation(x)) is not None:
            raise PluginError(f"{origin} is infeasible: {reason}")
        return ones_of(x)

    def with_twins(self, x: Decision) -> list[Decision]:
        return [x] if self._twins is None else [x, *self._twins.twins(x)]

    def own_outcome(self, subproblem: Subproblem) -> Outcome | None:
        """The answer of the problem's own solver, if it has one for such a region."""
        asked, own = replace(subproblem, budget=active_budget()), None
        if asked.within is not None:
            if (near := capability(self.problem, NeighbourhoodSolver)) is not None:
                own = near.solve_neighbourhood(asked)
        elif not asked.outside and (whole := capability(self.problem, ExactSolver)) is not None:
            own = whole.solve_exactly(asked)
        return None if own is None else self.outcome(own)

    def outcome(self, own: Outcome) -> Outcome:
        """The outcome of a problem's own solver, in costs."""
        return replace(
            own,
            objective=None if own.objective is None else self.sign * own.objective,
            bound=None if own.bound is None else self.sign * own.bound,
        )
