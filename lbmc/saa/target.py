"""The SAA method: larger and larger samples, until a target gap is certified.

Round k may err with probability α / (k (k + 1)). These sum to less than α, so the limits of all
rounds hold together, and the stated confidence survives any rule for stopping or choosing.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from lbmc.base.arrays import Floats, Ones
from lbmc.base.budget import out_of_time
from lbmc.base.seeds import stream
from lbmc.base.statistics import mean_interval
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.saa.rounds import Round, Sampler
from lbmc.saa.threshold import totals_at
from lbmc.solvers.methods import Job

MOST_ROUNDS = 10
_CONTEST_BATCHES = 4
_REFUTING_CONFIDENCE = 0.999


def round_level(confidence: float, number: int) -> float:
    return 1 - (1 - confidence) / ((number + 1) * (number + 2))


def limit_of(done: Round) -> float:
    """The round's limit on the gap, as a fraction; infinite if it has none."""
    gap = done.gap()
    if gap is not None and gap.upper_limit == 0:
        return 0.0
    return math.inf if gap is None or not gap.upper_limit_percent else gap.upper_limit_percent / 100


def pursue(sampler: Sampler, candidate: Ones, rounds: list[Round], *, may_switch: bool) -> str:
    """Add to `rounds`, and return `certified`, `refuted` or `undecided`."""
    run, options = sampler.run, sampler.options
    target = options.target_gap or 0.0
    for number in range(MOST_ROUNDS):
        done = sampler.round(number, candidate, round_level(options.confidence, number))
        rounds.append(done)
        if limit_of(done) <= target:
            return "certified"
        if run.failure or out_of_time() or done.gap() is None:
            break
        if sampler.has_reliability:  # a batch's solution has no certificate
            continue
        winner, lead = run.remember(
            f"saa contest {number}", partial(_contest, sampler, done, number)
        )
        if may_switch:
            candidate = tuple(winner)
        elif lead > target * abs(np.mean([record.cost for record in done.records])):
            return "refuted"
    return "undecided"


def _contest(sampler: Sampler, done: Round, number: int) -> tuple[Ones, float]:
    """The best of the candidate and the batches' solutions, and the least that it gains."""
    run = sampler.run
    run.report("comparing the solutions of the batches")
    found = [record.best for record in done.records if record.best is not None]
    entrants = list(dict.fromkeys([done.candidate, *found]))
    job_for = sampler.job.for_a_worker()
    tasks = [
        (job_for, ones, run.seed, number, _CONTEST_BATCHES * done.scenarios) for ones in entrants
    ]
    totals = dict(run.workers.run(_totals, tasks))
    if len(totals) < len(tasks):
        return done.candidate, 0.0
    best = min(range(len(tasks)), key=lambda index: totals[index].mean())
    if np.isinf(totals[0]).any():
        return entrants[best], math.inf
    gains = totals[0] - totals[best]
    gain, doubt = mean_interval(gains, _REFUTING_CONFIDENCE) if len(gains) > 1 else (gains[0], 0.0)
    return entrants[best], float(gain - doubt)


def _totals(
    problem: TwoStageBinaryProblem, task: tuple[Callable[..., Job], Ones, int, int, int]
) -> Floats:
    """A decision's exact cost, or its cost in scenarios that all entrants share."""
    job_for, ones, seed, number, count = task
    costs = job_for(problem).costs
    if costs.has_exact_values:
        return np.array([costs.total(costs.decision(ones), None)])
    scenarios = costs.sample(stream(seed, "saa contest", number), count)
    return totals_at(costs, costs.decision(ones), scenarios, None)
