"""`estimate_gap`: finds or takes a candidate, runs the batches, and reports."""

import inspect
import math
import os
import warnings
from concurrent.futures import Executor
from dataclasses import asdict, fields, replace
from functools import partial
from typing import Any, Literal

from lbmc.base import doubts
from lbmc.base.arrays import Ones, ones_of
from lbmc.base.budget import share, spending, while_time_lasts
from lbmc.errors import InputError, InputWarning
from lbmc.explanation import Explanation
from lbmc.model.capabilities import MeanScenario
from lbmc.model.costs import Costs
from lbmc.model.objective import MEAN, RiskOptions
from lbmc.model.problem import TwoStageBinaryProblem, capability, first_stage_of
from lbmc.model.sampling import gains_by_stratifying
from lbmc.model.subproblem import Subproblem, is_closed
from lbmc.run.frame import Run, open_run, public_call, require_run_options
from lbmc.run.progress import ProgressCallback
from lbmc.saa.advice import NEEDS_A_BOUND, NEEDS_CUTS, has_only_a_floor
from lbmc.saa.bagging import require_feasible
from lbmc.saa.candidate import admit_candidate, claim_locally, figures_of, share_for_a_local_claim
from lbmc.saa.design import Design, design_of
from lbmc.saa.options import BATCHES, SAMPLING, SCENARIOS, Options
from lbmc.saa.result import GapEstimate
from lbmc.saa.rounds import Sampler
from lbmc.saa.sizing import sized, within_reach
from lbmc.saa.target import pursue
from lbmc.saa.values import add_values, share_for_the_values
from lbmc.saa.work import Work, best_round, result_of
from lbmc.solvers.methods import Job, SubproblemSolver

_SHARE_FOR_A_SIDE_STEP = 0.1
_STRATIFIED = "saa sampling"


@public_call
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
    sampling: Literal["independent", "antithetic", "latin-hypercube"] = SAMPLING,
    target_gap: float | None = None,
    batch_gap: float | None = None,
    vss: bool = False,
    evpi: bool = False,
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
    batches, scenarios: how many independent samples to solve, and the size of each. By default
        that is 200 or, with a `time_limit`, the size that pilot batches find to be best.
    backend: `mpisppy` solves extensive forms, on HiGHS or on the Pyomo solver `mip_solver`;
        `oracle` uses lbmc's exact solver; `auto` takes the first where the form is small.
    sampling: how a batch is drawn. Unless it is given, a mixed first stage gets a Latin hypercube
        where the problem offers one.
    target_gap: double `scenarios` until the gap is certified to be within this fraction.
    batch_gap: the fraction at which a batch may stop: 0, or a quarter of `target_gap`.
    vss, evpi: also give the value of the stochastic solution, and that of perfect information.
        Both are exact if the scenarios are listed and every solve is closed.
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
        evpi=bool(evpi),
        estimator=estimator,
        resamples=resamples,
        held_out=held_out,
    )
    require_run_options(seed, workers, time_limit, checkpoint)
    risk = RiskOptions(cvar, cvar_weight, recourse_limit, reliability)
    design = design_of(problem, solution, options, risk, int(seed))
    options, given = design.options, design.candidate
    # A checkpoint from before there was a choice names no estimator, and must suit no other.
    command = "saa" if estimator == "corrected" else f"saa {estimator}"
    plain = {key: getattr(v, "item", lambda v=v: v)() for key, v in asdict(options).items()}
    with open_run(
        problem,
        {"command": risk.tied_to(command), **plain, "solution": given},
        seed=seed,
        time_limit=time_limit,
        workers=workers,
        executor=executor,
        checkpoint=checkpoint,
        progress=progress,
    ) as run:
        options = _with_its_sampling(run, design)
        design = replace(design, options=options)
        work = Work(given, design.split, options.solver_gap, design.explanation().names())
        with run.keeping_the_best(), spending(run.budget):
            _estimate(run, design, time_limit, work)
        return run.finish(result_of(run, options, work))


@public_call
def explain(problem: TwoStageBinaryProblem, **options: Any) -> Explanation:
    """The strategy that `estimate_gap` would follow with these options."""
    asked = inspect.signature(estimate_gap).bind(problem, **options)
    asked.apply_defaults()
    own = Options(**{field.name: asked.arguments[field.name] for field in fields(Options)})
    solution, seed = asked.arguments["solution"], asked.arguments["seed"]
    return design_of(problem, solution, own, RiskOptions.among(options), seed).explanation()


def _with_its_sampling(run: Run, design: Design) -> Options:
    """A checkpoint goes on with the sampling that its batches have had."""
    options, stored = design.options, run.checkpoint.keys_from
    is_free = options.sampling is SAMPLING and options.estimator != "bagging"
    is_free = is_free and gains_by_stratifying(design.job.costs)
    if stored(_STRATIFIED) or (is_free and not stored("saa batch")):
        return replace(options, sampling=run.remember(_STRATIFIED, lambda: "latin-hypercube"))
    return replace(options, sampling=str(options.sampling))


def _estimate(run: Run, design: Design, time_limit: float | None, work: Work) -> None:
    job, options, backend = design.job, design.options, design.backend
    if not backend.proves:
        local = ", only a local claim" if first_stage_of(run.problem).integer.any() else ""
        warnings.warn(f"there will be no gap{local}: {NEEDS_A_BOUND}", InputWarning, 1)
    elif backend.name == "oracle" and has_only_a_floor(run.problem, backend.oracle.method):
        warnings.warn(
            f"batches may never finish, so set a time limit: {NEEDS_CUTS}", InputWarning, 1
        )
    if not admit_candidate(run, job.costs, design.search, work) or work.candidate is None:
        return
    rival = None
    if work.split is not None:
        require_feasible(run.problem, work.split, work.candidate)
    else:
        exact = run.remember("saa exact cost", partial(_exact_cost, run, job.costs, work.candidate))
        if exact == math.inf:
            raise InputError(
                "the candidate is infeasible in some scenario, so it has no finite gap"
            )
        work.exact_costs[work.candidate] = exact
    if options.vss and (mean := run.remember("saa mean", partial(_solve_mean, run, job, options))):
        rival, work.mean_value_optimal = tuple(mean[0]), mean[1]
    sampler = Sampler(run, job, backend, options, time_limit, rival, work.split, work.exact_costs)
    for_the_claim, for_the_values = share_for_a_local_claim(design), share_for_the_values(design)
    with spending(share((1 - for_the_claim) * (1 - for_the_values))):
        if options.target_gap is None:
            sampler, judged = sized(sampler, work.candidate, design)
            sampler = within_reach(sampler, judged)
            design = replace(design, backend=sampler.backend)
            work.rounds.append(sampler.round(0, judged, options.confidence))
        else:
            may_switch = design.search is not None
            work.target_status = pursue(sampler, work.candidate, work.rounds, may_switch=may_switch)
    if (chosen := best_round(work.rounds).candidate) != work.candidate:
        work.exact_costs[chosen] = _exact_cost(run, job.costs, chosen)
        if work.risk is not None:
            work.risk = figures_of(run, job.costs, chosen)
    if for_the_values and run.failure is None:
        gap = best_round(work.rounds).gap()
        with spending(share(for_the_values / (for_the_values + for_the_claim))):
            add_values(run, design, work, chosen, rival, None if gap is None else gap.upper_limit)
    if for_the_claim and run.failure is None:
        work.local = claim_locally(run, design, chosen)


def _exact_cost(run: Run, costs: Costs, ones: Ones) -> float | None:
    if costs.has_exact_values:
        run.report("evaluating the candidate")
        with spending(share(_SHARE_FOR_A_SIDE_STEP)), while_time_lasts():
            cost, reasons = doubts.with_doubts(costs.total, costs.decision(ones), None)
            doubts.report(reasons)
            return None if reasons else cost
    return None


def _solve_mean(run: Run, job: Job, options: Options) -> tuple[Ones, bool] | None:
    """The solution of the mean scenario, and whether it is optimal there."""
    run.report("solving the mean scenario")
    problem = capability(run.problem, MeanScenario)
    assert problem is not None
    # No start: the candidate would win every tie, and every solve that is cut short.
    mean = Subproblem(scenarios=problem.mean_scenario(), gap=options.solver_gap)
    with spending(share(_SHARE_FOR_A_SIDE_STEP)), while_time_lasts():
        outcome = SubproblemSolver(job.by(MEAN)).solve(mean)
        if outcome.decision is not None and outcome.objective is not None:
            bound = -math.inf if outcome.bound is None else outcome.bound
            return ones_of(outcome.decision), is_closed(outcome.objective, bound)
    return None
