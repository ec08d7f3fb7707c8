"""The value that is reported for a decision: exact, or estimated on a sample of its own."""

import math
import time
from dataclasses import dataclass

import numpy as np

from lbmc.base.arrays import Decision, Floats
from lbmc.base.budget import active_budget, while_time_lasts
from lbmc.base.statistics import mean_interval
from lbmc.model.costs import Costs

_FIRST_BATCH = 8
_LARGEST_BATCH = 512


@dataclass(frozen=True)
class Valuation:
    """A total cost. An estimate has a `half_width` unless its sample also chose the decision."""

    cost: float
    exact: bool
    half_width: float | None = None
    scenarios: int | None = None


def simulate(costs: Costs, x: Decision, rng: np.random.Generator, count: int) -> Floats:
    """The total cost of `x` in `count` fresh scenarios, or in as many as there is time for."""
    batches = [np.empty(0)]
    done, size = 0, _FIRST_BATCH
    with while_time_lasts():
        while done < count:
            began = time.monotonic()
            batches.append(costs.recourse(x, costs.sample(rng, min(size, count - done))))
            done += len(batches[-1])
            if 2 * (time.monotonic() - began) > active_budget().remaining():
                break
            size = min(2 * size, _LARGEST_BATCH)
    return costs.first_stage(x) + np.concatenate(batches)


def estimate(totals: Floats) -> Valuation:
    if np.isinf(totals).any():
        return Valuation(math.inf, exact=False, scenarios=len(totals))
    mean, half_width = mean_interval(totals)
    return Valuation(mean, exact=False, half_width=half_width, scenarios=len(totals))
