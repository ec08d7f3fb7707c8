"""How one plan differs from another, as figures and in words."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from lbmc.report.text import in_words, number


@dataclass(frozen=True)
class Difference:
    """A plan's objective less another's, on common scenarios: `mean ± half_width`, at 95%.

    mean: infinite if one of the two is infeasible in some scenario; None if both are, or if there
        was no time.
    half_width: 0 if the mean is `exact`; None if the scenarios are too few for an interval.
    wins, ties: the shares of the scenarios in which the plan does better, and the same.
    scenarios: the size of the sample; None if the scenarios are listed.
    """

    mean: float | None
    half_width: float | None = None
    wins: float | None = None
    ties: float | None = None
    exact: bool = False
    scenarios: int | None = None

    def to_dict(self) -> dict[str, Any]:
        """JSON has no infinity."""
        return vars(self) | {"mean": None if math.isinf(self.mean or 0.0) else self.mean}


@dataclass(frozen=True)
class Gain(Difference):
    """By how much an answer beats the start: `mean` is a saving in cost, or a rise in profit.

    start: the start's objective.
    changes: as `max_changes` counts them.
    start_admitted: whether the start keeps to `fix` and `reliability`. If not, it may be cheaper.
    """

    start: float | None = None
    changes: int | None = None
    start_admitted: bool = True


def verdict(difference: Difference, rival: str, *, higher_is_better: bool) -> str:
    """What follows "it is"."""
    change, half_width = difference.mean, difference.half_width
    if change is None:
        return f"not comparable with {rival}: there was no time, or both can be infeasible"
    word = "better" if (change > 0) == higher_is_better else "worse"
    if math.isinf(change):
        who = f"{rival} is" if word == "better" else "it is"
        return f"{word} than {rival} without limit, as {who} infeasible in some scenario"
    if difference.ties == 1 or (difference.exact and number(change) == number(0.0)):
        return f"as good as {rival}" + " in every scenario tried" * (not difference.exact)
    size = number(abs(change))
    if difference.exact:
        text = f"{word} than {rival} by {size} (exact)"
    elif half_width is None:
        text = f"{word} than {rival} by {size} (estimated; too few scenarios for an interval)"
    elif abs(change) > half_width:
        text = f"{word} than {rival} by {size} ± {number(half_width)} (95% interval)"
    else:
        text = f"not clearly different from {rival} ({word} by {size} ± {number(half_width)})"
    if difference.wins is None:
        return text
    ties = f", and ties in {_share(difference.ties)}" if difference.ties else ""
    return f"{text}; it wins in {_share(difference.wins)} of scenarios{ties}"


def question_rows(result: Any) -> Iterator[tuple[str, str]]:
    """Those of a result's summary that `start` and `alternatives` add."""
    if (gain := result.gain) is not None:
        yield "Against the start", _gain(gain, _of_binaries(result))
    if result.difference is not None:
        yield "Against the answer", _alternative(result)
    for place, other in enumerate(result.alternatives, 1):
        yield f"Alternative {place}", f"{number(other.objective)}, {_alternative(other)}"
        yield "  differs by", _how_it_differs(other.solution, result.solution)


def restriction_in_words(result: Any) -> str:
    restriction = result.restriction
    parts = [f"{name} = {value:.10g}" for name, value in restriction["fix"].items()]
    if (most := restriction["max_changes"]) is not None:
        parts.append(f"at most {_changes(most)} to the start{_of_binaries(result)}")
    return f"{in_words(parts)}. The status and any bound are about this restricted problem alone"


def _gain(gain: Gain, remark: str) -> str:
    if gain.changes == 0 and gain.ties == 1:
        return "nothing better was found, so the answer is the start"
    text = verdict(gain, "the start", higher_is_better=True)
    if gain.changes is not None:
        text = f"with {_changes(gain.changes)}{remark}, it is {text}"
    return text + ". The start itself does not meet what was asked for" * (not gain.start_admitted)


def _alternative(result: Any) -> str:
    text = verdict(result.difference, "the answer", higher_is_better=result.maximize)
    return text if result.rank is None else f"{text}; proven to rank number {result.rank}"


def _how_it_differs(own: Mapping[str, Any], other: Mapping[str, Any]) -> str:
    if "selected" not in own or "selected" not in other:
        return in_words(next(iter(own.values())))
    sides = (("with", own, set(other["selected"])), ("without", other, set(own["selected"])))
    lists = ((word, [n for n in has["selected"] if n not in lacks]) for word, has, lacks in sides)
    parts = [f"{word} {in_words(names)}" for word, names in lists if names]
    values, before = own.get("values", {}), other.get("values", {})
    moved = [
        f"{n}={in_words(v)}" for n, v in values.items() if in_words(v) != in_words(before.get(n))
    ]
    return "; ".join([*parts, *[in_words(moved)] * bool(moved)])


def _of_binaries(result: Any) -> str:
    return " (only binary variables count)" * ("values" in (result.solution or ()))


def _changes(count: int) -> str:
    return f"{count} change{'s' * (count != 1)}"


def _share(fraction: float) -> str:
    return f"{fraction:.1%}"
