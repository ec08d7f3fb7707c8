"""The bagging estimator of Lam and Qian: limits under the distribution behind observations.

One part of the observations chooses the candidate. The batches are resamples of the other part,
so they depend on each other, and their mean has the variance of the infinitesimal jackknife.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lbmc.base.arrays import Floats, Ints, Ones, Scenarios, decision_from
from lbmc.base.seeds import stream
from lbmc.errors import InputError
from lbmc.model.costs import Costs
from lbmc.model.observed import FEWEST_OBSERVATIONS, observations_of, pick
from lbmc.model.problem import TwoStageBinaryProblem

RESAMPLES = 200


@dataclass(frozen=True)
class Split:
    """Places in the list of observations. No place is in both parts."""

    choosing: tuple[int, ...]
    judging: tuple[int, ...]
    seed: int

    @property
    def resample_size(self) -> int:
        """Half of the judging part. The whole gives limits a little narrower, that fail more."""
        return len(self.judging) // 2

    def for_choosing(self, costs: Costs) -> Costs:
        """The problem as if the other observations did not exist."""
        seen = pick(observations_of(costs.problem), np.array(self.choosing, dtype=np.int64))
        return Costs(costs.problem, costs.objective, seen)

    def resample(self, problem: TwoStageBinaryProblem, number: int) -> Scenarios:
        return pick(observations_of(problem), np.array(self.judging)[self._draw(number)])

    def mean_interval(self, values: Floats, level: float) -> tuple[float, float]:
        """The mean of one value from each of the first resamples, and its two-sided half-width."""
        from scipy.special import stdtrit

        resamples, count = len(values), len(self.judging)
        uses = np.array([np.bincount(self._draw(b), minlength=count) for b in range(resamples)])
        covariances = (values - values.mean()) @ (uses - self.resample_size / count) / resamples
        spread = float(values.var(ddof=1))
        # Few resamples inflate the jackknife's sum. Its true value is at most the second term.
        from_data = min(float(covariances @ covariances), spread * self.resample_size / count)
        error = math.sqrt(from_data * count / (count - 1) + spread / resamples)
        quantile = stdtrit(min(count, resamples) - 1, (1 + level) / 2)
        return float(values.mean()), float(quantile * error)

    def _draw(self, number: int) -> Ints:
        rng = stream(self.seed, "saa resample", number)
        return rng.integers(len(self.judging), size=self.resample_size)


def split_observations(
    problem: TwoStageBinaryProblem, solution: Any, held_out: int | None, seed: int
) -> Split:
    """A random split. With a solution of the user's, the last `held_out` judge it."""
    observations = observations_of(problem)
    assert observations is not None
    count = len(observations)
    if solution is not None:
        _require_unseen(problem, solution, held_out, count)
    judging = (count + 1) // 2 if held_out is None else int(held_out)
    if judging < FEWEST_OBSERVATIONS:
        raise InputError(
            f"bagging needs at least {FEWEST_OBSERVATIONS} held-out observations to judge the "
            f"candidate, and has {judging} of the {count}"
        )
    if judging > count - (solution is None):
        rest = ", and some must choose the candidate" * (solution is None)
        raise InputError(f"held_out is {judging}, but there are {count} observations{rest}")
    # A list may well be sorted, and then its two ends are no fair samples.
    order = stream(seed, "saa split").permutation(count) if solution is None else np.arange(count)
    choosing, rest_of_them = (tuple(sorted(part.tolist())) for part in np.split(order, [-judging]))
    return Split(choosing, rest_of_them, seed)


def _require_unseen(
    problem: TwoStageBinaryProblem, solution: Any, held_out: int | None, count: int
) -> None:
    if getattr(solution, "_problem", None) is problem and solution.method is not None:
        raise InputError(
            f"this solution was chosen on the same {count} observations, so none is left to judge "
            "it: leave it out, and lbmc chooses a candidate on one half and judges it on the other"
        )
    if held_out is None:
        raise InputError(
            "bagging must judge a solution on observations that had no part in choosing it. Say "
            f"how many of the last had none (--held-out, at most {count}); or give no solution, "
            "and lbmc chooses one on half of the observations"
        )


def require_feasible(problem: TwoStageBinaryProblem, split: Split, candidate: Ones) -> None:
    """On every held-out observation, as the resamples may miss one."""
    scenarios = pick(observations_of(problem), np.array(split.judging))
    costs = Costs(problem).recourse(decision_from(candidate, problem.variable_count), scenarios)
    if failures := int(np.isinf(costs).sum()):
        raise InputError(
            f"the candidate is infeasible in {failures} of the {len(costs)} held-out observations, "
            "so it has no finite gap under the distribution behind them"
        )
