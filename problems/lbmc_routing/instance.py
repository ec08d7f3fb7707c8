"""The data of one routing problem."""

import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats, Ints, Route
from lbmc_routing.clock import Clock
from lbmc_routing.demands import Demands
from lbmc_routing.demands.marginals import Marginal
from lbmc_routing.frozen import freeze_arrays
from lbmc_routing.load_grid import LoadGrid, load_grid
from lbmc_routing.network import ways_from_depot

Policy: TypeAlias = Literal["detour", "restocking"]

MAX_NODES = 5000
"""Their matrix takes 200 MB, and the search holds a few."""


@dataclass(frozen=True)
class Measure:
    """A further measure of a load, such as its volume. An order keeps its proportions."""

    name: str
    means: tuple[float, ...]
    capacity: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Instance:
    """A depot (node 0), its customers and one vehicle. Nothing in it can be changed.

    `distances[i, j]` is the road from i to j, in C-contiguous float64, and infinite if there is
    none. If they are means of both directions, `unaveraged` has them as they are driven.
    `capacity` is infinite for a plain tour.
    `coordinates` serve only the picture, and are (longitude, latitude) if `geographic`.
    `names` has one entry a node, and so have `ids`, by which a stop list may call them too.
    `assumptions` say what the input left open or an option changed, and `ignored` what went unused.
    `demands` are in the measure `load_name`, and `measures` are the others. With `skips_empty`,
    a customer with no order is not driven to. `columns` are texts for the drivers, by their title.
    """

    distances: Floats
    capacity: float
    demands: Demands
    policy: Policy = "detour"
    name: str = "instance"
    coordinates: Floats | None = None
    geographic: bool = False
    names: tuple[str, ...] | None = None
    ids: tuple[str, ...] | None = None
    assumptions: tuple[str, ...] = ()
    ignored: tuple[str, ...] = ()
    unaveraged: Floats | None = None
    clock: Clock | None = None
    load_name: str = "load"
    measures: tuple[Measure, ...] = ()
    skips_empty: bool = False
    columns: tuple[tuple[str, tuple[str, ...]], ...] = ()

    def __post_init__(self) -> None:
        freeze_arrays(self)
        self.demands.freeze()

    @property
    def size(self) -> int:
        """The number of nodes, depot included."""
        return len(self.distances)

    @property
    def is_basic(self) -> bool:
        """Whether there are only distances, and demands in one measure."""
        return self.clock is None and self.has_simple_trips

    @property
    def has_simple_trips(self) -> bool:
        """Whether the distance beyond the plan is that of `recourse.py`."""
        return not (self.measures or self.skips_empty)

    @property
    def has_time_costs(self) -> bool:
        return self.clock is not None and self.clock.has_costs

    @property
    def has_random_travel(self) -> bool:
        return self.clock is not None and self.clock.travel_cv > 0

    @property
    def capacities(self) -> tuple[float, ...]:
        return (self.capacity, *(measure.capacity for measure in self.measures))

    @property
    def load_names(self) -> tuple[str, ...]:
        return (self.load_name, *(measure.name for measure in self.measures))

    @cached_property
    def mean_loads(self) -> Floats:
        """A row for each measure."""
        return np.array([self.demands.mean, *(measure.means for measure in self.measures)])

    @cached_property
    def load_shares(self) -> Floats:
        """An order is `[0]` times the demand plus `[1]`, which is for those with no demand."""
        loads, has_demand = self.mean_loads, self.demands.mean > 0
        shares = np.divide(loads, loads[0], where=has_demand, out=np.zeros_like(loads))
        shares[0] = 1.0
        return np.array([shares, loads * ~has_demand])

    @cached_property
    def idle(self) -> tuple[int, ...]:
        """The customers that are on no route, as they never order."""
        is_idle = ~self.mean_loads.any(axis=0) & (self.demands.variance == 0) & self.skips_empty
        return tuple(np.flatnonzero(is_idle)[1:].tolist())

    @cached_property
    def customers(self) -> Ints:
        """Those that a plan visits."""
        return np.setdiff1d(np.arange(1, self.size), self.idle).astype(np.int64)

    def holding(self, capacities: tuple[float, ...]) -> "Instance":
        """The instance for a vehicle of these capacities."""
        if capacities == self.capacities:
            return self
        others = zip(self.measures, capacities[1:], strict=True)
        measures = tuple(replace(measure, capacity=capacity) for measure, capacity in others)
        return replace(self, capacity=capacities[0], measures=measures)

    @cached_property
    def is_symmetric(self) -> bool:
        """Whether every road is as long as its way back."""
        return np.array_equal(self.distances, self.distances.T)

    @cached_property
    def has_all_roads(self) -> bool:
        return bool(np.isfinite(self.distances).all())

    @cached_property
    def from_depot(self) -> Floats:
        """The way of a refilled vehicle to each node: past other nodes, if it has no road."""
        return ways_from_depot(self.distances)

    @cached_property
    def to_depot(self) -> Floats:
        """The way from each node to a refill: past other nodes, if it has no road."""
        return ways_from_depot(self.distances.T)

    @cached_property
    def trip_costs(self) -> Floats:
        """A return trip from each node: the way to the depot plus the way back."""
        return self.to_depot + self.from_depot

    @cached_property
    def marginals(self) -> list[Marginal]:
        """Each node's own distribution, kept because every route of a fleet asks for it."""
        return self.demands.marginals()

    @cached_property
    def grid(self) -> LoadGrid:
        """Independent demands on a grid of vehicle loads."""
        return load_grid(self.marginals, self.capacity)

    def __getstate__(self) -> dict[str, object]:
        """Without the marginals, which may hold functions that cannot be pickled."""
        return {name: value for name, value in vars(self).items() if name != "marginals"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def digest(self) -> str:
        """Of all that a cost depends on. Checkpoints rest on it, so it must not change."""
        digest = hashlib.sha256(repr((self.capacity, self.policy)).encode())
        for part in (self.distances, *self.demands.signature()):
            digest.update(np.ascontiguousarray(part).data)
        if not self.is_basic:
            digest.update(repr((self.measures, self.skips_empty)).encode())
            for part in self.clock.signature() if self.clock else ():
                digest.update(np.ascontiguousarray(part).data)
        return digest.hexdigest()

    def travel(self, route: Route) -> float:
        """The length of the route as planned, from the depot and back; infinite off the roads."""
        stops = np.concatenate(([0], route, [0]))
        return float(self.distances[stops[:-1], stops[1:]].sum())

    def missing_road(self, route: Route) -> str | None:
        """The route's first leg that has no road, in words, or None."""
        stops = np.concatenate(([0], route, [0]))
        for leg in np.flatnonzero(np.isinf(self.distances[stops[:-1], stops[1:]])):
            return f"there is no road from {self.label(stops[leg])} to {self.label(stops[leg + 1])}"
        return None

    def label(self, node: int) -> str:
        """A node's name, or its number if it has none."""
        return str(node) if self.names is None else self.names[node]


def require_size(size: int, where: str) -> None:
    """Refuse an instance with no customer, or one too large, before anything is allocated."""
    if size < 2:
        raise InputError(f"{where}: a route needs a depot and at least one customer")
    if size > MAX_NODES:
        raise InputError(f"{where}: {size} nodes are more than the limit of {MAX_NODES}")
