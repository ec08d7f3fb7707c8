"""Brackets on F, the expected trips of the customers left once some more have been taken out.

Each customer gets a whole-number weight that is roughly its mean demand. For every total weight,
a knapsack table gives the least and the most that any set of that weight adds to each sum. That
holds whatever the weights are; how closely they follow the loads decides only how tight it is.
"""

import math
from typing import NamedTuple

import numpy as np

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import kernel
from lbmc_svrpsd.solvers.loads import NORMAL, LoadModel, normal_trips, trips

_MOST_LEVELS = 600
_MOST_TABLE_UPDATES = 100_000_000
_UNITS_PER_CUSTOMER = 16
"""Finer weights narrow the brackets, and every level costs a pass of the q-routes."""


class Brackets(NamedTuple):
    """`least[w]` and `most[w]` bracket the sums of a set of weight w; infinite if there is none."""

    weights: Ints
    least: Floats
    most: Floats
    low_load: Floats
    high_load: Floats


def make_brackets(model: LoadModel, means: Floats, deviation: float) -> Brackets:
    """`deviation` is that of the total demand: it decides how far back failures can reach."""
    size, columns = model.loads.shape
    reach = min(max(means.sum() - model.capacity, 0.0) + 5 * deviation + means.max(), means.sum())
    most_levels = max(min(_MOST_LEVELS, _MOST_TABLE_UPDATES // (size * max(columns, size // 5))), 2)
    unit = max(means.mean() / _UNITS_PER_CUSTOMER, 1e-9)
    if (means == np.round(means)).all():
        common = float(np.gcd.reduce(means.astype(np.int64)))
        unit = common if 2 * common >= unit else unit
    unit = max(unit, reach / most_levels)
    weights = np.maximum(np.round(means / unit), 1).astype(np.int64)
    weights[0] = 0
    levels = int(min(weights.sum(), 1.2 * reach / unit + weights.max())) + 1

    least, most = np.full((levels, columns), math.inf), np.full((levels, columns), -math.inf)
    least[0] = most[0] = 0.0
    for weight, load in zip(weights[1:], model.loads[1:], strict=True):
        np.minimum(least[weight:], least[:-weight] + load, out=least[weight:])
        np.maximum(most[weight:], most[:-weight] + load, out=most[weight:])
    return Brackets(weights, least, most, np.zeros(columns), np.zeros(columns))


@kernel
def bracket_trips(
    model: LoadModel, brackets: Brackets, load: Floats, weight: int
) -> tuple[float, float, float]:
    """The least and most F of `load` less any set of this weight, and the most that dips save."""
    low, high = brackets.low_load, brackets.high_load
    for column in range(len(load)):
        low[column] = load[column] - brackets.most[weight, column]
        high[column] = load[column] - brackets.least[weight, column]
    most, saving = trips(model, high)
    if model.kind != NORMAL:
        return trips(model, low)[0], most, saving
    # Variance raises the chance of passing a level above the mean, and lowers it for one below.
    least = normal_trips(model, low[0], low[1], high[1])
    return least, normal_trips(model, high[0], high[1], low[1]), saving
