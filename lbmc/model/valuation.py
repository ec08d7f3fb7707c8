"""The value that is reported for a decision: exact, or estimated on a sample of its own."""

import pickle
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lbmc.base.arrays import Decision, Floats, Scenarios
from lbmc.base.budget import active_budget, while_time_lasts
from lbmc.model.costs import Costs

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


def simulate_recourse(costs: Costs, x: Decision, rng: np.random.Generator, count: int) -> Floats:
    """The recourse cost of `x` in `count` fresh scenarios, or in as many as there is time for."""
    outcomes = [np.empty(0)]
    with while_time_lasts():
        for batch in fresh_batches(costs, rng, count):
            outcomes += [costs.recourse(x, batch)]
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
