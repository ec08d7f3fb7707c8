"""The descent for a black box, whose subproblems are searched and not solved.

It departs from `descent.py` where a heuristic solver calls for it. A solution was chosen to suit
its sample, so it becomes the reference only if it also wins on the next level's. No neighbourhood
is left behind, as none was exhausted. κ and n follow the gains, and the descent ends with them.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from lbmc.base.arrays import Floats, Ones, Scenarios
from lbmc.model.objective import Merit
from lbmc.model.subproblem import Neighbourhood
from lbmc.search.records import Candidate

_SAMPLE_GROWTH = 4
_ERRORS_ON_ITS_OWN_SAMPLE = 4.0
_ERRORS_ON_A_FRESH_SAMPLE = 1.5
_LEAST_GAIN = 2e-5
_PRESSED = 0.75
"""A solution this far out in its neighbourhood was probably held back by it."""

COOL, HOT = (2, 4, 1), (8, 2, 16, 1)
"""Multiples of the least κ, to try in turn after levels without a gain."""


@dataclass(frozen=True)
class Verdict:
    """A challenger's gain over the reference, with its standard error; and the better's cost."""

    gain: float
    error: float
    distance: int
    cost: float

    def is_clear(self, errors: float) -> bool:
        least = _LEAST_GAIN * abs(self.cost) if math.isfinite(self.cost) else 0.0
        return self.gain > max(errors * self.error, least)


@dataclass
class Schedule:
    """κ and n. A range with equal ends keeps either fixed.

    The descent ends after `patience` levels in a row without a gain on the largest sample.
    """

    least_kappa: int
    most_kappa: int
    scenarios: int
    most_scenarios: int
    climb: tuple[int, ...] = COOL
    patience: int = 4

    def __post_init__(self) -> None:
        self.kappa = self.least_kappa
        self._failures = self._climbed = 0
        self._is_settled = self._fitted_clearly = False

    def size_next_sample(self, own: Verdict) -> None:
        """A gain that barely shows on the sample that it was fitted to needs a larger one."""
        self._is_settled = self.scenarios >= self.most_scenarios
        self._fitted_clearly = own.is_clear(_ERRORS_ON_ITS_OWN_SAMPLE)
        if not self._fitted_clearly:
            self.scenarios = min(_SAMPLE_GROWTH * self.scenarios, self.most_scenarios)

    def goes_on_after(self, fresh: Verdict) -> bool:
        """κ doubles while gains press on it, and else follows them. Without gains it cycles."""
        if fresh.is_clear(_ERRORS_ON_A_FRESH_SAMPLE):
            self._failures = 0
            is_pressed = fresh.distance >= _PRESSED * self.kappa and self._fitted_clearly
            self.kappa = 2 * self.kappa if is_pressed else fresh.distance // 2
        elif self._is_settled:
            self._failures += 1
            self.kappa = self.least_kappa * self.climb[self._climbed % len(self.climb)]
            self._climbed += 1
        else:
            self.kappa //= 2
        self.kappa = min(max(self.kappa, self.least_kappa), self.most_kappa)
        return self._failures < self.patience


class Levels(Protocol):
    """What a descent does at each level."""

    def sample(self, count: int) -> Scenarios | None: ...
    def solve(self, within: Neighbourhood, sample: Scenarios | None) -> Ones: ...
    def verdict(self, challenger: Ones, reference: Ones, sample: Scenarios | None) -> Verdict: ...


def descend_while_gaining(start: Ones, schedule: Schedule, levels: Levels) -> Iterator[Candidate]:
    """The reference after each level, with its cost on a sample that did not help to find it."""
    reference, sample = start, levels.sample(schedule.scenarios)
    while True:
        challenger = levels.solve(Neighbourhood(reference, schedule.kappa), sample)
        schedule.size_next_sample(levels.verdict(challenger, reference, sample))
        sample = levels.sample(schedule.scenarios)
        fresh = levels.verdict(challenger, reference, sample)
        if fresh.gain > 0:
            reference = challenger
        yield Candidate(Merit.of(fresh.cost), reference)
        if not schedule.goes_on_after(fresh):
            return


def compare(challenger: Floats, reference: Floats, distance: int) -> Verdict:
    """From their costs in each scenario. Fewer infeasible scenarios are an infinite gain."""
    if fewer := int(np.isinf(reference).sum() - np.isinf(challenger).sum()):
        better = challenger if fewer > 0 else reference
        return Verdict(math.copysign(math.inf, fewer), 0.0, distance, float(better.mean()))
    cost = float(min(challenger.mean(), reference.mean()))
    if cost == math.inf:  # a step across a plateau of infeasibility: taken, but no clear gain
        return Verdict(1.0, math.inf, distance, cost)
    gains = reference - challenger
    return Verdict(float(gains.mean()), float(gains.std() / math.sqrt(len(gains))), distance, cost)
