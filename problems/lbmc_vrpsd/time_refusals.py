"""Refuses a day that no plan can keep, and names the stop or the limit that makes it so."""

import math

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.clock import Clock
from lbmc_routing.judge import Judge
from lbmc_routing.network import shortest_ways
from lbmc_routing.reading.site import listing
from lbmc_routing.workday import drive

_MOST_FOR_SHORTEST_WAYS = 300
"""Nodes. Beyond so many, the ways between all pairs take seconds, and are counted as nothing."""

_COMPANIONS = 8
"""A way past another customer can vary less than the direct road, if it is hardly longer."""


def require_time_enough(judge: Judge, groups: list[tuple[Ints, list[int], str]]) -> None:
    """Each of `groups` has customers, the only types that may serve them, and words for those."""
    clock = judge.instance.clock
    assert clock is not None
    out, home = shortest_ways(clock.durations), shortest_ways(clock.durations.T)
    for stop in judge.instance.customers.tolist():
        kinds = [kind for kind, each in enumerate(judge.types) if stop not in each.barred]
        causes = (_too_far(judge, clock, kind, stop, out[stop], home[stop]) for kind in kinds)
        if all(found := list(dict.fromkeys(causes))):
            raise InputError(f"no route can serve {_name(judge, stop)}: {found[0]}")
    clashes = _clashes(clock, out)
    for stops, kinds, vehicles in groups:
        count = min(sum(judge.types[kind].count for kind in kinds), judge.fleet.most)
        if count < len(stops):
            _require_vehicles(judge, clock, stops, kinds, count, clashes, vehicles)
    if judge.on_time:
        _require_chance(judge, clock)


def _too_far(
    judge: Judge, clock: Clock, kind: int, stop: int, out: float, home: float
) -> str | None:
    vehicle = judge.types[kind]
    opens, closes = clock.hours_of(vehicle)
    arrival, service = opens + clock.service[0] + out, clock.service[stop]
    if arrival > clock.closes[stop] + clock.rounding:
        return (
            f"a vehicle that starts at {clock.text(opens)} arrives at {clock.text(arrival)}, and "
            f"the window closes at {clock.text(clock.closes[stop])}"
        )
    if (end := max(arrival, clock.opens[stop]) + service + home) > closes + clock.rounding:
        back = f"it is back at {clock.text(end)} at the earliest"
        return f"{back}, and its hours end at {clock.text(closes)}"
    if (least := arrival - opens + service + home) > vehicle.max_duration + clock.rounding:
        most = clock.span(vehicle.max_duration)
        return f"that takes at least {clock.span(least)}, and a route may last {most}"
    return None


def _clashes(clock: Clock, out: Floats) -> np.ndarray:
    """The pairs of customers that no vehicle can serve in either order."""
    ways = np.zeros((1, 1))
    if len(out) <= _MOST_FOR_SHORTEST_WAYS:
        ways = clock.durations.copy()
        for via in range(1, len(out)):
            np.minimum(ways, ways[:, [via]] + clock.service[via] + ways[via], out=ways)
    leaving = np.maximum(clock.opens, clock.opens[0] + out) + clock.service
    is_late = leaving[:, np.newaxis] + ways > clock.closes + clock.rounding
    return is_late & is_late.T & ~np.eye(len(out), dtype=bool)


def _require_vehicles(
    judge: Judge,
    clock: Clock,
    stops: Ints,
    kinds: list[int],
    count: int,
    clashes: np.ndarray,
    vehicles: str,
) -> None:
    apart, left = [], stops
    while len(left):  # a clique, greedily
        apart.append(left[clashes[np.ix_(left, left)].sum(axis=1).argmax()])
        left = left[clashes[apart[-1], left]]
    if len(apart) > count:
        names = listing(map(judge.instance.label, sorted(apart)), 12)
        raise InputError(
            f"the windows of {names} need a vehicle each, {len(apart)} in all, and "
            f"{vehicles} {count} (--ignore-times plans without windows)"
        )
    others = ~np.eye(len(clashes), dtype=bool)
    legs = clock.durations.min(axis=0, where=others, initial=math.inf)
    work = float((clock.service + legs)[stops].sum())
    shifts = [(judge.types[kind], *clock.hours_of(judge.types[kind])) for kind in kinds]
    longest = max(min(closes - opens, each.max_duration) for each, opens, closes in shifts)
    if work > count * (longest + clock.rounding):
        raise InputError(
            f"driving and service take at least {clock.span(work)}, a route may last "
            f"{clock.span(longest)}, and {vehicles} {count}"
        )


def _require_chance(judge: Judge, clock: Clock) -> None:
    """A stop that is late too often alone, and also beside each customer nearest to its way."""
    instance, days = judge.instance, judge.day_count
    if judge.most_late < 0 or (judge.on_time == 1 and clock.travel_cv):
        raise InputError(
            f"--on-time {judge.on_time:g} cannot be checked on {days} simulated days; "
            f"the most is {math.floor(1e4 * (1 - 9 / days)) / 1e4:g}"
        )
    few, hopeless = np.array(judge.days[:200]), []
    for stop in instance.customers.tolist():
        kinds = [kind for kind, each in enumerate(judge.types) if stop not in each.barred]
        alone = np.array([stop])
        if instance.missing_road(alone):
            continue
        if not drive(judge.instances[kinds[0]], judge.types[kinds[0]], alone, few).lateness.any():
            continue
        detours = (clock.durations[0] + clock.service + clock.durations[:, stop])[
            instance.customers
        ]
        near = [v for v in instance.customers[detours.argsort()[:_COMPANIONS]] if v != stop]
        routes = [alone, *(np.array(pair) for v in near for pair in ((v, stop), (stop, v)))]
        routes = [route for route in routes if not instance.missing_road(route)]
        if all(judge.lateness(route, kind) > 0 for route in routes for kind in kinds):
            over = min(judge.lateness(alone, kind) for kind in kinds)
            hopeless.append((1 - judge.most_late - over, stop))
    if hopeless:
        share, worst = min(hopeless)
        names = listing(instance.label(stop) for _, stop in sorted(hopeless))
        raise InputError(
            f"even alone on a route, customer{'s' * (len(hopeless) > 1)} {names} cannot be "
            f"served, and the vehicle back, in time on {judge.on_time:.2%} of days; for "
            f"{instance.label(worst)} it is {share:.2%}, less a margin for sampling. "
            "Widen the hours, or lower --on-time"
        )


def _name(judge: Judge, stop: int) -> str:
    return f"customer {judge.instance.label(stop)}"
