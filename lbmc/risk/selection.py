"""Chooses a reliable decision: a few candidates, from bold to safe, and then one test of them."""

import math
from dataclasses import astuple, replace
from typing import NamedTuple

from lbmc.base import evaluations
from lbmc.base.arrays import Ones, Scenarios, ones_of
from lbmc.base.budget import require_time, share, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.model.objective import ROUNDING
from lbmc.model.valuation import count_that_fits, simulate_recourse
from lbmc.risk.approach import reliable_near
from lbmc.risk.certificate import MOST_GROWTH, Test, error_of, run_tests, scenarios_to_certify
from lbmc.run.checkpoint import Kind, digest_of
from lbmc.search.findings import Findings

_MARGINS = (5.0, 2.5, 1.5)
"""Standard errors of the sample that selects. The safest comes first, lest time run out."""

_LEAST_ROOM = 1.5
"""Standard errors of the largest test. With less, a candidate would only dilute the others."""

_MOST_FINALISTS = 4
_LEADERS = 4
_SHARE_TO_SELECT, _SHARE_TO_TEST = 0.5, 0.75


class Trial(NamedTuple):
    """A decision on the sample that selects. `cost` disregards reliability."""

    cost: float
    failure: float
    ones: Ones


def certified_choice(findings: Findings) -> list[tuple[Ones, Test | None]]:
    """For a sampler: the certified candidates, cheapest first; or else all, nearest first."""
    costs = findings.costs
    leaders, reliability = findings.ranking.leaders(_LEADERS), costs.objective.reliability or 0.0

    def choose() -> list[tuple[Ones, Test | None]]:
        with spending(share(_SHARE_TO_SELECT)):
            finalists = _finalists(findings, trials(findings, leaders))
        ones = [finalist.ones for finalist in finalists] or leaders[:1]
        if findings.given is not None and findings.given not in ones:
            ones.append(findings.given)  # last, as it has lost to them unless they fail
        count = usual = findings.plan.evaluation_scenarios
        if finalists and costs.objective.admits(finalists[0].failure):
            count = scenarios_to_certify(costs.objective.allowance, finalists[0].failure, usual)
        decisions = [costs.decision(each) for each in ones]
        findings.report("certifying")
        with spending(share(_SHARE_TO_TEST)):
            tests = run_tests(costs, decisions, stream(findings.run.seed, "risk test"), count)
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
    return f"risk {step} {digest_of(leaders)}"


def trials(findings: Findings, leaders: list[Ones]) -> list[Trial]:
    """The leaders, and decisions near the most promising one that are reliable with a margin."""
    costs, tried = findings.costs, dict[Ones, Trial]()
    objective = costs.objective
    rng = stream(findings.run.seed, "risk selection")

    def add(ones: Ones) -> None:
        if ones not in tried:
            require_time()
            x = costs.decision(ones)
            outcomes, weights = costs.outcomes(x, sample), costs.weights(sample)
            cost = costs.first_stage(x) + objective.value(outcomes, weights)
            tried[ones] = Trial(cost, objective.failure(outcomes, weights), ones)

    with while_time_lasts():
        part = 1.0 if findings.strategy.scheme.is_modelled else 1 / 4
        sample = _selecting_sample(findings, leaders[0], part / len(leaders))
        error = 0.0 if sample is None else error_of(objective.allowance, len(sample))
        with spending(share(part)), while_time_lasts():
            for ones in leaders:
                add(ones)
        if part == 1:  # the leaders already range from bold to safe
            return [trial for trial in tried.values() if trial.cost < math.inf]
        start = min(
            (trial for trial in tried.values() if trial.cost < math.inf),
            key=lambda t: (max(t.failure - objective.allowance - 2 * error, ROUNDING), t.cost),
            default=Trial(math.inf, 1.0, leaders[0]),
        )
        aims = dict.fromkeys(max(objective.allowance - margin * error, 0.0) for margin in _MARGINS)
        x = costs.decision(start.ones)
        job = replace(findings.strategy.job, solver="auto", cut_radius=0, rng=rng)
        with spending(share(0.8)):
            found = reliable_near(job, findings.plan, x, sample, list(aims))
        for x in found:
            add(ones_of(x))
    return [trial for trial in tried.values() if trial.cost < math.inf]


def _selecting_sample(findings: Findings, ones: Ones, part: float) -> Scenarios | None:
    """As large as the memory allows, and the time to value many decisions on it.

    One of them may take this `part` of the evaluations that are left.
    """
    if (costs := findings.costs).listed is not None:
        return None
    rng, count = (
        stream(findings.run.seed, "risk selecting sample"),
        findings.plan.evaluation_scenarios,
    )
    count = count_that_fits(costs.sample(rng, 2), count)
    if (budget := share(1 / 8)).remaining() < math.inf:
        with spending(budget):
            x = costs.decision(ones)
            count = max(len(simulate_recourse(costs, x, rng, count)), 2)
    count = max(int(min(count, part * evaluations.left())), 1)
    return costs.sample(stream(findings.run.seed, "risk selecting sample", 1), count)


def _finalists(findings: Findings, tried: list[Trial]) -> list[Trial]:
    """Those that no other beats on both counts, cheapest first, that stand a chance."""
    front: list[Trial] = []
    for trial in sorted(tried):
        if not front or trial.failure < front[-1].failure:
            front.append(trial)
    allowance = findings.costs.objective.allowance
    error = error_of(allowance, MOST_GROWTH * findings.plan.evaluation_scenarios)
    hopeful = [t for t in front if t.failure <= allowance - _LEAST_ROOM * error] or front[-1:]
    return hopeful[: _MOST_FINALISTS - 1] + hopeful[_MOST_FINALISTS - 1 :][-1:]
