"""An estimate in words."""

import math
import textwrap
from collections.abc import Iterator
from typing import Any

from lbmc.report import risk
from lbmc.report.text import (
    WIDTH,
    number,
    only_the_observations,
    solution_rows,
    strategy_row,
    table,
)
from lbmc.saa.advice import NEEDS_A_BOUND, NEEDS_CUTS

_FLAT = 0.1
_MOST_LISTED = 30
_ESTIMATOR = {
    "corrected": "Mak, Morton and Wood's, with proven bounds and the sample deviation",
    "mmw": "Mak, Morton and Wood's, computed by mpi-sppy's MMWConfidenceIntervals",
    "bagging": "Lam and Qian's bagging",
}
_TARGET = {
    "certified": "certified",
    "refuted": "out of reach: a batch's solution beats the candidate by more",
    "undecided": "not certified",
}


def summarise(estimate: Any) -> str:
    parts = [
        table(summary_rows(estimate)),
        _batch_table(estimate),
        textwrap.fill(estimate.conclusion, WIDTH, break_on_hyphens=False),
    ]
    return "\n\n".join(part for part in parts if part)


def conclude(estimate: Any) -> str:
    if estimate.decision is None:
        return "No feasible solution was found, so there is no gap to estimate."
    if risk.is_unreliable(estimate.risk):
        why = risk.why_unreliable(estimate.risk)
        return f"Nothing is claimed about the gap, as the candidate is not admitted: {why}."
    if estimate.gap is None:
        return f"Nothing is claimed about the gap: {_why_no_gap(estimate)}.{_local(estimate)}"
    is_weak = estimate.stopped_early or _bounds_never_moved(estimate)
    return _claim(estimate) + (_local(estimate) if is_weak else "") + _scope(estimate)


def _local(estimate: Any) -> str:
    if (local := estimate.local) is None:
        return ""
    return (
        f" Locally, with {level(estimate)} confidence, none of the {local.neighbours} decisions "
        f"{_reach(local)} beats the candidate by more than {number(local.upper_limit)}; one "
        "further away may be far better."
    )


def _reach(local: Any) -> str:
    return "one change away" if local.changes == 1 else f"within {local.changes} changes"


def _scope(estimate: Any) -> str:
    if estimate.distribution == "observed":
        return (
            f" This is about the {estimate.observations} listed observations, not about new ones."
        )
    if estimate.distribution == "stated":
        return ""
    unseen = 1 - (1 - estimate.confidence) ** (1 / estimate.held_out)
    return (
        " This is about the unknown distribution behind the observations, if they are independent "
        f"draws from it. An event with a chance below {math.ceil(100 * unseen)}% may be missing "
        f"from all {estimate.held_out} that judged the candidate, and is then not counted."
    )


def _claim(estimate: Any) -> str:
    gap = estimate.gap
    if gap.upper_limit == 0 == gap.mean:
        seen = estimate.held_out or len(estimate.batches) * estimate.scenarios
        return (
            f"The candidate is optimal in every batch, so the {level(estimate)} limit on its gap "
            f"is 0; that is no proof, as {seen} scenarios can miss a rare event."
        )
    if _bounds_never_moved(estimate):
        advice = NEEDS_CUTS if estimate.backend == "oracle" else "give the batches more time"
        return (
            "Nothing useful is known about the gap: no batch was solved, and their bounds hardly "
            f"follow their scenarios. The limit of {number(gap.upper_limit)} holds, but it "
            f"measures those bounds and not the candidate; {advice}."
        )
    percent = gap.upper_limit_percent
    share = "" if percent is None else f", which is {_percent(percent)} of {_base(estimate)}"
    sentence = (
        f"With {level(estimate)} confidence, the candidate is within "
        f"{number(gap.upper_limit, _size(estimate))} of the optimum{share}."
    )
    is_bounded_loosely = estimate.risk is not None and estimate.target_gap is None
    if estimate.stopped_early and (estimate.stop_reason != "finished" or is_bounded_loosely):
        count = f"{estimate.stopped_early} of {len(estimate.batches)}"
        return f"{sentence} The true gap may be far smaller, as {count} batches were not solved."
    return sentence


def _bounds_never_moved(estimate: Any) -> bool:
    """A bound that has learnt from a batch goes up and down with the candidate's value on it."""
    batches = estimate.batches
    if estimate.stop_reason == "finished" or estimate.stopped_early < len(batches):
        return False
    values, bounds = [b.value for b in batches], [b.bound for b in batches]
    spread = max(values) - min(values)
    is_flat = max(bounds) - min(bounds) <= _FLAT * spread and estimate.gap.mean > spread
    return is_flat or (estimate.gap.mean_percent or 0.0) >= 100


def level(estimate: Any) -> str:
    return f"{100 * estimate.confidence:.10g}%"


def _why_no_gap(estimate: Any) -> str:
    if estimate.estimator == "mmw":
        solved = len(estimate.batches) - estimate.stopped_early
        return (
            f"{solved} of {estimate.batches_planned} batches were solved, and one stopped early "
            "would make mpi-sppy's limit too small; the default estimator counts proven bounds"
        )
    if estimate.stop_reason != "finished":
        cause = {"time limit": "time ran out", "interrupted": "the run was interrupted"}
        return f"{cause.get(estimate.stop_reason, 'the run failed')} before two batches had a bound"
    if estimate.backend == "mpisppy":
        return "the solver reported no bound for a batch"
    return f"a batch got no proven bound; {NEEDS_A_BOUND}"


def summary_rows(estimate: Any) -> Iterator[tuple[str, str]]:
    yield "Estimator", _ESTIMATOR[estimate.estimator]
    yield "Distribution", _distribution(estimate)
    if estimate.risk is not None:
        yield "Objective", risk.measure_in_words(estimate.risk, maximize=estimate.maximize)
        yield from risk.figure_rows(estimate.risk, maximize=estimate.maximize)
    if estimate.backend is not None:
        yield "Back end", estimate.backend
        yield "Batches", _batches(estimate)
    sides = ["bound on the optimum", _base(estimate)]
    meanings = sides[::-1] if estimate.maximize else sides
    for label, side, meaning in zip("LU", (estimate.lower, estimate.upper), meanings, strict=True):
        if side is not None:
            yield label, f"{_interval(side)} (estimated, {level(estimate)} interval): {meaning}"
    if estimate.exact_objective is not None:
        yield "Candidate", f"{number(estimate.exact_objective)} (exact)"
    if (gap := estimate.gap) is not None:
        yield "Gap", f"{_amount(estimate, gap.mean, gap.mean_percent)}, estimated"
        limit = _amount(estimate, gap.upper_limit, gap.upper_limit_percent)
        yield "Gap limit", f"{limit}, one-sided at {level(estimate)}"
        if estimate.estimator == "mmw" and gap.upper_limit > gap.mean:
            yield "Caution", _narrower_margin(len(estimate.batches))
    if (local := estimate.local) is not None:
        scope = f"only against the {local.neighbours} decisions {_reach(local)}"
        yield "Local limit", f"{number(local.upper_limit)}, one-sided at {level(estimate)}, {scope}"
    if estimate.target_status is not None:
        count = len(estimate.rounds)
        verdict = f"{_TARGET[estimate.target_status]} ({count} round{'s' * (count != 1)})"
        yield "Target", f"{100 * estimate.target_gap:.10g}%, {verdict}"
    if estimate.variance_reduction is not None:
        factor = f"{estimate.variance_reduction:.1f}"
        yield "Variance", f"of the candidate's batch means, reduced about {factor} times"
    if estimate.vss is not None:
        yield "VSS", _stochastic_value(estimate)
    if estimate.evpi is not None:
        yield "EVPI", _information_value(estimate)
    yield from solution_rows(estimate.solution or {})
    if estimate.strategy is not None:
        yield strategy_row(estimate.strategy)
    yield "Time", f"{estimate.seconds:.1f} s ({estimate.stop_reason})"


def _distribution(estimate: Any) -> str:
    if estimate.distribution == "stated":
        return "the one that the problem states"
    if estimate.distribution == "observed":
        return only_the_observations(estimate.observations)
    return (
        f"the unknown one behind the {estimate.observations} observations; {estimate.held_out} "
        "of them, held out from the choice of the candidate, judge it"
    )


def _narrower_margin(batches: int) -> str:
    share = 1 - math.sqrt(1 - 1 / batches)
    return f"mpi-sppy uses the population deviation, so its margin is {share:.1%} too narrow"


def _batches(estimate: Any) -> str:
    count, early = len(estimate.batches), estimate.stopped_early
    text = f"{count} × {estimate.scenarios} scenarios, {estimate.sampling} sampling"
    if estimate.estimator == "bagging":
        text = f"{count} resamples of {estimate.scenarios} held-out observations"
    if count < estimate.batches_planned:
        text += f"; the first {count} of {estimate.batches_planned} planned"
    if estimate.strategy and estimate.strategy["bound"] == "none":
        return f"{text}; they only value the candidate"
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
    if vss.exact and vss.at_least and vss.optimal:
        return f"at least {number(vss.mean)}: the candidate's exact gain over {rival}"
    if vss.exact:
        return f"{number(vss.mean)} (exact): the gain over {rival}"
    return f"{_interval(vss)} (estimated, {level(estimate)} interval): the gain over {rival}"


def _information_value(estimate: Any) -> str:
    evpi, worth = estimate.evpi, "the most that a perfect forecast is worth"
    if evpi.status == "unknown":
        return "unknown: the run ended before two scenarios were solved"
    if evpi.status == "exact":
        return f"{number(evpi.mean, _size(estimate))} (exact): {worth}"
    low = number(evpi.low)
    limits = f"at least {low}" if evpi.high is None else f"between {low} and {number(evpi.high)}"
    if evpi.status == "estimated":
        return (
            f"{_interval(evpi)} (estimated, {level(estimate)} interval): what a perfect forecast "
            f"gains over the candidate; allowing for its gap, {limits}"
        )
    cause = "the optimum is not proven"
    if evpi.solved < evpi.scenarios:
        cause = f"{evpi.scenarios - evpi.solved} of {evpi.scenarios} scenarios were not solved"
    return (
        f"{limits} (only bounds, as {cause}): {worth}. By the best decisions found it is "
        f"{number(evpi.mean)}"
    )


def _batch_table(estimate: Any) -> str:
    if not estimate.batches or estimate.estimator == "bagging":  # resamples say little one by one
        return ""
    lines = [f"{'batch':>5}{'candidate':>15}{'proven bound':>15}{'gap':>13}"]
    for place, batch in enumerate(estimate.batches[:_MOST_LISTED], 1):
        figures = (batch.bound, batch.gap)
        bound, gap = ("none" if v is None else number(v, batch.value) for v in figures)
        note = "" if batch.optimal else "  stopped early"
        lines.append(f"{place:>5} {number(batch.value):>14} {bound:>14} {gap:>12}{note}")
    if (more := len(estimate.batches) - _MOST_LISTED) > 0:
        lines.append(f"  and {more} more, which the JSON lists")
    return "\n".join(lines)


def _interval(value: Any) -> str:
    return f"{number(value.mean)} ± {number(value.half_width, value.mean)}"


def _amount(estimate: Any, value: float, percent: float | None) -> str:
    return number(value, _size(estimate)) + (
        "" if percent is None else f" ({_percent(percent)} of {_base(estimate)})"
    )


def _size(estimate: Any) -> float:
    return max((abs(batch.value) for batch in estimate.batches), default=0.0)


def _percent(percent: float) -> str:
    """Rounded up, so that a limit is never understated."""
    return f"{math.ceil(round(1000 * percent, 7)) / 1000:.3f}%"


def _base(estimate: Any) -> str:
    if estimate.risk is not None and estimate.risk["cvar"]["weight"]:
        return "the candidate's objective"
    return f"the candidate's {'profit' if estimate.maximize else 'cost'}"
