"""What a decision's outcomes are worth. All are costs, and `weights=None` means equally likely."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple, Self

import numpy as np

from lbmc.base.arrays import Flags, Floats
from lbmc.errors import InputError

USUAL_LEVEL = 0.95
"""Of the CVaR that is reported when none was asked for."""

ROUNDING = 1e-11
"""Probabilities this close are equal: a share of exactly 95% must count as 95%."""


THINNEST_TAIL = 1e-3
"""That a sampler is asked about: the search holds samples with many scenarios in the tail."""


class Merit(NamedTuple):
    """Orders decisions: the reliable ones by cost, and after them the others, nearest first."""

    violation: float
    cost: float

    @classmethod
    def of(cls, cost: float) -> "Merit":
        """Of a decision that is reliable, unless it is infeasible."""
        return INFEASIBLE if cost == math.inf else cls(0.0, cost)

    @property
    def is_feasible(self) -> bool:
        return self.violation < math.inf

    @property
    def admitted_cost(self) -> float:
        """Where the reliability is a hard constraint, as it is in a proof."""
        return math.inf if self.violation else self.cost


INFEASIBLE = Merit(math.inf, math.inf)


@dataclass(frozen=True, kw_only=True)
class Objective:
    """(1 − `weight`) × mean + `weight` × CVaR at `level`, if the decision is reliable.

    It is, if its recourse exceeds `limit` with probability at most `allowance`; None allows all.
    `tolerance` is the rounding that the oracle's values may have. With `reports_risk`, a result
    has figures of risk even if none of them counts.
    """

    level: float = USUAL_LEVEL
    weight: float = 0.0
    limit: float = 0.0
    reliability: float | None = None
    tolerance: float = 1e-9
    reports_risk: bool = False

    @property
    def is_mean(self) -> bool:
        """Whether nobody asks about risk."""
        return not (self.weight or self.reliability is not None or self.reports_risk)

    @property
    def allowance(self) -> float:
        return 1.0 if self.reliability is None else 1.0 - self.reliability

    @property
    def tail(self) -> float:
        """The least share of the outcomes that decides anything."""
        return min(1.0 - self.level if self.weight else 1.0, self.allowance)

    def allowing(self, allowance: float) -> Self:
        return replace(self, reliability=1.0 - allowance if allowance < 1 else None)

    def merit(self, costs: Floats, weights: Floats | None = None) -> Merit:
        if (value := self.value(costs, weights)) == math.inf:
            return INFEASIBLE
        if self.reliability is None or self.admits(failure := self.failure(costs, weights)):
            return Merit(0.0, value)
        # The excess only breaks ties, as between decisions that fail in every scenario.
        return Merit(failure + 1e-6 * math.log1p(mean(self.excess(costs), weights)), value)

    def value(self, costs: Floats, weights: Floats | None = None) -> float:
        """Infinite if any scenario is infeasible, whatever its weight."""
        if costs.max() == math.inf:
            return math.inf
        return mean(self.scores(costs, weights), weights)

    def scores(
        self, costs: Floats, weights: Floats | None = None, threshold: float | None = None
    ) -> Floats:
        """Rockafellar and Uryasev's term for each scenario.

        Their mean is `value` at the default threshold, and more at any other.
        """
        if not self.weight:
            return costs
        threshold = self.value_at_risk(costs, weights) if threshold is None else threshold
        tail = np.maximum(costs, threshold)
        tail *= self.weight / (1.0 - self.level)
        tail -= self.weight * threshold * self.level / (1.0 - self.level)
        return tail if self.weight == 1 else tail + (1.0 - self.weight) * costs

    def value_at_risk(self, costs: Floats, weights: Floats | None = None) -> float:
        """The least cost that is not exceeded with probability `level`."""
        if weights is None:
            place = max(math.ceil((self.level - ROUNDING) * len(costs)) - 1, 0)
            return float(np.partition(costs, place)[place])
        order = np.argsort(costs, kind="stable")
        below = np.cumsum(weights[order])
        place = int(np.searchsorted(below, max(self.level - ROUNDING, math.ulp(0.0))))
        return float(costs[order[min(place, len(costs) - 1)]])

    def stress(self, costs: Floats, weights: Floats | None = None) -> Floats:
        """Probabilities under which the mean of `costs` is `value`.

        Under them no decision's mean exceeds its `value`, so a bound on that mean is a bound.
        """
        weights = np.full(len(costs), 1 / len(costs)) if weights is None else weights
        order, tail = np.argsort(-costs, kind="stable"), np.empty(len(costs))
        filled = np.minimum(np.cumsum(weights[order]) / (1.0 - self.level), 1.0)
        tail[order] = np.diff(filled, prepend=0.0)
        return (1.0 - self.weight) * weights + self.weight * tail

    def fails(self, costs: Floats) -> Flags:
        return costs > self.ceiling

    def excess(self, costs: Floats) -> Floats:
        return np.maximum(costs - self.ceiling, 0.0)

    def failure(self, costs: Floats, weights: Floats | None = None) -> float:
        """The probability that recourse exceeds the limit."""
        fails = self.fails(costs)
        return float(np.count_nonzero(fails) / len(costs) if weights is None else weights @ fails)

    def admits(self, failure: float) -> bool:
        return self.reliability is None or failure <= self.allowance + ROUNDING

    @property
    def ceiling(self) -> float:
        """The greatest recourse that counts as within the limit."""
        return self.limit + self.tolerance * max(abs(self.limit), 1.0)


MEAN = Objective()


def failures_to_allow(allowance: float, scenarios: int, risk: float) -> int:
    """A reliable decision has more with probability `risk` at most."""
    from scipy.special import bdtrc

    return int(np.argmax(bdtrc(np.arange(scenarios + 1), scenarios, allowance) <= risk))


def mean(values: Floats, weights: Floats | None) -> float:
    return float(values.sum() / len(values) if weights is None else weights @ values)


@dataclass(frozen=True)
class RiskOptions:
    """The four options as the caller gave them, checked. The limit is in the problem's sense."""

    cvar: float | None = None
    cvar_weight: float | None = None
    recourse_limit: float | None = None
    reliability: float | None = None

    def __post_init__(self) -> None:
        for name, (is_valid, wanted) in _RANGES.items():
            if (value := getattr(self, name)) is None:
                continue
            if isinstance(value, bool) or not isinstance(value, Real) or not is_valid(value):
                raise InputError(f"{name} must be {wanted}, not {value!r}")
            object.__setattr__(self, name, float(value))
        if self.cvar is None and self.cvar_weight is not None:
            raise InputError("cvar_weight needs cvar, the level of the CVaR")

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Self:
        return cls(**{name: options.get(name) for name in _RANGES})

    def __bool__(self) -> bool:
        return any(value is not None for value in vars(self).values())

    def require_effect(self) -> None:
        """An optimiser that took a limit and did nothing with it would mislead."""
        if self.recourse_limit is not None and self.reliability is None:
            raise InputError("recourse_limit needs reliability, the chance of keeping to it")

    def objective(self, sign: float) -> Objective:
        if not self:
            return MEAN
        weight = 1.0 if self.cvar_weight is None else self.cvar_weight
        return Objective(
            level=USUAL_LEVEL if self.cvar is None else self.cvar,
            weight=0.0 if self.cvar is None else weight,
            limit=sign * (self.recourse_limit or 0.0) + 0.0,
            reliability=self.reliability,
            reports_risk=True,
        )

    def tied_to(self, command: str) -> str:
        """The command as a checkpoint knows it. Older ones hold no other setting for a measure."""
        measure, words = self.objective(1.0), [command]
        if self.cvar is not None:
            words.append(f"--cvar {measure.level!r} --cvar-weight {measure.weight!r}")
        if self.reliability is not None:
            words.append(f"--reliability {self.reliability!r} --recourse-limit {measure.limit!r}")
        return " ".join(words)


_RANGES: dict[str, tuple[Any, str]] = {
    "cvar": (lambda a: 0 <= a < 1, "a fraction from 0 to below 1 (0.95 is the worst 5%)"),
    "cvar_weight": (lambda w: 0 <= w <= 1, "a number from 0 to 1"),
    "recourse_limit": (math.isfinite, "a finite number"),
    "reliability": (lambda p: 0 < p <= 1, "a fraction above 0 and at most 1 (0.95 is 95%)"),
}
