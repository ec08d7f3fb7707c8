"""An estimate in words."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

from lbmc.report.text import WIDTH, number, table

_MOST_LISTED = 30
_TARGET = {
    "certified": "certified",
    "refuted": "out of reach: a batch's solution beats the candidate by more",
    "undecided": "not certified",
}


def summarise(estimate: Any) -> str:
    parts = [
        table(_rows(estimate)),
        _batch_table(estimate),
        textwrap.fill(estimate.conclusion, WIDTH),
    ]
    return "\n\n".join(part for part in parts if part)


def conclude(estimate: Any) -> str:
    gap = estimate.gap
    if estimate.decision is None:
        return "No feasible solution was found, so there is no gap to estimate."
    if gap is None:
        return f"Nothing is claimed about the gap: {_why_no_gap(estimate)}."
    if gap.upper_limit == 0 == gap.mean:
        seen = len(estimate.batches) * estimate.scenarios
        return (
            f"The candidate is optimal in every batch, so the {level(estimate)} limit on its gap "
            f"is 0; that is no proof, as {seen} scenarios can miss a rare event."
        )
    return (
        f"With {level(estimate)} confidence, the candidate is within "
        f"{_amount(gap.upper_limit, gap.upper_limit_percent)} of the optimum."
    )


def level(estimate: Any) -> str:
    return f"{100 * estimate.confidence:.10g}%"


def _why_no_gap(estimate: Any) -> str:
    if estimate.stop_reason != "finished":
        cause = {"time limit": "time ran out", "interrupted": "the run was interrupted"}
        return f"{cause.get(estimate.stop_reason, 'the run failed')} before two batches had a bound"
    if estimate.backend == "mpisppy":
        return "the solver reported no bound for a batch"
    return (
        "a batch got no proven bound; with too many decisions to enumerate, the problem needs "
        "recourse_bound() or scenario_model()"
    )


def _rows(estimate: Any) -> Iterator[tuple[str, str]]:
    if estimate.backend is not None:
        yield "Back end", estimate.backend
        yield "Batches", _batches(estimate)
    sides = ["bound on the optimum", f"the candidate's {'profit' if estimate.maximize else 'cost'}"]
    meanings = sides[::-1] if estimate.maximize else sides
    for label, side, meaning in zip("LU", (estimate.lower, estimate.upper), meanings, strict=True):
        if side is not None:
            yield label, f"{_interval(side)} (estimated, {level(estimate)} interval): {meaning}"
    if estimate.exact_objective is not None:
        yield "Candidate", f"{number(estimate.exact_objective)} (exact)"
    if (gap := estimate.gap) is not None:
        yield "Gap", f"{_amount(gap.mean, gap.mean_percent)}, estimated"
        limit = _amount(gap.upper_limit, gap.upper_limit_percent)
        yield "Gap limit", f"{limit}, one-sided at {level(estimate)}"
    if estimate.target_status is not None:
        count = len(estimate.rounds)
        verdict = f"{_TARGET[estimate.target_status]} ({count} round{'s' * (count != 1)})"
        yield "Target", f"{100 * estimate.target_gap:.10g}%, {verdict}"
    if estimate.variance_reduction is not None:
        factor = f"{estimate.variance_reduction:.1f}"
        yield "Variance", f"of the candidate's batch means, reduced about {factor} times"
    if estimate.vss is not None:
        yield "VSS", _stochastic_value(estimate)
    for key, value in (estimate.solution or {}).items():
        items = value if isinstance(value, list | tuple) else [value]
        yield key.replace("_", " ").capitalize(), " ".join(map(str, items))
    yield "Time", f"{estimate.seconds:.1f} s ({estimate.stop_reason})"


def _batches(estimate: Any) -> str:
    count, early = len(estimate.batches), estimate.stopped_early
    text = f"{count} × {estimate.scenarios} scenarios, {estimate.sampling} sampling"
    if count < estimate.batches_planned:
        text += f"; the first {count} of {estimate.batches_planned} planned"
    if missing := sum(batch.bound is None for batch in estimate.batches):
        return f"{text}; {early} stopped early, {missing} of them with no bound"
    if early:
        return f"{text}; {early} stopped early, and count with their proven bound"
    return f"{text}; all solved to optimality" if count else text


def _stochastic_value(estimate: Any) -> str:
    vss = estimate.vss
    if vss.status == "unknown":
        return "unknown: no solution of the mean scenario was found and evaluated"
    rival = f"the {'' if vss.optimal else 'best found '}solution of the mean scenario"
    if vss.status == "infinite":
        return f"infinite: {rival} is infeasible in some scenario"
    return f"{_interval(vss)} (estimated, {level(estimate)} interval): the gain over {rival}"


def _batch_table(estimate: Any) -> str:
    if not estimate.batches:
        return ""
    lines = [f"{'batch':>5}{'candidate':>15}{'proven bound':>15}{'gap':>13}"]
    for place, batch in enumerate(estimate.batches[:_MOST_LISTED], 1):
        bound, gap = ("none" if v is None else number(v) for v in (batch.bound, batch.gap))
        note = "" if batch.optimal else "  stopped early"
        lines.append(f"{place:>5} {number(batch.value):>14} {bound:>14} {gap:>12}{note}")
    if (more := len(estimate.batches) - _MOST_LISTED) > 0:
        lines.append(f"  and {more} more, which the JSON lists")
    return "\n".join(lines)


def _interval(value: Any) -> str:
    return f"{number(value.mean)} ± {number(value.half_width)}"


def _amount(value: float, percent: float | None) -> str:
    if percent is None:
        return number(value)
    # Rounded up, so that a limit is never understated.
    return f"{number(value)} ({math.ceil(1000 * percent) / 1000:.3f}%)"
