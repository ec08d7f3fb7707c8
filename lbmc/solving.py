"""`solve`: runs a method, and turns what it found into a result."""

import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Real
from typing import Any, Literal

from lbmc.base.arrays import Ones, decision_from
from lbmc.base.budget import has_cut_work_short, spending
from lbmc.base.seeds import stream
from lbmc.base.validation import require_choice
from lbmc.errors import InputError, PluginError
from lbmc.model.capabilities import ExpectedRecourse
from lbmc.model.costs import INADMISSIBLE, Costs
from lbmc.model.objective import RiskOptions
from lbmc.model.observed import distribution_fields
from lbmc.model.problem import TwoStageBinaryProblem, underlying
from lbmc.model.subproblem import OPTIMALITY_TOLERANCE, relative_gap
from lbmc.model.valuation import Valuation
from lbmc.report.result import Result, value_fields
from lbmc.run.frame import open_run, require_problem
from lbmc.run.progress import ProgressCallback
from lbmc.search.final_choice import final_choice
from lbmc.search.findings import Findings
from lbmc.search.local_branching import local_branching
from lbmc.search.proof import prove, prove_if_quick
from lbmc.search.records import Descent
from lbmc.search.rounds import Search, prepare_search
from lbmc.search.settings import Plan, SearchSettings, fitted, make_plan
from lbmc.search.timeline import gained_lately

_SHARE_BEFORE_ESTIMATING = 0.85
_RETRIES = 3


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
) -> Result:
    """Find a good first-stage decision or, with `method="exact"`, prove how good it is.

    method: `search` finds a good decision, `exact` also proves a bound, and `local-branching` is
        Fischetti and Lodi's scheme.
    preset, settings: `paper` is the paper's configuration; `settings` override it.
    seed: the source of all randomness.
    time_limit: seconds. The search uses them all, unless it has a proof; with no limit it
        stops when it stalls.
    gap: the relative gap, as a fraction, at which the exact method stops.
    workers: local processes; all cores by default. `executor` runs the work instead.
    checkpoint: a file to save progress in, and to resume from if it exists.
    progress: called with a `Progress` now and then.
    cvar: optimise the mean of the worst `1 - cvar` of the outcomes of the total.
    cvar_weight: its share in the objective, by default 1. The rest is the mean's.
    reliability: admit only decisions whose recourse is no worse than `recourse_limit`, by default
        0, with this probability. If none can be shown to, the status is `unknown` or
        `infeasible`, and the solution is the nearest one found.

    Raises `Interrupted` after Ctrl-C or SIGTERM, and `PluginError` if the problem's code
    raises. Both carry the best so far as `result`, and so does an error in `progress` or in lbmc.
    """
    require_problem(problem)
    require_choice("method", method, ("search", "exact", "local-branching"))
    if gap is not None and method != "exact":
        raise InputError("gap needs the exact method: no other proves a bound as it goes")
    if gap is not None and not (isinstance(gap, Real) and 0 <= gap < 1):
        raise InputError(f"gap must be a fraction from 0 to below 1 (0.01 is 1%), not {gap!r}")
    if request := RiskOptions(cvar, cvar_weight, recourse_limit, reliability):
        from lbmc.risk.viewing import view_of

        request.require_effect()
        problem = view_of(problem, request)
    plan = make_plan(problem, settings, preset, timed=time_limit is not None)
    if plan.cut_radius is not None and method != "exact":
        raise InputError("cut_radius needs the exact method")
    with open_run(
        problem,
        {"command": request.tied_to("solve"), "method": method, "gap": gap, **plan.identity()},
        seed=seed,
        time_limit=time_limit,
        workers=workers,
        executor=executor,
        checkpoint=checkpoint,
        progress=progress,
        solves_exactly=method == "exact",
        warm_up=lambda: prepare_search(problem, plan),
    ) as run:
        findings = Findings(run, fitted(plan, problem))
        findings.report("starting")
        if request:
            return run.finish(_solve_at_risk(findings, method, gap or 0.0))
        answer = _run_method(findings, method, gap or 0.0, final_choice)
        return run.finish(_result(findings, method, answer))


def _solve_at_risk(findings: Findings, method: str, gap: float) -> Result:
    from lbmc.risk.answer import Chooser

    chooser = Chooser(findings)
    answer = _run_method(findings, method, gap, chooser, chooser.share_before_choosing)
    if chooser.appraisal.is_admitted or answer is None:
        return replace(_result(findings, method, answer), **chooser.appraisal.result_fields())
    findings.bound = findings.sample_gap = None  # the nearest decision may well beat a bound
    status = "infeasible" if findings.infeasible else "unknown"
    result = _result(findings, method, answer)
    return replace(result, status=status, **chooser.appraisal.result_fields())


def _run_method(
    findings: Findings,
    method: str,
    gap: float,
    choose: Callable[[Findings], tuple[Ones, Valuation] | None],
    part: float = 1.0,
) -> tuple[Ones, Valuation] | None:
    """The method gets at most this `part` of the time."""
    run, plan, budget = findings.run, findings.plan, findings.run.budget
    ranks_as_it_goes = method != "local-branching" or not plan.is_sampled
    if not (run.problem.offers(ExpectedRecourse) and ranks_as_it_goes):
        budget = budget.at_most(_seconds_before_estimating(plan, budget.remaining()))
    budget = budget.at_most(part * run.budget.remaining())
    search = Search(plan, findings)
    with run.keeping_the_best(), spending(budget):
        if method == "search":
            if not prove_if_quick(findings):
                search.run()
        elif method == "exact":
            prove(findings, gap)
        else:
            local_branching(findings)
    findings.timed_out = budget.remaining() < 0.05
    answer = choose(findings)
    for _ in range(_RETRIES if method == "search" and plan.adapts("scenarios") else 0):
        if answer or findings.infeasible or run.failure or budget.expired():
            break
        with run.keeping_the_best(), spending(budget):
            search.retry_on_larger_samples()
        answer = choose(findings)
    if answer is None and not findings.infeasible:  # each try may have had only a part of the time
        findings.timed_out |= has_cut_work_short(budget)
    return answer


def _seconds_before_estimating(plan: Plan, seconds: float) -> float:
    """A local search calls the oracle so often that a few percent are plenty for the estimate."""
    usual = _SHARE_BEFORE_ESTIMATING * seconds
    return max(usual, min(0.96 * seconds, seconds - 0.25)) if plan.is_guarded else usual


def _still_gaining(findings: Findings, history: list[tuple[float, float]]) -> bool | None:
    run = findings.run
    if not history:
        return None
    if run.stop_reason(timed_out=findings.timed_out) == "finished":
        return findings.last_round_gained
    return gained_lately(history, run.seconds())


def _result(findings: Findings, method: str, answer: tuple[Ones, Valuation] | None) -> Result:
    run, problem, costs = findings.run, findings.run.problem, Costs(findings.run.problem)
    fields: dict[str, Any] = {"status": "infeasible" if findings.infeasible else "unknown"}
    bound, history = findings.bound, findings.ranking.history()
    if answer is not None:
        ones, valuation = answer
        x = decision_from(ones, problem.variable_count)
        fields = {"status": "feasible", **value_fields(costs, x, valuation)}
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
        start = findings.start
        with run.keeping_the_best():
            fields["_details"] = problem.details(
                x,
                start=None if start is None else decision_from(start, len(x)),
                rng=stream(run.seed, "details"),
            )
    if bound is not None:
        fields["upper_bound" if problem.maximize else "lower_bound"] = costs.sign * bound + 0.0
    return Result(
        **distribution_fields(run.problem),
        **fields,
        sample_gap=findings.sample_gap,
        maximize=problem.maximize,
        method=method,
        stop_reason=run.stop_reason(timed_out=findings.timed_out),
        still_gaining=_still_gaining(findings, history) if method == "search" else None,
        seed=int(run.seed),
        settings=findings.plan.settings(),
        seconds=run.seconds(),
        history=[(seconds, costs.sign * cost) for seconds, cost in history],
        descents=[_trace(descent, costs.sign) for descent in findings.descents],
        _problem=underlying(problem),
    )


def _trace(descent: Descent, sign: float) -> dict[str, Any]:
    def objective(cost: float | None) -> float | None:
        return None if cost is None or abs(cost) >= INADMISSIBLE else sign * cost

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
