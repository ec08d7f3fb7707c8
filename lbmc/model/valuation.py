"""The value that is reported for a decision: exact, or estimated on a sample of its own."""

import math
import pickle
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lbmc.base import evaluations
from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.base.budget import active_budget, while_time_lasts
from lbmc.errors import OutOfTime
from lbmc.model.costs import Costs
from lbmc.model.problem import has_quick_oracle

_FIRST_BATCH = 8
_LARGEST_BATCH = 512
_MOST_SAMPLE_BYTES = 64e6


@dataclass(frozen=True)
class Valuation:
    """A total cost. An estimate has a `half_width` unless its sample also chose the decision."""

    cost: float
    exact: bool
    half_width: float | None = None
    scenarios: int | None = None


def fresh_batches(costs: Costs, rng: np.random.Generator, count: int) -> Iterator[Scenarios]:
    """`count` scenarios in growing batches, until the caller's work on one more would overrun."""
    done, size = 0, _FIRST_BATCH
    while done < count:
        began = time.monotonic()
        yield costs.sample(rng, min(size, count - done))
        if 2 * (time.monotonic() - began) > active_budget().remaining():
            return
        done, size = done + size, min(2 * size, _LARGEST_BATCH)


@dataclass
class Pace:
    """Calls the oracle in pieces, so that a slow one cannot hold up the end of a run.

    `seconds` is what a scenario took last time. The `least` are valued even if time is up.
    """

    seconds: float = math.inf
    least: int = 0

    def has_time_for(self, count: int) -> bool:
        return count * self.seconds <= active_budget().remaining()

    def values(self, costs: Costs, x: Decision, scenarios: Scenarios) -> Floats:
        """In the first so many of the scenarios as there is time for."""
        pieces, done, x = [np.empty(0)], 0, costs.as_decision(x)
        while done < len(scenarios):
            if (left := active_budget().remaining()) == math.inf:
                size = len(scenarios)  # sums may round by the batch, so the clock has no say
            else:
                size = int(left / 2 / self.seconds) or int(left > self.seconds)
                size = max(size, int(left > 0 and math.isinf(self.seconds)), self.least - done)
            if size <= 0:
                break
            began, is_whole = time.monotonic(), size >= len(scenarios) and not done
            piece = scenarios if is_whole else scenarios[done : done + size]
            pieces.append(costs.recourse(x.copy(), piece))
            self.seconds = max(time.monotonic() - began, 1e-9) / len(piece)
            done += len(piece)
        return np.concatenate(pieces)

    def all_values(self, costs: Costs, x: Decision, scenarios: Scenarios) -> Floats:
        """Raises `OutOfTime`."""
        if len(values := self.values(costs, x, scenarios)) < len(scenarios):
            raise OutOfTime
        return values


def simulate_recourse(costs: Costs, x: Decision, rng: np.random.Generator, count: int) -> Floats:
    """The recourse cost of `x` in `count` fresh scenarios, or in as many as there is time for."""
    outcomes = [np.empty(0)]
    with while_time_lasts():
        for batch in fresh_batches(costs, rng, int(min(count, evaluations.left()))):
            # Later batches are sized by those before. The first may be too slow for the time left.
            is_paced = len(outcomes) == 1 and has_quick_oracle(costs.problem)
            outcomes += [
                Pace(least=2).values(costs, x, batch) if is_paced else costs.recourse(x, batch)
            ]
    return np.concatenate(outcomes)


def count_that_fits(sample: Scenarios, wanted: int) -> int:
    """How many scenarios like these to hold at once. Drawing them takes several times the room."""
    few = sample[:_FIRST_BATCH]
    try:
        size = (
            few.nbytes
            if isinstance(few, np.ndarray) and few.dtype != object
            else len(pickle.dumps(few))
        )
    except Exception:  # a scenario need not be fit for pickling
        return wanted
    return min(wanted, max(int(_MOST_SAMPLE_BYTES * len(few) / max(size, 1)), len(sample)))
