"""A problem's values as costs, so that the rest of lbmc only ever minimises."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Self

import numpy as np

from lbmc.base import evaluations
from lbmc.base.arrays import Decision, Floats, Ints, Ones, Scenarios, decision_from, ones_of
from lbmc.errors import InputError, PluginError
from lbmc.model.answers import for_the_decision, items, number, numbers, where_nan
from lbmc.model.capabilities import (
    BatchRecourse,
    ExpectedRecourse,
    LazyConstraints,
    RecourseBound,
    RelaxedRecourse,
    RestrictedSolver,
    Twins,
)
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE, FirstStage
from lbmc.model.freshness import known_feasible
from lbmc.model.inequalities import Constraint
from lbmc.model.objective import (
    INFEASIBLE,
    MEAN,
    ROUNDING,
    THINNEST_TAIL,
    Merit,
    Objective,
    RiskOptions,
)
from lbmc.model.observed import Listed, pick
from lbmc.model.problem import (
    TwoStageBinaryProblem,
    capability,
    every_scenario,
    first_stage_of,
    has_quick_oracle,
    lists_a_black_box,
    sampler_of,
    variables_of,
)
from lbmc.model.restriction import UNRESTRICTED, Restriction
from lbmc.model.subproblem import OPTIMALITY_TOLERANCE, Distance, Outcome, Subproblem

_MOST_REMEMBERED = 512


class Costs:
    """Calls a problem, checks what comes back, and negates profits. Infeasible is `+inf`.

    The `objective` sums up a decision's outcomes. Where `scenarios` is None it stands for the true
    distribution, whose place `observations` take if there are any. The `restriction` narrows the
    first stage.
    """

    def __init__(
        self,
        problem: TwoStageBinaryProblem,
        objective: Objective = MEAN,
        observations: Scenarios | None = None,
        restriction: Restriction = UNRESTRICTED,
    ) -> None:
        self.restriction = restriction
        self.problem, self.objective, self.observations = problem, objective, observations
        self.sign = -1.0 if problem.maximize else 1.0
        self.is_expectation = objective.is_mean and observations is None
        self._expected = capability(problem, ExpectedRecourse) if self.is_expectation else None
        self._bounded = capability(problem, RecourseBound)
        self._relaxed = capability(problem, RelaxedRecourse)
        self._lazy = capability(problem, LazyConstraints)
        self._batched = capability(problem, BatchRecourse)
        self._twins = capability(problem, Twins)
        self._feasible = known_feasible(problem)

    @classmethod
    def under(
        cls,
        problem: TwoStageBinaryProblem,
        options: RiskOptions,
        restriction: Restriction = UNRESTRICTED,
    ) -> Self:
        """By the objective that a caller's options describe."""
        objective = options.objective(-1.0 if problem.maximize else 1.0)
        if options and not has_quick_oracle(problem):
            objective = replace(objective, tolerance=OPTIMALITY_TOLERANCE)
        if objective.tail < THINNEST_TAIL - ROUNDING and every_scenario(problem) is None:
            name = "reliability" if objective.tail == objective.allowance else "cvar"
            raise InputError(
                f"{name} can be at most {1 - THINNEST_TAIL} unless the scenarios are listed: "
                "samples hold too little of a thinner tail"
            )
        return cls(problem, objective, restriction=restriction)

    def by(self, objective: Objective) -> Self:
        return type(self)(self.problem, objective, self.observations, self.restriction)

    # The distribution

    @property
    def listed(self) -> Listed | None:
        if self.observations is not None:
            return Listed(self.observations)
        return every_scenario(self.problem)

    @property
    def has_exact_values(self) -> bool:
        """Whether `scenarios` may be None."""
        if self.is_expectation:
            return self._expected is not None or lists_a_black_box(self.problem)
        return self.listed is not None

    def weights(self, scenarios: Scenarios | None) -> Floats | None:
        """Those of `outcomes`; None if they are equal."""
        return None if scenarios is not None or self.listed is None else self.listed.weights

    def spelt_out(self, scenarios: Scenarios | None) -> Scenarios:
        return scenarios if scenarios is not None or self.listed is None else self.listed.scenarios

    def for_the_problem(self, scenarios: Scenarios | None) -> Scenarios | None:
        """As its capabilities take them: None only if it has that expectation itself."""
        is_its_own = self._expected is not None or self.weights(scenarios) is not None
        return scenarios if is_its_own else self.spelt_out(scenarios)

    def hides_weights(self, scenarios: Scenarios | None) -> bool:
        """Whether its capabilities cannot be told: they take only equally likely scenarios."""
        is_weighted = self.weights(scenarios) is not None
        return is_weighted and not self.problem.offers(ExpectedRecourse)

    def sample(self, rng: np.random.Generator, count: int) -> Scenarios:
        if self.observations is not None:
            return pick(self.observations, rng.integers(len(self.observations), size=count))
        scenarios = sampler_of(self.problem)(rng, count)
        if not hasattr(scenarios, "__len__") or len(scenarios) != count:
            raise PluginError(f"sample() must return a sequence of the {count} scenarios asked for")
        return scenarios

    # Values

    def first_stage(self, x: Decision) -> float:
        return self.sign * number(self.problem.first_stage_cost(x), "first_stage_cost")

    def recourse(self, x: Decision, scenarios: Scenarios) -> Floats:
        return self.as_costs(self.unchecked_recourse(x, scenarios), x, scenarios)

    def unchecked_recourse(self, x: Decision, scenarios: Scenarios) -> Floats:
        """A copy of the oracle's own values, for a loop too hot for `as_costs`."""
        evaluations.charge(len(scenarios))
        values = numbers(self.problem.recourse(self.as_decision(x), scenarios), "recourse")
        if values.shape != (len(scenarios),):
            raise PluginError(
                f"recourse() must return one value a scenario: shape ({len(scenarios)},), "
                f"not {values.shape}"
            )
        return values.copy()

    def batch_recourse(self, decisions: Ints, scenarios: Scenarios) -> Floats:
        assert self._batched is not None
        evaluations.charge(len(decisions) * len(scenarios))
        values = numbers(self._batched.batch_recourse(decisions, scenarios), "batch_recourse")
        if values.shape != (shape := (len(decisions), len(scenarios))):
            raise PluginError(f"batch_recourse() must return the shape {shape}, not {values.shape}")
        for row in np.flatnonzero(np.isnan(values).any(axis=1)):
            self.as_costs(values[row], decisions[row], scenarios, "batch_recourse")
        return np.where(np.isinf(values), math.inf, self.sign * values)

    def as_costs(
        self, values: Floats, x: Decision, scenarios: Scenarios, method: str = "recourse"
    ) -> Floats:
        """From the oracle's own `values` for `x`."""
        if np.isnan(values).any():
            raise PluginError(
                f"{method}() returned NaN {where_nan(self.problem, values, x, scenarios)}; "
                "return infinity for an infeasible scenario"
            )
        return np.where(np.isinf(values), math.inf, self.sign * values)

    def outcomes(self, x: Decision, scenarios: Scenarios | None) -> Floats:
        """The recourse cost in each scenario."""
        return self.recourse(x, self.spelt_out(scenarios))

    def recourse_value(self, x: Decision, scenarios: Scenarios | None) -> float:
        """The objective's value of the recourse; infinite unless `x` is reliable enough."""
        return self._recourse_merit(x, scenarios).admitted_cost

    def total(self, x: Decision, scenarios: Scenarios | None) -> float:
        return self.first_stage(x) + self.recourse_value(x, scenarios)

    def merit(self, x: Decision, scenarios: Scenarios | None) -> Merit:
        """For a search, to which an unreliable decision may be a step on the way."""
        violation, value = self._recourse_merit(x, scenarios)
        return Merit(violation, self.first_stage(x) + value)

    def _recourse_merit(self, x: Decision, scenarios: Scenarios | None) -> Merit:
        if scenarios is not None or self._expected is None:
            return self.objective.merit(self.outcomes(x, scenarios), self.weights(scenarios))
        value = number(
            self._expected.expected_recourse(x),
            "expected_recourse",
            partial(for_the_decision, self.problem, x),
        )
        return INFEASIBLE if math.isinf(value) else Merit(0.0, self.sign * value)

    # No objective is below the mean, so the problem's bounds on the mean hold for all

    def recourse_bound(self, scenarios: Scenarios | None) -> float:
        """A lower bound on every decision's mean recourse; `-inf` if the problem gives none."""
        if self._bounded is None:
            return -math.inf
        if self.hides_weights(scenarios):
            whole, weights = self.spelt_out(scenarios), np.asarray(self.weights(scenarios))
            each = (w * self.recourse_bound(whole[k : k + 1]) for k, w in enumerate(weights) if w)
            return float(sum(each))
        return self.sign * number(
            self._bounded.recourse_bound(self.for_the_problem(scenarios)), "recourse_bound"
        )

    def relaxed_recourse(self, x: Decision, scenarios: Scenarios | None) -> float:
        """A cheap lower bound on `recourse_value`; `-inf` if the problem gives none."""
        if self._relaxed is None or self.hides_weights(scenarios):
            return -math.inf
        value = self._relaxed.relaxed_recourse(x, self.for_the_problem(scenarios))
        return self.sign * number(value, "relaxed_recourse")

    def relaxed_total(self, x: Decision, scenarios: Scenarios | None) -> float:
        if self._relaxed is None:
            return -math.inf
        return self.first_stage(x) + self.relaxed_recourse(x, scenarios)

    # Decisions

    @cached_property
    def stage(self) -> FirstStage:
        """The first stage with the restriction in it."""
        return self.restriction.imposed_on(first_stage_of(self.problem))

    @property
    def searches_its_restriction(self) -> bool:
        """Whether there is one, and the problem has a search of its own for that."""
        return bool(self.restriction) and self.problem.offers(RestrictedSolver)

    def restricted(self, region: Subproblem) -> Subproblem:
        return replace(region, constraints=self.restriction.rows) if self.restriction else region

    def violation(self, x: Decision) -> str | None:
        """Why `x` is infeasible in the first stage, lazy constraints included, or None."""
        if not self.restriction.allows(x):
            return "it breaks `fix` or `max_changes`"
        return self._own_violation(x)

    def _own_violation(self, x: Decision) -> str | None:
        reason = self.problem.violation(x)
        if reason is None and self._lazy is not None:
            point = x.astype(float)
            for row in items(self._lazy.lazy_constraints(point), "lazy_constraints"):
                if not isinstance(row, Constraint):
                    raise PluginError(f"lazy_constraints() yielded {type(row).__name__}")
                if row.violation(point) > FEASIBILITY_TOLERANCE:
                    return "a lazy constraint is violated"
        return reason

    def checked(self, x: Decision, origin: str) -> Ones:
        """A decision from a solver or heuristic, which may be the plug-in's own."""
        ones = variables_of(self.problem).from_plugin(x, origin)
        if ones not in self._feasible:
            if (reason := self._own_violation(self.decision(ones))) is not None:
                raise PluginError(f"{origin} is infeasible: {reason}")
            if len(self._feasible) >= _MOST_REMEMBERED:
                self._feasible.clear()
            self._feasible.add(ones)
        return ones

    @property
    def knows_all_twins(self) -> bool:
        """If not, to exclude a decision would also shut out twins that nobody has valued."""
        return self._twins is not None or not self.distance.ignored

    def with_twins(self, x: Decision) -> list[Decision]:
        if self._twins is None:
            return [x]
        ones, group = ones_of(x), [x]
        for given in items(self._twins.twins(x.copy()), "twins"):
            twin = self.checked(given, "twins() gave a twin that")
            if self.distance.between(ones, twin):
                raise PluginError("twins() gave a twin that differs in a variable that counts")
            group += filter(self.restriction.allows, [self.decision(twin)])
        return group

    @cached_property
    def distance(self) -> Distance:
        return variables_of(self.problem).distance(self.problem.distance())

    def decision(self, ones: Ones) -> Decision:
        return self.as_decision(decision_from(ones, self.problem.variable_count))

    @cached_property
    def as_decision(self) -> Callable[[Any], Decision]:
        """Gives an array of values the type that the problem expects."""
        return variables_of(self.problem).reported

    def outcome(self, own: Outcome) -> Outcome:
        """The outcome of a problem's own solver, in costs."""
        return replace(
            own,
            objective=None if own.objective is None else self.sign * own.objective,
            bound=None if own.bound is None else self.sign * own.bound,
        )
