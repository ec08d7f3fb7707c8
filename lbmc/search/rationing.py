"""How a run shares out `max_evaluations`, and how many a time limit allows."""

import math
import time
from contextlib import suppress
from dataclasses import replace

from lbmc.base import evaluations
from lbmc.base.budget import Budget, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.base.validation import require_count
from lbmc.errors import InputError
from lbmc.model.capabilities import ExactSolver, NeighbourhoodSolver
from lbmc.model.costs import Costs
from lbmc.model.problem import has_quick_oracle
from lbmc.run.fingerprint import probes_of
from lbmc.search.chosen_strategy import Strategy
from lbmc.search.settings import Plan
from lbmc.search.starts import Start, rough_start
from lbmc.solvers.methods import Job

_FEWEST_EVALUATIONS = 20
_SHARE_TO_ESTIMATE, _FEWEST_TO_ESTIMATE = 0.04, 30
_SHARE_TO_CERTIFY = 0.4
_TIMINGS, _SLOW_SECONDS = 3, 0.005
"""The first call may compile something, and a busy machine may hold up another."""


def within_the_limit(plan: Plan, costs: Costs, most: int | None) -> Plan:
    """The plan with samples that so many evaluations can pay for."""
    if most is None:
        return plan
    require_count("max_evaluations", most, _FEWEST_EVALUATIONS)
    problem, size = costs.problem, plan.evaluation_scenarios
    if not has_quick_oracle(problem) or any(
        map(problem.offers, (ExactSolver, NeighbourhoodSolver))
    ):
        raise InputError(
            "max_evaluations needs a black-box recourse: this problem's solvers value decisions "
            "without calling recourse(). Use time_limit"
        )
    if "evaluation_scenarios" not in plan.given:
        size = min(size, max(int(_SHARE_TO_ESTIMATE * most), min(_FEWEST_TO_ESTIMATE, most // 5)))
    needed = _cost_of_a_value(costs, size)
    if needed > most / 2:
        raise InputError(
            f"max_evaluations must be at least {2 * needed}: to value the answer takes {needed}"
        )
    return replace(
        plan, max_evaluations=int(most), evaluation_scenarios=size, ranking_scenarios=size // 2 + 1
    )


def for_the_run(strategy: Strategy, *, has_checkpoint: bool) -> float:
    """A checkpoint's fingerprint takes some. If they are few, any run leaves them, to end alike."""
    if (most := strategy.plan.max_evaluations) is None:
        return math.inf
    probes = math.prod(probes_of(strategy.costs.problem))
    if has_checkpoint and most < 2 * probes:
        raise InputError(f"with a checkpoint, max_evaluations must be at least {2 * probes}")
    is_kept = has_checkpoint or probes <= most / 200
    return most - evaluations.used() - probes * is_kept


def for_the_search(strategy: Strategy, further_estimates: int) -> float:
    """What is left, less what it takes to choose an answer and to value it."""
    costs, left = strategy.costs, evaluations.left()
    is_alone = costs.objective.is_mean and strategy.scheme.is_modelled and not further_estimates
    rankings = 0 if is_alone else 2
    value = _cost_of_a_value(costs, strategy.plan.evaluation_scenarios)
    if costs.has_exact_values:
        rankings += 1
    kept: float = value * (1 + rankings + further_estimates)
    if costs.objective.reliability is not None and costs.listed is None:
        kept += (_SHARE_TO_CERTIFY - 3 * _SHARE_TO_ESTIMATE) * (strategy.plan.max_evaluations or 0)
    return max(left - kept, left / 3)


def is_spent(meter: evaluations.Meter) -> bool:
    """Whether too little is left for another step."""
    return meter.has_refused or meter.used > min(0.9 * meter.limit, meter.limit - 100)


def in_the_time(job: Job, start: type[Start], seconds: float) -> float:
    """About how many evaluations fit, if the oracle is slow enough to tell from a few."""
    costs, rng, least = job.costs, stream(0, "oracle timing"), math.inf
    # A fault is the run's to report, with all that it has found by then.
    with suppress(Exception), spending(Budget(seconds / 10)), while_time_lasts():
        if (ones := rough_start(job, start, rng)) is not None:
            for _ in range(_TIMINGS):
                scenario, began = costs.sample(rng, 1), time.monotonic()
                costs.recourse(costs.decision(ones), scenario)
                if (least := min(least, time.monotonic() - began)) < _SLOW_SECONDS:
                    return math.inf
            return seconds / least
    return math.inf


def _cost_of_a_value(costs: Costs, scenarios: int) -> int:
    is_listed = costs.has_exact_values and costs.listed is not None
    return len(costs.spelt_out(None)) if is_listed else scenarios
