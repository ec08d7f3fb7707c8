"""Chooses a reliable decision: a few candidates, from bold to safe, and then one test of them."""

import hashlib
import math
from dataclasses import astuple
from typing import NamedTuple

from lbmc.base.arrays import Ones, Scenarios, decision_from, ones_of
from lbmc.base.budget import require_time, share, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.model.objective import ROUNDING
from lbmc.model.valuation import count_that_fits, simulate_recourse
from lbmc.risk.certificate import MOST_GROWTH, Test, error_of, run_tests, scenarios_to_certify
from lbmc.risk.view import AtRisk
from lbmc.run.checkpoint import Kind
from lbmc.search.findings import Findings

_MARGINS = (5.0, 2.5, 1.5)
"""Standard errors of the sample that selects. The safest comes first, lest time run out."""

_LEAST_ROOM = 1.5
"""Standard errors of the largest test. With less, a candidate would only dilute the others."""

_MOST_RUNGS = 4
_LEADERS = 4
_SHARE_TO_SELECT, _SHARE_TO_TEST = 0.5, 0.75


class Trial(NamedTuple):
    """A decision on the sample that selects. `cost` disregards reliability."""

    cost: float
    failure: float
    ones: Ones


def certified_choice(findings: Findings, view: AtRisk) -> list[tuple[Ones, Test | None]]:
    """For a sampler: the certified candidates, cheapest first; or else all, nearest first."""
    leaders, reliability = findings.ranking.leaders(_LEADERS), view.measure.reliability or 0.0

    def choose() -> list[tuple[Ones, Test | None]]:
        with spending(share(_SHARE_TO_SELECT)):
            rungs = _rungs(findings, view, trials(findings, view, leaders))
        ones = [rung.ones for rung in rungs] or leaders[:1]
        count = usual = findings.plan.evaluation_scenarios
        if rungs and view.measure.admits(rungs[0].failure):
            count = scenarios_to_certify(view.measure.allowance, rungs[0].failure, usual)
        decisions = [decision_from(each, view.variable_count) for each in ones]
        findings.report("certifying")
        with spending(share(_SHARE_TO_TEST)):
            tests = run_tests(view, decisions, stream(findings.run.seed, "risk test"), count)
        tested = list(zip(ones, tests, strict=False))
        if passed := [pair for pair in tested if pair[1].certifies(reliability)]:
            return [*passed]
        return [*sorted(tested, key=lambda pair: pair[1].failures)] or [(ones[0], None)]

    def write(choice: list[tuple[Ones, Test | None]]) -> object:
        is_worth_keeping = all(test and test.certifies(reliability) for _, test in choice)
        return [(o, astuple(test)) for o, test in choice if test] if is_worth_keeping else None

    if not leaders:
        return []
    kind = Kind(write=write, read=lambda stored: [(tuple(o), Test(*test)) for o, test in stored])
    return findings.run.checkpoint.recall(key_for("choice", leaders), choose, kind)


def key_for(step: str, leaders: list[Ones]) -> str:
    """In a checkpoint. A resumed run that finds other leaders takes the step again."""
    return f"risk {step} {hashlib.sha256(repr(leaders).encode()).hexdigest()[:24]}"


def trials(findings: Findings, view: AtRisk, leaders: list[Ones]) -> list[Trial]:
    """The leaders, and decisions near the most promising one that are reliable with a margin."""
    measure, tried = view.measure, dict[Ones, Trial]()
    rng, plan = stream(findings.run.seed, "risk selection"), findings.plan

    def add(ones: Ones) -> None:
        if ones not in tried:
            require_time()
            x = decision_from(ones, view.variable_count)
            costs, weights = view.outcomes(x, sample), view.weights(sample)
            cost = view.plain.first_stage(x) + measure.value(costs, weights)
            tried[ones] = Trial(cost, measure.failure(costs, weights), ones)

    with while_time_lasts():
        sample = _selecting_sample(findings, view, leaders[0])
        error = 0.0 if sample is None else error_of(measure.allowance, len(sample))
        with spending(share(1 / 4)), while_time_lasts():
            for ones in leaders:
                add(ones)
        start = min(
            (trial for trial in tried.values() if trial.cost < math.inf),
            key=lambda t: (max(t.failure - measure.allowance - 2 * error, ROUNDING), t.cost),
            default=Trial(math.inf, 1.0, leaders[0]),
        )
        aims = dict.fromkeys(max(measure.allowance - margin * error, 0.0) for margin in _MARGINS)
        x = decision_from(start.ones, view.variable_count)
        with spending(share(0.8)):
            found = view.reliable_near(x, sample, list(aims), rng, plan)
        for x in found:
            add(ones_of(x))
    return [trial for trial in tried.values() if trial.cost < math.inf]


def _selecting_sample(findings: Findings, view: AtRisk, ones: Ones) -> Scenarios | None:
    """As large as the memory allows, and the time to value many decisions on it."""
    if view.listed is not None:
        return None
    rng, count = (
        stream(findings.run.seed, "risk selecting sample"),
        findings.plan.evaluation_scenarios,
    )
    count = count_that_fits(view.plain.sample(rng, 2), count)
    if (budget := share(1 / 8)).remaining() < math.inf:
        with spending(budget):
            x = decision_from(ones, view.variable_count)
            count = max(len(simulate_recourse(view.plain, x, rng, count)), 2)
    return view.plain.sample(stream(findings.run.seed, "risk selecting sample", 1), count)


def _rungs(findings: Findings, view: AtRisk, tried: list[Trial]) -> list[Trial]:
    """Those that no other beats on both counts, cheapest first, that stand a chance."""
    front: list[Trial] = []
    for trial in sorted(tried):
        if not front or trial.failure < front[-1].failure:
            front.append(trial)
    allowance = view.measure.allowance
    error = error_of(allowance, MOST_GROWTH * findings.plan.evaluation_scenarios)
    hopeful = [t for t in front if t.failure <= allowance - _LEAST_ROOM * error] or front[-1:]
    return hopeful[: _MOST_RUNGS - 1] + hopeful[_MOST_RUNGS - 1 :][-1:]
