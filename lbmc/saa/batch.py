"""One batch, as a task: the candidate's mean cost on it, and a proven bound on its optimum."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lbmc.base import doubts, signals
from lbmc.base.arrays import Decision, Floats, Ones, Scenarios, ones_of
from lbmc.base.budget import Budget, active_budget, share, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.errors import InputError, PluginError
from lbmc.model.capabilities import ScenarioModel
from lbmc.model.costs import Costs
from lbmc.model.objective import failures_to_allow
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.model.sampling import draw_batch
from lbmc.model.subproblem import (
    OPTIMALITY_TOLERANCE,
    Outcome,
    Subproblem,
    proves_empty,
    relative_gap,
)
from lbmc.saa.bagging import Split
from lbmc.saa.options import Options
from lbmc.saa.threshold import ScenarioModels, totals_at
from lbmc.saa.traced_models import doubt_unless_below
from lbmc.solvers.methods import Job, SubproblemSolver

_NO_TIME_SECONDS = 0.1
"""A solver that stops with less than this left was stopped by the clock."""

_ROUNDING = 1e-8
"""Values this close, relatively, differ only by a solver's rounding or its margin for it."""


@dataclass(frozen=True, kw_only=True)
class BatchTask:
    """`share` is the part of the time left at its start that the batch may take.

    Unless it `solves`, the batch only values the candidate. With a `split` it is a resample.
    `exclusion_risk` is the chance with which it may find the true optimum unreliable.
    `thresholds` are those at which the two decisions are valued for CVaR.
    """

    job_for: Callable[[TwoStageBinaryProblem], Job]
    bounds_as_it_goes: bool
    thresholds: Mapping[Ones, float]
    options: Options
    backend: str
    seed: int
    round: int
    number: int
    scenarios: int
    candidate: Ones
    mean_value_solution: Ones | None
    share: float
    solves: bool
    split: Split | None = None
    node_limit: int | None = None
    exclusion_risk: float = 0.0


@dataclass(frozen=True, kw_only=True)
class BatchRecord:
    """In costs. `variance` is that of the candidate's cost from one scenario to the next.

    With a `doubt`, there is no bound.
    """

    cost: float
    variance: float
    mean_value_cost: float | None
    bound: float | None
    best: Ones | None
    optimal: bool
    timed_out: bool
    interrupted: bool
    doubt: str | None = None


class OracleBatch:
    """The oracle back end: the problem's `recourse`, and the table's exact solver."""

    def __init__(self, job: Job, scenarios: Scenarios, node_limit: int | None = None) -> None:
        self._job, self._scenarios, self._node_limit = job, scenarios, node_limit
        self._start: Decision | None = None

    def evaluate(self, x: Decision, threshold: float | None = None) -> Floats:
        """The total cost of `x` in each scenario."""
        self._start = x
        return totals_at(self._job.costs, x, self._scenarios, threshold)

    def solve(self, gap: float) -> Outcome:
        """Solve the batch, starting from the decision last evaluated."""
        batch = Subproblem(
            scenarios=self._scenarios, start=self._start, gap=gap, node_limit=self._node_limit
        )
        return SubproblemSolver(self._job).solve(batch)


def solve_batch(problem: TwoStageBinaryProblem, task: BatchTask) -> BatchRecord:
    with doubts.collecting() as reasons:
        solve = _mmw_batch if task.options.estimator == "mmw" else _solve_batch
        record = solve(_job(problem, task), task, reasons)
    return replace(record, doubt=reasons[0]) if reasons else record


def _solve_batch(job: Job, task: BatchTask, reasons: list[str]) -> BatchRecord:
    # Enumeration proves nothing until it ends, so a share of the time would be wasted on it.
    whole = active_budget()
    window = share(task.share) if task.bounds_as_it_goes else whole
    began = time.monotonic()
    scenarios = _scenarios(job.costs.problem, task)
    batch = _open_batch(job, task, scenarios)
    mean_value_cost, totals = _values(job.costs, task, batch, reasons)
    cost = float(totals.mean())

    # A batch without a bound cannot just be left out, as the easy ones are no fair sample.
    while True:
        outcome = Outcome()
        with spending(window), while_time_lasts():
            if task.solves:
                outcome = batch.solve(task.options.solver_gap)
        timed_out = not outcome.complete and window.remaining() < _NO_TIME_SECONDS
        if _has_bound(outcome) or not timed_out or whole.expired():
            break
        window = whole.at_most(max(time.monotonic() - began, 2 * _NO_TIME_SECONDS))
    interrupted = not outcome.complete and signals.stop_requested()
    if job.costs.objective.reliability is not None:
        outcome = _within_the_allowance(job.costs, outcome, scenarios, cost)
    incumbent = cost
    if outcome.objective is not None and _is_below(outcome.objective, cost):
        incumbent = float(outcome.objective)
    bound = None if reasons else _checked_bound(outcome, incumbent)
    return BatchRecord(
        cost=cost,
        variance=float(totals.var(ddof=1)) if len(totals) > 1 else 0.0,
        mean_value_cost=mean_value_cost,
        bound=bound,
        best=None if outcome.decision is None else ones_of(outcome.decision),
        optimal=bound is not None and bool(relative_gap(incumbent, bound) <= OPTIMALITY_TOLERANCE),
        timed_out=timed_out,
        interrupted=interrupted,
    )


def _mmw_batch(job: Job, task: BatchTask, reasons: list[str]) -> BatchRecord:
    """It may take all the time left, since one batch stopped early would spoil the limit."""
    from lbmc.saa.mmw import estimate_batch

    costs, scenarios = job.costs, _scenarios(job.costs.problem, task)
    # The oracle goes first: it refuses an infeasible candidate before any long solve.
    mean_value_cost, totals = _values(costs, task, OracleBatch(job, scenarios), reasons)
    models = ScenarioModels(costs)
    x = models.point(costs.decision(task.candidate), task.thresholds.get(task.candidate))
    found = estimate_batch(models, scenarios, x, task.options.mip_solver)
    modelled = totals if found.totals is None else found.totals
    bound = found.bound if found.gap is None else float(modelled.mean()) - found.gap
    if costs.problem.offers(ScenarioModel):
        totals = modelled
    else:
        doubt_unless_below(modelled, totals)
    cost = float(totals.mean())
    return BatchRecord(
        cost=cost,
        variance=float(totals.var(ddof=1)),
        mean_value_cost=mean_value_cost,
        bound=None if reasons else _checked_bound(Outcome(bound=bound), cost),
        best=None,
        optimal=found.gap is not None and not reasons,
        timed_out=False,
        interrupted=False,
    )


def _scenarios(problem: TwoStageBinaryProblem, task: BatchTask) -> Scenarios:
    if task.split is not None:
        return task.split.resample(problem, task.number)
    rng = stream(task.seed, "saa batch", task.round, task.number)
    return draw_batch(problem, task.options.sampling, rng, task.scenarios)


def _values(
    costs: Costs, task: BatchTask, batch: Any, reasons: list[str]
) -> tuple[float | None, Floats]:
    """The mean cost of the mean scenario's solution, and the candidate's in each scenario."""

    def totals_of(ones: Ones) -> Floats:
        return batch.evaluate(costs.decision(ones), task.thresholds.get(ones))

    rival = task.mean_value_solution
    mean_value_cost = None if rival is None else float(totals_of(rival).mean())
    totals = totals_of(task.candidate)
    if np.isinf(totals).any() and reasons:
        raise InputError(f"the candidate cannot be valued, as {reasons[0]}")
    if np.isinf(totals).any():
        raise InputError(
            f"the candidate is infeasible in {np.isinf(totals).sum()} of the {len(totals)} "
            "scenarios of a batch, so it has no finite gap"
        )
    return mean_value_cost, totals


def _job(problem: TwoStageBinaryProblem, task: BatchTask) -> Job:
    """The true optimum fails more often than allowed in about half of all samples.

    So a batch allows as many failures as the optimum stays within, but for a small risk that the
    level then pays for.
    """
    job = task.job_for(problem)
    if (objective := job.costs.objective).reliability is None:
        return job
    failures = failures_to_allow(objective.allowance, task.scenarios, task.exclusion_risk)
    return job.by(objective.allowing(failures / task.scenarios))


def _open_batch(job: Job, task: BatchTask, scenarios: Scenarios) -> Any:
    if task.backend == "oracle":
        return OracleBatch(job, scenarios, task.node_limit)
    from lbmc.saa.bridge import ModelBatch, TracedBatch

    kind = ModelBatch if job.costs.problem.offers(ScenarioModel) else TracedBatch
    return kind(job.costs, scenarios, task.options.mip_solver)


def _within_the_allowance(
    costs: Costs, outcome: Outcome, scenarios: Scenarios, cost: float
) -> Outcome:
    """The candidate may be unreliable on this batch, and then its `cost` is below the optimum."""
    bound = math.inf if proves_empty(outcome) else outcome.bound
    value = math.inf
    if outcome.decision is not None:  # scenario models leave the reliability out
        with (
            spending(Budget(max(active_budget().remaining(), _NO_TIME_SECONDS))),
            while_time_lasts(),
        ):
            value = costs.total(outcome.decision, scenarios)
    return Outcome(
        decision=outcome.decision if value < cost else None,
        objective=value if value < cost else None,
        bound=None if bound is None else min(bound, cost),
        complete=outcome.complete and value < cost,
    )


def _has_bound(outcome: Outcome) -> bool:
    return outcome.bound is not None and outcome.bound > -math.inf


def _checked_bound(outcome: Outcome, cost: float) -> float | None:
    """The proven bound, which the least `cost` seen on the batch can never be below."""
    scale = max(abs(cost), 1.0)
    bound = math.inf if outcome.complete and outcome.decision is None else outcome.bound
    if bound is None or not bound > -math.inf:
        return None
    if bound - cost > 10 * OPTIMALITY_TOLERANCE * scale:
        raise PluginError(
            "a solution beats the proven bound of a batch, so one of the problem's bounds, "
            "cuts or models is invalid; `lbmc check` can tell which"
        )
    return float(bound) if _is_below(bound, cost) else cost


def _is_below(value: float, cost: float) -> bool:
    return value < cost - _ROUNDING * abs(cost)
