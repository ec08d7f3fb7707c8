"""Tests of what a plug-in returns. Each raises a `PluginError` that names the method."""

import math
import textwrap
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from lbmc.base.arrays import Floats, Ones, scenario_at
from lbmc.errors import PluginError
from lbmc.model.subproblem import OPTIMALITY_TOLERANCE, Outcome

_INTEGRALITY_TOLERANCE = 1e-5
"""The loosest default of the common MIP solvers."""


def number(value: Any, method: str, where: Callable[[], str] = str) -> float:
    try:
        result = float(value)
    except (TypeError, ValueError):
        raise PluginError(f"{method}() gave {type(value).__name__} for a number") from None
    if math.isnan(result):
        raise PluginError(f"{method}() returned NaN {where()}".strip())
    return result


def numbers(values: Any, method: str) -> Floats:
    try:
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise PluginError(f"{method}() must return an array of numbers: {error}") from None


def where_nan(problem: Any, values: Floats, x: Any, scenarios: Any) -> str:
    """The decision and the first scenario that gave NaN."""
    scenario = scenario_at(scenarios, int(np.isnan(values).argmax()))
    shown = getattr(scenario, "tolist", lambda: scenario)()
    return f"{for_the_decision(problem, x)} in the scenario {_briefly(shown)}"


def for_the_decision(problem: Any, x: Any) -> str:
    try:
        shown = problem.to_solution(x)
    except Exception:  # the NaN is the fault to report
        shown = np.asarray(x).tolist()
    return f"for the decision {_briefly(shown)}"


def _briefly(value: Any) -> str:
    return textwrap.shorten(str(value), 200, placeholder=" ...")


def items(values: Any, method: str) -> Iterable[Any]:
    if not isinstance(values, Iterable):
        raise PluginError(f"{method}() must return a list or yield, not {type(values).__name__}")
    return values


def whole_ones(given: Any, size: int, origin: str) -> Ones:
    """The ones of a decision, in which a solver's rounding error is forgiven."""
    try:
        x = np.asarray(given)
    except ValueError:  # ragged
        x = np.empty(0)
    if x.shape != (size,) or x.dtype.kind not in "biuf":
        raise PluginError(f"{origin} is no array of {size} zeros and ones")
    places = np.flatnonzero(x != 0)
    if (values := x[places]).size and (values != 1).any():
        is_one = abs(values - 1.0) <= _INTEGRALITY_TOLERANCE
        for place in places[~(is_one | (abs(values) <= _INTEGRALITY_TOLERANCE))]:
            raise PluginError(f"{origin} is not whole: variable {place} is {x[place]:g}")
        places = places[is_one]
    return tuple(places.tolist())


def finite_values(given: Any, size: int) -> Floats | None:
    """None unless it is so many finite numbers."""
    try:
        x = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        return None
    return x if x.shape == (size,) and np.isfinite(x).all() else None


def well_formed(own: Any, method: str) -> Outcome:
    if not isinstance(own, Outcome):
        raise PluginError(f"{method}() must return an Outcome or None, not {type(own).__name__}")
    objective, bound = (
        None if value is None else number(value, method) for value in (own.objective, own.bound)
    )
    if own.decision is None and objective is not None:
        if math.isfinite(objective):
            raise PluginError(f"{method}() gave an objective, but no decision")
        objective = None
    return replace(own, objective=objective, bound=bound, complete=bool(own.complete))


def require_price(outcome: Outcome, cost: float, gap: float, sign: float, method: str) -> None:
    """An outcome's objective must be its decision's `cost`. Both are costs; None claims nothing."""
    if outcome.objective is None:
        return
    claimed = math.inf if math.isinf(outcome.objective) else outcome.objective
    # A MIP's incumbent may have second-stage values that are not the best for its decision.
    overpriced = outcome.complete and _beats(cost, claimed, gap)
    if overpriced or _beats(claimed, cost):
        raise PluginError(
            f"{method}() gave the objective {sign * claimed:.10g} to a decision whose first-stage "
            f"cost and mean recourse come to {sign * cost:.10g}"
        )


def require_unbeaten(
    outcome: Outcome, cost: float, gap: float, sign: float, method: str, rival: str
) -> None:
    """A decision in the region, `rival`, has this `cost`: the outcome's claims must allow that."""
    worth = f"{rival} is in the region and worth {sign * cost:.10g}"
    if outcome.bound is not None and _beats(cost, outcome.bound):
        raise PluginError(f"{method}() gave the bound {sign * outcome.bound:.10g}, but {worth}")
    if outcome.complete and outcome.decision is None and cost < math.inf:
        raise PluginError(f"{method}() found the region empty, but {worth}")
    if outcome.complete and outcome.objective is not None and _beats(cost, outcome.objective, gap):
        raise PluginError(
            f"{method}() called its search complete at {sign * outcome.objective:.10g}, but {worth}"
        )


def _beats(cost: float, other: float, gap: float = 0.0) -> bool:
    """Whether `cost` is lower than `other` by more than the relative `gap` and all rounding."""
    if math.isinf(cost) or math.isinf(other):
        return cost < other
    return other - cost > (gap + 10 * OPTIMALITY_TOLERANCE) * max(abs(cost), abs(other), 1.0)
