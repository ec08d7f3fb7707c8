"""The local search's race under risk: on steps long enough to hold some of the tail.

Reliability is a penalty here, not a wall, so that a walk can move along the boundary and back from
beyond it. What a walk finds is judged by the objective itself afterwards.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.model.costs import Costs
from lbmc.model.objective import ROUNDING, mean
from lbmc.model.problem import first_stage_of
from lbmc.solvers.local_search.race import (
    SCENARIOS_A_CALL,
    Contender,
    Race,
)

_TAIL_SCENARIOS_A_STEP = 5
_ERRORS_OF_MARGIN = 1.5
"""A walk fits its sample, so on a fresh one its end fails more often."""

_DEARER, _CHEAPER = 2.5, 0.6
_ONSET = 0.5
_FEW_FAILURES, _ROUGH_PRICE = 30, 0.003


class Standing(NamedTuple):
    """A decision on a whole sample. `value` is the objective of its recourse, reliable or not."""

    value: float
    failure: float
    excess: float
    x: Decision


class _Steps(NamedTuple):
    """The decision held, on the chunks up to some step."""

    scores: Floats
    fails: Floats
    failures: float
    failed_costs: float


class AdaptivePenalty:
    """Makes a local search's races, and keeps the `price` of failing too often.

    It seeks the least price that holds a walk to its aim: a higher one hinders the walk.
    """

    def __init__(self, costs: Costs) -> None:
        self._costs = costs
        self.price: float | None = None
        self.race: TailRace | None = None

    def __call__(self, costs: Costs, sample: Scenarios | None, reference: Contender) -> Race:
        last = self.race
        if last is not None and last.held is not None and self.price is not None:
            self.price *= min(max(last.pressure(), _CHEAPER), _DEARER)
        self.race = TailRace(self, costs, sample, reference)
        return self.race

    def first_price(self, recourse: Floats, sample: Scenarios | None) -> float:
        """To fail twice as often as allowed costs what a typical variable does.

        A descent that begins on a small sample has far to go. The noise of a high price would
        drown its gains, so it begins with a low one.
        """
        costs = np.abs(first_stage_of(self._costs.problem).cost)
        finite = recourse[np.isfinite(recourse)]
        typical = costs[costs > 0].mean() if costs.any() else finite.std() if len(finite) else 0.0
        allowance = max(self._costs.objective.allowance, 1 / len(recourse))
        is_rough = sample is not None and allowance * len(sample) <= _FEW_FAILURES
        return float(typical or 1.0) / allowance * (_ROUGH_PRICE if is_rough else 1.0)


class TailRace(Race):
    """The penalty sets in where the chance of failure is `aim`, give or take `onset`.

    A gradual onset spares a walk the kink at which each move needs a second one to undo its harm.
    """

    def __init__(
        self, owner: AdaptivePenalty, costs: Costs, sample: Scenarios | None, reference: Contender
    ) -> None:
        self._owner = owner
        self._objective, self._weights = costs.objective, costs.weights(sample)
        self._is_limited = self._objective.reliability is not None
        self.standings: dict[int, Standing] = {}
        self.held: Standing | None = None
        self._held_key, self._held_steps = -1, list[_Steps]()
        super().__init__(costs, sample, reference)
        self.aim = allowance = self._objective.allowance
        self.onset = 0.0
        if self._is_limited:
            if sample is not None:
                error = math.sqrt(allowance * (1 - allowance) / len(sample))
                self.aim = max(allowance - _ERRORS_OF_MARGIN * error, allowance / 2)
                self.onset = _ONSET * self.aim
            own = super().recourse(reference)
            owner.price = owner.price or owner.first_price(own, sample)
            excess = self._objective.excess(own[np.isfinite(own)])
            self._usual_excess = float(excess[excess > 0].mean()) if excess.any() else math.inf

    def misses_its_aim(self) -> bool:
        return self.held is not None and self.held.failure > self.aim + ROUNDING

    def pressure(self) -> float:
        """The factor on the price that would give the aim the slope where the walk has ended."""
        if self.held is None or not self.onset:
            return math.inf if self.misses_its_aim() else 0.0
        return 1 + (self.held.failure - self.aim) / self.onset

    def rotate_chunks(self) -> None:
        super().rotate_chunks()
        self._held_key = -1

    def recourse(self, contender: Contender) -> Floats:
        """Terms whose mean is the penalised objective, and whose spread is its error."""
        costs = super().recourse(contender)
        if costs.max() == math.inf:
            return costs
        terms = self._objective.scores(costs, self._weights)
        if self._is_limited:
            standing = self._standing(contender, costs)
            slope = self._price if not self.onset else self._price / 2
            noise = slope * (self._objective.fails(costs) - standing.failure)
            terms = terms + noise + self._penalty(standing.failure, standing.excess)
        return terms if self.sample is not None else np.array([mean(terms, self._weights)])

    def _rises(self, held: Contender, rival: Contender) -> Iterator[tuple[float, float]]:
        if self._is_limited:
            self.held = self._standing(held)
        own = np.empty(0)
        for step, chunk in enumerate(self._chunks):
            more = self._sign * self._value(rival, chunk)
            own = np.concatenate([own, more]) if step else more
            if self._has_failed or not math.isfinite(more.sum()):
                self._costs_on(rival, chunk)
                yield math.inf, 0.0
            if self.sample is not None:
                yield self._rise(own, self._on_steps(held, step))

    @property
    def _takes_early(self) -> bool:
        return not self._is_limited

    def _at_the_finish(self, held: Contender, rival: Contender, rise: float, limit: float) -> float:
        if self.sample is not None and not self._is_limited:
            return rise
        theirs, ours = self._standing(held), self._standing(rival)
        if math.inf in (theirs.value, ours.value):
            return self._judge_failures(held, rival)
        rise = self._penalised(ours) - self._penalised(theirs)
        if self._is_limited and rise < limit:
            self.held = ours
        return rise

    def _rise(self, own: Floats, theirs: _Steps) -> tuple[float, float]:
        """The penalty needs a level, not a difference: that comes from the decision held."""
        objective, held, count = self._objective, self.held, len(own)
        terms = objective.scores(own) - theirs.scores
        rise = average = float(terms.sum()) / count
        if held is not None:
            fails = objective.fails(own)
            more = (np.count_nonzero(fails) - theirs.failures) / count
            added = (float(own @ fails) - theirs.failed_costs) / count - more * objective.ceiling
            failure, excess = held.failure + more, max(held.excess + added, 0.0)
            rise += self._penalty(failure, excess) - self._penalty(held.failure, held.excess)
            slope = self._slope(max(failure, held.failure))
            terms += slope * (fails - theirs.fails)
            average += slope * more
        variance = float(terms @ terms) / count - average**2
        return rise, math.sqrt(max(variance, 0.0) / count)

    def _on_steps(self, held: Contender, step: int) -> _Steps:
        if self._held_key != held.key:
            self._held_key, self._held_steps = held.key, []
        if step == len(self._held_steps):
            costs = np.concatenate([self._costs_on(held, c) for c in self._chunks[: step + 1]])
            if costs.max() == math.inf:  # from now on, infeasible scenarios are counted
                self._has_failed, costs = True, np.nan_to_num(costs, posinf=0.0)
            fails = self._objective.fails(costs).astype(float)
            scores = self._objective.scores(costs)
            self._held_steps.append(_Steps(scores, fails, float(fails.sum()), float(costs @ fails)))
        return self._held_steps[step]

    def _standing(self, contender: Contender, costs: Floats | None = None) -> Standing:
        if contender.key not in self.standings:
            objective, weights = self._objective, self._weights
            costs = super().recourse(contender) if costs is None else costs
            value = objective.value(costs, weights)
            excess = mean(objective.excess(costs), weights) if value < math.inf else 0.0
            failure = objective.failure(costs, weights)
            self.standings[contender.key] = Standing(value, failure, excess, contender.x.copy())
        return self.standings[contender.key]

    def _penalised(self, standing: Standing) -> float:
        if not self._is_limited:
            return standing.value
        return standing.value + self._penalty(standing.failure, standing.excess)

    def _penalty(self, failure: float, excess: float) -> float:
        """The excess shows the way where every scenario fails."""
        beyond = failure - self.aim
        if abs(beyond) < self.onset:
            beyond = (beyond + self.onset) ** 2 / (4 * self.onset)
        return self._price * max(beyond, 0.0) * (1 + excess / self._usual_excess)

    def _slope(self, failure: float) -> float:
        beyond = failure - self.aim
        if abs(beyond) < self.onset:
            return self._price * (beyond + self.onset) / (2 * self.onset)
        return self._price * (beyond > 0)

    @property
    def _price(self) -> float:
        return self._owner.price or 0.0

    def _least_step(self, scenarios: int) -> int:
        tail = max(self._objective.tail, 1 / scenarios)
        return max(math.ceil(_TAIL_SCENARIOS_A_STEP / tail), super()._least_step(scenarios))

    def _without_a_sample(self, x: Decision) -> Floats:
        costs = self._costs.outcomes(x, None)
        self.work += len(costs) / SCENARIOS_A_CALL
        return self._sign * costs
