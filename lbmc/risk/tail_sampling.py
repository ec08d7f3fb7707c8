"""Candidates under risk from heuristics that know only means.

They get a sample in which the bad scenarios count for more, and the objective judges what comes
back. Nothing that they claim is passed on.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np

from lbmc.base import incumbents
from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.base.budget import out_of_time, while_time_lasts
from lbmc.model.costs import Costs
from lbmc.model.objective import MEAN, Merit
from lbmc.model.observed import pick
from lbmc.model.subproblem import Outcome, Subproblem
from lbmc.risk.own_reliable import HAS_ITS_OWN, has_its_own
from lbmc.search.improvers import Improver, OwnImprover
from lbmc.solvers.methods import Solver, Verdict
from lbmc.solvers.own import ASKED_FOR_BRANCH_AND_CUT

FOR_RISK = "the objective is the mean"

_SCENARIOS = 200
_ROUNDS = 3
_CHANCE_OF_THE_MEAN = 0.3
"""Of a first round on the whole distribution, which leads away from one decision's tail."""


class TailSampling(Solver):
    name = "a heuristic for the mean, on the worst scenarios"
    proves = bounds_as_it_goes = False

    def declines(self, subproblem: Subproblem) -> str | None:
        if self.costs.objective.is_mean:
            return FOR_RISK
        if subproblem.within is None:
            return "it searches only a neighbourhood"
        if self.job.asks_for_branch_and_cut:
            return ASKED_FOR_BRANCH_AND_CUT
        return None if self._heuristic(subproblem) else "the problem has no such heuristic"

    def verdicts(self, subproblem: Subproblem) -> Iterable[Verdict]:
        if (reason := self.declines(subproblem)) is not None:
            return [(self.name, reason)]
        return [
            (f"{name}, on the worst scenarios", None) for name, _ in self._heuristic(subproblem)
        ]

    def solve(self, subproblem: Subproblem) -> Outcome | None:
        ((_, heuristic),) = self._heuristic(subproblem)
        return neighbour(self.costs, subproblem, heuristic.solve)

    def _heuristic(self, subproblem: Subproblem) -> list[tuple[str, Solver]]:
        sampled = replace(subproblem, scenarios=self.costs.spelt_out(subproblem.scenarios))
        verdicts = ((verdict, row) for row in self._rows for verdict in row.verdicts(sampled))
        return [(name, row) for (name, reason), row in verdicts if reason is None][:1]

    @cached_property
    def _rows(self) -> list[Solver]:
        return [row(self.job.by(MEAN)) for row in self.job.solvers if row.takes_any_sample]


class TailImprover(Improver):
    """A heuristic would dodge one decision's tail, so each round adds that of its last answer."""

    name = "improve(), on the worst scenarios"

    def declines(self, subproblem: Subproblem) -> str | None:
        if self.costs.objective.is_mean:
            return FOR_RISK
        if has_its_own(self.job) and not self.costs.objective.weight:
            return HAS_ITS_OWN
        return OwnImprover(self.job.by(MEAN)).declines(subproblem)

    def improve(
        self, x: Decision, scenarios: Scenarios | None, rng: np.random.Generator
    ) -> Decision:
        costs, own = self.costs, OwnImprover(self.job.by(MEAN))
        with while_time_lasts(), incumbents.without_costs():
            merit, x = _best_twin(costs, x, scenarios)
            stresses = [_stress(costs, x, scenarios)]
            for done in range(_ROUNDS):
                if out_of_time():
                    break
                sample = _resampled(costs, scenarios, np.mean(stresses, axis=0))
                if not done and rng.random() < _CHANCE_OF_THE_MEAN:
                    sample = None if own.costs.has_exact_values else costs.sample(rng, _SCENARIOS)
                new_merit, found = _best_twin(costs, own.improve(x, sample, rng), scenarios)
                stresses.append(_stress(costs, found, scenarios))
                if new_merit < merit:
                    merit, x = new_merit, found
        return x


def neighbour(
    costs: Costs, subproblem: Subproblem, solve_mean: Callable[[Subproblem], Outcome | None]
) -> Outcome | None:
    """The best decision of a neighbourhood for its start's tail, at its cost by the objective."""
    scenarios, start = subproblem.scenarios, subproblem.start
    if start is None:
        return None
    stressed = _resampled(costs, scenarios, _stress(costs, start, scenarios))
    with incumbents.without_costs():
        if (own := solve_mean(replace(subproblem, scenarios=stressed))) is None:
            return None
    if own.decision is not None:
        with while_time_lasts():
            merit, x = _best_twin(costs, own.decision, scenarios)
            return Outcome(decision=x, objective=merit.admitted_cost)
    return Outcome()


def _best_twin(costs: Costs, x: Decision, scenarios: Scenarios | None) -> tuple[Merit, Decision]:
    valued = ((costs.merit(twin, scenarios), twin) for twin in costs.with_twins(x))
    return min(valued, key=lambda pair: pair[0])


def _stress(costs: Costs, x: Decision, scenarios: Scenarios | None) -> Floats:
    """The objective's own weights; or, while `x` is unreliable, those of the scenarios it loses."""
    objective = costs.objective
    outcomes, weights = costs.outcomes(x, scenarios), costs.weights(scenarios)
    if not objective.admits(objective.failure(outcomes, weights)):
        level = min(max(1 - 2 * objective.allowance, 0.5), 0.99)
        objective = replace(objective, level=level, weight=1.0)
    return objective.stress(outcomes, weights)


def _resampled(costs: Costs, scenarios: Scenarios | None, weights: Floats) -> Scenarios:
    """Equally likely scenarios that stand for the weights, by systematic sampling."""
    count = min(_SCENARIOS, math.ceil(1 / weights[weights > 1e-12].min() - 1e-6))
    places = np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count)
    whole = costs.spelt_out(scenarios)
    return pick(whole, np.minimum(places, len(whole) - 1))
