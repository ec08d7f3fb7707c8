"""The working day of each route, under the map."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lbmc_routing.clock import Clock
from lbmc_vrpsd.report.roster import Duty
from lbmc_vrpsd.report.timing import NewDays

_MOST_NAMED = 25


def draw_timeline(
    clock: Clock, days: NewDays, duties: Sequence[Duty], colours: Sequence[Any], axes: Any
) -> None:
    """A bar for each service, a line for 90% of the arrivals, and a ring if often late."""
    from matplotlib.ticker import MaxNLocator

    height = min(0.2 + 0.035 * len(duties), 0.8)
    if (place := axes.get_subplotspec()) is None:
        line = axes.inset_axes([0, -height - 0.14, 1, height])
    else:
        above, below = place.subgridspec(2, 1, height_ratios=[1, height])
        axes.set_subplotspec(above)
        line = axes.figure.add_subplot(below)
    for row, ((_, route, kind), colour) in enumerate(zip(duties, colours, strict=True)):
        found = days.punctuality(route, kind)
        starts = np.maximum(found.planned.arrivals, clock.opens[route])
        line.hlines(row, found.planned.start, found.planned.end, color=colour, linewidth=1)
        line.barh(row, clock.service[route], 0.5, starts, color=colour, edgecolor=colour)
        line.hlines(
            np.full(len(route) + 1, row + 0.36), found.early, found.late, "0.4", linewidth=0.7
        )
        risky = np.r_[starts, found.planned.end][found.chance.value > 0.01]
        line.scatter(risky, np.full(len(risky), row), 30, "none", edgecolors="crimson", zorder=3)
        if found.planned.deadline < math.inf:
            line.vlines(found.planned.deadline, row - 0.4, row + 0.4, "black", linewidth=0.8)
    named = range(0, len(duties), math.ceil(len(duties) / _MOST_NAMED))
    line.set_yticks(
        named, [str(duties[row].vehicle)[:20] for row in named], fontsize=7, parse_math=False
    )
    line.set_ylim(len(duties) - 0.4, -0.6)
    line.use_sticky_edges = False
    if clock.is_time_of_day:
        line.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.2, 1.5, 3, 6, 10]))
        line.xaxis.set_major_formatter(lambda time, _: clock.text(max(time, 0)))
    line.set_xlabel(
        "bars: service; grey: 90% of arrivals; rings: late on over 1% of days", fontsize=8
    )
