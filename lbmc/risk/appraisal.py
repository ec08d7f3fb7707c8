"""What is known of one decision: each figure exact, or with its interval."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision, Floats
from lbmc.base.budget import share, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.base.statistics import CONFIDENCE, mean_interval, percentile_interval
from lbmc.model.costs import Costs
from lbmc.model.objective import MEAN, Objective, mean
from lbmc.model.valuation import Valuation, simulate_recourse
from lbmc.risk.certificate import Test, run_tests, scenarios_to_certify

_KEYS = ("value", "exact", "low", "high", "scenarios")
LEAST_TAIL = 20
"""With fewer scenarios in the tail, a normal interval for CVaR misses too often to be given."""


@dataclass(frozen=True, eq=False)
class Appraisal:
    """The recourse costs of `x`: in every listed scenario, or in a sample that did not choose it.

    `test` is the one that it took among other candidates, if it did.
    """

    costs: Costs
    x: Decision
    outcomes: Floats
    exact: bool
    exact_mean: float | None = None
    test: Test | None = None

    @classmethod
    def of_nothing(cls, costs: Costs) -> "Appraisal":
        """It names the objective, and has no figures."""
        return cls(costs, np.empty(0, dtype=np.int64), np.empty(0), exact=False)

    @property
    def is_known(self) -> bool:
        return len(self.outcomes) > (0 if self.exact else 1) and self.is_feasible

    def with_exact_mean(self) -> "Appraisal":
        if self.exact or not (by_the_mean := self.costs.by(MEAN)).has_exact_values:
            return self
        return replace(self, exact_mean=by_the_mean.recourse_value(self.x, None))

    @property
    def is_feasible(self) -> bool:
        """Whether no scenario is known to have infinite recourse."""
        is_clear = self.exact_mean != math.inf and (self.test is None or self.test.is_feasible)
        return is_clear and not np.isinf(self.outcomes).any()

    @property
    def is_admitted(self) -> bool:
        """Whether the reliability that was asked for is proven or certified."""
        objective = self.costs.objective
        if objective.reliability is None:
            return True
        if not self.is_known:
            return self.exact and self.is_feasible  # the ranking has seen to it
        if self.exact:
            return objective.admits(objective.failure(self.outcomes, self._weights))
        return self._test.certifies(objective.reliability)

    def valuation(self, objective: Objective | None = None) -> Valuation:
        """The total, by the run's objective or another, whether the decision is reliable or not."""
        objective, paid = objective or self.costs.objective, self.costs.first_stage(self.x)
        if self.exact:
            return Valuation(paid + objective.value(self.outcomes, self._weights), exact=True)
        if not objective.weight and self.exact_mean is not None:
            return Valuation(paid + self.exact_mean, exact=True)
        count = len(self.outcomes)
        is_enough = not objective.weight or count * (1 - objective.level) >= LEAST_TAIL - 1e-6
        value, half_width = mean_interval(objective.scores(self.outcomes))
        return Valuation(paid + value, False, half_width if is_enough else None, count)

    def to_dict(self) -> dict[str, Any]:
        objective = self.costs.objective
        average = cvar = quantile = dict.fromkeys(_KEYS)
        chance = dict.fromkeys((*_KEYS, "lower_limit", "candidates"))
        if self.is_known:
            average, cvar = (self._figure(replace(objective, weight=w)) for w in (0.0, 1.0))
            quantile, chance = self._value_at_risk(), self._reliability()
        return {
            "mean": dict(average),
            "cvar": cvar | {"level": objective.level, "weight": objective.weight},
            "value_at_risk": quantile | {"level": objective.level},
            "reliability": {
                **chance,
                "recourse_limit": self.costs.sign * objective.limit + 0.0,
                "required": objective.reliability,
                "certified": None if objective.reliability is None else self.is_admitted,
            },
        }

    def result_fields(self) -> dict[str, Any]:
        """Those of a result that the measure changes or adds."""
        if self.costs.objective.is_mean:
            return {}
        risk, costs = self.to_dict(), self.costs
        if not self.is_known:
            return {"risk": risk, "expected_recourse": None}
        paid = costs.sign * costs.first_stage(self.x)
        return {
            "risk": risk,
            "expected_recourse": risk["mean"]["value"] - paid,
            "_outcomes": (paid + costs.sign * self.outcomes, self._weights),
        }

    def _figure(self, objective: Objective) -> dict[str, Any]:
        valuation = self.valuation(objective)
        cost, half_width = valuation.cost, valuation.half_width
        ends = (None, None) if half_width is None else (cost - half_width, cost + half_width)
        return self._signed(cost, *ends, exact=valuation.exact)

    def _value_at_risk(self) -> dict[str, Any]:
        objective, totals = self.costs.objective, self.costs.first_stage(self.x) + self.outcomes
        ends = (
            (None, None) if self.exact else percentile_interval(totals, 100 * objective.level)[1:]
        )
        return self._signed(objective.value_at_risk(totals, self._weights), *ends, exact=self.exact)

    def _signed(
        self, cost: float, low: float | None, high: float | None, *, exact: bool
    ) -> dict[str, Any]:
        sign = self.costs.sign
        ends = [None if end is None else sign * end + 0.0 for end in (low, high)][:: int(sign)]
        return _entry(sign * cost + 0.0, *ends, scenarios=None if exact else len(self.outcomes))

    def _reliability(self) -> dict[str, Any]:
        objective = self.costs.objective
        if self.exact:
            value = min(mean((~objective.fails(self.outcomes)).astype(float), self._weights), 1.0)
            entry = _entry(value, None, None, scenarios=None)
            entry |= {"lower_limit": value, "candidates": None}
        else:
            test, risk = self._test, (1 - CONFIDENCE) / 2
            ends = test.lower_limit(risk), test.upper_limit(risk)
            entry = _entry(test.reliability, *ends, scenarios=test.scenarios)
            entry |= {"lower_limit": test.lower_limit(), "candidates": test.candidates}
        return entry

    @property
    def _test(self) -> Test:
        return self.test or Test(
            int(self.costs.objective.fails(self.outcomes).sum()), len(self.outcomes)
        )

    @property
    def _weights(self) -> Floats | None:
        return self.costs.weights(None) if self.exact else None


def _entry(value: float, *ends: float | None, scenarios: int | None) -> dict[str, Any]:
    return dict(zip(_KEYS, (value, scenarios is None, *ends, scenarios), strict=True))


def appraise(costs: Costs, x: Decision, seed: int, count: int) -> Appraisal:
    """On `count` fresh scenarios as far as time allows. Under risk, on the listed ones if any."""
    if costs.listed is not None and not costs.is_expectation:
        return Appraisal(costs, x, costs.outcomes(x, None), exact=True)
    with spending(share(1.0 if costs.objective.is_mean else 0.8)):
        outcomes = simulate_recourse(costs, x, stream(seed, "evaluation"), count)
    appraisal = Appraisal(costs, x, outcomes, exact=False)
    with while_time_lasts():
        return appraisal.with_exact_mean()
    return appraisal


def with_a_test(appraisal: Appraisal, seed: int) -> Appraisal:
    """For a decision of the caller's. The sample at hand only says how large the test must be."""
    objective, outcomes = appraisal.costs.objective, appraisal.outcomes
    if objective.reliability is None or appraisal.exact or not appraisal.is_known:
        return appraisal
    count = scenarios_to_certify(objective.allowance, objective.failure(outcomes), len(outcomes))
    tests = run_tests(appraisal.costs, [appraisal.x], stream(seed, "risk test of one"), count)
    return replace(appraisal, test=tests[0]) if tests else appraisal
