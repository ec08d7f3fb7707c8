"""Pictures of results. Matplotlib is imported only to draw, and pyplot never."""

from __future__ import annotations

import io
import math
import os
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from lbmc.base.files import require_writable, write_atomically
from lbmc.errors import InputError, InputWarning
from lbmc.model.capabilities import Picture
from lbmc.model.problem import TwoStageBinaryProblem, capability
from lbmc.report import risk

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")
_INK = "#35506b"
_BOUND = "#b5452f"
_PALE = "#b8c6d4"
_BINS, _ATOM = 50, 0.4
_STYLE: Any = {"text.parse_math": False, "text.usetex": False, "svg.fonttype": "none"}
"""Users' text is never read as TeX, and in SVG it stays text."""


def require_plot_path(path: Path) -> None:
    """Fail now if `plotted` would."""
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: a plot's name must end in one of {', '.join(_SUFFIXES)}")
    require_writable(path)


def plotted(path: str | os.PathLike[str] | None, draw: Callable[[Figure], None]) -> Figure | None:
    """Write what `draw` puts on a new figure; or, with no path, return the figure."""
    if path is not None:
        _save_plot(Path(path), draw)
        return None
    import matplotlib

    from lbmc.report.shown_figure import ShownFigure

    with matplotlib.rc_context(_STYLE):
        draw(figure := ShownFigure(figsize=(8, 5), layout="constrained"))
        for axes in figure.axes:  # ticks are made on demand, in the style of that moment
            axes.get_xticklabels(), axes.get_yticklabels()
    return figure


def _save_plot(path: Path, draw: Callable[[Figure], None]) -> None:
    require_plot_path(path)
    import matplotlib
    from matplotlib.figure import Figure

    suffix, content = path.suffix.lower(), io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure = Figure(figsize=(8, 5), layout="constrained")
        draw(figure)
        figure.savefig(content, format=suffix[1:], dpi=130)
    write_atomically(path, content.getvalue())

    others = [found for found in caught if "missing from " not in str(found.message)]
    for found in others:
        warnings.warn(found.message, stacklevel=2)
    if len(others) < len(caught) and suffix != ".svg":
        message = f"{path}: the font lacks some characters; an .svg plot shows them"
        warnings.warn(message, InputWarning, stacklevel=2)


def plot_result(problem: TwoStageBinaryProblem, result: Any, figure: Figure) -> None:
    """The problem's picture of the solution, if it has one, beside the search's progress.

    A result of `evaluate` has no progress, and shows its percentiles in that place. Under a
    measure of risk, both show the distribution of the outcomes.
    """
    artist = capability(problem, Picture)
    if artist is not None and result.decision is not None:
        figure.set_size_inches(12, 6.2)
        picture, chart = figure.subplots(1, 2, width_ratios=(2, 1))
        artist.draw(result.decision, picture)
    else:
        chart = figure.subplots()
    noun = "profit" if result.maximize else "cost"
    if result._outcomes is not None:
        _draw_outcomes(chart, result, noun)
    elif result.percentiles:
        _draw_percentiles(chart, result, noun)
    elif result.history:
        _draw_progress(chart, result, noun)
    else:
        chart.set_axis_off()
    figure.suptitle(_headline(result, noun))


def draw_differences(comparison: Any, figure: Figure) -> None:
    axes, first = figure.subplots(), comparison.names[0]
    for place, change in enumerate(comparison.differences):
        if change.mean is not None and math.isfinite(change.mean):
            axes.errorbar(
                change.mean, place, xerr=change.half_width, fmt="o", color=_INK, capsize=4
            )
    axes.axvline(0, color=_BOUND, linestyle="--", label=first)
    count = len(comparison.differences)
    axes.set_yticks(range(count), comparison.names[1:])
    axes.set_ylim(count - 0.5, -0.5)
    name = risk.objective_name(
        comparison.plans[0].risk, "profit" if comparison.maximize else "cost"
    )
    is_exact = all(change.exact for change in comparison.differences)
    title = "Exact differences" if is_exact else "Paired differences, with joint 95% intervals"
    axes.set(title=title, xlabel=f"{name}, less that of {first}")
    axes.grid(alpha=0.3)
    axes.legend()


def draw_frontier(frontier: Any, titles: tuple[str, str], figure: Figure) -> None:
    axes = figure.subplots()
    pairs = [(point.risk[frontier.against], point.risk["mean"]) for point in frontier.points]
    across, up = ([pair[side]["value"] for pair in pairs] for side in (0, 1))
    axes.plot(across, up, "o:", color=_INK, label="a plan, numbered as in the summary")
    for place, (x, y) in enumerate(pairs, 1):
        at = x["value"], y["value"]
        axes.annotate(str(place), at, (6, 6), textcoords="offset points")
        if x["low"] is not None:
            axes.plot([x["low"], x["high"]], [at[1]] * 2, color=_PALE, zorder=1)
        if y["low"] is not None:
            axes.plot([at[0]] * 2, [y["low"], y["high"]], color=_PALE, zorder=1)
    is_exact = all(figure["exact"] for pair in pairs for figure in pair)
    axes.ticklabel_format(axis="x", useOffset=False)
    _finish(axes, "What safety costs" + ", with 95% intervals" * (not is_exact), *titles[::-1])


def _headline(result: Any, noun: str) -> str:
    if result.objective is None:
        return "No feasible solution"
    accuracy = "(exact)" if result.evaluation == "exact" else "(estimated)"
    if result.half_width is not None:
        accuracy = f"± {result.half_width:.3g} (estimated, {result.confidence:.0%} interval)"
    caution = "; not shown to be reliable enough" * risk.is_unreliable(result.risk)
    return f"{risk.objective_name(result.risk, noun)} {result.objective:.7g} {accuracy}{caution}"


def _draw_outcomes(axes: Axes, result: Any, noun: str) -> None:
    """The tail is that of the CVaR; with a reliability alone, the outcomes beyond its limit."""
    (totals, weights), figures = result._outcomes, result.risk
    weights = np.full(len(totals), 1 / len(totals)) if weights is None else weights
    chance, level = figures["reliability"], figures["cvar"]["level"]
    marks = {"mean": figures["mean"]["value"]}
    if figures["cvar"]["weight"] or chance["required"] is None:
        share, label = 1 - level, f"the worst {risk.percent(round(1 - level, 12))}"
        marks[f"value at risk {risk.percent(level)}"] = figures["value_at_risk"]["value"]
        marks[f"CVaR {risk.percent(level)}"] = figures["cvar"]["value"]
    else:
        share, label = 1 - chance["value"], f"beyond the limit: {1 - chance['value']:.2%}"
    if chance["required"] is not None:
        marks["recourse at its limit"] = result.first_stage_cost + chance["recourse_limit"]
    order = np.argsort(totals if result.maximize else -totals)
    totals, weights = totals[order], weights[order]
    tail = np.diff(np.minimum(weights.cumsum(), share), prepend=0.0)
    margin = 0.02 * np.ptp(totals) + 1e-6 * max(np.abs(totals).max(), 1e-3)
    bins = np.linspace(totals.min() - margin, totals.max() + margin, _BINS + 1).tolist()
    parts, colours = [tail, (weights - tail).clip(min=0.0)], [_BOUND, _PALE]
    heights = axes.hist(
        [totals] * 2, bins, weights=parts, stacked=True, color=colours, label=[label, "the rest"]
    )[0]
    if np.max(heights) > _ATOM:  # it would flatten the tail
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="y", which="minor", labelleft=False)
    for (name, value), style in zip(marks.items(), (":", "--", "-", "-."), strict=False):
        axes.axvline(value, color=_INK, linestyle=style, label=f"{name}: {value:.7g}")
    source = "the listed" if chance["exact"] else len(totals)
    axes.set(title=f"The {noun} in {source} scenarios", xlabel=noun, ylabel="probability")
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.legend()


def _draw_progress(axes: Axes, result: Any, noun: str) -> None:
    seconds, values = zip(*result.history, strict=True)
    label = "best so far" if result.evaluation == "exact" else "best so far, on samples"
    end = max(result.seconds, seconds[-1])
    axes.step([*seconds, end], [*values, values[-1]], where="post", color=_INK, label=label)
    axes.plot(seconds, values, "o", color=_INK, markersize=4)
    bound = result.upper_bound if result.maximize else result.lower_bound
    if bound is not None:
        axes.axhline(bound, color=_BOUND, linestyle="--", label="proven bound")
    axes.set_xlim(left=0)
    _finish(axes, "Progress", "seconds", "objective" if result.risk else f"expected {noun}")


def _draw_percentiles(axes: Axes, result: Any, noun: str) -> None:
    rows = result.percentiles
    names = [f"{row['percent']}th" for row in rows]
    axes.plot(
        names, [row["value"] for row in rows], "o", color=_INK, label="estimate, 95% interval"
    )
    for name, row in zip(names, rows, strict=True):
        if row["low"] is not None and row["high"] is not None:
            axes.plot([name, name], [row["low"], row["high"]], color=_INK)
    axes.axhline(result.objective, color=_BOUND, linestyle="--", label=f"expected {noun}")
    _finish(axes, f"The {noun} of one scenario", "percentile", noun)


def _finish(axes: Axes, title: str, across: str, up: str) -> None:
    axes.set(title=title, xlabel=across, ylabel=up)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.grid(alpha=0.3)
    axes.legend()
