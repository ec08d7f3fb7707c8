"""What knowing the future would be worth (EVPI), and what planning for chance is (VSS)."""

import math
from dataclasses import dataclass

import numpy as np

from lbmc.base.arrays import Floats, Ones, ones_of
from lbmc.base.budget import share, spending, while_time_lasts
from lbmc.base.statistics import mean_interval
from lbmc.model.costs import Costs
from lbmc.model.subproblem import Subproblem, is_closed
from lbmc.run.checkpoint import digest_of
from lbmc.run.frame import Run
from lbmc.saa.design import Design
from lbmc.saa.hindsight import Hindsight, with_hindsight
from lbmc.saa.result import InformationValue, StochasticValue
from lbmc.saa.work import Work
from lbmc.search.single import solve_once
from lbmc.solvers.methods import SubproblemSolver, choose

_SHARE_FOR_HINDSIGHT, _SHARE_FOR_AN_EXACT_VSS = 0.4, 0.1
_SHARE_FOR_THE_OPTIMUM = 0.4


@dataclass(frozen=True)
class _Optimum:
    """Over the listed scenarios: the best decision known, its cost, and a proven bound."""

    ones: Ones
    cost: float
    bound: float


def share_for_the_values(design: Design) -> float:
    if design.options.evpi:
        return _SHARE_FOR_HINDSIGHT
    return _SHARE_FOR_AN_EXACT_VSS * (design.options.vss and design.job.costs.listed is not None)


def add_values(
    run: Run,
    design: Design,
    work: Work,
    candidate: Ones,
    rival: Ones | None,
    gap_limit: float | None,
) -> None:
    """`rival` is the solution of the mean scenario. On samples, the batches value it."""
    costs, options, optimum = design.job.costs, design.options, None
    if costs.listed is not None:
        with while_time_lasts():
            own = _cost(run, costs, candidate)
            optimum = _Optimum(candidate, own, -math.inf)
            rivals = None if rival is None else _cost(run, costs, rival)
            if options.evpi or len(costs.listed.scenarios) <= options.scenarios:
                with spending(share(_SHARE_FOR_THE_OPTIMUM if options.evpi else 1.0)):
                    optimum = _solved(run, design, optimum)
            if rivals is not None and rivals < math.inf:
                # A caller's own solution is the one that they ask about.
                cost = own if design.candidate is not None else optimum.cost
                work.vss = StochasticValue(
                    "estimated",
                    rivals - cost,
                    0.0,
                    work.mean_value_optimal,
                    exact=True,
                    at_least=not is_closed(cost, optimum.bound),
                )
            elif rivals is not None:
                work.vss = StochasticValue("infinite", optimal=work.mean_value_optimal, exact=True)
    if options.evpi:
        with while_time_lasts():
            ones = candidate if optimum is None else optimum.ones
            known = with_hindsight(run, design.job, ones, max(int(options.scenarios), 2))
            if optimum is not None:
                work.evpi = _on_the_list(costs, known, optimum)
            elif costs.listed is None and len(known.own) > 1:
                work.evpi = _on_a_sample(costs, known, options.confidence, gap_limit)


def _cost(run: Run, costs: Costs, ones: Ones) -> float:
    key = f"saa listed cost {digest_of(ones)}"
    return run.remember(key, lambda: costs.total(costs.decision(ones), None))


def _solved(run: Run, design: Design, known: _Optimum) -> _Optimum:
    job = design.job
    whole = Subproblem(scenarios=None, start=job.costs.decision(known.ones))
    if not choose(job.solvers, job, whole).method.proves:
        return known
    run.report("solving over all scenarios")
    outcome = solve_once(run, SubproblemSolver(job), whole)
    ones, cost = known.ones, known.cost
    if outcome.decision is not None and outcome.objective is not None and outcome.objective < cost:
        ones, cost = ones_of(outcome.decision), outcome.objective
    return _Optimum(ones, cost, -math.inf if outcome.bound is None else min(outcome.bound, cost))


def _on_the_list(costs: Costs, known: Hindsight, optimum: _Optimum) -> InformationValue:
    """The objective never falls as costs rise, so the best in each scenario is the best by it."""
    objective, weights, count = costs.objective, costs.weights(None), len(known.own)
    found, solved = objective.value(known.found, weights), _count_solved(known)
    value = max(optimum.cost - found, 0.0)
    if solved == count and is_closed(optimum.cost, optimum.bound):
        return InformationValue("exact", value, 0.0, value, value, count, solved)
    low, high, half_width = max(optimum.bound - found, 0.0), None, None
    if np.isfinite(known.bound).all():
        high = max(optimum.cost - objective.value(known.bound, weights), value)
        half_width = max(high - value, value - low)
    return InformationValue("bounded", value, half_width, low, high, count, solved)


def _on_a_sample(
    costs: Costs, known: Hindsight, confidence: float, gap_limit: float | None
) -> InformationValue:
    """Hindsight gains the EVPI over the optimum, and the candidate's gap on top of that."""

    def gain_by(best: Floats) -> tuple[float, float]:
        terms = costs.objective.scores(known.own) - costs.objective.scores(best)
        return mean_interval(terms, confidence)

    (value, half_width), count, solved = gain_by(known.found), len(known.own), _count_solved(known)
    low = 0.0 if gap_limit is None else max(value - half_width - gap_limit, 0.0)
    high = sum(gain_by(known.bound)) if np.isfinite(known.bound).all() else None
    status = "estimated" if solved == count else "bounded"
    return InformationValue(status, value, half_width, low, high, count, solved)


def _count_solved(known: Hindsight) -> int:
    return sum(map(is_closed, known.found.tolist(), known.bound.tolist()))
