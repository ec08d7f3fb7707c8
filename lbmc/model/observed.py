"""The data behind a problem whose distribution is a list of observations."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lbmc.base.arrays import Floats, Ints, Scenarios
from lbmc.base.seeds import stream
from lbmc.errors import InputError, InputWarning, PluginError
from lbmc.model.capabilities import ObservedScenarios
from lbmc.model.repeats import merge_repeats

FEWEST_OBSERVATIONS = 10
"""Fewer say too little about the distribution behind them: of five, a 95% limit held 80%."""


_DRAWS_AN_OBSERVATION, _MOST_DRAWS, _DRAWS_A_CALL = 40, 20_000, 1000
"""Enough for a chi-squared test, and little beside a search."""

_FALSE_ALARM = 1e-9
"""The chance that a faithful sampler is taken for one that disagrees with its observations."""


class Listed(NamedTuple):
    """Every scenario that can occur. `weights` is None if they are equally likely."""

    scenarios: Scenarios
    weights: Floats | None = None


def observations_of(problem: Any) -> Scenarios | None:
    if not problem.offers(ObservedScenarios):
        return None
    scenarios = problem.observed_scenarios()
    if not (hasattr(scenarios, "__len__") and hasattr(scenarios, "__getitem__") and len(scenarios)):
        raise PluginError("observed_scenarios() must return a batch of scenarios, as sample() does")
    return scenarios


def listed_observations(problem: Any) -> Listed | None:
    """The observations as the whole distribution, unless the sampler shows that they are not."""
    if (observations := observations_of(problem)) is None:
        return None
    if (reason := sampler_disagrees(problem, observations)) is not None:
        message = (
            f"the observations are set aside, and values are estimated from sample(): {reason}"
        )
        warnings.warn(message, InputWarning, 1)
        return None
    return Listed(observations)


def sampler_disagrees(
    problem: Any,
    listed: Scenarios,
    weights: Floats | None = None,
    method: str = "observed_scenarios",
) -> str | None:
    """How the sampler departs from what `method` lists, if a test can tell."""
    from scipy.special import bdtrc, chdtrc

    count, rng = len(listed), stream(0, "observations")
    draws = max(min(_DRAWS_AN_OBSERVATION * count, _MOST_DRAWS) // _DRAWS_A_CALL, 1)
    try:
        place_of = {key: place for place, key in enumerate(_keys(listed))}
        chances = np.bincount([place_of[key] for key in _keys(listed)], weights, count)
        batches = (problem.sample(rng, _DRAWS_A_CALL) for _ in range(draws))
        places = [place_of.get(key) for batch in batches for key in _keys(batch)]
    except InputError:  # scenarios need not be fit for comparing
        return None
    if None in places:
        return f"sample() draws scenarios that {method}() does not list"
    seen, chances = np.bincount(np.array(places), minlength=count), chances / chances.sum()
    is_off = bdtrc(seen - 1, len(places), chances.clip(max=1.0)).min() * count < _FALSE_ALARM
    # Also all together, and in ten runs of neighbours, which shows a preference for recent ones.
    for groups in (np.arange(count), 10 * np.arange(count) // count):
        fair = np.bincount(groups, chances) * len(places)
        excess = (np.bincount(groups, seen) - fair)[fair >= 5] ** 2 / fair[fair >= 5]
        is_off |= len(excess) > 1 and chdtrc(len(excess), excess.sum()) < _FALSE_ALARM
    how = "equally often" if weights is None else "as often as its probability says"
    return f"sample() does not draw each of {method}() {how}" if is_off else None


def _keys(scenarios: Scenarios) -> list[bytes]:
    """Equal for equal scenarios, whichever kind of batch or of number holds them."""
    try:
        table = np.asarray(scenarios, dtype=float).reshape(len(scenarios), -1)
        return [row.tobytes() for row in table + 0.0]
    except (TypeError, ValueError, KeyError):
        is_frame = hasattr(scenarios, "iloc")
        rows = (
            scenarios.to_numpy().tolist()
            if is_frame
            else map(scenarios.__getitem__, range(len(scenarios)))
        )
        merged = merge_repeats(rows)
        return [merged.keys[position] for position in merged.positions]


def distribution_fields(problem: Any) -> dict[str, Any]:
    """The fields of a result that say which distribution its figures are about."""
    if (observations := observations_of(problem)) is None or problem._every_scenario is None:
        return {"distribution": "stated", "observations": None}
    return {"distribution": "observed", "observations": len(observations)}


def pick(scenarios: Scenarios, places: Ints) -> Scenarios:
    """The scenarios at `places`, in the kind of batch that the problem's oracle is used to."""
    if hasattr(scenarios, "iloc"):
        return scenarios.iloc[places]
    if not isinstance(scenarios, Sequence):
        try:
            return scenarios[np.asarray(places)]
        except (TypeError, KeyError, IndexError):  # it takes only numbers and slices
            pass
    return [scenarios[place] for place in places.tolist()]
