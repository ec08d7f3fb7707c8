"""From a decision near the boundary of reliability to some on its safe side."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision, Scenarios, ones_of
from lbmc.base.budget import require_time, share, spending, while_time_lasts
from lbmc.model.costs import Costs
from lbmc.model.objective import ROUNDING
from lbmc.model.subproblem import Neighbourhood, Subproblem
from lbmc.risk.race import Pricing, TailRace
from lbmc.search.settings import Plan
from lbmc.solvers.choice import FEW_VARIABLES, SubproblemSolver

_RADIUS = 8
_MOST_WALKS = 8
_DEARER = 4.0
_LEAST_WORK, _WORK_A_SCENARIO = 1000, 0.2
_CONCESSIONS = 4


def by_solving(
    view: Any,
    x: Decision,
    sample: Scenarios | None,
    aims: Sequence[float],
    rng: np.random.Generator,
    plan: Plan,
) -> list[Decision]:
    """A subproblem for each chance of failure. If none is met, a few more for the nearest."""
    found: list[Decision] = []
    size = view.variable_count
    within = Neighbourhood(ones_of(x), size if size <= FEW_VARIABLES else plan.kappa)
    near = Subproblem(scenarios=sample, within=within, start=x, node_limit=plan.node_limit)

    def failure(y: Decision) -> float:
        return view.measure.failure(view.outcomes(y, sample), view.weights(sample))

    def is_met(aim: float, part: float) -> bool:
        require_time()
        with spending(share(part)):
            y = SubproblemSolver(view.allowing(aim), searches=rng).solve(near).decision
        if y is not None:
            found.append(y)
        return y is not None and failure(y) <= aim + ROUNDING

    with while_time_lasts():
        met = [is_met(aim, 1 / (len(aims) + 0.5 - done)) for done, aim in enumerate(aims)]
        missed = max(aims)
        for _ in range(0 if any(met) else _CONCESSIONS):
            aim = (missed + min(map(failure, [x, *found]))) / 2
            missed = missed if is_met(aim, 1 / 2) else aim
    return found


def by_walking(
    view: Any,
    x: Decision,
    sample: Scenarios | None,
    aims: Sequence[float],
    rng: np.random.Generator,
) -> list[Decision]:
    """For each chance of failure, the best decision met that keeps to it, or else the nearest."""
    from lbmc.solvers.local_search.solver import LocalSearch

    pricing = Pricing(view)
    search = LocalSearch(Costs(view), rng, pricing)
    work = round(_LEAST_WORK + _WORK_A_SCENARIO * (0 if sample is None else len(sample)))
    radius = max(_RADIUS, 2 * view.distance().minimum)
    with while_time_lasts():
        search.totals(x, sample)
    if (race := pricing.race) is None:
        return []
    for done, aim in enumerate(aims):
        race.aim, race.onset, start = aim, 0.0, x
        with spending(share(1 / (len(aims) - done))), while_time_lasts():
            for _ in range(_MOST_WALKS):
                require_time()
                within = Neighbourhood(ones_of(start), radius)
                near = Subproblem(scenarios=sample, within=within, start=start, node_limit=work)
                end = search.solve(near).decision
                start = start if end is None else end
                if not race.misses_its_aim():
                    break
                pricing.price = _DEARER * (pricing.price or 1.0)
    return [best for aim in aims if (best := _best_met(view, race, aim)) is not None]


def _best_met(view: Any, race: TailRace, aim: float) -> Decision | None:
    met = [standing for standing in race.standings.values() if standing.value < math.inf]
    best = min(
        met,
        key=lambda s: (max(s.failure - aim, ROUNDING), view.plain.first_stage(s.x) + s.value),
        default=None,
    )
    return None if best is None else best.x
