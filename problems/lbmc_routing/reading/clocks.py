"""From the times that the input and the options give to one clock, in one unit."""

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.clock import Clock
from lbmc_routing.reading.arrays import by_node
from lbmc_routing.reading.ignored import ignore
from lbmc_routing.reading.matrices.choice import read_matrix, source_of
from lbmc_routing.reading.roads import pairs_in_words
from lbmc_routing.reading.site import Options, Site
from lbmc_routing.reading.times import DAY, Time, Window, duration_in, ends_in, in_minutes, time_in

_NEED_A_CLOCK = ("travel_cv", "on_time", "late_cost", "overtime_cost")
_GIVE_A_CLOCK = ("speed", "durations", "max_duration", "depot_hours", "time_windows")


def make_clock(site: Site, options: Options, distances: Floats) -> Clock | None:
    """None if nothing depends on the time. It settles the hours of `site.trucks` too."""
    if options.ignore_times:
        for name in (*_NEED_A_CLOCK, *_GIVE_A_CLOCK, "service_time"):
            if getattr(options, name) is not None:
                raise InputError(f"--ignore-times leaves nothing for --{name.replace('_', '-')}")
        return None
    windows, service, longest = _windows(site, options), _service(site, options), site.max_duration
    if options.max_duration is not None:
        longest = _given(options.max_duration, "max_duration", duration_in)
    windows += [truck.hours for truck in site.trucks]
    limits = [longest, *(truck.max_duration for truck in site.trucks)]
    if not (any(any(window[:2]) for window in windows) or any(limits)):
        for name in (name for name in _NEED_A_CLOCK[1:] if getattr(options, name)):
            raise InputError(
                f"--{name.replace('_', '-')} needs something to be late for: time windows, "
                "--depot-hours or --max-duration"
            )
        if options.speed is None and options.durations is None:
            if any(service) or options.travel_cv:
                ignore(f"{site.source}: with no window, hours or --speed, times have no effect")
            return None
    windows, note = in_minutes(windows, options.speed is not None)
    times = [time for window in windows for time in window[:2]]
    has_minutes = any(time and time.unit == "minutes" for time in (*times, *service, *limits))
    durations, in_real_units = _durations(site, options, distances, has_minutes)
    is_time_of_day = has_minutes or in_real_units
    if is_time_of_day and any(t and t.unit == "bare" and t.value > 2 * DAY for t in times):
        raise InputError(
            f"{site.source}: if windows are in seconds, put (s) in their columns' titles"
        )
    site.assumptions += filter(None, [note])
    opens, closes = _settled(windows, is_time_of_day)
    longest_each = [_limit(limit, is_time_of_day, site) for limit in limits]
    site.hours = list(zip(opens[site.size :], closes[site.size :], longest_each[1:], strict=True))
    shifts, opens, closes = opens[site.size :], opens[: site.size], closes[: site.size]
    if opens[0] == -math.inf:
        opens[0] = _first_start(opens, closes, shifts, durations[0], options) * is_time_of_day
    clock = Clock(
        durations=durations,
        service=_in_one_unit(service, is_time_of_day),
        opens=np.maximum(opens, 0.0),
        closes=closes,
        max_duration=longest_each[0],
        on_time=float(options.on_time or 0.0),
        travel_cv=float(options.travel_cv or 0.0),
        late_cost=float(options.late_cost or 0.0),
        overtime_cost=float(options.overtime_cost or 0.0),
        is_time_of_day=is_time_of_day,
    )
    if windows[0].opens is None and not (len(shifts) and np.isfinite(shifts).all()):
        site.assumptions.append(f"the depot opens at {clock.text(opens[0])} (see --depot-hours)")
    return clock


def _given(value: Any, name: str, read: Any) -> Any:
    if value is None or (isinstance(value, Real) and not value < math.inf):
        return read("")
    try:
        return read(f"{value:.15g}" if isinstance(value, Real) else str(value))
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _pair(value: Any, name: str) -> Window:
    if value is None or isinstance(value, str | Real):
        first, last = _given(value, name, ends_in)
        return Window(first, last, name)
    if not hasattr(value, "__len__") or len(value) != 2:
        raise InputError(f"{name} must be a pair of times, or a text such as 8:00-12:00")
    ends = [(_given(end, name, time_in), isinstance(end, Real)) for end in value]
    first, last = (t._replace(unit="file") if t and is_number else t for t, is_number in ends)
    return Window(first, last, name)


def _windows(site: Site, options: Options) -> list[Window]:
    windows = list(site.windows or [Window(None, None, site.source)] * site.size)
    if options.time_windows is not None:
        given = zip(by_node(options.time_windows, "time_windows", site), site.labels, strict=True)
        windows = [_pair(value, f"the time window of {label}") for value, label in given]
    if options.depot_hours is not None:
        windows[0] = _pair(options.depot_hours, "depot_hours")
    return windows


def _service(site: Site, options: Options) -> list[Time | None]:
    """The option is for the customers that have no time of their own."""
    given, default = options.service_time, site.service_for_all
    if not (given is None or isinstance(given, str | Real)):
        return [
            _given(v, "service_time", duration_in) for v in by_node(given, "service_time", site)
        ]
    if given is not None:
        default = _given(given, "service_time", duration_in)
    own = site.service or [None] * site.size
    if given is not None and all(own[1:]):
        ignore(f"--service-time is ignored, as {site.source} has one for every customer")
    return [own[0], *(time or default for time in own[1:])]


def _in_one_unit(times: Sequence[Time | None], is_time_of_day: bool) -> Floats:
    """A spreadsheet keeps ten minutes as a share of a day, 0.00694."""
    values = np.array([time.value if time else 0.0 for time in times])
    is_bare = np.array([time is not None and time.unit == "bare" for time in times])
    minutes = values * DAY
    is_share = is_bare & (minutes < 150) & (np.abs(minutes - minutes.round()) < 0.08)
    return np.where(is_share & is_time_of_day, minutes.round(), values)


def _limit(limit: Time | None, is_time_of_day: bool, site: Site) -> float:
    if limit is None:
        return math.inf
    if limit.value <= 0:
        raise InputError("the longest duration must be above zero")
    if is_time_of_day and limit.unit == "bare" and limit.value <= 24:
        hours = limit.value * (24 if limit.value < 1 else 1)
        if (
            note := f"a longest duration of {limit.text} is {hours:.4g} hours"
        ) not in site.assumptions:
            site.assumptions.append(note)
        return 60 * hours
    return limit.value


def _settled(windows: list[Window], is_time_of_day: bool) -> tuple[Floats, Floats]:
    """An end before its start is in the afternoon, as in 9-5, or else after midnight."""
    opens = np.array([first.value if first else -math.inf for first, _, _ in windows])
    closes = np.array([last.value if last else math.inf for _, last, _ in windows])
    for at, (first, last, where) in enumerate(windows):
        if last is None or not (closes[at] < opens[at] or (is_time_of_day and not closes[at])):
            continue
        is_afternoon = not last.half and opens[at] < closes[at] + DAY / 2 and 0 < closes[at] < 480
        is_overnight = not closes[at] or closes[at] + DAY / 2 <= opens[at] + 120
        if last.unit != "minutes" or not (is_afternoon or is_overnight):
            ends = (end.text or f"{end.value:g}" for end in (last, first) if end)
            raise InputError(
                "{}: the window closes at {}, before it opens at {}".format(where, *ends)
            )
        closes[at] += DAY / 2 if is_afternoon else DAY
    if is_time_of_day and DAY < closes[0] < math.inf:  # a night's work
        is_next_day = (closes < opens[0]) & (np.arange(len(opens)) > 0)
        opens, closes = opens + DAY * is_next_day, closes + DAY * is_next_day
    return opens, closes


def _first_start(
    opens: Floats, closes: Floats, shifts: Floats, ways: Floats, options: Options
) -> float:
    """So early that no window could be better met, even on a slow day."""
    if len(shifts) and np.isfinite(shifts).all():
        return float(shifts.min())
    is_bound = np.isfinite(opens[1:]) | np.isfinite(closes[1:])
    starts = (opens - np.nan_to_num(ways, posinf=0.0) * (1 + 4 * (options.travel_cv or 0.0)))[1:]
    return 15 * math.floor(max(starts[is_bound].min(), 0.0) / 15) if is_bound.any() else 0.0


def _durations(
    site: Site, options: Options, distances: Floats, has_minutes: bool
) -> tuple[Floats, bool]:
    """The mean travel times, and whether they are known to be minutes."""
    if options.speed is not None:
        return distances * (60 / options.speed), True
    if options.durations is not None:
        durations, unit = _read(options.durations, site, options)
        source = source_of(options.durations)
    else:
        durations, unit, source = distances, None, source_of(options.matrix)
        if options.matrix is not None and not (site.windows and not has_minutes):
            with warnings.catch_warnings(action="ignore"), suppress(InputError):
                found, unit = _read(options.matrix, site, options)
                durations = distances if unit is None else found
        if unit is None and (has_minutes or site.metric == "GREAT_CIRCLE"):
            raise InputError(
                f"{site.source} has times, but nothing says how long a drive takes: give --speed, "
                "in units of distance an hour, or --durations; --ignore-times plans without"
            )
        note = "a drive takes as long as it is long (see --speed)"
        site.assumptions.append(note if unit is None else f"travel times are those in {source}")
    if (unknown := np.isinf(durations) & np.isfinite(distances)).any():
        raise InputError(f"{source} has no duration for {pairs_in_words(unknown, site.labels)}")
    return durations * (unit or 1.0), unit is not None


def _read(given: Any, site: Site, options: Options) -> tuple[Floats, float | None]:
    """The durations, and the minutes in their unit if the source calls them durations."""
    asking = replace(site, assumptions=[], wants_durations=True, duration_unit=None)
    return read_matrix(given, asking, options), asking.duration_unit
