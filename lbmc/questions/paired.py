"""Several decisions on common scenarios, where much of the noise cancels in their differences."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision, Floats
from lbmc.base.budget import share, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.base.statistics import CONFIDENCE, mean_interval
from lbmc.model.costs import Costs
from lbmc.model.objective import mean
from lbmc.model.observed import distribution_fields
from lbmc.report.differences import Difference
from lbmc.report.result import Result, value_fields
from lbmc.risk.appraisal import Appraisal, appraise


def appraise_together(
    plans: Sequence[tuple[Costs, Decision]], seed: int, count: int
) -> list[Appraisal]:
    """On the listed scenarios; or on those that `evaluate` draws, as many as time allows all.

    A plan that time did not reach has no figures.
    """
    found = []
    for done, (costs, x) in enumerate(plans):
        appraisal = replace(Appraisal.of_nothing(costs), x=x)
        is_listed = costs.listed is not None
        with spending(share(1 if is_listed else 1 / (len(plans) - done))), while_time_lasts():
            if is_listed:
                appraisal = Appraisal(costs, x, costs.outcomes(x, None), exact=True)
            else:
                appraisal = appraise(costs, x, seed, count)
        if appraisal.is_known and not is_listed:
            count = len(appraisal.outcomes)
        found.append(appraisal)
    # An infinite value is worth keeping, wherever it came.
    is_long = [each.is_known and not each.exact for each in found]
    return [
        replace(each, outcomes=each.outcomes[:count]) if cut else each
        for each, cut in zip(found, is_long, strict=True)
    ]


def cost_of(appraisal: Appraisal) -> float:
    """NaN if there was no time to find out."""
    if not appraisal.is_feasible:
        return math.inf
    return appraisal.valuation().cost if appraisal.is_known else math.nan


def difference(other: Appraisal, first: Appraisal, comparisons: int = 1) -> Difference:
    """The objective of `other` less that of `first`. Bonferroni's rule covers all `comparisons`."""
    costs, count = first.costs, min(len(first.outcomes), len(other.outcomes))
    change = costs.sign * (cost_of(other) - cost_of(first)) + 0.0
    if math.isnan(change) or not count:
        return Difference(None if math.isnan(change) else change)
    own, theirs = _totals(other)[:count], _totals(first)[:count]
    weights = costs.weights(None) if first.exact else None
    ties = np.isclose(own, theirs, rtol=costs.objective.tolerance, atol=1e-9)
    won, tied = (min(mean(1.0 * f, weights), 1.0) for f in (~ties & (own < theirs), ties))
    found = Difference(change, None, won, tied, scenarios=None if first.exact else count)
    if math.isinf(change):
        return found
    if first.valuation().exact and other.valuation().exact:
        return replace(found, half_width=0.0, exact=True)
    terms = costs.objective.scores(own) - costs.objective.scores(theirs)
    change, half_width = mean_interval(terms, 1 - (1 - CONFIDENCE) / comparisons)
    has_interval = first.valuation().half_width is not None or not costs.objective.weight
    return replace(
        found, mean=costs.sign * change + 0.0, half_width=half_width if has_interval else None
    )


def result_of(appraisal: Appraisal, seed: int, **fields: Any) -> Result:
    """Its status is that of `evaluate`."""
    costs, x, problem = appraisal.costs, appraisal.x, appraisal.costs.problem
    own: dict[str, Any] = {"status": "infeasible", "solution": problem.to_solution(x)}
    if appraisal.is_known:
        own |= value_fields(costs, x, appraisal.valuation(), own["solution"])
        own["_details"] = problem.details(x, start=None, rng=stream(seed, "details"))
        if appraisal.is_admitted or not appraisal.exact:
            own["status"] = "feasible" if appraisal.is_admitted else "unknown"
    own |= {"decision": x, **appraisal.result_fields(), **distribution_fields(problem), **fields}
    return Result(**own, maximize=problem.maximize, seed=int(seed), _problem=problem)


def _totals(appraisal: Appraisal) -> Floats:
    return appraisal.costs.first_stage(appraisal.x) + appraisal.outcomes
