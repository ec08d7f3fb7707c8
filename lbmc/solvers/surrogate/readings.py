"""What the oracle said of a few decisions on common scenarios, cut down to what a descent needs."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.model.objective import Objective


@dataclass(frozen=True)
class Reading:
    """A row for each decision in `figures`, on `count` scenarios.

    `variances` are those of one scenario's differences between two decisions: in the objective's
    scores, and in whether they fail.
    """

    figures: Floats
    variances: Floats
    count: int

    @classmethod
    def of(
        cls,
        objective: Objective,
        paid: Floats,
        outcomes: Floats,
        weights: Floats | None = None,
        *,
        is_exact: bool = False,
    ) -> Self:
        """From first-stage costs, and a row of recourse costs for each."""
        is_out, count = np.isinf(outcomes), outcomes.shape[1]
        outcomes = np.where(is_out, 0.0, outcomes)
        scores = np.array([objective.scores(row, weights) for row in outcomes])
        fails = objective.fails(outcomes) * float(objective.reliability is not None)
        parts = scores, is_out, fails, objective.excess(outcomes)
        means = [np.average(part, axis=1, weights=weights) for part in parts]
        means[1] = is_out.mean(axis=1)  # whatever the scenario's weight
        is_in = ~is_out.any(axis=1) & (not is_exact)
        variances = np.array([_paired_variances(part) for part in (scores, fails)])
        return cls(np.column_stack([paid, *means]), variances * np.outer(is_in, is_in), count)

    @property
    def costs(self) -> Floats:
        return np.where(self.infeasible > 0, math.inf, self.figures[:, 0] + self.figures[:, 1])

    @property
    def infeasible(self) -> Floats:
        """The share of the scenarios in which each is."""
        return self.figures[:, 2]

    @property
    def failures(self) -> Floats:
        return self.figures[:, 3]

    @property
    def excess(self) -> Floats:
        return self.figures[:, 4]

    def scores(self, price: float, usual_excess: float) -> Floats:
        """Finite costs, with a `price` on the chance of failure.

        Where nearly all scenarios fail, only their excess shows the way. An infeasible decision
        comes just after the others. Of two such, the dearer comes first: saving is what usually
        makes them so.
        """
        paid, is_out = self.figures[:, 0], self.infeasible > 0
        failures = self.failures + self.failures**4 * np.log1p(self.excess / usual_excess)
        scores = paid + self.figures[:, 1] + price * failures
        if is_out.all():
            return (np.ptp(paid) or 1.0) * 4 * self.infeasible - paid
        worst, spread = scores[~is_out].max(), np.ptp(scores[~is_out]) + np.ptp(paid)
        return np.where(
            is_out, worst + (spread or 1e-3 * abs(worst)) * (1 + self.infeasible), scores
        )

    def errors(self, price: float) -> Floats:
        """The standard errors of the differences in `scores`."""
        return np.sqrt((self.variances[0] + price**2 * self.variances[1]) / self.count)

    def to_json(self) -> list[Any]:
        return [self.figures.tolist(), self.variances.tolist(), self.count]

    @classmethod
    def from_json(cls, stored: list[Any]) -> Self:
        return cls(np.array(stored[0]), np.array(stored[1]), stored[2])


def _paired_variances(table: Any) -> Floats:
    table = table - table[0]
    table -= table.mean(axis=1, keepdims=True)
    products = table @ table.T / max(table.shape[1] - 1, 1)
    own = np.diag(products)
    return np.maximum(own + own[:, np.newaxis] - 2 * products, 0.0)
