"""`evaluate`: the value of a solution that the caller brings."""

import math
import time
from typing import Any

from lbmc.base import doubts
from lbmc.base.arrays import Decision, Floats
from lbmc.base.seeds import stream
from lbmc.base.statistics import percentile_interval
from lbmc.base.validation import require_count
from lbmc.model.costs import Costs
from lbmc.model.objective import MEAN, RiskOptions
from lbmc.model.observed import distribution_fields
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.model.valuation import Valuation, simulate_recourse
from lbmc.report.result import Result, value_fields
from lbmc.report.solutions import as_given
from lbmc.risk.appraisal import appraise, with_a_test
from lbmc.run.frame import public_call
from lbmc.search.settings import make_plan

_PERCENTS = (5, 50, 90, 95, 99)


@public_call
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
    require_count("scenarios", scenarios, 2)
    require_count("seed", seed, 0)
    risk = RiskOptions(cvar, cvar_weight, recourse_limit, reliability)
    problem, x, breaches = as_given(problem, solution)
    costs = Costs.under(problem, risk)
    with doubts.collecting() as reasons:
        totals, valuation, at_risk = _valued(costs, x, scenarios, seed)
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
            **value_fields(costs, x, valuation, fields["solution"]),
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


def _valued(
    costs: Costs, x: Decision, scenarios: int | None, seed: int
) -> tuple[Floats, Valuation, dict[str, Any]]:
    """A sample of totals, the objective's value, and the fields that risk changes in a result."""
    appraisal = appraise(costs, x, seed, scenarios or make_plan(costs).evaluation_scenarios)
    if scenarios is None:
        appraisal = with_a_test(appraisal, seed)
    fields, outcomes = appraisal.result_fields(), appraisal.outcomes
    if not appraisal.is_feasible:
        return outcomes, Valuation(math.inf, exact=appraisal.exact), fields
    if appraisal.exact:
        count = scenarios or make_plan(costs.by(MEAN)).evaluation_scenarios
        outcomes = simulate_recourse(costs, x, stream(seed, "evaluation"), count)
    if not appraisal.is_admitted:
        fields["status"] = "infeasible" if appraisal.exact else "unknown"
    return costs.first_stage(x) + outcomes, appraisal.valuation(), fields
