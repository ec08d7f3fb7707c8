"""`compare`: plans that the caller brings, on common scenarios."""

import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from lbmc.base import doubts
from lbmc.base.validation import require_count
from lbmc.errors import InputError
from lbmc.model.costs import Costs
from lbmc.model.objective import RiskOptions
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.questions.paired import appraise_together, difference, result_of
from lbmc.report.comparison import Comparison
from lbmc.report.solutions import as_given
from lbmc.risk.appraisal import with_a_test
from lbmc.run.frame import public_call
from lbmc.search.settings import make_plan


@public_call
def compare(
    problem: TwoStageBinaryProblem,
    plans: Iterable[Any],
    *,
    scenarios: int | None = None,
    seed: int = 0,
    cvar: float | None = None,
    cvar_weight: float | None = None,
    recourse_limit: float | None = None,
    reliability: float | None = None,
) -> Comparison:
    """Set each plan beside the first, on common scenarios; exactly, if they are listed.

    plans: two or more, each a result, its `solution`, its `decision`, or the path of a file.
    scenarios: the size of the common sample.
    cvar, cvar_weight, recourse_limit, reliability: as in `evaluate`, which also gives each plan's
        status its meaning.
    """
    began = time.monotonic()
    require_count("scenarios", scenarios, 2)
    require_count("seed", seed, 0)
    risk = RiskOptions(cvar, cvar_weight, recourse_limit, reliability)
    is_a_list = isinstance(plans, Iterable) and not isinstance(plans, str | Mapping)
    if not is_a_list or len(plans := list(plans)) < 2:
        raise InputError("compare needs a list of two or more plans")
    given = [_read(problem, plan, place) for place, plan in enumerate(plans, 1)]
    priced = [(Costs.under(own, risk), x) for own, x, _ in given]
    count = scenarios or make_plan(priced[0][0]).evaluation_scenarios
    with doubts.collecting() as reasons:
        appraisals = appraise_together(priced, seed, count)
    doubts.report(f"a plan's true value may be better, as {reason}" for reason in reasons)
    results = []
    for appraisal, (_, _, breaches) in zip(appraisals, given, strict=True):
        result = result_of(appraisal if scenarios else with_a_test(appraisal, seed), seed)
        if reasons and result.objective is None:
            result = replace(result, status="unknown")
        results.append(replace(result, status="infeasible") if breaches else result)
    first, *others = appraisals
    return Comparison(
        plans=results,
        names=[_name(plan, place) for place, plan in enumerate(plans, 1)],
        differences=[difference(other, first, len(others)) for other in others],
        maximize=problem.maximize,
        seed=int(seed),
        seconds=time.monotonic() - began,
    )


def _read(problem: TwoStageBinaryProblem, plan: Any, place: int) -> Any:
    try:
        return as_given(problem, plan)
    except InputError as error:
        raise InputError(f"plan {place}: {error}") from None


def _name(plan: Any, place: int) -> str:
    return os.fspath(plan) if isinstance(plan, str | os.PathLike) else f"plan {place}"
