"""The ways to make an SVRPSD: from a file, a table, arrays, or at random."""

import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any, Self

from numpy.typing import ArrayLike

from lbmc_routing.generator import random_instance
from lbmc_routing.instance import Instance, Policy
from lbmc_routing.reading.arrays import array_site
from lbmc_routing.reading.assembly import assemble, read_site
from lbmc_routing.reading.customers import MOST_ROWS, read_customers
from lbmc_routing.reading.demand_choice import FromHistory
from lbmc_routing.reading.families import Family
from lbmc_routing.reading.ignored import noting_what_is_ignored
from lbmc_routing.reading.matrices.choice import rows_of
from lbmc_routing.reading.site import Decimal, Distances, Options, Site
from lbmc_routing.reading.sources import tables_of


class RouteInputs:
    """Holds an instance, and has the constructors that build one."""

    def __init__(self, instance: Instance, *, for_evaluation: bool = False) -> None:
        if not isinstance(instance, Instance):
            raise TypeError("use SVRPSD.from_file, SVRPSD.from_table or SVRPSD.from_arrays")
        self.instance = instance

    @classmethod
    @noting_what_is_ignored()
    def from_file(
        cls,
        path: str | os.PathLike[str],
        /,
        *,
        capacity: float | str | Mapping[str, float] | None = None,
        fill: float | None = None,
        distribution: Family | FromHistory | None = None,
        cv: float | None = None,
        correlation: float | None = None,
        history: str | Path | None = None,
        policy: Policy = "detour",
        matrix: str | Path | None = None,
        symmetrize: bool = False,
        distances: Distances | None = None,
        depot: str | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
        decimal: Decimal | None = None,
        skip_empty: bool = False,
        speed: float | None = None,
        durations: str | Path | None = None,
        service_time: float | str | None = None,
        depot_hours: str | None = None,
        max_duration: float | str | None = None,
        travel_cv: float | None = None,
        on_time: float | None = None,
        late_cost: float | None = None,
        overtime_cost: float | None = None,
        ignore_times: bool = False,
        for_evaluation: bool = False,
    ) -> Self:
        """Read a TSPLIB, CVRPLIB or Solomon file, or a customer table in CSV or xlsx.

        capacity: What the vehicle holds; in several measures, such as weight=900,volume=12.
        fill: Set the capacity to the total mean demand divided by this.
        distribution: Of the demands. `history` draws whole past days; `empirical` draws each
            customer's past demands on their own.
        cv: Set each standard deviation to this share of its mean.
        correlation: Between every two normal demands.
        history: Past demands: a table of days and customers, or order lines.
        policy: Refill only after running short (detour), or also beforehand (restocking).
        matrix: Distances, in place of those from coordinates: a matrix, a list of pairs, or the
            JSON table of a routing service.
        symmetrize: Plan on the mean of each distance and its way back.
        distances: Whole numbers, as they are, or cut to one decimal (dimacs). TSPLIB files are
            rounded by default, tables are not.
        depot: The depot's name in a table. By default the row called depot, else the first.
        sheet: The worksheet that holds the customers.
        encoding: Of text files that are neither UTF-8 nor UTF-16, such as cp1250.
        decimal: The decimal mark, for tables in which a number like 1.234 could mean two things.
        skip_empty: A customer with no order on a day is not driven to.
        speed: In units of distance an hour. All other times are then minutes.
        durations: Mean travel times, in any form that matrix takes, and in the windows' unit.
        service_time: At each customer that has none of its own, such as 10 or 0:10.
        depot_hours: Such as 7:00-18:00.
        max_duration: Of a route on the planned day, such as 8:00 or 480.
        travel_cv: Each travel time's standard deviation, as a share of its mean.
        on_time: Each stop, and the end of each route, is on time on at least this share of days.
        late_cost: For each unit of time, such as a minute, that service begins after its window.
        overtime_cost: For each unit of time that a route ends after its hours.
        ignore_times: Plan without the input's windows, service times and durations.
        for_evaluation: Accept limits that no plan can keep, so that `evaluate` names the breaches.
        """
        given = locals()
        options = Options(**{f.name: given[f.name] for f in fields(Options) if f.name in given})
        return cls._from_site(read_site(Path(path), options), options)

    @classmethod
    @noting_what_is_ignored()
    def from_table(cls, table: Any, /, **options: Any) -> Self:
        """Read customers from a data frame or a dict of columns, titled as in a CSV file.

        The options are those of `from_arrays` and `from_file`.
        """
        chosen = Options(**options)
        return cls._from_site(table_site(table, chosen), chosen)

    @classmethod
    @noting_what_is_ignored()
    def from_arrays(
        cls,
        *,
        coordinates: ArrayLike | None = None,
        geographic: bool = False,
        mean: ArrayLike | None = None,
        stddev: ArrayLike | None = None,
        names: Any = None,
        **options: Any,
    ) -> Self:
        """Build an instance from `coordinates` or a distance `matrix`, with the depot first.

        Coordinates are (latitude, longitude) if `geographic`. Whatever has one entry a node may
        leave the depot out. The options are those of `from_file`, and some accept more:

        matrix, history: a path, a data frame or an array; matrix also a routing service's answer.
        correlation: a number or a matrix.
        mean, capacity: a dict by measure, if there are several.
        service_time, time_windows: one for each. A window is a text, or a pair that may hold None.
        distribution: a name; or a scipy.stats distribution, a dict of value: probability or a
            number, for all customers or in a list with one for each.
        """
        chosen = Options(**options)
        site = array_site(coordinates, mean, stddev, names, geographic, rows_of(chosen.matrix))
        return cls._from_site(site, chosen)

    @classmethod
    def generate(
        cls, *, seed: int, customers: int = 60, fill: float = 1.05, cv: float = 1 / 3
    ) -> str:
        """The text of a random `.vrp` file with normal demands.

        seed: The source of all randomness.
        customers: How many, not counting the depot.
        fill: The total mean demand divided by the capacity.
        cv: Each standard deviation as a share of its mean.
        """
        return random_instance(seed=seed, customers=customers, fill=fill, cv=cv)

    @classmethod
    def _from_site(cls, site: Site, options: Options) -> Self:
        _, instance = assemble(site, options)
        if options.for_evaluation and not instance.is_basic:
            return cls(instance, for_evaluation=True)
        return cls(instance)  # a subclass's constructor need not know the option


def table_site(table: Any, options: Options) -> Site:
    return read_customers(tables_of(table, "the table", options, MOST_ROWS), "instance", options)
