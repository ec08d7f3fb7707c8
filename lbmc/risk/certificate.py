"""Shows on fresh scenarios that a decision is reliable, at 95% however many are tried."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lbmc.base import evaluations
from lbmc.base.arrays import Decision
from lbmc.base.budget import while_time_lasts
from lbmc.base.statistics import CONFIDENCE
from lbmc.model.costs import Costs
from lbmc.model.valuation import fresh_batches

MOST_GROWTH = 10
"""A certificate takes up to so many times the scenarios of an estimate."""

_ERRORS_TO_PASS = 5.0
"""About 2.2 for the limit, and the rest so that a sound candidate hardly ever misses it."""

_ERRORS_OF_DOUBT = 2.5
"""Of the sample at hand, which may have flattered the candidate."""


@dataclass(frozen=True)
class Test:
    """One of `candidates` decisions, all fixed before the first of the `scenarios` was drawn."""

    failures: int
    scenarios: int
    candidates: int = 1
    is_feasible: bool = True

    @property
    def reliability(self) -> float:
        return 1 - self.failures / self.scenarios

    def lower_limit(self, risk: float = 1 - CONFIDENCE) -> float:
        """Clopper and Pearson's exact limit, with the risk shared out among the candidates."""
        from scipy.special import betaincinv

        kept = self.scenarios - self.failures
        return float(betaincinv(kept, self.failures + 1, risk / self.candidates)) if kept else 0.0

    def upper_limit(self, risk: float = 1 - CONFIDENCE) -> float:
        opposite = Test(self.scenarios - self.failures, self.scenarios, self.candidates)
        return 1 - opposite.lower_limit(risk)

    def certifies(self, reliability: float) -> bool:
        return self.is_feasible and self.lower_limit() >= reliability


def error_of(allowance: float, scenarios: int) -> float:
    """The standard error of a share of failures near the allowance."""
    return math.sqrt(allowance * (1 - allowance) / scenarios)


def scenarios_to_certify(allowance: float, failure: float, usual: int) -> int:
    """For a decision that failed so often in `usual` scenarios, which may have flattered it."""
    room = max(abs(allowance - failure) - _ERRORS_OF_DOUBT * error_of(allowance, usual), 0.0)
    needed = (_ERRORS_TO_PASS * error_of(allowance, 1) / room) ** 2 if room else math.inf
    return math.ceil(min(max(needed, usual), MOST_GROWTH * usual))


def run_tests(
    costs: Costs, decisions: Sequence[Decision], rng: np.random.Generator, count: int
) -> list[Test]:
    """On `count` common scenarios, or as many as there is time for. Empty if that is none."""
    failures, infeasible = np.zeros((2, len(decisions)), dtype=np.int64)
    done, count = 0, int(min(count, evaluations.left() / max(len(decisions), 1)))
    with while_time_lasts():
        for sample in fresh_batches(costs, rng, count):
            outcomes = np.array([costs.outcomes(x, sample) for x in decisions])
            failures += costs.objective.fails(outcomes).sum(axis=1)
            infeasible += np.isinf(outcomes).sum(axis=1)
            done += len(sample)
    pairs = zip(failures.tolist(), infeasible.tolist(), strict=True)
    return [Test(failed, done, len(decisions), not out) for failed, out in pairs if done]
