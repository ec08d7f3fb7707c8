"""When each gain was made. A candidate is often ranked long after it was found."""

import math
from collections.abc import Iterable

from lbmc.base.arrays import Ones

ROUNDING = 1e-9
_LATE = 0.75
_NOTABLE_GAIN = 5e-4
"""A run was still gaining if its last quarter brought this share."""


class Timeline:
    def __init__(self) -> None:
        self._found: dict[Ones, tuple[float, float]] = {}

    def add(self, gains: Iterable[tuple[float, float, Ones]]) -> None:
        """Decisions with their times, and their costs as their own phases saw them, if they did."""
        for seconds, cost, ones in gains:
            first = min(self._found.get(ones, (math.inf, cost)), (seconds, cost))
            self._found[ones] = first if first[1] < math.inf else (first[0], cost)

    def history(self, ranked: dict[Ones, float]) -> list[tuple[float, float]]:
        """`(seconds, cost)` of each new best, ending at the best of the `ranked` costs.

        A decision that was never ranked counts with its own phase's cost, unless noise puts that
        below the end.
        """
        end = min(ranked.values(), default=math.inf)
        history: list[tuple[float, float]] = []
        for ones, (seconds, own) in sorted(self._found.items(), key=lambda item: item[1]):
            cost = ranked.get(ones, own if own > end or end == math.inf else math.inf)
            if is_gain(cost, history[-1][1] if history else math.inf):
                history.append((seconds, cost))
        return history


def is_gain(cost: float, best: float, least: float = ROUNDING) -> bool:
    return cost < best - least * max(abs(cost), 1.0)


def gained_lately(history: list[tuple[float, float]], seconds: float) -> bool:
    """Whether the last quarter of a run brought a gain worth a mention."""
    early = [cost for when, cost in history if when < _LATE * seconds]
    return not early or is_gain(history[-1][1], early[-1], _NOTABLE_GAIN)
