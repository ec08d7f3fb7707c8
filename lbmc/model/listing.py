"""A distribution that a problem lists by `scenarios()`, as (probability, scenario) pairs."""

import inspect
import math
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from lbmc.base.arrays import Scenarios
from lbmc.errors import InputError, InputWarning
from lbmc.model.observed import Listed, pick, sampler_disagrees

PROBABILITY_TOLERANCE = 1e-3


def checked_pairs(listed: Iterable[tuple[float, Any]]) -> list[tuple[float, Any]]:
    try:
        pairs = [(float(probability), scenario) for probability, scenario in listed]
    except (TypeError, ValueError) as error:
        message = f"scenarios() must give (probability, scenario) pairs: {error}"
        raise InputError(message) from error
    if not all(probability >= 0 for probability, _ in pairs):
        raise InputError("a scenario's probability is negative or NaN")
    total = math.fsum(probability for probability, _ in pairs)
    if abs(total - 1) > PROBABILITY_TOLERANCE:
        raise InputError(f"the scenarios' probabilities sum to {total:.6g}, not 1")
    return pairs


def sample_the_list(self: Any, rng: np.random.Generator, count: int) -> Scenarios:
    """`count` independent scenarios, drawn from `scenarios()`."""
    scenarios, weights = self._weighted_list
    return pick(scenarios, rng.choice(len(scenarios), count, p=weights))


def has_own_sampler(problem: Any) -> bool:
    return getattr(problem.sample, "__func__", None) is not sample_the_list


def weighted_list(problem: Any) -> Listed | None:
    """A black box's, unless its own sampler shows that the list is not the distribution."""
    if (listed := as_listed(problem)) is None or not has_own_sampler(problem):
        return listed
    if (reason := sampler_disagrees(problem, *listed, "scenarios")) is None:
        return listed
    _set_aside(reason)
    return None


def as_listed(problem: Any) -> Listed | None:
    """Beside a sampler, a method called `scenarios` may be meant for something else."""
    if not has_own_sampler(problem):
        if not callable(problem.scenarios):
            raise InputError("`scenarios` must stay a method: keep your data under another name")
        return _listed(checked_pairs(problem.scenarios()), as_a_list=False)
    if not _takes_no_argument(getattr(problem, "scenarios", None)):
        return None
    try:
        if (given := problem.scenarios()) is None:
            return None
        pairs = checked_pairs(given)
    except Exception as error:
        _set_aside(str(error))
        return None
    own = problem.sample(np.random.default_rng(0), 1)
    return _listed(pairs, as_a_list=isinstance(own, list))


def _set_aside(reason: str) -> None:
    message = f"scenarios() is set aside, and values are estimated from sample(): {reason}"
    warnings.warn(message, InputWarning, 1)


def _takes_no_argument(method: Any) -> bool:
    is_a_function = inspect.ismethod(method) or inspect.isfunction(method)
    return is_a_function and not inspect.signature(method).parameters


def _listed(pairs: Sequence[tuple[float, Any]], *, as_a_list: bool) -> Listed:
    weights = np.array([probability for probability, _ in pairs])
    scenarios = [scenario for _, scenario in pairs]
    batch = scenarios if as_a_list else _as_a_batch(scenarios)
    return Listed(batch, None if np.ptp(weights) == 0 else weights / weights.sum())


def _as_a_batch(scenarios: list[Any]) -> Scenarios:
    """Numbers of one shape are stacked, and pandas' rows make a frame. All else stays a list."""
    if hasattr(scenarios[0], "to_frame"):
        return type(scenarios[0].to_frame())(scenarios).reset_index(drop=True)
    if hasattr(scenarios[0], "_fields") or hasattr(scenarios[0], "iloc"):
        return scenarios
    try:
        table = np.array(scenarios)
    except ValueError:  # ragged
        return scenarios
    return table if table.dtype.kind in "biuf" else scenarios
