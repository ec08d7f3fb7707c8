"""`solve`: runs a method, and turns what it found into a result."""

import math
import os
from collections.abc import Mapping
from concurrent.futures import Executor
from numbers import Real
from typing import Any, Literal

from lbmc.base import evaluations
from lbmc.base.arrays import Ones
from lbmc.base.budget import has_cut_work_short, spending
from lbmc.base.seeds import stream
from lbmc.base.validation import require_choice
from lbmc.errors import InputError, PluginError
from lbmc.explanation import NONE, Explanation, Part, bound_part, search_parts
from lbmc.final_choice import choose_answer, share_to_certify
from lbmc.model.capabilities import Baseline, ReliableHeuristic
from lbmc.model.costs import Costs
from lbmc.model.objective import RiskOptions
from lbmc.model.observed import distribution_fields
from lbmc.model.problem import TwoStageBinaryProblem, capability
from lbmc.model.subproblem import OPTIMALITY_TOLERANCE, relative_gap
from lbmc.questions.asked import Asked, read_questions
from lbmc.questions.follow_up import FollowUp
from lbmc.report.result import Result, value_fields
from lbmc.risk.appraisal import Appraisal
from lbmc.run.frame import open_run, prepared, public_call, require_run_options
from lbmc.run.progress import ProgressCallback
from lbmc.search import rationing
from lbmc.search.answers import Answer, no_worse_than_before
from lbmc.search.descent import judged
from lbmc.search.findings import Findings
from lbmc.search.local_branching import local_branching
from lbmc.search.proof import prove, prove_if_quick
from lbmc.search.records import Descent
from lbmc.search.rounds import search_for
from lbmc.search.schemes import PAPER
from lbmc.search.settings import SearchSettings
from lbmc.search.timeline import gained_lately
from lbmc.strategy import choose_strategy, plan_search

_RETRIES = 3
_SECONDS_TO_ESTIMATE = 0.25


@public_call
def solve(
    problem: TwoStageBinaryProblem,
    *,
    method: Literal["search", "exact", "local-branching"] = "search",
    preset: Literal["paper"] | None = None,
    settings: SearchSettings | None = None,
    time_limit: float | None = None,
    gap: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: ProgressCallback | None = None,
    cvar: float | None = None,
    cvar_weight: float | None = None,
    recourse_limit: float | None = None,
    reliability: float | None = None,
    start: Any = None,
    max_changes: int | None = None,
    fix: Mapping[str, float] | None = None,
    alternatives: int | None = None,
    max_evaluations: int | None = None,
) -> Result:
    """Find a good first-stage decision or, with `method="exact"`, prove how good it is.

    method: `search` finds a good decision, `exact` also proves a bound, and `local-branching` is
        Fischetti and Lodi's scheme.
    preset, settings: `paper` is the paper's configuration; `settings` override it.
    seed: the source of all randomness.
    time_limit: seconds. The search uses them all, unless it has a proof; with no limit it
        stops when it stalls.
    max_evaluations: for a black box, the most scenarios that `recourse` values in the whole run.
        The search plans for them. Without a time limit, a seed then gives the same result.
    gap: the relative gap, as a fraction, at which the exact method stops.
    workers: local processes; all cores by default. `executor` runs the work instead.
    checkpoint: a file to save progress in, and to resume from if it exists.
    progress: called with a `Progress` now and then.
    cvar: optimise the mean of the worst `1 - cvar` of the outcomes of the total.
    cvar_weight: its share in the objective, by default 1. The rest is the mean's.
    reliability: admit only decisions whose recourse is no worse than `recourse_limit`, by default
        0, with this probability. If none can be shown to, the status is `unknown` or
        `infeasible`, and the solution is the nearest one found.
    start: a plan to beat: a result, its `solution`, its `decision`, or the path of a file. Unless
        it breaks `fix` or `reliability`, the answer is no worse. `gain` compares the two.
    max_changes: stay within so many changes of `start`: binary variables, or new legs of routes.
    fix: values for first-stage variables, by name. With this or `max_changes`, the status and the
        bounds are about the restricted problem.
    alternatives: how many other good solutions to give. With `exact` they are the next best.

    Raises `Interrupted` after Ctrl-C or SIGTERM, and `PluginError` if the problem's code
    raises. Both carry the best so far as `result`, and so does an error in `progress` or in lbmc.
    """
    risk = RiskOptions(cvar, cvar_weight, recourse_limit, reliability)
    _require_method(method, gap, risk)
    require_run_options(seed, workers, time_limit, checkpoint)
    with prepared(problem, solves_exactly=method == "exact"):
        asked = read_questions(problem, start, fix, max_changes, alternatives)
        costs = Costs.under(problem, risk, asked.restriction)
        plan = plan_search(
            costs,
            settings,
            preset,
            method,
            timed=time_limit is not None,
            max_evaluations=max_evaluations,
        )
        strategy = choose_strategy(costs, plan, method, time_limit)
        strategy.prepare()
    ration = rationing.for_the_run(strategy, has_checkpoint=checkpoint is not None)
    command = asked.tied_to(risk.tied_to("solve"))
    with (
        open_run(
            problem,
            {"command": command, "method": method, "gap": gap, **plan.identity()},
            seed=seed,
            time_limit=time_limit,
            workers=workers,
            executor=executor,
            checkpoint=checkpoint,
            progress=progress,
        ) as run,
        evaluations.metered(ration),
    ):
        return run.finish(result_of_the_method(Findings(run, strategy), method, gap or 0.0, asked))


def result_of_the_method(findings: Findings, method: str, gap: float, asked: Asked) -> Result:
    findings.report("starting")
    if asked.start is not None:
        findings.set_out_from(asked.start)
    follow_up = FollowUp(findings, asked)
    answer = no_worse_than_before(findings.run.checkpoint, _run_method(follow_up, method, gap))
    return _result(findings, method, *follow_up.conclude(answer))


@public_call
def explain(problem: TwoStageBinaryProblem, **options: Any) -> Explanation:
    """The strategy that `solve` would follow with these options."""
    method, risk = options.get("method", "search"), RiskOptions.among(options)
    settings, preset, time_limit = map(options.get, ("settings", "preset", "time_limit"))
    _require_method(method, options.get("gap"), risk)
    with prepared(problem):
        questions = map(options.get, ("start", "fix", "max_changes", "alternatives"))
        costs = Costs.under(problem, risk, read_questions(problem, *questions).restriction)
        plan = plan_search(
            costs,
            settings,
            preset,
            method,
            timed=time_limit is not None,
            max_evaluations=options.get("max_evaluations"),
        )
        strategy = choose_strategy(costs, plan, method, time_limit)
        bound = bound_part(strategy.bound)
        if strategy.proves_on_a_sample and bound.name != NONE:
            bound = Part(bound.name, bound.declined, "of one sample; `saa` bounds the problem")
        if method != "exact" and not (method == "search" and strategy.proves_in_place_of_searching):
            other = (
                "nor has the exact method one"
                if bound.name == NONE
                else f"the exact method would use {bound.name}"
            )
            bound = Part(NONE, bound.declined, f"as this is a search; {other}")
    return Explanation({**search_parts(strategy, method), "bound": bound})


def _require_method(method: str, gap: float | None, risk: RiskOptions) -> None:
    require_choice("method", method, ("search", "exact", "local-branching"))
    if gap is not None and method != "exact":
        raise InputError("gap needs the exact method: no other proves a bound as it goes")
    if gap is not None and not (isinstance(gap, Real) and 0 <= gap < 1):
        raise InputError(f"gap must be a fraction from 0 to below 1 (0.01 is 1%), not {gap!r}")
    risk.require_effect()


def _run_method(follow_up: FollowUp, method: str, gap: float) -> Answer | None:
    findings = follow_up.findings
    run, plan = findings.run, findings.plan
    budget = run.budget.at_most(
        follow_up.share_to_search * _seconds_for_the_method(findings, method)
    )
    first = budget.at_most(follow_up.share_for_the_best(method) * budget.remaining())
    search = search_for(findings)
    ration = rationing.for_the_search(findings.strategy, follow_up.estimates)
    with (
        evaluations.metered(ration * follow_up.share_for_the_best(method)) as meter,
        run.keeping_the_best(),
        spending(first),
    ):
        if method == "search":
            if not prove_if_quick(findings):
                search.run()
        elif method == "exact":
            prove(findings, gap)
        else:
            local_branching(findings)
    findings.timed_out = first.remaining() < 0.05
    findings.is_spent = rationing.is_spent(meter)
    with evaluations.metered(ration - meter.used), run.keeping_the_best(), spending(budget):
        follow_up.seek_alternatives(method, gap)
    _add_the_baseline(findings)
    answer = choose_answer(findings, follow_up.share_to_choose)
    for _ in range(_RETRIES if method == "search" and plan.adapts("scenarios") else 0):
        if answer or findings.infeasible or run.failure or budget.expired():
            break
        with run.keeping_the_best(), spending(budget):
            search.retry_on_larger_samples()
        answer = choose_answer(findings, follow_up.share_to_choose)
    if answer is None and not findings.infeasible:  # each try may have had only a part of the time
        findings.timed_out |= has_cut_work_short(budget)
    return answer


def _own_start(findings: Findings) -> Ones | None:
    """The problem would compare by the mean, with what it takes for a start of its own."""
    costs = findings.costs
    is_its_own = costs.objective.is_mean and findings.given is None and not costs.restriction
    return findings.start if is_its_own else None


def _add_the_baseline(findings: Findings) -> None:
    """What the report compares with must not beat the answer."""
    costs, run, start = findings.costs, findings.run, _own_start(findings)
    if start is None or run.failure or (own := capability(costs.problem, Baseline)) is None:
        return
    with run.keeping_the_best():
        findings.take_in_the_incumbent()
        best, rng = findings.ranking.leader() or start, stream(run.seed, "details")
        found = own.baseline(costs.decision(best), costs.decision(start), rng)
        findings.start = costs.checked(found, "the result of baseline()")
        if findings.ranking.is_exact:  # there may be no time left to rank it later
            findings.ranking.add_ranked(judged(costs, findings.start, [None]))
        else:
            findings.ranking.add_unvalued(findings.start)


def _seconds_for_the_method(findings: Findings, method: str) -> float:
    """The rest is for the final estimate, and for certifying a reliability."""
    strategy, part = findings.strategy, 1 - share_to_certify(findings)
    seconds = findings.run.budget.remaining()
    ranks_as_it_goes = method != "local-branching" or not strategy.plan.is_sampled
    if strategy.costs.has_exact_values and ranks_as_it_goes:
        return part * seconds
    own = min(strategy.scheme.share_before_estimating * seconds, seconds - _SECONDS_TO_ESTIMATE)
    return min(max(own, PAPER.share_before_estimating * seconds), part * seconds)


def _stop_reason(findings: Findings) -> str:
    reason = findings.run.stop_reason(timed_out=findings.timed_out)
    return "evaluation limit" if reason == "finished" and findings.is_spent else reason


def _still_gaining(findings: Findings, history: list[tuple[float, float]]) -> bool | None:
    run = findings.run
    if not history or run.failure is not None:
        return None
    if _stop_reason(findings) == "finished":
        return findings.last_round_gained
    if len(history) == 1 and sum(len(descent.steps) for descent in findings.descents) <= 1:
        return None  # it had hardly begun
    return gained_lately(history, run.seconds())


def _result(
    findings: Findings, method: str, answer: Answer | None, answered: Mapping[str, Any]
) -> Result:
    run, problem, costs = findings.run, findings.run.problem, findings.costs
    fields: dict[str, Any] = {"status": "infeasible" if findings.infeasible else "unknown"}
    fields |= Appraisal.of_nothing(costs).result_fields()
    bound, history = findings.bound, findings.ranking.history()
    if answer is not None:
        x, valuation = costs.decision(answer.ones), answer.valuation
        fields |= value_fields(costs, x, valuation, run.solution(x)) | dict(answer.fields)
        if answer.is_admitted:
            fields["status"] = "feasible"
        else:  # the nearest decision may well beat a bound
            bound = findings.sample_gap = None
        if bound is not None and valuation.exact:
            if bound - valuation.cost > 10 * OPTIMALITY_TOLERANCE * max(abs(bound), 1.0):
                run.failure = PluginError(
                    "a solution beats the proven bound, so one of the problem's bounds or cuts "
                    "is invalid; `lbmc check` can tell which"
                )
                bound = None
            else:
                bound = min(bound, valuation.cost)
                fields["gap"] = relative_gap(valuation.cost, bound)
                if fields["gap"] <= OPTIMALITY_TOLERANCE:
                    fields["status"] = "optimal"
        start = _own_start(findings)
        with run.keeping_the_best():
            fields["_details"] = problem.details(
                x,
                start=None if start is None else costs.decision(start),
                rng=stream(run.seed, "details"),
            )
            own, level = capability(problem, ReliableHeuristic), costs.objective.reliability
            if own is not None and level is not None and not costs.restriction:
                rng, limit = stream(run.seed, "details", 1), costs.sign * costs.objective.limit
                more = own.reliability_details(rng, reliability=level, recourse_limit=limit)
                fields["_details"] = [*more, *fields["_details"]]
    if bound is not None:
        fields["upper_bound" if problem.maximize else "lower_bound"] = costs.sign * bound + 0.0
    return Result(
        **distribution_fields(run.problem),
        **fields,
        **answered,
        sample_gap=findings.sample_gap,
        maximize=problem.maximize,
        method=method,
        stop_reason=_stop_reason(findings),
        still_gaining=_still_gaining(findings, history) if method == "search" else None,
        seed=int(run.seed),
        settings=findings.plan.settings(),
        seconds=run.seconds(),
        history=[(seconds, costs.sign * cost) for seconds, cost in history],
        descents=[_trace(descent, costs.sign) for descent in findings.descents],
        strategy=_strategy(findings),
        _problem=problem,
    )


def _strategy(findings: Findings) -> Mapping[str, str]:
    """What ran: a row may pass a subproblem on once it has looked at it."""
    planned, used = findings.strategy.subproblems.name, findings.solvers
    return {
        "start": findings.strategy.start.name if findings.given is None else "the given plan",
        "subproblems": planned if planned in used or not used else used[0],
        "bound": findings.prover or NONE,
    }


def _trace(descent: Descent, sign: float) -> dict[str, Any]:
    def objective(cost: float | None) -> float | None:
        return None if cost is None or not math.isfinite(cost) else sign * cost

    return {
        "meta_phase": descent.meta_phase,
        "kappa": descent.kappa,
        "scenarios": descent.scenarios,
        "start": objective(descent.start),
        "winner": objective(descent.winner),
        "improved": objective(descent.improved),
        "subproblems": [
            {
                "level": step.level,
                "objective": objective(step.cost),
                "distance": step.distance,
                "complete": bool(step.complete),
            }
            for step in descent.steps
        ],
    }
