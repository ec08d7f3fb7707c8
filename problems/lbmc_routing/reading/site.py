"""What a reader finds, and the options that complete it."""

import math
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any, Literal, get_args

from lbmc import InputError, InputWarning
from lbmc_routing.arrays import Floats
from lbmc_routing.instance import Policy
from lbmc_routing.reading.names import Names, namings

Distances = Literal["rounded", "exact"]
Decimal = Literal["point", "comma"]

LARGEST_VALUE = 1e12
"""Beyond it, sums of distances or demands lose whole units to rounding."""


@dataclass(kw_only=True)
class Site:
    """A depot (node 0) and its customers as the input gave them; `source` names that input.

    With `coordinates`, `metric` is the name in `metrics` that turns them into distances.
    `depot_position` is where the depot stood in the input, before it was moved to the front.
    `ids` are second names. `fallback` is the site without rows that may be totals, for a matrix
    that does not fit this one, with the warning that goes with it.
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
    capacity: float | None = None
    vehicles: int | None = None
    may_leave_vehicles_idle: bool = False
    distribution: str | None = None
    assumptions: list[str] = field(default_factory=list)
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
    """The options of `SVRPSD.from_file`, which describes them."""

    capacity: float | None = None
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

    def __post_init__(self) -> None:
        require_number("capacity", self.capacity)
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
