"""A plan on the clock: the planned day, and how days that the search never saw depart from it."""

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lbmc import Detail
from lbmc_routing.arrays import Floats, Route
from lbmc_routing.clock import Timetable
from lbmc_routing.figures import Figure
from lbmc_routing.fleet import Plan
from lbmc_routing.judge import Judge
from lbmc_routing.workday import Driven, drive, listed_days


class Punctuality(NamedTuple):
    """For each stop and then the depot: the 90% range of arrivals, and the chance of being late."""

    planned: Timetable
    early: Floats
    late: Floats
    chance: Figure
    lateness: Floats


class NewDays:
    """A plan was chosen for doing well on the judge's days, so it is reported on others."""

    def __init__(self, judge: Judge) -> None:
        self._judge, self._listed = judge, listed_days(judge.instance)
        self._known: dict[bytes, Punctuality] = {}

    @cached_property
    def _days(self) -> Floats:
        if self._listed is not None:
            return self._listed
        return Judge(self._judge.instance, self._judge.fleet, seed=1).days

    def punctuality(self, route: Route, kind: int) -> Punctuality:
        if (key := route.tobytes()) not in self._known:
            clock, driven = self._judge.instance.clock, self._driven(route, kind)
            assert clock is not None
            planned = clock.timetable(route, self._judge.types[kind])
            ranges = [
                np.percentile(seen, [5, 95], method="inverted_cdf") if len(seen) else [usual] * 2
                for row, usual in zip(
                    driven.arrivals, [*planned.arrivals, planned.end], strict=True
                )
                for seen in [row[~np.isnan(row)]]
            ]
            early, late = np.array(ranges).T
            chance, lateness = self._share(driven.lateness.T > 0), driven.lateness.mean(axis=1)
            self._known[key] = Punctuality(planned, early, late, chance, lateness)
        return self._known[key]

    def trouble_free(self, plan: Plan) -> Detail:
        """The whole fleet's chance of a day on which nobody runs short or is late."""
        judge, instance = self._judge, self._judge.instance
        failures = [judge.profile(*assigned).any_failure for assigned in plan]
        is_exact = all(failure.half_width is None for failure in failures)
        if instance.clock is None and instance.demands.independent and is_exact:
            chance = Figure(math.prod(1 - failure.value for failure in failures))
        else:
            is_calm = np.ones(len(self._days), dtype=bool)
            for driven in (self._driven(*assigned) for assigned in plan):
                is_calm &= ~driven.is_short & ~driven.lateness.any(axis=0)
            chance = self._share(is_calm)
        trouble = "runs short or is late" if instance.clock else "runs short"
        text = f"{chance.text('.2%')} of days, on which no vehicle {trouble}"
        return Detail("trouble_free", chance.to_dict(), "No trouble", text)

    def of_route(self, route: Route, kind: int) -> tuple[dict[str, Any], str]:
        """Its figures for the JSON, and its line in the summary."""
        clock, found = self._judge.instance.clock, self.punctuality(route, kind)
        assert clock is not None
        worst = int(found.chance.value[:-1].argmax())
        at_stop, at_end = _entry(found.chance, worst), _entry(found.chance, -1)
        figures = {
            "start": found.planned.start,
            "end": found.planned.end,
            "end_low": float(found.early[-1]),
            "end_high": float(found.late[-1]),
            "late_chance": at_stop.to_dict(),
            "overtime_chance": at_end.to_dict(),
            "expected_lateness": float(found.lateness[:-1].sum()),
            "expected_overtime": float(found.lateness[-1]),
        }
        texts = [f"{clock.text(found.planned.start)} to {clock.text(found.planned.end)} as planned"]
        if at_stop.value:
            label = self._judge.instance.label(route[worst])
            texts.append(f"most often late at {label}: {at_stop.text('.2%')}")
        if at_end.value:
            texts.append(f"overtime {at_end.text('.2%')}")
        return figures, "; ".join(texts)

    def stop_columns(self, route: Route, kind: int) -> dict[str, list[float | None]]:
        clock, found = self._judge.instance.clock, self.punctuality(route, kind)
        assert clock is not None
        opens, arrivals = clock.opens[route], found.planned.arrivals
        columns = {
            "route_start": np.full(len(route), found.planned.start),
            "arrival": arrivals,
            "arrival_low": found.early[:-1],
            "arrival_high": found.late[:-1],
            "window_opens": np.where(opens > 0, opens, math.inf),
            "window_closes": clock.closes[route],
            "departure": np.maximum(arrivals, opens) + clock.service[route],
            "late_chance": found.chance.value[:-1],
        }
        if found.chance.half_width is not None:
            columns["late_chance_half_width"] = found.chance.half_width[:-1]
        return {
            title: [value if value < math.inf else None for value in values.tolist()]
            for title, values in columns.items()
        }

    def _driven(self, route: Route, kind: int) -> Driven:
        return drive(self._judge.instances[kind], self._judge.types[kind], route, self._days)

    def _share(self, happens: Any) -> Figure:
        return Figure.share_of(happens) if self._listed is None else Figure(happens.mean(axis=0))


TIME_COLUMNS = (
    *("route_start", "arrival", "arrival_low", "arrival_high"),
    *("window_opens", "window_closes", "departure"),
)


def _entry(figure: Figure, at: int) -> Figure:
    return Figure(figure.value[at], None if figure.half_width is None else figure.half_width[at])


def clock_setting(judge: Judge) -> Detail:
    clock = judge.instance.clock
    assert clock is not None
    value = {
        "unit": "minutes from midnight" if clock.is_time_of_day else None,
        "opens": float(clock.opens[0]),
        "closes": float(clock.closes[0]) if clock.closes[0] < math.inf else None,
        "max_duration": clock.max_duration if clock.max_duration < math.inf else None,
        "on_time": clock.on_time or None,
        "travel_cv": clock.travel_cv,
        "late_cost": clock.late_cost,
        "overtime_cost": clock.overtime_cost,
    }
    unit = "a minute" if clock.is_time_of_day else "a unit of time"
    margin = ", with a margin for sampling" * (listed_days(judge.instance) is None)
    windows = int(np.count_nonzero((clock.opens[1:] > 0) | np.isfinite(clock.closes[1:])))
    texts = {
        "closes": f"the depot closes at {clock.text(clock.closes[0])}",
        "max_duration": f"a route lasts at most {clock.span(clock.max_duration)}",
        "travel_cv": f"travel times vary by {clock.travel_cv:.0%}",
        "on_time": f"on time on at least {clock.on_time:.2%} of days{margin}",
        "late_cost": f"lateness costs {clock.late_cost:g} {unit}",
        "overtime_cost": f"overtime costs {clock.overtime_cost:g} {unit}",
    }
    shown = [
        f"{windows} window{'s' * (windows != 1)}",
        *(t for key, t in texts.items() if value[key]),
    ]
    return Detail("clock", value, "Clock", "; ".join(shown))
