"""Samples whose mean is a bound on CVaR, for methods that know only means.

CVaR is the greatest mean over all ways to pick a tail. So the mean over any one tail is a lower
bound for every decision, and so is whatever bounds that mean.
"""

import math

import numpy as np

from lbmc.base.arrays import Floats, Ints, Scenarios
from lbmc.model.objective import Objective
from lbmc.model.observed import pick

_MOST_GROWTH = 10
"""Of a sample in which copies of the tail stand for its weight."""


def tail_of(objective: Objective, costs: Floats) -> Ints:
    """The places of the worst scenarios: rather one too many, which keeps a bound valid."""
    count = math.ceil((1 - objective.level) * len(costs) - 1e-9)
    return np.argsort(-costs, kind="stable")[: max(count, 1)]


def stressed(objective: Objective, scenarios: Scenarios, tails: list[Ints]) -> Scenarios:
    """A batch in which the tails have at most CVaR's weight, and all scenarios the rest."""
    if not tails or not objective.weight:
        return scenarios
    places = np.concatenate(tails)
    if objective.weight < 1:
        room = min(objective.weight / (1 - objective.weight), _MOST_GROWTH) * len(scenarios)
        copies = int(room / len(places) + 1e-9)
        places = np.concatenate([np.arange(len(scenarios)), np.tile(places, copies)])
    return pick(scenarios, places)
