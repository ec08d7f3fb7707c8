"""What a reader finds, and the options that complete it."""

import math
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any, Literal, get_args

from lbmc import InputError, InputWarning
from lbmc_routing.arrays import Floats
from lbmc_routing.instance import Policy
from lbmc_routing.reading.names import Names, namings
from lbmc_routing.reading.times import Time, Window

Distances = Literal["rounded", "exact", "dimacs"]
Decimal = Literal["point", "comma"]

LARGEST_VALUE = 1e12
"""Beyond it, sums of distances or demands lose whole units to rounding."""


@dataclass(frozen=True, kw_only=True)
class Truck:
    """So many vehicles, as the input gave them. `group` is a type that several rows may share."""

    name: str
    group: str = ""
    count: int = 1
    capacities: Mapping[str, float] = field(default_factory=dict)
    fixed_cost: float | None = None
    distance_cost: float = 1.0
    hours: Window = field(default=Window(None, None, ""))
    max_duration: Time | None = None
    serves: frozenset[int] | None = None


@dataclass(kw_only=True)
class Site:
    """A depot (node 0) and its customers as the input gave them; `source` names that input.

    With `coordinates`, `metric` is the name in `metrics` that turns them into distances.
    `depot_position` is where the depot stood in the input, before it was moved to the front.
    `ids` are second names. `fallback` is the site without rows that may be totals, for a matrix
    that does not fit this one, with the warning that goes with it.
    `other_means` are by the name of their capacity. `hours` are the start, end and longest duration
    of each of `trucks`, once the unit of time is known. A reader of matrices that is asked for
    durations leaves the minutes in their unit in `duration_unit`.
    """

    source: str
    name: str
    size: int
    depot_position: int = 0
    other_depots: tuple[int, ...] = ()
    matrix: Floats | None = None
    coordinates: Floats | None = None
    metric: str | None = None
    names: tuple[str, ...] | None = None
    ids: tuple[str, ...] | None = None
    mean: Floats | None = None
    stddev: Floats | None = None
    other_means: dict[str, Floats] = field(default_factory=dict)
    capacities: dict[str, float] = field(default_factory=dict)
    vehicles: int | None = None
    may_leave_vehicles_idle: bool = False
    distribution: str | None = None
    assumptions: list[str] = field(default_factory=list)
    windows: list[Window] | None = None
    service: list[Time | None] | None = None
    service_for_all: Time | None = None
    max_duration: Time | None = None
    trucks: list[Truck] = field(default_factory=list)
    hours: list[tuple[float, float, float]] = field(default_factory=list)
    locks: list[str] | None = None
    columns: tuple[tuple[str, tuple[str, ...]], ...] = ()
    wants_durations: bool = False
    duration_unit: float | None = None
    fallback: "tuple[Site, str] | None" = None

    @property
    def labels(self) -> tuple[str, ...]:
        return self.names or tuple(map(str, range(self.size)))

    @cached_property
    def namings(self) -> list[Names]:
        """The ways in which another table may call the nodes."""
        return namings(self.names, self.ids, self.size)

    @property
    def input_order(self) -> list[int]:
        """The nodes in the order of the input, which data without names must follow."""
        return [*range(1, self.depot_position + 1), 0, *range(self.depot_position + 1, self.size)]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The options of `SVRPSD.from_file`, which describes them; and a fleet's `trucks`."""

    capacity: Any = None
    fill: float | None = None
    distribution: Any = None
    cv: float | None = None
    correlation: Any = None
    history: Any = None
    policy: Policy = "detour"
    matrix: Any = None
    symmetrize: bool = False
    distances: Distances | None = None
    depot: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: Decimal | None = None
    skip_empty: bool = False
    speed: float | None = None
    durations: Any = None
    service_time: Any = None
    time_windows: Any = None
    depot_hours: Any = None
    max_duration: Any = None
    travel_cv: float | None = None
    on_time: float | None = None
    late_cost: float | None = None
    overtime_cost: float | None = None
    ignore_times: bool = False
    for_evaluation: bool = False
    for_fleet: bool = False
    trucks: tuple[Truck, ...] = ()

    @cached_property
    def capacities(self) -> dict[str, float]:
        """By the name of their measure, from a number, a dict, or `weight=900,volume=12`."""
        given = self.capacity
        if isinstance(given, str):
            pairs = [re.split("[=:]", part) for part in re.split(r"[,;]\s*(?=[^\d])", given)]
            try:
                given = {name.strip(): float(value.replace(",", ".")) for name, value in pairs}
            except ValueError:
                raise InputError(
                    f"--capacity must be a number, or such as weight=900,volume=12, not {given!r}"
                ) from None
        named = given if isinstance(given, Mapping) else {} if given is None else {"load": given}
        for value in named.values():
            require_number("capacity", math.nan if value is None else value)
        return {str(name): float(value) for name, value in named.items()}

    def __post_init__(self) -> None:
        _ = self.capacities
        require_number("speed", self.speed)
        for name in ("travel_cv", "on_time", "late_cost", "overtime_cost"):
            require_number(name, getattr(self, name), zero=True)
        for name in ("on_time", "travel_cv"):
            if (value := getattr(self, name) or 0) > (1 if name == "on_time" else 3):
                raise InputError(f"{name} is a share (0.95 is 95%), and cannot be {value:g}")
        if self.speed is not None and self.durations is not None:
            raise InputError("give --speed or --durations, not both")
        require_number("fill", self.fill)
        require_number("cv", self.cv, zero=True)
        if self.capacity is not None and self.fill is not None:
            raise InputError("give --capacity or --fill, not both")
        if not isinstance(self.distances, str | None):
            raise InputError("distances is 'rounded' or 'exact'; a distance matrix goes in matrix")
        require_choice("policy", self.policy, get_args(Policy))
        require_choice("distances", self.distances or "exact", get_args(Distances))
        require_choice("decimal", self.decimal or "point", get_args(Decimal))


def require_number(name: str, value: Any, *, zero: bool = False) -> None:
    """Accept None, or a number above zero; or zero itself, if `zero`."""
    if value is None:
        return
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (0 < number <= LARGEST_VALUE or (zero and number == 0)):
        least = "of at least zero" if zero else "above zero"
        raise InputError(f"{name} must be a number {least}, up to {LARGEST_VALUE:g}, not {value!r}")


def require_choice(name: str, value: Any, choices: Iterable[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def fault_in(value: float, *, signed: bool = False) -> str | None:
    """Why a number cannot be a distance or demand, or a coordinate if `signed`; or None."""
    if math.isnan(value):
        return "is missing"
    if abs(value) > LARGEST_VALUE:
        return f"is {value:g}, beyond the limit of {LARGEST_VALUE:g}"
    return f"is negative: {value:g}" if value < 0 and not signed else None


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def listing(items: Iterable[object], most: int = 6) -> str:
    """The first few items, for a message."""
    texts = [str(item) for item in items]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" * (len(texts) > most))
