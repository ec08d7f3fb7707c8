"""The ways to make a VRPSD: those of one vehicle, with the options of a fleet."""

import inspect
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from numbers import Integral
from pathlib import Path
from typing import Any, Self, TypeVar

from lbmc import InputError
from lbmc_routing.fleet import Fleet
from lbmc_routing.generator import random_instance
from lbmc_routing.inputs import RouteInputs, table_site
from lbmc_routing.instance import Instance
from lbmc_routing.reading.arrays import array_site, by_node
from lbmc_routing.reading.assembly import assemble, read_site
from lbmc_routing.reading.ignored import noting_what_is_ignored
from lbmc_routing.reading.matrices.choice import rows_of
from lbmc_routing.reading.site import Options, Site, require_number, warn
from lbmc_routing.reading.table import cell_of
from lbmc_routing.reading.trucks import with_trucks
from lbmc_vrpsd.packing import fewest_bins
from lbmc_vrpsd.refusals import require_possible
from lbmc_vrpsd.vehicle_types import vehicle_types

F = TypeVar("F", bound=Callable[..., Any])

_ARRAYS = ("coordinates", "mean", "stddev", "names")
_FULL = float("1")
"""The default `max_fill`, as an object of its own: `evaluate` heeds only a 1 that the user set."""


@dataclass(frozen=True, kw_only=True)
class FleetOptions:
    """vehicles: Exactly so many routes. By default the file's number, or else any.
    max_vehicles: At most so many routes.
    vehicle_cost: Paid for each route, in the unit of the distances.
    max_fill: A route's mean load is at most this times the capacity.
    max_length: A route's expected length, return trips included, is at most this.
    service_level: Each route runs without failure on at least this share of days, such as 0.95.
    fleet: A table of vehicle types: name, count, capacity, fixed cost, cost per km, and hours.
    """

    vehicles: int | None = None
    max_vehicles: int | None = None
    vehicle_cost: float = 0.0
    max_fill: float = _FULL
    max_length: float | None = None
    service_level: float | None = None
    fleet: str | Path | None = None

    def __post_init__(self) -> None:
        for name, count in (("vehicles", self.vehicles), ("max_vehicles", self.max_vehicles)):
            is_whole = isinstance(count, Integral) and not isinstance(count, bool)
            if count is not None and not (is_whole and count >= 1):
                raise InputError(f"{name} must be a whole number of at least 1, not {count!r}")
        if self.vehicles is not None and self.max_vehicles is not None:
            raise InputError("give --vehicles or --max-vehicles, not both")
        require_number("vehicle_cost", self.vehicle_cost, zero=True)
        require_number("max_fill", self.max_fill)
        require_number("max_length", self.max_length)
        require_number("service_level", self.service_level, zero=True)
        if (self.service_level or 0) > 1:
            raise InputError(
                f"service_level is a share from 0 to 1 (0.95 is 95%), not {self.service_level:g}"
            )

    @classmethod
    def taken_from(cls, options: dict[str, Any]) -> Self:
        """Removes them from `options`."""
        return cls(**{f.name: options.pop(f.name) for f in fields(cls) if f.name in options})

    def for_instance(self, instance: Instance, site: Site | None = None) -> Fleet:
        """`site` may list vehicles, and lock stops to them."""
        customers, cost = len(instance.customers), float(self.vehicle_cost or 0.0)
        most = int(self.vehicles or min(self.max_vehicles or customers, customers))
        types = () if site is None else vehicle_types(site, instance, most, cost)
        if types and (count := sum(each.count for each in types)) < most:
            if self.vehicles:
                raise InputError(f"--vehicles asks for {most} routes, but the fleet has {count}")
            most = count
        return Fleet(
            fewest=int(self.vehicles or 1),
            most=most,
            vehicle_cost=0.0 if types else cost,
            max_load=float(self.max_fill or 1.0) * instance.capacity,
            max_length=float(self.max_length or math.inf),
            service_level=float(self.service_level or 0.0),
            types=types,
        )

    def reading(self, options: dict[str, Any]) -> Options:
        """The options for the customers, which the fleet's capacities are among."""
        chosen = Options(**options, for_fleet=True)
        return chosen if self.fleet is None else with_trucks(chosen, self.fleet)


def _showing_every_option(function: F) -> F:
    """Spell `**options` out, so that the command line offers and describes each of them."""
    shown: Any = function
    signature = inspect.signature(function)
    parameters = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    text = inspect.getdoc(function)
    for source in (FleetOptions, RouteInputs.from_file):
        added = [
            p for p in inspect.signature(source).parameters.values() if p.kind is p.KEYWORD_ONLY
        ]
        parameters += added
        shown.__annotations__ |= {parameter.name: parameter.annotation for parameter in added}
        described = inspect.getdoc(source) or ""
        text = f"{text}\n\n{described[described.index(f'{added[0].name}: ') :]}"
    shown.__signature__, shown.__doc__ = signature.replace(parameters=parameters), text
    return function


def _with_the_files_fleet(asked: FleetOptions, site: Site) -> FleetOptions:
    """As many routes as vehicles, which is how optima are published, wherever that can be."""
    assert site.vehicles is not None
    if site.windows or site.trucks:
        return replace(asked, max_vehicles=site.vehicles)
    if not site.may_leave_vehicles_idle or site.vehicles < site.size:
        return replace(asked, vehicles=site.vehicles)
    site.assumptions.append(f"the file's {site.vehicles} vehicles need not all be used")
    return replace(asked, max_vehicles=site.vehicles)


def _warn_of_spare_vehicles(source: str, instance: Instance, fleet: Fleet) -> None:
    count = fleet.fewest
    if count > 1 and fewest_bins(instance.demands.mean, fleet.max_load, count - 1) < count:
        warn(
            f"{source}: VEHICLES is taken as exactly {count} routes, though fewer could carry the "
            f"load. If it is the fleet available, give --max-vehicles {count}, which may cost less"
        )


class FleetInputs:
    """Holds an instance and its fleet, and has the constructors that build them."""

    def __init__(self, instance: Instance, fleet: Fleet, *, for_evaluation: bool = False) -> None:
        if not isinstance(instance, Instance):
            raise TypeError("use VRPSD.from_file, VRPSD.from_table or VRPSD.from_arrays")
        if not for_evaluation:
            require_possible(instance, fleet)
        self.instance, self.fleet = instance, fleet
        self._defaults: Mapping[str, Any] = {}

    @classmethod
    @_showing_every_option
    @noting_what_is_ignored()
    def from_file(cls, path: str | os.PathLike[str], /, **options: Any) -> Self:
        """Read a VRPLIB, Solomon, TSPLIB or Jabali file, or a customer table in CSV or xlsx.

        The options are those of `SVRPSD.from_file`, and `vehicles`, `max_vehicles`,
        `vehicle_cost`, `max_fill`, `max_length`, `service_level` and `fleet`.
        """
        asked = FleetOptions.taken_from(options)
        site = read_site(Path(path), chosen := asked.reading(options))
        is_given = bool(asked.vehicles or asked.max_vehicles or chosen.trucks)
        if is_the_files := site.vehicles is not None and not is_given:
            asked = _with_the_files_fleet(asked, site)
        elif site.vehicles not in (None, asked.vehicles or asked.max_vehicles):
            site.assumptions.append(f"the number of vehicles replaces the file's {site.vehicles}")
        problem = cls._of(site, chosen, asked)
        if is_the_files and site.may_leave_vehicles_idle:
            problem._defaults = {**problem._defaults, "fewest": 1}
            if not chosen.for_evaluation:
                _warn_of_spare_vehicles(site.source, problem.instance, problem.fleet)
        return problem

    @classmethod
    @noting_what_is_ignored()
    def from_table(cls, table: Any, /, **options: Any) -> Self:
        """As `SVRPSD.from_table`, with the options of a fleet too."""
        asked = FleetOptions.taken_from(options)
        return cls._of(table_site(table, chosen := asked.reading(options)), chosen, asked)

    @classmethod
    @noting_what_is_ignored()
    def from_arrays(cls, **options: Any) -> Self:
        """As `SVRPSD.from_arrays`, with the options of a fleet too.

        fleet: a path, a data frame, a dict of columns, or a list with a dict for each type.
        locks: for each customer the name of its vehicle, or None.
        """
        asked, locks = FleetOptions.taken_from(options), options.pop("locks", None)
        places, mean, stddev, names = (options.pop(name, None) for name in _ARRAYS)
        is_geographic = options.pop("geographic", False)
        chosen = asked.reading(options)
        site = array_site(places, mean, stddev, names, is_geographic, rows_of(chosen.matrix))
        if locks is not None:
            site.locks = [
                str(cell_of(name)).removesuffix(".0") for name in by_node(locks, "locks", site)
            ]
        return cls._of(site, chosen, asked)

    @classmethod
    def generate(
        cls, *, seed: int, customers: int = 60, fill: float = 4.5, cv: float = 1 / 3
    ) -> str:
        """The text of a random `.vrp` file with normal demands.

        seed: The source of all randomness.
        customers: How many, not counting the depot.
        fill: The total mean demand divided by one vehicle's capacity.
        cv: Each standard deviation as a share of its mean.
        """
        text = random_instance(seed=seed, customers=customers, fill=fill, cv=cv)
        return text.replace("TYPE : SVRPSD", "TYPE : VRPSD")

    @classmethod
    def _of(cls, site: Site, options: Options, asked: FleetOptions) -> Self:
        site, instance = assemble(site, options)
        has_fill = asked.max_fill is not None and asked.max_fill is not _FULL
        if math.isinf(instance.capacity) and (asked.service_level or has_fill):
            warn(note := "there are no demands, so --max-fill and --service-level have no effect")
            instance = replace(instance, ignored=(*instance.ignored, note))
        problem = cls(
            instance, asked.for_instance(instance, site), for_evaluation=options.for_evaluation
        )
        problem._defaults = {} if has_fill else {"max_load": math.inf}
        return problem
