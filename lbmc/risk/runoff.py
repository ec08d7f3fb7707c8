"""Settles a close ranking by CVaR. Of the sample that ranked, only the tail had any say."""

import math

import numpy as np

from lbmc.base.arrays import Floats, Ones
from lbmc.base.budget import require_time, while_time_lasts
from lbmc.model.costs import Costs

_BATCH = 1024
_ERRORS_TO_DROP = 3.0
"""Standard errors behind the leader. It is tested at every doubling, so two would be too few."""

_MOST_DOUBLINGS = 4


def runoff(costs: Costs, leaders: list[Ones], rng: np.random.Generator, usual: int) -> list[Ones]:
    """The leaders, best first. Samples double from `usual` while any is close to the best."""
    decisions = {ones: costs.decision(ones) for ones in leaders}
    outcomes: dict[Ones, list[Floats]] = {ones: [] for ones in leaders}
    left, done = leaders, 0

    def close_ones() -> list[Ones]:
        terms = {}
        for ones in left:
            own = np.concatenate(outcomes[ones])[:done]
            if np.isfinite(own).all():
                terms[ones] = costs.first_stage(decisions[ones]) + costs.objective.scores(own)
        ranked = sorted(terms, key=lambda ones: terms[ones].mean())
        behind = {ones: terms[ones] - terms[ranked[0]] for ones in ranked[1:]}
        errors = _ERRORS_TO_DROP / math.sqrt(done)
        return ranked[:1] + [o for o, lag in behind.items() if lag.mean() < errors * lag.std()]

    with while_time_lasts():
        for doublings in range(_MOST_DOUBLINGS + 1):
            while len(left) > 1 and done < usual * 2**doublings:
                require_time()
                sample = costs.sample(rng, _BATCH)
                for ones in left:
                    outcomes[ones].append(costs.outcomes(decisions[ones], sample))
                done += _BATCH
            left = close_ones() if len(left) > 1 else left
    if len(left) > 1 and done >= usual:
        left = close_ones()
    return list(dict.fromkeys([*left, *leaders]))
