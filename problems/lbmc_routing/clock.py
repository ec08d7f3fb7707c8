"""The times of a working day, and the timetable of a route on the planned day."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy.special import ndtri

from lbmc_routing.arrays import Floats, Route
from lbmc_routing.fleet import TOLERANCE, VehicleType
from lbmc_routing.frozen import freeze_arrays
from lbmc_routing.network import ways_from_depot

Segment: TypeAlias = tuple[float, float, float, float]
"""Stops in a row: their least duration and time warp, and the first and last start that give those.

Time warp is the time that a vehicle would have to go back to begin each service in its window.
"""


def joined(first: Segment, travel: float, second: Segment) -> Segment:
    """The concatenation of Vidal, Crainic, Gendreau and Prins (2013). The search compiles it."""
    offset = first[0] - first[1] + travel
    wait = max(second[2] - offset - first[3], 0.0)
    warp = max(first[2] + offset - second[3], 0.0)
    return (
        first[0] + travel + wait + second[0],
        first[1] + warp + second[1],
        max(second[2] - offset, first[2]) - wait,
        min(second[3] - offset, first[3]) + warp,
    )


def start_of(whole: Segment, opens: float, max_duration: float) -> float:
    """When a route begins: at once, unless waiting on the way would use up a limited duration.

    It then begins later, and its tightest window and its duration get the same time to spare.
    """
    if max_duration == math.inf:
        return opens
    duration, warp, earliest, latest = whole
    return max(opens, min(earliest, (latest + earliest + duration - warp - max_duration) / 2))


class Timetable(NamedTuple):
    """A route's planned day. It should be back by `deadline`."""

    start: float
    arrivals: Floats
    end: float
    deadline: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Clock:
    """`durations` are mean travel times. Service must begin from `opens` to `closes`.

    The depot's window is its hours, and its `service` is the time that each loading takes.
    Each stop, and the end of each route, must be on time with a chance of `on_time`.
    A leg takes its mean time, times a lognormal factor with mean 1 and deviation `travel_cv`.
    If `is_time_of_day`, times are minutes from midnight.
    """

    durations: Floats
    service: Floats
    opens: Floats
    closes: Floats
    max_duration: float = math.inf
    on_time: float = 0.0
    travel_cv: float = 0.0
    late_cost: float = 0.0
    overtime_cost: float = 0.0
    is_time_of_day: bool = False

    def __post_init__(self) -> None:
        freeze_arrays(self)

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        freeze_arrays(self)

    @property
    def has_costs(self) -> bool:
        return bool(self.late_cost or self.overtime_cost)

    @cached_property
    def to_depot(self) -> Floats:
        return ways_from_depot(self.durations.T)

    @cached_property
    def from_depot(self) -> Floats:
        return ways_from_depot(self.durations)

    @cached_property
    def rounding(self) -> float:
        """So little after a limit is still on time."""
        times = np.r_[self.opens, self.closes, self.service, self.to_depot]
        return TOLERANCE * float(np.abs(times[np.isfinite(times)]).max())

    def to_factors(self, roads: Floats, shared: Floats) -> Floats:
        """Turn standard normals, a row a day, into the roads' factors, in place.

        Half of the variance of a factor's logarithm is the day's, which is `shared` by all roads.
        """
        variance = math.log1p(self.travel_cv**2)
        roads += shared
        roads *= math.sqrt(variance / 2)
        roads -= variance / 2
        return np.exp(roads, out=roads)

    def factor_at(self, share: float) -> float:
        """The factor that one road stays below on this share of days."""
        variance = math.log1p(self.travel_cv**2)
        return math.exp(math.sqrt(variance) * ndtri(min(share, 1 - 1e-6)) - variance / 2)

    def hours_of(self, vehicle: VehicleType) -> tuple[float, float]:
        """When both it and the depot are at work."""
        return max(vehicle.opens, float(self.opens[0])), min(vehicle.closes, float(self.closes[0]))

    def timetable(self, route: Route, vehicle: VehicleType) -> Timetable:
        """Travel takes its mean time, the vehicle waits if it is early, and never runs short."""
        stops, (opens, closes) = np.r_[0, route, 0], self.hours_of(vehicle)
        legs = self.durations[stops[:-1], stops[1:]].tolist()
        visits = np.array([self.service[route], self.opens[route], self.closes[route]]).T.tolist()
        whole: Segment = (float(self.service[0]), 0.0, opens, closes)
        for leg, (service, first, last) in zip(legs, [*visits, (0.0, opens, closes)], strict=True):
            whole = joined(whole, leg, (service, 0.0, first, last))
        start = start_of(whole, opens, vehicle.max_duration)
        now, arrivals = start + float(self.service[0]), []
        for leg, (service, first, _) in zip(legs, visits, strict=False):
            arrivals.append(now + leg)
            now = max(now + leg, first) + service
        deadline = min(closes, start + vehicle.max_duration)
        return Timetable(start, np.array(arrivals), now + legs[-1], deadline)

    def text(self, time: float) -> str:
        """A time as the user wrote times. Hours go on beyond 24 after midnight."""
        if not (self.is_time_of_day and math.isfinite(time)):
            return f"{time:.6g}"
        return "{:02d}:{:02d}".format(*divmod(round(time), 60))

    def span(self, duration: float) -> str:
        return f"{duration:.4g}" + " min" * self.is_time_of_day

    def signature(self) -> list[Floats]:
        limits = self.max_duration, self.on_time
        prices = np.array(
            [*limits, self.travel_cv, self.late_cost, self.overtime_cost], dtype=float
        )
        return [self.durations, self.service, self.opens, self.closes, prices]
