"""Bounds on the measure from a problem's own cuts and solvers, which know only means.

CVaR is the greatest mean over all ways to pick a tail. So the mean over any one tail is a lower
bound for every decision, and so is whatever bounds that mean. Reliability is left out, which only
lowers a bound.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lbmc.base.arrays import Floats, Ints, Scenarios, ones_of
from lbmc.base.budget import out_of_time, share, spending, while_time_lasts
from lbmc.model.costs import Costs
from lbmc.model.inequalities import Constraint, Cut
from lbmc.model.objective import Objective
from lbmc.model.observed import pick
from lbmc.model.subproblem import (
    OPTIMALITY_TOLERANCE,
    Outcome,
    Subproblem,
    admits,
    relative_gap,
)
from lbmc.risk.seen import Seen
from lbmc.solvers import enumeration
from lbmc.solvers.choice import SubproblemSolver

_ROUNDS = 4
_MOST_GROWTH = 10
_MOST_LISTED_VARIABLES, _MOST_LISTED = 64, 50_000


def cuts(view: Seen, point: Floats, scenarios: Scenarios) -> Iterator[Cut | Constraint]:
    """The problem's cuts for the mean and, at a decision, for that decision's tail."""
    yield from view.problem.optimality_cuts(point, scenarios)
    x = np.rint(point).astype(np.int64)
    if view.measure.weight and np.allclose(point, x) and view.plain.violation(x) is None:
        tail = _tail(view.measure, view.outcomes(x, scenarios))
        yield from view.problem.optimality_cuts(point, _stressed(view.measure, scenarios, [tail]))


def prove(view: Any, subproblem: Subproblem) -> Outcome:
    """In costs: by enumeration if the decisions are few, and else as far as tails bound it."""
    outcome = by_tails(view, subproblem, SubproblemSolver(view.problem).solve)
    if not outcome.complete and view.variable_count <= _MOST_LISTED_VARIABLES:
        with contextlib.suppress(enumeration.TooMany):
            start = subproblem.start if outcome.decision is None else outcome.decision
            listed = enumeration.enumerate_region(
                Costs(view), replace(subproblem, start=start), _MOST_LISTED
            )
            return listed if listed.complete else outcome
    return outcome


def by_tails(
    view: Seen, subproblem: Subproblem, solve_mean: Callable[[Subproblem], Outcome]
) -> Outcome:
    """In costs. Each round adds the tail of the last answer, which had dodged the earlier ones."""
    measure, scenarios = view.measure, view.spelt_out(subproblem.scenarios)
    x, tails = subproblem.start, []
    best, cost, bound = None, math.inf, -math.inf
    rounds = _ROUNDS if measure.weight else 1
    with while_time_lasts():
        if x is not None and admits(subproblem, view.problem.distance(), ones_of(x)):
            best, cost = x, view.total(x, scenarios)
        for done in range(rounds):
            if x is not None:
                tails.append(_tail(measure, view.outcomes(x, scenarios)))
            asked = replace(subproblem, scenarios=_stressed(measure, scenarios, tails), start=best)
            with spending(share(max(1 / (rounds - done), 1 / 2))):
                own = solve_mean(asked)
            if own.complete and own.decision is None:
                return own
            bound = max(bound, -math.inf if own.bound is None else own.bound)
            if (x := own.decision) is None:
                break
            for twin in view.plain.with_twins(x):
                if (value := view.total(twin, scenarios)) < cost:
                    best, cost = twin, value
            if _is_closed(cost, bound, subproblem) or out_of_time():
                break
    return Outcome(
        decision=best if cost < math.inf else None,
        objective=cost if cost < math.inf else None,
        bound=min(bound, cost) if bound > -math.inf else None,
        complete=_is_closed(cost, bound, subproblem),
    )


def _is_closed(cost: float, bound: float, subproblem: Subproblem) -> bool:
    wanted = max(subproblem.gap, OPTIMALITY_TOLERANCE)
    return cost < math.inf and bool(relative_gap(cost, bound) <= wanted)


def _tail(measure: Objective, costs: Floats) -> Ints:
    """The places of the worst scenarios: rather one too many, which keeps a bound valid."""
    count = math.ceil((1 - measure.level) * len(costs) - 1e-9)
    return np.argsort(-costs, kind="stable")[: max(count, 1)]


def _stressed(measure: Objective, scenarios: Scenarios, tails: list[Ints]) -> Scenarios:
    """A batch in which the tails have at most the measure's weight, and all scenarios the rest."""
    if not tails or not measure.weight:
        return scenarios
    places = np.concatenate(tails)
    if measure.weight < 1:
        room = min(measure.weight / (1 - measure.weight), _MOST_GROWTH) * len(scenarios)
        copies = int(room / len(places) + 1e-9)
        places = np.concatenate([np.arange(len(scenarios)), np.tile(places, copies)])
    return pick(scenarios, places)
