"""A result in words. Every figure says whether it is exact, estimated or proven."""

from collections.abc import Iterator, Sequence
from typing import Any

from lbmc.model.problem import Detail
from lbmc.report import risk
from lbmc.report.differences import question_rows, restriction_in_words
from lbmc.report.text import (
    in_words,
    number,
    only_the_observations,
    solution_rows,
    strategy_row,
)

_FEW_SCENARIOS = 100
_WHY_NONE = {
    "finished": "each decision tried is infeasible in some scenario",
    "time limit": "in the time allowed, no decision was shown to be feasible",
    "evaluation limit": "in the evaluations allowed, no decision was shown to be feasible",
    "interrupted": "the run was interrupted first",
    "error": "an error ended the run first",
}
_TREND = {
    None: "",
    True: "; still gaining when it stopped",
    False: "; it had stopped gaining",
}


def summary_rows(result: Any, details: Sequence[Detail]) -> Iterator[tuple[str, str]]:
    noun = "profit" if result.maximize else "cost"
    if result.method is not None or result.status != "feasible":
        yield "Status", _status(result)
    if result.restriction is not None:
        yield "Restricted to", restriction_in_words(result)
    if result.risk is not None:
        yield "Objective", risk.measure_in_words(result.risk, maximize=result.maximize)
    if result.objective is not None:
        yield risk.objective_name(result.risk, noun), value_in_words(result, result.objective)
        yield "  first stage", number(result.first_stage_cost)
        recourse = result.objective - result.first_stage_cost
        yield "  recourse", number(recourse, result.first_stage_cost)
    if result.risk is not None:
        yield from risk.figure_rows(result.risk, maximize=result.maximize, with_objective=False)
    if result.method is not None and (result.scenarios or _FEW_SCENARIOS) < _FEW_SCENARIOS:
        yield "Caution", "so few scenarios can miss a costly event; `evaluate` takes more"
    for label, bound in (("Lower bound", result.lower_bound), ("Upper bound", result.upper_bound)):
        if bound is not None:
            gap = "" if result.gap is None else f"; gap {result.gap:.3%}"
            yield label, f"{number(bound)} (proven{gap})"
    if result.observations is not None:
        yield "Distribution", only_the_observations(result.observations)
    if result.sample_gap is not None:
        yield "Gap on one sample", f"{result.sample_gap:.3%} (no bound on the problem: see `saa`)"
    for row in result.percentiles:
        ends = (row[key] for key in ("value", "low", "high"))
        mid, low, high = ("?" if v is None else number(v, result.first_stage_cost) for v in ends)
        text = f"{mid} (estimated; 95% interval {low} to {high})"
        yield f"{row['percent']}th percentile", text
    labelled = [detail for detail in details if detail.label]
    if result.solution is not None and not any(d.key in result.solution for d in labelled):
        yield from solution_rows(result.solution)
    for detail in labelled:
        yield detail.label, detail.text or in_words(detail.value)
    yield from question_rows(result)
    if result.strategy is not None:
        yield strategy_row(result.strategy)
    if result.method is not None:
        count = len(result.descents)
        descents = f"{count} descent{'s' * (count != 1)}"
        trend = _TREND[result.still_gaining]
        if result.stop_reason == "evaluation limit":
            descents += f", {result.evaluations:,} evaluations"
        yield "Time", f"{result.seconds:.1f} s, {descents} ({result.stop_reason}){trend}"


def _status(result: Any) -> str:
    if result.status == "optimal":
        return f"optimal{' under the restriction' * bool(result.restriction)}: the gap is closed"
    if risk.is_unreliable(result.risk) and result.objective is not None:
        return _unreliable(result)
    if result.status == "unknown" and result.stop_reason == "finished" and not result.descents:
        return "no feasible solution found: the search found no decision to start from"
    if result.status == "unknown":
        return f"no feasible solution found: {_WHY_NONE[result.stop_reason]}"
    if result.status == "infeasible" and result.method is None and result.objective is not None:
        return "infeasible: it breaks a limit, and is valued as it stands"
    if result.status == "infeasible":
        where = " under the restriction" * bool(result.restriction)
        return f"infeasible{where}: proven" if result.method else "infeasible in some scenario"
    if result.gap is None:
        return "feasible: not proven optimal"
    return f"feasible: proven to be within {result.gap:.3%} of optimal"


def _unreliable(result: Any) -> str:
    why = risk.why_unreliable(result.risk)
    if result.method is None:
        return f"{'infeasible' if result.status == 'infeasible' else 'not certified'}: {why}"
    if result.status == "infeasible":
        return "infeasible: proven, as no decision is reliable enough. Below is the nearest found"
    verb = "found to be" if result.risk["reliability"]["exact"] else "certified as"
    return f"no decision was {verb} reliable enough. Below is the nearest found: {why}"


def value_in_words(result: Any, value: float) -> str:
    if result.evaluation == "exact":
        return f"{number(value, result.first_stage_cost)} (exact)"
    if result.half_width is None and result.risk is not None and result.scenarios:
        return (
            f"{number(value)} (estimated; {result.scenarios} scenarios are too few for an interval)"
        )
    if result.half_width is None:
        return f"{number(value)} (on the search's own samples, so likely too good)"
    return (
        f"{number(value)} ± {number(result.half_width, value)} "
        f"(estimated; {result.confidence:.0%} interval from {result.scenarios} scenarios)"
    )
