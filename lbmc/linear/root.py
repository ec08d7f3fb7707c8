"""Closes the multi-cut master's LP by in-out separation, after Ben-Ameur and Neto.

Cuts at the LP's own solution make it leap from corner to corner of the unit cube. These are taken
between that solution and an inner point, which follows it slowly.
"""

import math
from collections.abc import Callable

from lbmc.base.arrays import Floats
from lbmc.base.budget import while_time_lasts
from lbmc.linear.master import MultiCutMaster
from lbmc.linear.relaxed import Relaxed

_STALLS, _LEAST_GAIN = 3, 1e-4
"""After so many rounds that gain less, cuts are taken at the solution itself; then it ends."""


def root_bound(
    master: MultiCutMaster,
    relax: Callable[[Floats], Relaxed],
    inner: Floats,
    *,
    rounds: int = 150,
    pull: float = 0.3,
) -> float:
    """A checked bound, in costs. The first stage must be bounded, and the master have floors.

    In each round the `inner` point moves this share of the way, the `pull`, to the LP's solution.
    """
    lower, upper = master.first.lower, master.first.upper
    bound, stalls = -math.inf, 0
    with while_time_lasts():
        for _ in range(rounds):
            answer = master.solve(lower, upper)
            if answer.point is None or not math.isfinite(answer.bound):
                break
            stalls = 0 if answer.bound > bound + _LEAST_GAIN * abs(answer.bound) else stalls + 1
            bound, outer = max(bound, answer.bound), answer.point[: len(lower)]
            if stalls >= _STALLS:
                if pull == 1:
                    break
                pull, stalls = 1.0, 0
            inner = outer if pull == 1 else inner + pull * (outer - inner)
            master.learn(relax(inner), inner, master.above(inner))
    return bound
