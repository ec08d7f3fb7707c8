"""The local claim: how much better than the candidate any of its neighbours can be.

Each neighbour gets an upper limit on its gain, and the claim is the largest of them. It fails only
if the truly best neighbour's limit does, so it holds however many neighbours there are. The few
that could matter go on to larger samples, and the stages share the chance to err.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.base.budget import active_budget, require_time, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.model.costs import Costs
from lbmc.model.neighbours import Move, Neighbours
from lbmc.model.objective import failures_to_allow
from lbmc.model.valuation import count_that_fits
from lbmc.saa.threshold import threshold_of, totals_at

_USUAL_CHANGES, _MOST_CHANGES = 2, 8
"""Two changes make a swap. More are tried only while no neighbour is feasible."""

_STAGES = 5
_FEWEST_IN_THE_TAIL = 100
_UNSEEN = 3.0
"""The rule of three: an event that n scenarios lack has a chance below 3/n, at 95%."""


@dataclass(frozen=True)
class LocalClaim:
    """None of the `neighbours` beats the candidate by more than `upper_limit`, at the confidence.

    They are all the feasible decisions within so many `changes`. A change flips a binary, or moves
    an integer by one, or a continuous variable by a hundredth of its range.
    Decisions further away may be far better.
    """

    upper_limit: float
    neighbours: int
    changes: int


def local_claim(
    costs: Costs, x: Decision, *, seed: int, confidence: float, work: int, largest: int
) -> LocalClaim | None:
    """Each stage values about `work` scenarios, and at most `largest` for one neighbour."""
    neighbours = Neighbours(costs, x)
    with while_time_lasts():
        comparison = _Comparison(costs, x, seed, 1 - confidence, largest)
        for changes, moves in _largest_first(neighbours):
            for affordable in (work, work // 10):  # less, if the time will not do
                if (limit := comparison.limit(neighbours, moves, affordable)) is not None:
                    return LocalClaim(limit, len(moves), changes)
    return None


def _largest_first(neighbours: Neighbours) -> Iterator[tuple[int, list[Move]]]:
    """The usual neighbourhood, and then single changes in case that is too much to value."""
    for changes in range(_USUAL_CHANGES, _MOST_CHANGES + 1):
        if (moves := neighbours.within(changes)) is None:
            break
        if moves:
            yield changes, moves
            break
    if singles := neighbours.within(1):
        yield 1, singles


class _Comparison:
    def __init__(self, costs: Costs, x: Decision, seed: int, risk: float, largest: int) -> None:
        self._costs, self._x, self._seed = costs, x, seed
        is_limited = costs.objective.reliability is not None
        self._risk = risk / _STAGES / (1 + is_limited)
        self._least = math.ceil(_FEWEST_IN_THE_TAIL / max(costs.objective.tail, 0.05))
        few = costs.sample(stream(seed, "saa local size"), 2)
        self._largest = count_that_fits(few, max(largest, self._least))
        self._threshold = (
            threshold_of(costs, x, seed, self._largest) if costs.objective.weight else None
        )

    def limit(self, neighbours: Neighbours, moves: list[Move], work: int) -> float | None:
        """None if there is no time to value every neighbour once."""
        if self._costs.has_exact_values:
            return self._exact_limit(neighbours, moves)
        limits, racing, size = np.full(len(moves), math.inf), np.arange(len(moves)), 0
        with while_time_lasts():
            for stage in range(_STAGES):
                size = min(max(work // len(racing), 2 * size, self._least), self._largest)
                sample = self._costs.sample(stream(self._seed, "saa local", stage), size)
                entrants = [moves[place] for place in racing]
                if (gains := self._gains(neighbours, entrants, sample)) is None:
                    break
                means, margins = gains
                limits[racing] = np.minimum(limits[racing], means + margins)
                racing = racing[limits[racing] > max((means - margins).max(), 0.0)]
                if not len(racing) or size == self._largest:
                    break
        return max(float(limits.max()), 0.0) if limits.max() < math.inf else None

    def _exact_limit(self, neighbours: Neighbours, moves: list[Move]) -> float | None:
        costs = self._costs
        values = [costs.total(neighbours.decision(move), None) for move in _paced(moves)]
        return (
            max(costs.total(self._x, None) - min(values), 0.0)
            if len(values) == len(moves)
            else None
        )

    def _gains(
        self, neighbours: Neighbours, moves: list[Move], sample: Scenarios
    ) -> tuple[Floats, Floats] | None:
        """The mean gain of each, and its margin. An infeasible or unreliable one gains `-inf`."""
        from scipy.special import stdtrit

        costs, objective, count = self._costs, self._costs.objective, len(sample)
        own = totals_at(costs, self._x, sample, self._threshold)
        if not np.isfinite(own).all():
            return None
        allowed = failures_to_allow(objective.allowance, count, self._risk)
        rows = []
        for move in _paced(moves):
            outcomes = costs.recourse(y := neighbours.decision(move), sample)
            if np.isinf(outcomes).any() or np.count_nonzero(objective.fails(outcomes)) > allowed:
                rows.append((-math.inf, 0.0, 0.0))
            else:
                gains = own - costs.first_stage(y) - objective.scores(outcomes)
                rows.append((mean := gains.mean(), gains.std(ddof=1), gains.max() - mean))
        if len(rows) < len(moves):
            return None
        means, deviations, surprises = np.array(rows).T
        errors = stdtrit(count - 1, 1 - self._risk) * deviations / math.sqrt(count)
        # A gain in rare scenarios may be missing from the sample, and the deviation with it.
        return means, errors + _UNSEEN * surprises.max() / count


def _paced(moves: list[Move]) -> Iterator[Move]:
    """Ends as soon as it is plain that the time will not do for all."""
    began, seconds = time.monotonic(), active_budget().remaining()
    for done, move in enumerate(moves):
        require_time()
        spent = time.monotonic() - began
        if spent > seconds / 10 and spent * len(moves) > seconds * done:
            return
        yield move
