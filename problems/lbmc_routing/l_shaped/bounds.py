"""Lower bounds on the recourse that falls on a group of customers, each where it is valid.

A customer's share θ is the expected cost of the return trips made from it, and of a refill after
it, plus its `floor`. So defined, the shares of any plan satisfy every cut at once.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from lbmc_routing.arrays import Floats, Ints, Route
from lbmc_routing.demands import CorrelatedNormalDemands, HistoryDemands, return_trips
from lbmc_routing.demands.normal import NormalFamily
from lbmc_routing.fleet import Fleet
from lbmc_routing.instance import Instance
from lbmc_routing.l_shaped.conditions import is_supermodular
from lbmc_routing.l_shaped.splitting import SplitTrips
from lbmc_routing.load_limit import tightened
from lbmc_routing.recourse import NUMERICAL_ERROR, has_exact_trips
from lbmc_routing.restocking import on_grid


@dataclass(frozen=True, eq=False)
class Stretch:
    """Customers that one vehicle serves one after another.

    The first `head` and the last `tail` come in this order, and those between in any. Each is 0
    or at least 2. Among those between and their two neighbours, only roads are driven on which a
    refill costs at least `least_refill`. A path has nobody between; a set has no head or tail.
    """

    stops: Route
    head: int
    tail: int
    least_refill: float = 0.0

    @property
    def middle(self) -> slice:
        return slice(self.head, len(self.stops) - self.tail)

    def reversed(self) -> "Stretch":
        return Stretch(self.stops[::-1].copy(), self.tail, self.head, self.least_refill)


class Bounds:
    """For the true distribution, or for the mean over `scenarios`.

    `distances` take a way past the depot where it is shorter and the policy allows it, so that no
    refill costs less than nothing. `floor` makes up for trips that negative demands can undo.
    """

    def __init__(self, instance: Instance, fleet: Fleet, scenarios: Floats | None) -> None:
        self.instance, self.fleet, self.scenarios = instance, tightened(instance, fleet), scenarios
        self._max_load = max_load = self.fleet.max_load
        self.restocks = instance.policy == "restocking"
        demands = instance.demands
        self._days = None if scenarios is None else np.asarray(scenarios, dtype=float)
        if self._days is None and isinstance(demands, HistoryDemands):
            self._days = demands.days
        if self._days is not None and self.restocks:
            self._days = np.maximum(self._days, 0.0)
        self.has_recourse = math.isfinite(instance.capacity)
        is_true_detour = self.has_recourse and scenarios is None and not self.restocks
        self.is_supermodular = is_true_detour and is_supermodular(instance, max_load)
        # The closed form of normal demands counts negative ones, which no day-by-day proof allows.
        self._is_signed = is_true_detour and isinstance(demands, NormalFamily) and not demands.cut

    @cached_property
    def distances(self) -> Floats:
        direct = self.instance.distances
        if not self.restocks:
            return direct
        return np.minimum(direct, self._by_depot, where=np.isfinite(direct), out=direct.copy())

    @cached_property
    def refills(self) -> Floats:
        """What a refill adds to each of `distances`."""
        if not self.restocks:
            return np.full_like(self.distances, math.inf)
        return np.maximum(self._by_depot - self.distances, 0.0)

    @cached_property
    def floor(self) -> Floats:
        instance, demands = self.instance, self.instance.demands
        undone = np.zeros(instance.size)
        if self._days is not None and self.has_recourse:
            undone = np.ceil(np.maximum(-self._days, 0.0) / instance.capacity).mean(axis=0)
        elif self._is_signed and not self._is_rising():
            spread = np.sqrt(demands.variance + 1e-300)
            loads = instance.capacity * np.arange(
                1 + math.ceil(9 * spread.max() / instance.capacity)
            )
            undone = ndtr(-np.add.outer(loads, demands.mean) / spread).sum(axis=0)
            undone[demands.variance == 0] = 0.0
        return undone * instance.trip_costs

    def of_stretch(self, stretch: Stretch) -> float:
        """Wherever in a route the stretch lies, driven in this direction."""
        stops, middle = stretch.stops, stretch.middle
        trip = self.instance.trip_costs[stops]
        if self.is_supermodular:
            # Earlier customers only add failures, and those cost least with the nearest last.
            order = np.arange(len(stops))
            order[middle] = order[middle][np.argsort(-trip[middle], kind="stable")]
            return self._detours(stops[order], trip[order])
        if self._is_signed or not self.has_recourse:
            return 0.0
        # Whatever the load on entry, the vehicle has refilled l times by the stop at which the
        # stretch alone wants more than l loads; each time, at best at the cheapest place so far.
        refills = self.refills[stops[:-1], stops[1:]]
        if len(trip[middle]):
            trip[middle] = trip[middle].min()
            refills[max(middle.start - 1, 0) : middle.stop] = self._refill_at_least(stretch)
        cheapest = np.minimum(trip, np.r_[math.inf, refills])
        if len(trip[middle]):
            cheapest[middle] = cheapest[middle].min()
        bound = self._detours(stops, np.minimum.accumulate(cheapest), without_negatives=True)
        is_ordered = len({self.instance.marginals[stop] for stop in stops[middle]}) <= 1
        if self.restocks and self._days is None and is_ordered:
            # If no refill costs more than a return trip, to enter full is best.
            refills = np.r_[np.minimum(refills, trip[:-1]), math.inf]
            bound = max(bound, on_grid(self.instance, stops, trip, refills)[0] - self._error(trip))
        return bound

    def of_route(self, stretch: Stretch) -> float:
        """If the stretch is a whole route, from the depot and back, under detours."""
        stops, middle = stretch.stops, stretch.middle
        if self.restocks or self.is_supermodular or not self.has_recourse:
            return 0.0  # there, `of_stretch` says as much
        trip, floor = self.instance.trip_costs[stops], self.floor[stops]
        if len(trip[middle]):
            floor[middle] *= trip[middle].min() / np.maximum(trip[middle], 1e-300)
            trip[middle] = trip[middle].min()
        return self._detours(stops, trip) + float(floor.sum())

    def of_split(self, members: Ints, paths: int) -> float:
        """If the members are served in so many stretches, each within the load limit."""
        trip, demands = self.instance.trip_costs[members], self.instance.demands
        if self.is_supermodular:
            # For each cost, the customers that are at least so dear fail at least this often.
            dearest = members[np.argsort(-trip, kind="stable")]
            totals = np.cumsum(demands.mean[dearest]), np.cumsum(demands.variance[dearest])
            trips = self._split_trips(*totals, paths)
            return float(self.instance.trip_costs[dearest] @ np.diff(trips, prepend=0.0))
        if self._days is None or self.restocks or not self.has_recourse:
            return 0.0
        days = self._days[:, members]
        trips = return_trips(days.sum(axis=1), self.instance.capacity) - (paths - 1)
        return float(trip.min() * (np.maximum(trips, 0.0) * self._is_clean).mean())

    def _detours(self, stops: Route, trip: Floats, without_negatives: bool = False) -> float:
        """The expected cost of a route's return trips under detours, at these prices."""
        instance = self.instance
        if self._days is not None:
            by_day = return_trips(np.cumsum(self._days[:, stops], axis=1), instance.capacity)
            trips = (by_day[self._is_clean] if without_negatives else by_day).sum(axis=0)
            trips = trips / len(self._days)
        elif has_exact_trips(instance):
            trips = instance.demands.expected_trips(stops, instance.capacity)
        else:
            never = np.full(len(stops), math.inf)
            return on_grid(instance, stops, trip, never)[0] - self._error(trip)
        return float(trip @ np.diff(trips, prepend=0.0)) - self._error(trip)

    def _error(self, trip: Floats) -> float:
        instance, demands = self.instance, self.instance.demands
        if self._days is not None:
            return 0.0
        if has_exact_trips(instance):
            is_exact = not (isinstance(demands, NormalFamily) and demands.cut)
        else:
            is_exact = instance.grid.accuracy == "exact"
        return 0.0 if is_exact else NUMERICAL_ERROR * float(trip.max())

    def _refill_at_least(self, stretch: Stretch) -> float:
        return stretch.least_refill if self.restocks else math.inf

    def _is_rising(self) -> bool:
        """Whether a normal customer more never means fewer trips: the slack falls, σ does not."""
        demands = self.instance.demands
        if not demands.variance.any():
            return True
        is_opposed = isinstance(demands, CorrelatedNormalDemands) and (demands.covariance < 0).any()
        return min(self._max_load, demands.mean.sum()) <= self.instance.capacity and not is_opposed

    @cached_property
    def _is_clean(self) -> NDArray[np.bool_]:
        """The days with no negative demand."""
        assert self._days is not None
        return self._days.min(axis=1) >= 0

    @cached_property
    def _by_depot(self) -> Floats:
        return np.add.outer(self.instance.to_depot, self.instance.from_depot)

    @cached_property
    def _split_trips(self) -> SplitTrips:
        return SplitTrips(self.instance, self._max_load)
