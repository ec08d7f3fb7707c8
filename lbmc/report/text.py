"""The layout that every summary shares."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping
from numbers import Integral
from typing import Any

import numpy as np

WIDTH = 100

_MOST_ITEMS = 30  # about three lines; the JSON has them all
_NOISE = 1e-12  # what sums and solvers leave of a zero, as a share of the numbers beside it


def table(rows: Iterable[tuple[str, str]]) -> str:
    """Labels in one column, and wrapped text in the next."""
    listed = list(rows)
    indent = max(len(label) for label, _ in listed) + 2
    return "\n".join(
        textwrap.fill(
            text or "none",
            WIDTH,
            initial_indent=label.ljust(indent),
            subsequent_indent=" " * indent,
            break_on_hyphens=False,
        )
        for label, text in listed
    )


def number(value: float, beside: float | None = None) -> str:
    """`beside` is the size of the numbers that it was computed from."""
    value = _denoised(value, beside or 0.0)
    return f"{value:.3f}" if abs(value) >= 0.1 or value == 0 else f"{value:.3g}"


def solution_rows(solution: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """A list of lists gets a row for each. `names` stand in for the one list that they match."""
    parts = {key: _plain(value) for key, value in solution.items()}
    if "values" in parts and not parts.get("selected"):
        parts.pop("selected", None)
    if isinstance(names := parts.get("names"), list):
        alike = [key for key in parts if key != "names" and _shape(parts[key]) == _shape(names)]
        if len(alike) == 1 and all(isinstance(item, Integral) for item in _flat(parts[alike[0]])):
            parts[alike[0]] = parts.pop("names")
    for key, value in parts.items():
        label = str(key).replace("_", " ").capitalize()
        if not _is_nested(value):
            yield label, in_words(value)
            continue
        yield label, _more(len(value), "") if len(value) > _MOST_ITEMS else str(len(value))
        yield from ((f"  {k}", in_words(row)) for k, row in enumerate(value[:_MOST_ITEMS], 1))


def in_words(value: Any) -> str:
    """A value of a solution or a detail, short enough to read, and with no rounding noise."""
    value = _plain(value)
    sizes = [abs(item) for item in _flat(value) if isinstance(item, float) and abs(item) < np.inf]
    return _words(value, float(max(sizes, default=0.0)))


def _words(value: Any, largest: float, *, is_inner: bool = False) -> str:
    if isinstance(value, Mapping):
        texts = {name: _words(item, largest, is_inner=True) for name, item in value.items()}
        items = [f"{name}={text}" for name, text in texts.items() if text != "0"]
        zeros = ["(the others are 0)" if items else "all 0"] * (len(items) < len(texts))
        text = " ".join([_listing(items, " "), *zeros]).strip()
    elif isinstance(value, list):
        items = [_words(item, largest, is_inner=True) for item in value]
        text = _listing(items, ", " if any(" " in item for item in items) else " ")
    else:
        return f"{_denoised(value, largest):.8g}" if isinstance(value, float) else str(value)
    return f"({text})" if is_inner else text


def _listing(items: list[str], between: str) -> str:
    shown = between.join(items[:_MOST_ITEMS])
    return shown if len(items) <= _MOST_ITEMS else f"{shown} ... ({_more(len(items), ' in all')})"


def _more(count: int, suffix: str) -> str:
    return f"{count}{suffix}; the JSON lists every one"


def _denoised(value: float, beside: float) -> float:
    return 0.0 if abs(value) < max(5e-11, _NOISE * abs(beside)) < np.inf else value


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {name: _plain(item) for name, item in value.items()}
    return [*map(_plain, value)] if isinstance(value, list | tuple) else value


def _flat(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _flat(item)
    else:
        yield value


def _shape(value: Any) -> Any:
    return [*map(_shape, value)] if isinstance(value, list) else None


def _is_nested(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(row, list) for row in value)


def only_the_observations(count: int) -> str:
    listed = f"the {count} listed observation{'s' * (count != 1)}"
    return f"{listed} alone; for new ones, see `saa --estimator bagging`"


def strategy_row(strategy: Mapping[str, str]) -> tuple[str, str]:
    start, solver, bound = (strategy[job] for job in ("start", "subproblems", "bound"))
    search = start if solver == "none" else f"{start}, then {solver}"
    if bound == "none":
        return "Strategy", f"{search}; no bound"
    return (
        "Strategy",
        f"{search}, which also bounds" if bound == solver else f"{search}; bound by {bound}",
    )
