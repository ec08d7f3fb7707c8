"""`estimate_gap`: finds or takes a candidate, runs the batches, and reports."""

import math
import os
import warnings
from concurrent.futures import Executor
from dataclasses import asdict
from functools import partial
from typing import Any, Literal

from lbmc.base import doubts
from lbmc.base.arrays import Ones, decision_from, ones_of
from lbmc.base.budget import share, spending, while_time_lasts
from lbmc.base.validation import require_count
from lbmc.errors import InputError, InputWarning
from lbmc.model.capabilities import ExpectedRecourse, MeanScenario
from lbmc.model.costs import Costs
from lbmc.model.objective import RiskOptions
from lbmc.model.problem import TwoStageBinaryProblem, View, capability, underlying
from lbmc.model.subproblem import OPTIMALITY_TOLERANCE, Subproblem, relative_gap
from lbmc.report.solutions import decision_of
from lbmc.run.frame import Run, open_run, require_problem
from lbmc.run.progress import ProgressCallback
from lbmc.saa.advice import NEEDS_A_BOUND, NEEDS_CUTS, has_only_a_floor
from lbmc.saa.backends import choose_backend, is_beyond_enumeration
from lbmc.saa.bagging import Split, choose_candidate, require_feasible, split_observations
from lbmc.saa.options import BATCHES, SCENARIOS, Options
from lbmc.saa.result import GapEstimate
from lbmc.saa.rounds import Sampler, first_round
from lbmc.saa.target import pursue
from lbmc.saa.work import Work, best_round, result_of
from lbmc.search.findings import Findings
from lbmc.search.rounds import Search, prepare_search
from lbmc.search.settings import fitted, make_plan
from lbmc.solvers.choice import SubproblemSolver

_SHARE_FOR_THE_SEARCH = 0.2
_SHARE_FOR_A_SIDE_STEP = 0.1


def estimate_gap(
    problem: TwoStageBinaryProblem,
    solution: Any = None,
    *,
    estimator: Literal["corrected", "mmw", "bagging"] = "corrected",
    batches: int = BATCHES,
    scenarios: int = SCENARIOS,
    confidence: float = 0.95,
    backend: Literal["auto", "mpisppy", "oracle"] = "auto",
    mip_solver: str | None = None,
    sampling: Literal["independent", "antithetic", "latin-hypercube"] = "independent",
    target_gap: float | None = None,
    batch_gap: float | None = None,
    vss: bool = False,
    resamples: int | None = None,
    held_out: int | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: ProgressCallback | None = None,
    cvar: float | None = None,
    cvar_weight: float | None = None,
    recourse_limit: float | None = None,
    reliability: float | None = None,
) -> GapEstimate:
    """Estimate how far from optimal a solution can be.

    solution: a result, its `solution`, its `decision`, or the path of a solution file. With
        None, a search finds the candidate, on samples that the estimate never uses.
    estimator: `corrected` is Mak, Morton and Wood's, with proven bounds and the sample deviation.
        `mmw` runs mpi-sppy's own. `bagging` (Lam and Qian) is for listed observations, and
        bounds the gap under the unknown distribution behind them.
    batches, scenarios: how many independent samples to solve, and the size of each.
    backend: `mpisppy` solves extensive forms, on HiGHS or on the Pyomo solver `mip_solver`;
        `oracle` uses lbmc's exact solver; `auto` takes the first where the form is small.
    target_gap: double `scenarios` until the gap is certified to be within this fraction.
    batch_gap: the fraction at which a batch may stop: 0, or a quarter of `target_gap`.
    vss: also estimate the value of the stochastic solution.
    resamples: the batches of `bagging`; by default 200.
    held_out: how many observations judge the candidate in `bagging`; by default a random half.
        With a solution it must be given: so many of the last had no part in choosing it.
    time_limit: seconds. A batch that stops early counts with its proven bound.
    seed, workers, executor, checkpoint, progress: as in `solve`.
    cvar, cvar_weight, recourse_limit, reliability: as in `solve`. The default of `scenarios`
        then follows the tail. A candidate that is not shown to be reliable gets no gap.

    Raises `InputError` if the candidate is infeasible, in the first stage or in a scenario.
    `Interrupted` and `PluginError` carry the estimate so far as `result`.
    """
    require_problem(problem)
    options = Options(
        batches=batches,
        scenarios=scenarios,
        confidence=confidence,
        backend=backend,
        mip_solver=mip_solver,
        sampling=sampling,
        target_gap=target_gap,
        batch_gap=batch_gap,
        vss=bool(vss),
        estimator=estimator,
        resamples=resamples,
        held_out=held_out,
    )
    options.require_capabilities(problem)
    if request := RiskOptions(cvar, cvar_weight, recourse_limit, reliability):
        from lbmc.risk.viewing import view_of

        request.require_effect()
        problem = view = view_of(problem, request)
        options = options.suited_to(view.tail, has_reliability=reliability is not None)
    if mip_solver is not None:
        from lbmc.saa.pyomo_solvers import require_solver

        require_solver(mip_solver)
    given = None if solution is None else ones_of(decision_of(underlying(problem), solution))
    split = None
    if estimator == "bagging":
        require_count("seed", seed, 0)
        split = split_observations(problem, solution, held_out, int(seed))
    searches = given is None and split is None
    # A checkpoint from before there was a choice names no estimator, and must suit no other.
    command = "saa" if estimator == "corrected" else f"saa {estimator}"
    plain = {key: getattr(v, "item", lambda v=v: v)() for key, v in asdict(options).items()}
    with open_run(
        problem,
        {"command": request.tied_to(command), **plain, "solution": given},
        seed=seed,
        time_limit=time_limit,
        workers=workers,
        executor=executor,
        checkpoint=checkpoint,
        progress=progress,
        solves_exactly=True,
        warm_up=lambda: prepare_search(problem, make_plan(problem)) if searches else None,
    ) as run:
        work = Work(candidate=given, split=split)
        with run.keeping_the_best(), spending(run.budget):
            _estimate(run, options, time_limit, work)
        return run.finish(result_of(run, options, work))


def _estimate(run: Run, options: Options, time_limit: float | None, work: Work) -> None:
    _, scenarios = first_round(options, work.split)
    backend = choose_backend(run.problem, options, scenarios)  # refuses before long work
    hopeless = backend == "oracle" and is_beyond_enumeration(run.problem)
    if hopeless:
        warnings.warn(f"there will be no gap: {NEEDS_A_BOUND}", InputWarning, 1)
    elif backend == "oracle" and has_only_a_floor(run.problem):
        warnings.warn(
            f"batches may never finish, so set a time limit: {NEEDS_CUTS}", InputWarning, 1
        )
    searched = work.candidate is None
    if isinstance(run.problem, View):
        from lbmc.saa.risk_candidate import admit_candidate

        if not admit_candidate(run, work, _SHARE_FOR_THE_SEARCH):
            return
    if work.candidate is None:
        find = partial(_search, run)
        if work.split is not None:
            find = partial(_choose, run, options, work.split, proves=not hopeless)
        found = run.remember("saa candidate", find)
        if found is None:
            return
        work.candidate = tuple(found)
        if run.failure is not None:
            return
    if work.split is not None:
        require_feasible(run.problem, work.split, work.candidate)
        sampler = Sampler(run, options, time_limit, None, solves=not hopeless, split=work.split)
        work.rounds.append(sampler.round(0, work.candidate, options.confidence))
        return
    exact_cost = run.remember("saa exact cost", partial(_exact_cost, run, work.candidate))
    if exact_cost == math.inf:
        raise InputError("the candidate is infeasible in some scenario, so it has no finite gap")
    work.exact_costs[work.candidate] = exact_cost
    rival = None
    if options.vss and (mean := run.remember("saa mean", partial(_solve_mean, run, options))):
        rival, work.mean_value_optimal = tuple(mean[0]), mean[1]
    is_limited = work.risk is not None and work.risk["reliability"]["required"] is not None
    sampler = Sampler(
        run, options, time_limit, rival, solves=not hopeless, has_reliability=is_limited
    )
    if options.target_gap is None:
        work.rounds.append(sampler.round(0, work.candidate, options.confidence))
        return
    work.target_status = pursue(sampler, work.candidate, work.rounds, may_switch=searched)
    if (chosen := best_round(work.rounds).candidate) not in work.exact_costs:
        work.exact_costs[chosen] = _exact_cost(run, chosen)
        if work.risk is not None:
            from lbmc.saa.risk_candidate import figures_of

            work.risk = figures_of(run, chosen)


def _search(run: Run) -> Ones | None:
    """The best decision of a default search, on random streams that no estimate uses."""
    run.report("searching for a candidate")
    findings = Findings(run, fitted(make_plan(run.problem), run.problem))
    with run.keeping_the_best(), spending(share(_SHARE_FOR_THE_SEARCH)):
        Search(findings.plan, findings).run()
    best = findings.ranking.leader()
    return None if best is None else best.ones


def _choose(run: Run, options: Options, split: Split, *, proves: bool) -> Ones | None:
    run.report(f"choosing a candidate on {len(split.choosing)} observations")
    with spending(share(_SHARE_FOR_THE_SEARCH)):
        return choose_candidate(run.problem, split, options.solver_gap, proves=proves)


def _exact_cost(run: Run, ones: Ones) -> float | None:
    if run.problem.offers(ExpectedRecourse):
        run.report("evaluating the candidate")
        with spending(share(_SHARE_FOR_A_SIDE_STEP)), while_time_lasts():
            x = decision_from(ones, run.problem.variable_count)
            cost, reasons = doubts.with_doubts(Costs(run.problem).total, x, None)
            doubts.report(reasons)
            return None if reasons else cost
    return None


def _solve_mean(run: Run, options: Options) -> tuple[Ones, bool] | None:
    """The solution of the mean scenario, and whether it is optimal there."""
    run.report("solving the mean scenario")
    problem = capability(run.problem, MeanScenario)
    assert problem is not None
    # No start: the candidate would win every tie, and every solve that is cut short.
    mean = Subproblem(scenarios=problem.mean_scenario(), gap=options.solver_gap)
    with spending(share(_SHARE_FOR_A_SIDE_STEP)), while_time_lasts():
        outcome = SubproblemSolver(run.problem).solve(mean)
        if outcome.decision is not None and outcome.objective is not None:
            bound = -math.inf if outcome.bound is None else outcome.bound
            closed = relative_gap(outcome.objective, bound) <= OPTIMALITY_TOLERANCE
            return ones_of(outcome.decision), bool(closed)
    return None
