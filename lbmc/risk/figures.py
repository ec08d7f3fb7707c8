"""The `risk` of a result: each figure exact, or with its interval."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision, Floats
from lbmc.base.statistics import CONFIDENCE, mean_interval, percentile_interval
from lbmc.model.capabilities import ExpectedRecourse
from lbmc.model.objective import Objective, mean
from lbmc.model.valuation import Valuation
from lbmc.risk.certificate import Test
from lbmc.risk.seen import Seen

_KEYS = ("value", "exact", "low", "high", "scenarios")
_LEAST_TAIL = 20
"""With fewer scenarios in the tail, a normal interval for CVaR misses too often to be given."""


@dataclass(frozen=True, eq=False)
class Appraisal:
    """The recourse costs of `x`: in every listed scenario, or in a sample that did not choose it.

    `test` is the one that it took among other candidates, if it did.
    """

    view: Seen
    x: Decision
    costs: Floats
    exact: bool
    exact_mean: float | None = None
    test: Test | None = None

    @classmethod
    def of_nothing(cls, view: Seen) -> "Appraisal":
        """It names the measure, and has no figures."""
        return cls(view, np.empty(0, dtype=np.int64), np.empty(0), exact=False)

    @property
    def is_known(self) -> bool:
        return len(self.costs) > (0 if self.exact else 1) and self.is_feasible

    def with_exact_mean(self) -> "Appraisal":
        if self.exact or not self.view.problem.offers(ExpectedRecourse):
            return self
        return replace(self, exact_mean=self.view.plain.mean_recourse(self.x, None))

    @property
    def is_feasible(self) -> bool:
        """Whether no scenario is known to have infinite recourse."""
        is_clear = self.exact_mean != math.inf and (self.test is None or self.test.is_feasible)
        return is_clear and not np.isinf(self.costs).any()

    @property
    def is_admitted(self) -> bool:
        """Whether the reliability that was asked for is proven or certified."""
        measure = self.view.measure
        if measure.reliability is None:
            return True
        if not self.is_known:
            return self.exact and self.is_feasible  # the ranking has seen to it
        if self.exact:
            return measure.admits(measure.failure(self.costs, self._weights))
        return self._test.certifies(measure.reliability)

    def valuation(self, measure: Objective | None = None) -> Valuation:
        """The total, by the view's measure or another, whether the decision is reliable or not."""
        measure, paid = measure or self.view.measure, self.view.plain.first_stage(self.x)
        if self.exact:
            return Valuation(paid + measure.value(self.costs, self._weights), exact=True)
        if not measure.weight and self.exact_mean is not None:
            return Valuation(paid + self.exact_mean, exact=True)
        count = len(self.costs)
        is_enough = not measure.weight or count * (1 - measure.level) >= _LEAST_TAIL - 1e-6
        value, half_width = mean_interval(measure.scores(self.costs))
        return Valuation(paid + value, False, half_width if is_enough else None, count)

    def to_dict(self) -> dict[str, Any]:
        measure = self.view.measure
        average = cvar = quantile = dict.fromkeys(_KEYS)
        chance = dict.fromkeys((*_KEYS, "lower_limit", "candidates"))
        if self.is_known:
            average, cvar = (self._figure(replace(measure, weight=w)) for w in (0.0, 1.0))
            quantile, chance = self._value_at_risk(), self._reliability()
        return {
            "mean": dict(average),
            "cvar": cvar | {"level": measure.level, "weight": measure.weight},
            "value_at_risk": quantile | {"level": measure.level},
            "reliability": {
                **chance,
                "recourse_limit": self.view.plain.sign * measure.limit + 0.0,
                "required": measure.reliability,
                "certified": None if measure.reliability is None else self.is_admitted,
            },
        }

    def result_fields(self) -> dict[str, Any]:
        """Those of a result that the measure changes or adds."""
        risk, plain = self.to_dict(), self.view.plain
        if not self.is_known:
            return {"risk": risk, "expected_recourse": None}
        paid = plain.sign * plain.first_stage(self.x)
        return {
            "risk": risk,
            "expected_recourse": risk["mean"]["value"] - paid,
            "_outcomes": (paid + plain.sign * self.costs, self._weights),
        }

    def _figure(self, measure: Objective) -> dict[str, Any]:
        valuation = self.valuation(measure)
        cost, half_width = valuation.cost, valuation.half_width
        ends = (None, None) if half_width is None else (cost - half_width, cost + half_width)
        return self._signed(cost, *ends, exact=valuation.exact)

    def _value_at_risk(self) -> dict[str, Any]:
        measure, totals = self.view.measure, self.view.plain.first_stage(self.x) + self.costs
        ends = (None, None) if self.exact else percentile_interval(totals, 100 * measure.level)[1:]
        return self._signed(measure.value_at_risk(totals, self._weights), *ends, exact=self.exact)

    def _signed(
        self, cost: float, low: float | None, high: float | None, *, exact: bool
    ) -> dict[str, Any]:
        sign = self.view.plain.sign
        ends = [None if end is None else sign * end + 0.0 for end in (low, high)][:: int(sign)]
        return _entry(sign * cost + 0.0, *ends, scenarios=None if exact else len(self.costs))

    def _reliability(self) -> dict[str, Any]:
        measure = self.view.measure
        if self.exact:
            value = min(mean((~measure.fails(self.costs)).astype(float), self._weights), 1.0)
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
        return self.test or Test(int(self.view.measure.fails(self.costs).sum()), len(self.costs))

    @property
    def _weights(self) -> Floats | None:
        return self.view.weights(None) if self.exact else None


def _entry(value: float, *ends: float | None, scenarios: int | None) -> dict[str, Any]:
    return dict(zip(_KEYS, (value, scenarios is None, *ends, scenarios), strict=True))
