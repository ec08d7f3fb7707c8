"""Arrays that a caller hands in."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.instance import require_size
from lbmc_routing.reading.ignored import ignore
from lbmc_routing.reading.roads import complete
from lbmc_routing.reading.site import LARGEST_VALUE, Site, fault_in, warn
from lbmc_routing.reading.table import tidy


def array_site(
    coordinates: Any, mean: Any, stddev: Any, names: Any, geographic: bool, matrix: Any
) -> Site:
    """The site of `SVRPSD.from_arrays`. The matrix is only counted here."""
    places = matrix if coordinates is None else coordinates
    if isinstance(places, str) or not hasattr(places, "__len__"):
        raise InputError("give coordinates or a distance matrix as an array, the depot first")
    require_size(len(places), "matrix" if coordinates is None else "coordinates")
    site = Site(source="the data", name="instance", size=len(places))
    if coordinates is not None:
        site.coordinates = checked(coordinates, "coordinates", signed=True)
        site.metric = "GREAT_CIRCLE" if geographic else "EXACT_2D"
        if site.coordinates.shape != (site.size, 2):
            raise InputError(
                f"coordinates must have two columns, not shape {site.coordinates.shape}"
            )
        if geographic and (np.abs(site.coordinates) > (90, 360)).any():
            raise InputError("geographic coordinates must be (latitude, longitude) in degrees")
    if names is None and coordinates is None:
        names = getattr(matrix, "columns", None)
    if names is not None:
        site.names = _names([tidy(str(name)) for name in names], site.size)
    if mean is None and stddev is not None:
        raise InputError("stddev needs a mean")
    if isinstance(mean, Mapping) and mean:  # by measure, of which the first is the demand
        named = [(str(name), _one_a_node(mean[name], f"mean[{name!r}]", site)) for name in mean]
        mean, site.other_means = named[0][1], dict(named[1:])
    site.mean = None if mean is None else _one_a_node(mean, "mean", site)
    site.stddev = None if stddev is None else _one_a_node(stddev, "stddev", site)
    return site


def checked(values: Any, name: str, *, signed: bool = False) -> Floats:
    """A copy as floats, with no value missing, out of range or, unless `signed`, negative."""
    array = floats(values, name)
    usable = (array >= (-LARGEST_VALUE if signed else 0.0)) & (array <= LARGEST_VALUE)
    for index in np.argwhere(~usable)[:1].tolist():
        raise InputError(f"{name}{index or ''} {fault_in(array[tuple(index)], signed=signed)}")
    return array


def customer_positions(count: int, name: str, site: Site) -> list[int]:
    """Where each customer stands among `count` entries, which may or may not include the depot."""
    if count == site.size - 1:
        return list(range(count))
    if count != site.size:
        raise InputError(
            f"{name} has {count} entries, but there are {site.size - 1} customers "
            f"({site.size} nodes with the depot)"
        )
    return [position for position in range(count) if position != site.depot_position]


def by_node(values: Any, name: str, site: Site) -> list[Any]:
    """With the depot in front, and None for it if it is left out."""
    if isinstance(values, str) or not hasattr(values, "__len__"):
        raise InputError(f"{name} must have an entry for each customer")
    entries = list(getattr(values, "values", values) if hasattr(values, "iloc") else values)
    customers = [entries[at] for at in customer_positions(len(entries), name, site)]
    return [entries[site.depot_position] if len(entries) == site.size else None, *customers]


def matrix_array(
    values: Any, site: Site, source: str = "matrix", *, may_be_triangle: bool = True
) -> Floats:
    """Distances in the order of the site's input. None, NaN and infinity stand for no road."""
    matrix = floats(values, source)
    if matrix.shape == (site.size, site.size):  # the diagonal may hold anything, such as -1
        np.fill_diagonal(matrix, matrix.diagonal().clip(0.0, LARGEST_VALUE))
    missing = np.isnan(matrix) | np.isposinf(matrix)
    try:
        matrix = checked(np.where(missing, 0.0, matrix), source)
    except InputError as error:
        raise InputError(f"{error}. If there is no road, write null (None in Python)") from None
    if matrix.shape != (site.size, site.size):
        raise InputError(f"{source} must have shape {(site.size, site.size)}, not {matrix.shape}")
    matrix[missing] = np.inf
    matrix = complete(matrix, (), source, symmetrize=False, may_be_triangle=may_be_triangle)
    positions = np.argsort(site.input_order)
    return matrix[np.ix_(positions, positions)] if site.depot_position else matrix


def floats(values: Any, name: str) -> Floats:
    try:
        return np.array(values, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def history_array(values: Any, site: Site) -> Floats:
    days = checked(values, "history")
    if days.ndim != 2 or len(days) == 0:
        raise InputError(f"history must have one row a day, not shape {days.shape}")
    if len(days) > 2 and days[-1].any() and np.allclose(days[-1], days[:-1].sum(axis=0)):
        warn("history: the last row is the sum of the others, but counts as a day. Is it a total?")
    return _customers_only(days, "a day of history", site)


def _one_a_node(values: Any, name: str, site: Site) -> Floats:
    array = checked(values, name)
    if array.ndim > 1:
        raise InputError(f"{name} must have one dimension, not shape {array.shape}")
    row = array if array.ndim else np.full(site.size - 1, array)
    return _customers_only(row[np.newaxis], name, site)[0]


def _customers_only(rows: Floats, name: str, site: Site) -> Floats:
    positions = customer_positions(rows.shape[1], name, site)
    if rows.shape[1] == site.size and rows[:, site.depot_position].any():
        ignore(f"{name}: the depot's entry is not zero, and is ignored")
    return np.pad(rows[:, positions], ((0, 0), (1, 0)))


def _names(names: Sequence[str], size: int) -> tuple[str, ...]:
    full = ("depot", *names) if len(names) == size - 1 else tuple(names)
    if len(full) != size:
        raise InputError(f"names has {len(names)} entries, but there are {size} nodes")
    seen = set()
    for name in full:
        if not name or name in seen:
            raise InputError(f"duplicate name {name!r}" if name else "a name is empty")
        seen.add(name)
    return full
