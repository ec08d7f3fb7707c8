"""Compares the candidates of all descents on one scale."""

import math
from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from lbmc.base.arrays import Decision, Floats, Ones, Scenarios, ones_of
from lbmc.base.budget import Budget, require_time, spending
from lbmc.base.seeds import stream
from lbmc.model.costs import Costs
from lbmc.model.objective import INFEASIBLE, Merit
from lbmc.model.sampling import gains_by_stratifying, sample_to_choose_on
from lbmc.model.valuation import Pace, count_that_fits
from lbmc.run.checkpoint import Kind, digest_of
from lbmc.run.frame import Run
from lbmc.search.chosen_strategy import Strategy
from lbmc.search.records import Candidate
from lbmc.search.timeline import Timeline

_COMMON_SAMPLE_FACTOR = 20
"""Of a descent's sample. Winners are closer to each other than the moves that led to them."""

_LEAST_COMMON_SAMPLE = 16
_SHARE_FOR_ONE_RANKING = 0.04
"""Of a time limit. A slow oracle gets a smaller sample, so that several can be ranked."""

_SHORT, _LONG, _STRATIFIED = "ranking sample", "long ranking sample", "stratified ranking sample"
_TWINS = Kind(
    write=lambda twins: [twin.to_json() for twin in twins],
    read=lambda stored: [*map(Candidate.from_json, stored)],
)


class Ranking:
    """By exact merit if there is one, else on a common sample that no descent has seen.

    A decision waits until it is ranked, with the merit that its own descent saw, if any.
    """

    def __init__(self, run: Run, strategy: Strategy) -> None:
        self._run, self._plan, self._costs = run, strategy.plan, strategy.costs
        self._ranks_on_few = strategy.scheme.ranks_on_few and self._costs.objective.is_mean
        self._is_thrifty = strategy.scheme.is_modelled
        self.is_exact = self._costs.has_exact_values
        self._ranked: dict[Ones, Merit] = {}
        self._waiting: dict[Ones, Merit | None] = {}
        self._seen: set[Ones] = set()
        self._common_sample: Scenarios | None = None
        self.timeline = Timeline()
        # A checkpoint may date from when the problem's values could only be estimated.
        was_sampled = run.checkpoint.keys_from(_SHORT) or run.checkpoint.keys_from(_LONG)
        self._key = "exact rank " if self.is_exact and was_sampled else "rank "

    def best(self) -> Candidate | None:
        return min(_feasible(self._ranked), default=None)

    def best_valued(self) -> Candidate | None:
        """The best; or, if no time was left to rank any, the best by its own descent's samples."""
        return self.best() or min(_feasible(self._waiting), default=None)

    def leader(self) -> Ones | None:
        """Likewise, or else a decision that there was no time to value at all."""
        return self._next_to_rank() if (best := self.best()) is None else best.ones

    def leaders(self, count: int) -> list[Ones]:
        """So many of the best, of those nearest to being reliable, and of those not yet ranked."""
        ranked = sorted(_feasible(self._ranked))
        reliable = sum(not candidate.merit.violation for candidate in ranked)
        order = [candidate.ones for candidate in ranked]
        groups = order[:reliable], order[reliable:], sorted(self._waiting, key=self._promise)
        return list(dict.fromkeys(ones for group in groups for ones in group[:count]))

    def history(self) -> list[tuple[float, float]]:
        return self.timeline.history({o: m.admitted_cost for o, m in self._ranked.items()})

    def add(self, candidates: Iterable[Candidate], *, is_exact: bool = True) -> None:
        """Their merits count as final if they are exact and the plan has no samples."""
        for candidate in candidates:
            merit, ones = candidate
            if not merit.is_feasible:
                self.reject(ones)
            elif is_exact and not self._plan.is_sampled:
                self.add_ranked(candidate)
            elif ones not in self._seen:
                self._waiting[ones] = min(merit, self._waiting.get(ones) or merit)

    def add_unvalued(self, ones: Ones) -> None:
        if ones not in self._ranked and ones not in self._seen:
            self._waiting.setdefault(ones, None)

    def add_ranked(self, candidate: Candidate) -> None:
        # Sums in another order differ in their last bits; the least does not depend on arrival.
        merit, ones = candidate
        if not merit.is_feasible:
            self.reject(ones)
        elif (known := self._ranked.get(ones, merit)).is_feasible:
            self._ranked[ones] = min(known, merit)
            if self._waiting.get(ones, merit) is None:
                del self._waiting[ones]
            self.timeline.add([(self._run.seconds(), candidate.cost, ones)])

    def reject(self, ones: Ones) -> None:
        """A decision that is infeasible in any scenario is out for good."""
        self._ranked[ones] = INFEASIBLE
        self._waiting.pop(ones, None)
        self._seen.add(ones)

    def rank_waiting(self, most: float = math.inf) -> None:
        """Rank the new candidates, most promising first. Raises `OutOfTime`."""
        is_alone = len(self._waiting) == 1 and not self._ranked and any(self._waiting.values())
        is_tested = self._costs.objective.reliability is not None
        if self._is_thrifty and (is_alone or is_tested) and not self.is_exact:
            return  # there is nothing to compare it with, or the choice by reliability compares
        while most > 0 and (ones := self._next_to_rank()) is not None:
            key = self._key + digest_of(ones)
            for twin in self._run.checkpoint.recall(key, partial(self._valued, ones), _TWINS):
                self.add_ranked(twin)
            self._waiting.pop(ones, None)
            self._seen.add(ones)
            most -= 1

    def _next_to_rank(self) -> Ones | None:
        return min(self._waiting, key=self._promise, default=None)

    def _promise(self, ones: Ones) -> tuple[Merit, Ones]:
        return self._waiting[ones] or INFEASIBLE, ones

    def _valued(self, ones: Ones) -> list[Candidate]:
        require_time()
        best, twins = self.best(), self._costs.with_twins(self._costs.decision(ones))
        if not self.is_exact:  # a sampled best may yet prove infeasible, so it screens nothing
            return [Candidate(self._sampled_merit(twin), ones_of(twin)) for twin in twins]
        return [
            Candidate(self._costs.merit(twin, None), ones_of(twin))
            for twin in twins
            if best is None or self._costs.relaxed_total(twin, None) < best.cost
        ]

    def _sampled_merit(self, x: Decision) -> Merit:
        """On the common sample. Under a time limit, the first decision's speed may shorten it."""
        if self._common_sample is None:
            key, count = self._sample_size()
            rng = stream(self._run.seed, "search ranking")
            draw = sample_to_choose_on if key == _STRATIFIED else Costs.sample
            whole = draw(self._costs, rng, count)
            values: list[Floats] = []
            affordable = self._run.checkpoint.recall(
                key, lambda: self._affordable(x, whole, values)
            )
            self._common_sample = whole[:affordable]
            if values:
                violation, value = self._costs.objective.merit(np.concatenate(values))
                return Merit(violation, self._costs.first_stage(x) + value)
        return self._costs.merit(x, self._common_sample)

    def _sample_size(self) -> tuple[str, int]:
        """Its key in the checkpoint, and its size. Stored costs tie a run to their sample."""
        plan, run = self._plan, self._run
        if (is_stored := run.checkpoint.keys_from(_SHORT)) or self._ranks_on_few:
            key = _STRATIFIED if gains_by_stratifying(self._costs) and not is_stored else _SHORT
            return key, min(_COMMON_SAMPLE_FACTOR * plan.scenarios, plan.evaluation_scenarios)
        few = self._costs.sample(stream(run.seed, "search ranking size"), 2)
        return _LONG, count_that_fits(few, plan.ranking_scenarios or plan.evaluation_scenarios)

    def _affordable(self, x: Decision, whole: Scenarios, values: list[Floats]) -> int:
        left = self._run.budget.remaining()
        seconds = min(_SHARE_FOR_ONE_RANKING * (self._run.seconds() + left), left / 6)
        budget = Budget(seconds)
        done = len(whole) if math.isinf(seconds) else 0
        while done < len(whole) and not (done and budget.expired()):
            end = min(done + max(done // 2, _LEAST_COMMON_SAMPLE), len(whole))
            if not done and self._is_thrifty:
                with spending(budget):
                    values.append(Pace(least=2).values(self._costs, x, whole[:end]))
            else:
                values.append(self._costs.recourse(x, whole[done:end]))
            done += len(values[-1])
        return done


def _feasible(merits: Mapping[Ones, Merit | None]) -> list[Candidate]:
    return [Candidate(merit, ones) for ones, merit in merits.items() if merit and merit.is_feasible]
