"""When a customer is shown to add no fewer return trips to a larger set than to a smaller one.

Then N(S), the expected return trips of a set, is supermodular, and recourse under detours is
superadditive. It is not so in general. With a capacity of 10, put c at distance 1 and a, b and d
together at 10. Let b want 4 and c want 3; a wants 4 with chance ½, d wants 4 with chance ¼, and
else they want nothing. The path b, c, d has the recourse 5, but the route a, b, c, d only 3.5.
"""

import math

import numpy as np

from lbmc_routing.arrays import Floats
from lbmc_routing.demands import NormalDemands, PoissonDemands
from lbmc_routing.demands.base import SLACK
from lbmc_routing.instance import Instance
from lbmc_routing.load_limit import least_variance

_STRETCHES = (2.25, 2.5, 3.0, 4.0, 6.0)


def is_supermodular(instance: Instance, max_load: float) -> bool:
    """On the sets with a mean of at most `max_load`. False means that it was not shown."""
    demands, capacity = instance.demands, instance.capacity
    most = min(max_load, float(demands.mean.sum()))
    if isinstance(demands, PoissonDemands):
        # P(total > q) has the slope P(total = q) in the mean, which rises up to the mean q.
        return most <= math.floor(capacity * (1 + SLACK))
    if isinstance(demands, NormalDemands) and most <= capacity:
        return _normal_is_supermodular(demands.mean, demands.variance, capacity)
    return False


def _normal_is_supermodular(mean: Floats, variance: Floats, capacity: float) -> bool:
    """Add customers i and j to a set by degrees, and integrate the mixed derivative of N.

    With the slack a = Q − mean, z = a / σ and r = variance / mean, that derivative is a positive
    constant times φ(z) / σ³ times

        a + (z² − 1) (r_i + r_j) / 2 + (z² − 3) a r_i r_j / (4 σ²)  ≥  (1 − ε) (a − a₀),

    where ε = 3 r² / (4 σ²) is the worst over z² < 3, and a₀ = (r_i + r_j) / (2 (1 − ε)). So only
    slacks below a₀ count against. If i or j has a mean of K a₀, slacks are no rarer from a₀ to
    K a₀ than below a₀, and there the bound integrates to (K − 1)² times as much. That wins if
    φ(z) / σ³ varies by less than this factor. Later trips have slacks above Q, and only add.
    """
    if not variance.any():
        return True  # no set within the capacity ever fails
    ratios = variance[variance > 0] / mean[variance > 0]
    ratio, steadiness = float(ratios.max()), float((mean[variance > 0] / ratios).min())
    slacks = np.linspace(0, capacity, 201)
    # Where z² < 3, the variance is above a² / 3; and it is never below that of the steadiest set.
    floors = np.minimum(slacks**2 / 3, least_variance(mean, variance, capacity - slacks))
    if floors.max() <= 0.75 * ratio**2:
        return False
    kept = 1 - 0.75 * ratio**2 / floors.max()
    for stretch in _STRETCHES:
        reach = stretch * ratio / kept
        least = float(least_variance(mean, variance, np.array(capacity - reach)))
        if stretch <= kept * steadiness and reach < capacity and least > 0:
            varies = reach**2 / (2 * least) + 1.5 * math.log1p(ratio * reach / least)
            if varies <= 2 * math.log(stretch - 1):
                return True
    return False
