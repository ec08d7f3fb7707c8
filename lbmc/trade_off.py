"""`frontier`: the mean against CVaR, or against reliability.

The two ends are solved first. Then the widest gap between two neighbours is split: under CVaR at
the weight for which they tie (Aneja and Nair's dichotomic search), under reliability at a level
between theirs. That solve begins at the better neighbour, so a short search will do.
"""

import math
import os
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Literal, NamedTuple

from lbmc.base import signals
from lbmc.base.arrays import Ones, ones_of
from lbmc.base.budget import Budget, spending, while_time_lasts
from lbmc.base.validation import require_choice, require_count
from lbmc.errors import InputError
from lbmc.model.costs import Costs
from lbmc.model.objective import MEAN, ROUNDING, Objective, RiskOptions
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.model.subproblem import OPTIMALITY_TOLERANCE
from lbmc.questions.asked import Asked
from lbmc.questions.paired import result_of
from lbmc.report.frontier import Frontier
from lbmc.report.result import Result
from lbmc.risk.appraisal import appraise
from lbmc.run.frame import Run, open_run, prepared, public_call, require_run_options
from lbmc.run.progress import ProgressCallback
from lbmc.search.chosen_strategy import Strategy
from lbmc.search.findings import Findings
from lbmc.search.settings import SearchSettings
from lbmc.solving import result_of_the_method
from lbmc.strategy import choose_strategy, plan_search

_USUAL_RELIABILITY = 0.99
_TIME_FOR_AN_END = 3
"""Against 1 for a point between them."""

_LEAST_SECONDS = 0.4


@public_call
def frontier(
    problem: TwoStageBinaryProblem,
    *,
    cvar: float | None = None,
    reliability: float | None = None,
    recourse_limit: float | None = None,
    points: int = 8,
    method: Literal["search", "exact"] = "search",
    settings: SearchSettings | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: ProgressCallback | None = None,
) -> Frontier:
    """What safety costs: plans from the best mean to the safest, none of which dominates another.

    cvar: set the mean against the CVaR at this level. A `reliability` then holds for every point.
    reliability, recourse_limit: without `cvar`, set the mean against the chance of keeping to the
        limit, up to `reliability`; by default 0.99.
    points: the most that are wanted. A problem may have fewer.
    method: with `exact`, each point is proven for its weight or its reliability.
    time_limit: seconds for the whole frontier.
    settings, seed, workers, executor, checkpoint, progress: as in `solve`.

    `Interrupted` and `PluginError` carry the frontier so far as `result`.
    """
    if cvar is None and reliability is None:
        if recourse_limit is None:
            raise InputError("frontier needs cvar, or reliability: what to set the mean against")
        reliability = _USUAL_RELIABILITY
    risk = RiskOptions(cvar, None, recourse_limit, reliability)
    risk.require_effect()
    require_choice("method", method, ("search", "exact"))
    require_count("points", points or 0, 2)
    require_run_options(seed, workers, time_limit, checkpoint)
    with prepared(problem, solves_exactly=method == "exact"):
        sweep = _Sweep(Costs.under(problem, risk), method, settings, time_limit is not None, points)
        for objective in sweep.ends:
            sweep.strategy(objective).prepare()
    with open_run(
        problem,
        {"command": risk.tied_to("frontier"), "method": method, **sweep.plan.identity()},
        seed=seed,
        time_limit=time_limit,
        workers=workers,
        executor=executor,
        checkpoint=checkpoint,
        progress=progress,
    ) as run:
        with run.keeping_the_best():
            sweep.run(run)
        found = Frontier(
            against="cvar" if sweep.is_by_cvar else "reliability",
            points=[point.result for point in sweep.front],
            maximize=problem.maximize,
            reliability=risk.reliability,
            solves=len(sweep.solved),
            stop_reason=run.stop_reason(timed_out=sweep.timed_out),
            seed=int(seed),
            seconds=run.seconds(),
        )
        return run.finish(found)


class _Point(NamedTuple):
    """Both figures are the better the lower: `danger` is the CVaR, or the chance of failure."""

    mean: float
    danger: float
    ones: Ones
    result: Result

    def covers(self, other: "_Point") -> bool:
        """Whether the other adds nothing: it is no better on either count, but for rounding."""
        return self.ones == other.ones or all(
            own <= its + 0.01 * OPTIMALITY_TOLERANCE * max(abs(its), 1e-3)
            for own, its in zip(self[:2], other[:2], strict=True)
        )


@dataclass
class _Sweep:
    """`costs` are those of the safe end."""

    costs: Costs
    method: str
    settings: SearchSettings | None
    is_timed: bool
    wanted: int
    front: list[_Point] = field(default_factory=list)
    solved: list[Objective] = field(default_factory=list)
    timed_out: bool = False

    def __post_init__(self) -> None:
        safe, self.is_by_cvar = self.costs.objective, bool(self.costs.objective.weight)
        is_constrained = self.is_by_cvar and safe.reliability is not None
        self.ends = replace(safe, weight=0.0) if is_constrained else MEAN, safe
        self.plan = plan_search(self.costs, self.settings, None, self.method, timed=self.is_timed)

    def strategy(self, objective: Objective) -> Strategy:
        costs = self.costs.by(objective)
        plan = plan_search(costs, self.settings, None, self.method, timed=self.is_timed)
        # Estimates of one size are on common scenarios.
        plan = replace(plan, evaluation_scenarios=self.plan.evaluation_scenarios)
        strategy = choose_strategy(costs, plan, self.method)
        is_bounded = self.is_timed or {"patience", "meta_phases"} & set(plan.given)
        if objective in self.ends or is_bounded:
            return strategy
        return replace(strategy, plan=replace(strategy.plan, meta_phases=1))

    def run(self, run: Run) -> None:
        for objective in self._objectives():
            key = f"point {objective.weight!r} {objective.reliability!r} "
            if run.failure or signals.stop_requested():
                return
            if self.solved and run.budget.expired() and not run.checkpoint.keys_from(key):
                self.timed_out = True
                return
            ends = max(2 - len(self.solved), 0)
            shares = _TIME_FOR_AN_END * ends + self.wanted - len(self.front) - ends
            with run.part(key, min((_TIME_FOR_AN_END if ends else 1) / max(shares, 1), 1.0)):
                self._solve(run, objective)
            if not self.front and objective is MEAN:
                return

    def _objectives(self) -> Iterator[Objective]:
        yield self.ends[0]
        safe = self.ends[1]
        if self.is_by_cvar or not (self.front and safe.admits(self.front[0].danger)):
            yield safe
        # Each split that finds nothing closes a gap, or halves it; the cap is for noise.
        while len(self.front) < self.wanted and len(self.solved) < 3 * self.wanted:
            splits = (new for pair in self._gaps() for new in self._splits(*pair))
            if (objective := next((o for o in splits if o not in self.solved), None)) is None:
                return
            yield objective

    def _gaps(self) -> list[tuple[_Point, _Point]]:
        """Widest first: by the area in which a point between two could lie."""
        return sorted(
            pairwise(self.front),
            key=lambda p: (p[0].mean - p[1].mean) * (p[0].danger - p[1].danger),
        )

    def _splits(self, bold: _Point, safe: _Point) -> list[Objective]:
        objective = self.costs.objective
        if self.is_by_cvar:
            price = safe.mean - bold.mean
            return [replace(objective, weight=price / (price + bold.danger - safe.danger))]
        least = max(safe.danger, objective.allowance)
        allowances = [math.sqrt(bold.danger * least) or bold.danger / 2]
        if self.costs.listed is not None:  # any point between the two is at least this safe
            allowances.append(bold.danger - 1e4 * ROUNDING)
        return [objective.allowing(chance) for chance in allowances if least < chance < bold.danger]

    def _solve(self, run: Run, objective: Objective) -> None:
        self.solved.append(objective)
        findings = Findings(run, self.strategy(objective))
        if self.front:
            nearest = sorted(self.front, key=lambda point: self._standing(point, objective))
            findings.set_out_from(*(point.ones for point in nearest[:2]))
        result = result_of_the_method(findings, self.method, 0.0, Asked())
        self.timed_out |= result.stop_reason == "time limit"
        is_admitted = result.status in ("optimal", "feasible")
        if result.decision is None or (self.is_by_cvar and not is_admitted):
            return
        if objective is MEAN or not is_admitted or (result.risk or {})["mean"]["value"] is None:
            result = self._with_figures(run, result, is_admitted)
        if result.risk is not None and result.risk["mean"]["value"] is not None:
            self._add(result)

    def _standing(self, point: _Point, objective: Objective) -> tuple[bool, float]:
        if self.is_by_cvar:
            return False, point.mean + objective.weight * (point.danger - point.mean)
        is_short = not objective.admits(point.danger)
        return is_short, point.danger if is_short else point.mean

    def _with_figures(self, run: Run, result: Result, is_admitted: bool) -> Result:
        """The plan for the mean has none of risk. One that misses its level is a point still."""
        plain = self.costs.by(replace(self.costs.objective, weight=0.0, reliability=None))
        assert result.decision is not None
        seconds = None if plain.listed else max(run.budget.remaining(), _LEAST_SECONDS)
        with spending(Budget(seconds)), while_time_lasts():
            found = appraise(plain, result.decision, run.seed, self.plan.evaluation_scenarios)
            if not (is_admitted and result.risk is None):
                return result_of(found, run.seed)
            fields: dict[str, Any] = found.result_fields()
            key = f"figures {ones_of(result.decision)}"
            risk = run.remember(key, lambda: fields["risk"] if found.is_known else None)
            return replace(result, risk=risk, _outcomes=fields.get("_outcomes"))
        return result

    def _add(self, result: Result) -> None:
        risk, sign = result.risk or {}, self.costs.sign
        danger = sign * risk["cvar"]["value"]
        if not self.is_by_cvar:
            danger = max(1 - risk["reliability"]["value"], 0.0)
        assert result.decision is not None
        new = _Point(sign * risk["mean"]["value"], danger, ones_of(result.decision), result)
        if not any(point.covers(new) for point in self.front):
            kept = [point for point in self.front if not new.covers(point)]
            self.front = sorted([*kept, new], key=lambda point: point.mean)
