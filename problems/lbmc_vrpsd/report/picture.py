"""A plan on Matplotlib axes."""

import colorsys
import math
from typing import Any

import numpy as np

from lbmc_routing.judge import Judge
from lbmc_routing.report.picture import draw_arrows, draw_labels, positions
from lbmc_vrpsd.report.roster import Duty
from lbmc_vrpsd.report.timeline import draw_timeline
from lbmc_vrpsd.report.timing import NewDays

_MOST_LABELS = 40
_MOST_IN_LEGEND = 12
_MOST_ARROWS = 150
_GOLDEN_TURN = 0.381966


def draw_plan(judge: Judge, plan: list[Duty], axes: Any) -> None:
    """Each route in a colour of its own, with arrows."""
    instance, points = judge.instance, positions(judge.instance, axes)
    crowding = min(1.0, math.sqrt(60 / instance.size))
    for number, (vehicle, route, _) in enumerate(plan):
        colour, path = _colour(number), points[np.r_[0, route, 0]]
        style = {"color": colour, "linewidth": 0.5 + 0.9 * crowding}
        # Many routes' legs from and to the depot would hide all else.
        axes.plot(*path.T, **style, alpha=1.0 if len(plan) <= _MOST_IN_LEGEND else 0.2, zorder=1)
        size = 2 + 4 * crowding
        axes.plot(
            *path[1:-1].T, **style, marker="o", markersize=size, label=f"route {vehicle}"[:40]
        )
        shown = path if instance.size <= _MOST_ARROWS or len(route) == 1 else path[1:3]
        draw_arrows(axes, shown, crowding, colour)
    axes.scatter(*points[0], marker="s", s=90, color="black", zorder=5)
    axes.margins(0.08)
    labelled = list(range(1, instance.size)) if instance.size - 1 <= _MOST_LABELS else []
    draw_labels(instance, axes, points, labelled)
    if len(plan) <= _MOST_IN_LEGEND:
        legend = axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize=8, frameon=False)
        for text in legend.get_texts():
            text.set_parse_math(False)
    customers = f"{instance.size - 1} customer{'s' * (instance.size != 2)}"
    title = f"{instance.name[:60]}: {customers} on {len(plan)} route{'s' * (len(plan) != 1)}"
    axes.set_title(title, parse_math=False)
    if instance.clock is not None:
        colours = [*map(_colour, range(len(plan)))]
        draw_timeline(instance.clock, NewDays(judge), plan, colours, axes)


def _colour(number: int) -> tuple[float, float, float]:
    """Hues a golden angle apart never repeat, and lightness tells close ones apart."""
    return colorsys.hls_to_rgb(
        (0.58 + number * _GOLDEN_TURN) % 1, (0.4, 0.52, 0.3)[number % 3], 0.7
    )
