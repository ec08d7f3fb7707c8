"""How much work the search does on an instance of a given size."""

from typing import Any

LARGE = 200
"""Beyond so many nodes a new start does not catch up, so the search stays with one plan longer."""

_STEPS_A_NODE = 200
_MOST_GROWTH = 5
"""Steps a node grow with the size up to this factor, beyond which a run would take minutes."""


def search_defaults(size: int, *, is_sampled: bool) -> dict[str, Any]:
    common = {"kappa": int(max(1.3 * size, 6)), "levels": 1}
    if is_sampled:  # a late day is rare, and a smaller sample is soon overfitted
        common["scenarios"] = 1000
    if size > LARGE:
        return {**common, "descents": 4, "round_size": 2, "patience": 2}
    return {**common, "descents": 2, "round_size": 4, "patience": 12}


def annealing_steps(size: int) -> int:
    """For one whole run of the annealer."""
    growth = min(size / 20, max(size / 100, 1), _MOST_GROWTH)
    return int(_STEPS_A_NODE * size * growth)


def steps_for_means(size: int) -> int:
    """For the plan on mean demands, which is only a start and a comparison."""
    return min(annealing_steps(size) // 2, _STEPS_A_NODE * size)


def brief_steps(size: int) -> int:
    """For a plan that only serves a report, which is made after the time limit."""
    return min(100 * size, 20_000)
