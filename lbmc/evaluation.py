"""`evaluate`: the value of a solution that the caller brings."""

import math
import time
from typing import Any

from lbmc.base import doubts
from lbmc.base.arrays import Decision, Floats
from lbmc.base.seeds import stream
from lbmc.base.statistics import percentile_interval
from lbmc.base.validation import require_count
from lbmc.model.capabilities import ExpectedRecourse
from lbmc.model.costs import Costs
from lbmc.model.objective import RiskOptions
from lbmc.model.observed import distribution_fields
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.model.valuation import Valuation, estimate, simulate
from lbmc.report.result import Result, value_fields
from lbmc.report.solutions import as_given
from lbmc.run.frame import require_problem
from lbmc.search.settings import make_plan

_PERCENTS = (5, 50, 90, 95, 99)


def evaluate(
    problem: TwoStageBinaryProblem,
    solution: Any,
    *,
    scenarios: int | None = None,
    seed: int = 0,
    cvar: float | None = None,
    cvar_weight: float | None = None,
    recourse_limit: float | None = None,
    reliability: float | None = None,
) -> Result:
    """The expected value of a solution, exact if the problem allows, and its percentiles.

    solution: a result, its `solution`, its `decision`, or the path of a solution file.
    scenarios: the size of the sample behind the percentiles and any estimate.
    cvar, cvar_weight, recourse_limit, reliability: as in `solve`. Any of them adds `risk`.

    The status is `infeasible` if some scenario has no feasible recourse, and `unknown` if
    none was found but the numbers allow no proof of that. A solution that falls short of
    `reliability` is `infeasible` if the scenarios are listed; one not certified is `unknown`.
    One that breaks a limit is `infeasible` too, but has its figures if the problem can give them.
    """
    began = time.monotonic()
    require_problem(problem)
    require_count("scenarios", scenarios, 2)
    require_count("seed", seed, 0)
    request = RiskOptions(cvar, cvar_weight, recourse_limit, reliability)
    problem, x, breaches = as_given(problem, solution)
    costs = Costs(problem)
    count = scenarios or make_plan(problem).evaluation_scenarios
    with doubts.collecting() as reasons:
        if request:
            totals, valuation, at_risk = _under_a_measure(problem, request, x, scenarios, seed)
        else:
            totals = simulate(costs, x, stream(seed, "evaluation"), count)
            valuation, at_risk = estimate(totals), {}
            if problem.offers(ExpectedRecourse):
                valuation = Valuation(costs.total(x, None), exact=True)
    doubts.report(f"the true value may be better, as {reason}" for reason in reasons)

    fields: dict[str, Any] = {
        "status": "unknown" if reasons else "infeasible",
        "solution": problem.to_solution(x),
        "decision": x,
    }
    if valuation.cost < math.inf:
        keys = ("percent", "value", "low", "high")
        fields = {
            "status": "feasible",
            **value_fields(costs, x, valuation),
            "percentiles": [
                dict(zip(keys, (p, *percentile_interval(costs.sign * totals, p)), strict=True))
                for p in _PERCENTS
            ],
            "_details": problem.details(x, start=None, rng=stream(seed, "details")),
        }
    if breaches:
        at_risk["status"] = "infeasible"
    return Result(
        **fields | at_risk,
        **distribution_fields(problem),
        maximize=problem.maximize,
        seed=int(seed),
        seconds=time.monotonic() - began,
        _problem=problem,
    )


def _under_a_measure(
    problem: TwoStageBinaryProblem,
    request: RiskOptions,
    x: Decision,
    scenarios: int | None,
    seed: int,
) -> tuple[Floats, Valuation, dict[str, Any]]:
    """A sample of totals, the measure's value, and the fields that it changes in a result."""
    from lbmc.risk.answer import appraise, with_a_test
    from lbmc.risk.viewing import view_of

    view = view_of(problem, request)
    appraisal = appraise(view, x, seed, scenarios or make_plan(view).evaluation_scenarios)
    if scenarios is None:
        appraisal = with_a_test(view, appraisal, seed)
    fields, totals = appraisal.result_fields(), view.plain.first_stage(x) + appraisal.costs
    if not appraisal.is_feasible:
        return totals, Valuation(math.inf, exact=appraisal.exact), fields
    if appraisal.exact:
        count = scenarios or make_plan(problem).evaluation_scenarios
        totals = simulate(view.plain, x, stream(seed, "evaluation"), count)
    if not appraisal.is_admitted:
        fields["status"] = "infeasible" if appraisal.exact else "unknown"
    return totals, appraisal.valuation(), fields
