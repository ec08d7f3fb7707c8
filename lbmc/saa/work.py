"""What an estimate has found so far, and the result that follows from it."""

import math
from dataclasses import dataclass, field
from typing import Any

from lbmc.base.arrays import Ones, decision_from
from lbmc.base.budget import has_cut_work_short
from lbmc.base.statistics import mean_interval
from lbmc.model.costs import Costs
from lbmc.model.observed import distribution_fields
from lbmc.model.problem import TwoStageBinaryProblem, variables_of
from lbmc.run.frame import Run
from lbmc.saa.bagging import Split
from lbmc.saa.intervals import Gap, Rule, gap_against, interval, variance_reduction
from lbmc.saa.local import LocalClaim
from lbmc.saa.options import Options
from lbmc.saa.result import Batch, GapEstimate, InformationValue, StochasticValue
from lbmc.saa.rounds import Round, first_round
from lbmc.saa.target import limit_of


@dataclass
class Work:
    """What is known so far, in costs."""

    candidate: Ones | None
    split: Split | None
    batch_gap: float
    strategy: dict[str, str]
    exact_costs: dict[Ones, float | None] = field(default_factory=dict)
    local: LocalClaim | None = None
    mean_value_optimal: bool = False
    vss: StochasticValue | None = None
    evpi: InformationValue | None = None
    rounds: list[Round] = field(default_factory=list)
    target_status: str = "undecided"
    risk: dict[str, Any] | None = None


def best_round(rounds: list[Round]) -> Round:
    def rank(done: Round) -> tuple[float, float]:
        gap = done.gap()
        return limit_of(done), math.inf if gap is None else gap.upper_limit

    return min(rounds, key=rank)


def result_of(run: Run, options: Options, work: Work) -> GapEstimate:
    problem, sign = run.problem, Costs(run.problem).sign
    planned, scenarios = first_round(options, work.split)
    fields: dict[str, Any] = {"backend": None, "scenarios": scenarios}
    candidate = work.candidate
    if work.rounds:
        done = best_round(work.rounds)
        candidate, work.strategy["bound"] = done.candidate, done.backend.part().name
        rule = mean_interval if work.split is None else work.split.mean_interval
        fields = _round_fields(done, sign, rule)
        if options.estimator == "mmw":
            fields["gap"] = _mpisppys_gap(problem, done, planned)
        if options.sampling != "independent":
            fields["variance_reduction"] = variance_reduction(done.records, done.scenarios)
        if options.vss:
            fields["vss"] = work.vss or _stochastic_value(done, optimal=work.mean_value_optimal)
    if candidate is not None:
        x = decision_from(candidate, problem.variable_count)
        fields |= {"decision": variables_of(problem).reported(x), "solution": run.solution(x)}
        if (exact_cost := work.exact_costs.get(candidate)) is not None:
            fields["exact_objective"] = sign * exact_cost + 0.0
    if options.target_gap is not None:
        fields["target_gap"] = float(options.target_gap)
        fields["target_status"] = work.target_status
        fields["rounds"] = [_trace(done) for done in work.rounds]
    fields |= distribution_fields(problem)
    if work.split is not None:
        fields |= {"distribution": "unknown", "held_out": len(work.split.judging)}
    cut_short = any(record.timed_out for done in work.rounds for record in done.records)
    gap, local = fields.get("gap"), work.local
    if (
        gap
        and local
        and fields.get("exact_objective") is not None
        and local.upper_limit > gap.upper_limit
    ):
        # That neighbour's gain is exact, and the optimum gains no less.
        value = interval([record.cost for record in done.records], done.level)
        fields["gap"] = value and gap_against(value, gap.mean, local.upper_limit)
    is_starved = fields.get("gap") is None and has_cut_work_short(run.budget)
    is_starved &= not work.rounds or work.rounds[-1].backend.proves
    return GapEstimate(
        **fields,
        confidence=float(options.confidence),
        maximize=problem.maximize,
        estimator=options.estimator,
        batches_planned=planned,
        sampling=options.sampling,
        risk=work.risk,
        local=work.local,
        evpi=work.evpi or (InformationValue("unknown") if options.evpi else None),
        strategy=work.strategy,
        stop_reason=run.stop_reason(timed_out=cut_short or run.budget.expired() or is_starved),
        seed=int(run.seed),
        seconds=run.seconds(),
    )


def _mpisppys_gap(problem: TwoStageBinaryProblem, done: Round, planned: int) -> Gap | None:
    """None unless every batch was solved: with an incumbent, the limit would be too small."""
    from lbmc.saa.mmw import upper_limit

    gaps = [r.cost - r.bound for r in done.records if r.optimal and r.bound is not None]
    value = interval([record.cost for record in done.records], done.level)
    if len(gaps) < planned or value is None:
        return None
    limit = max(upper_limit(problem, gaps, done.level), 0.0) + done.missed()
    return gap_against(value, math.fsum(gaps) / planned, limit)


def _round_fields(done: Round, sign: float, rule: Rule) -> dict[str, Any]:
    value = interval([record.cost for record in done.records], done.level, sign, rule)
    bound = interval([record.bound for record in done.records], done.level, sign, rule)
    return {
        "backend": done.backend.name,
        "scenarios": int(done.scenarios),
        "lower": bound if sign > 0 else value,
        "upper": value if sign > 0 else bound,
        "gap": done.gap(rule),
        "batches": [
            Batch(
                value=sign * record.cost + 0.0,
                bound=None if record.bound is None else sign * record.bound + 0.0,
                gap=None if record.bound is None else record.cost - record.bound,
                optimal=record.optimal,
            )
            for record in done.records
        ],
    }


def _stochastic_value(done: Round, *, optimal: bool) -> StochasticValue:
    gains = [r.mean_value_cost - r.cost for r in done.records if r.mean_value_cost is not None]
    if math.inf in gains:
        return StochasticValue("infinite", optimal=optimal)
    if (gain := interval(gains, done.level)) is None:
        return StochasticValue("unknown")
    return StochasticValue("estimated", gain.mean, gain.half_width, optimal)


def _trace(done: Round) -> dict[str, Any]:
    gap = done.gap()
    return {
        "scenarios": int(done.scenarios),
        "batches": len(done.records),
        "level": float(done.level),
        "upper_limit": None if gap is None else gap.upper_limit,
    }
