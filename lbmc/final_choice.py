"""The last step of every run: picks the decision, and says what is known of it."""

import math
import time
from collections.abc import Iterator
from dataclasses import astuple, replace

from lbmc.base import evaluations, signals
from lbmc.base.arrays import Ones, ones_of
from lbmc.base.budget import Budget, active_budget, share, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.model.objective import MEAN, Merit
from lbmc.model.problem import first_stage_of, has_compiled_first_stage, has_quick_oracle
from lbmc.model.subproblem import Subproblem
from lbmc.model.valuation import Valuation, simulate_recourse
from lbmc.risk.appraisal import Appraisal, appraise
from lbmc.risk.certificate import Test
from lbmc.risk.runoff import runoff
from lbmc.risk.selection import certified_choice, key_for, trials
from lbmc.search.answers import Answer
from lbmc.search.findings import Findings
from lbmc.search.records import Candidate
from lbmc.search.starts import ROUGH, CheapStart, rough_start
from lbmc.solvers.first_stage_mip import cheapest_decision
from lbmc.solvers.greedy import greedy_decisions

_LEAST_SECONDS = 0.2
"""Each of the last steps gets this long even after the time limit, or Ctrl-C."""

_MOST_ESTIMATE_GROWTH = 500
_FINALISTS, _SHARE_FOR_THE_RUNOFF = 5, 0.6
_SHARES_TO_CERTIFY = 0.2, 0.65
_VALUES_TO_CERTIFY = 40
"""About so many samples of the size of an estimate go into selecting and testing candidates."""


def choose_answer(findings: Findings, part: float = 1.0) -> Answer | None:
    """The best candidate that no scenario has shown to be infeasible.

    It takes at most this `part` of the time that the run has left.
    """
    run = findings.run
    with signals.reprieve(6 * _LEAST_SECONDS):
        finish_ranking(findings, part)
        budget = Budget(max(part * run.budget.remaining(), 2 * _LEAST_SECONDS))
        with run.keeping_the_best(), spending(budget):
            for ones, test in _finalists(findings):
                if (answer := _appraised(findings, ones, test)) is None:
                    break
                if answer.valuation.cost < math.inf:
                    return answer
                findings.ranking.reject(ones)
            else:
                return None
    return _unappraised(findings)


def share_to_certify(findings: Findings) -> float:
    """Of the run's time, what must be left for showing that a decision is reliable."""
    costs, run, (least, most) = findings.costs, findings.run, _SHARES_TO_CERTIFY
    if costs.objective.reliability is None or not findings.plan.is_sampled:
        return 0.0
    if (
        costs.listed is not None
        or has_quick_oracle(costs.problem)
        or math.isinf(run.budget.remaining())
    ):
        return least
    rng = stream(run.seed, "risk timing")
    with run.keeping_the_best(), spending(run.budget), spending(share(1 / 20)):
        if (
            ones := CheapStart(findings.strategy.job).find(ROUGH, rng, perturbed=False)
        ) is not None:
            x, count = costs.decision(ones), findings.plan.scenarios
            simulate_recourse(costs, x, rng, count)  # a first call also builds the LPs
            began = time.monotonic()
            if done := len(simulate_recourse(costs, x, rng, count)):
                each = (time.monotonic() - began) / done * findings.plan.evaluation_scenarios
                needed = _VALUES_TO_CERTIFY * each / max(run.budget.remaining(), 1e-3)
                return min(max(needed, least), most)
    return most


def finish_ranking(findings: Findings, part: float) -> None:
    run, ranking = findings.run, findings.ranking

    def last_budget() -> Budget:
        return Budget(max(0.3 * part * run.budget.remaining(), _LEAST_SECONDS))

    with run.keeping_the_best(), spending(last_budget()):
        findings.take_in_the_incumbent()
        if ranking.leader() is None:
            _fall_back(findings)
    # Ranking must not take the evaluations that the estimate needs.
    spare = evaluations.left() - findings.plan.evaluation_scenarios / part
    ration = evaluations.metered(
        spare if findings.costs.objective.reliability is None else spare / 4
    )
    with ration, run.keeping_the_best(), spending(last_budget()), while_time_lasts():
        ranking.rank_waiting()


def _fall_back(findings: Findings) -> None:
    """Any first stage is better than no answer. The nearest is sought even if none is reliable."""
    costs, job, rng = findings.costs, findings.strategy.job, stream(findings.run.seed, "last start")
    ones = None
    if findings.start is None and has_compiled_first_stage(costs.problem):
        cost = costs.sign * first_stage_of(costs.problem).cost
        x = next(reversed(greedy_decisions(costs, cost)), None)
        if x is None:
            outcome = cheapest_decision(
                costs.problem, cost, costs.restricted(Subproblem(scenarios=None))
            )
            x = outcome.decision
            findings.infeasible |= x is None and outcome.complete
        ones = None if x is None or findings.infeasible else ones_of(x)
    if ones is None and costs.objective.reliability is not None:
        with while_time_lasts():
            ones = rough_start(job.by(MEAN), findings.strategy.start.method, rng)
    if ones is not None:
        findings.ranking.add_unvalued(ones)


def _finalists(findings: Findings) -> Iterator[tuple[Ones, Test | None]]:
    """Best first, each with the test of its reliability if it took one."""
    costs, ranking = findings.costs, findings.ranking
    if costs.objective.reliability is not None:
        if costs.listed is None:
            tested = certified_choice(findings)
            findings.tests |= {ones: astuple(test) for ones, test in tested if test is not None}
            yield from tested
            return
        _approach_the_boundary(findings)
    elif not (costs.objective.is_mean or costs.listed or findings.run.failure):
        yield from ((ones, None) for ones in _runoff(findings))
    while (leader := ranking.leader()) is not None:
        yield leader, None


def _approach_the_boundary(findings: Findings) -> None:
    costs, ranking = findings.costs, findings.ranking
    best = ranking.best_valued()
    is_unreliable = best is None or best.cost == math.inf
    if ranking.leader() is None:
        return
    if is_unreliable or (findings.plan.is_sampled and findings.bound is None):
        with spending(share(0.8)):
            found = trials(findings, ranking.leaders(2))
        with while_time_lasts():
            for trial in found:
                merit = Merit.of(trial.cost)
                if not costs.objective.admits(trial.failure):
                    merit = costs.merit(costs.decision(trial.ones), None)
                ranking.add_ranked(Candidate(merit, trial.ones))


def _runoff(findings: Findings) -> list[Ones]:
    costs, run, usual = findings.costs, findings.run, findings.plan.evaluation_scenarios
    if not has_quick_oracle(costs.problem):
        return []
    leaders, rng = findings.ranking.leaders(_FINALISTS), stream(run.seed, "risk runoff")
    with spending(share(_SHARE_FOR_THE_RUNOFF)):
        order = run.remember(key_for("runoff", leaders), lambda: runoff(costs, leaders, rng, usual))
    return [*map(tuple, order)]


def _appraised(findings: Findings, ones: Ones, test: Test | None) -> Answer | None:
    """None if the clock came first."""
    costs, ranking, seed = findings.costs, findings.ranking, findings.run.seed
    is_exact = ranking.is_exact and ranking.best() is not None
    if is_exact and costs.objective.is_mean:
        return _unappraised(findings)
    # An exact value that was paid for once is not given up for the clock.
    seconds = None if is_exact else max(active_budget().remaining(), _LEAST_SECONDS)
    with spending(Budget(seconds)), while_time_lasts():
        found = appraise(costs, costs.decision(ones), seed, _scenarios_to_estimate(findings))
        found = replace(found, test=test)
        if not found.is_feasible:
            return Answer(ones, Valuation(math.inf, exact=found.exact))
        if found.is_known:
            return Answer(ones, found.valuation(), found.is_admitted, found.result_fields())
    return None


def _scenarios_to_estimate(findings: Findings) -> int:
    """A search that grows its samples uses up a time limit, so its estimate may as well."""
    plan, is_timed = findings.plan, math.isfinite(findings.run.budget.remaining())
    grows = plan.solves_each_sample and plan.adapts("evaluation_scenarios") and is_timed
    return plan.evaluation_scenarios * (
        _MOST_ESTIMATE_GROWTH if grows and findings.timed_out else 1
    )


def _unappraised(findings: Findings) -> Answer | None:
    """The search's own value must do."""
    ranking = findings.ranking
    if (best := ranking.best_valued()) is None or best.merit.cost == math.inf:
        return None
    is_exact = ranking.is_exact and ranking.best() is not None
    is_shown = is_exact and not best.merit.violation
    unknown = replace(Appraisal.of_nothing(findings.costs), exact=is_shown)
    valuation = Valuation(best.merit.cost, exact=is_exact)
    return Answer(best.ones, valuation, unknown.is_admitted, unknown.result_fields())
