"""Which row and which column of a routing service's table belong to each place."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.reading.arrays import matrix_array
from lbmc_routing.reading.ignored import ignore
from lbmc_routing.reading.matrices.replies import Ends, Reply, reply_of
from lbmc_routing.reading.metrics import METRICS
from lbmc_routing.reading.site import Site, listing, warn

_SNAP_KM = 1.0  # how far a service may move a place to put it on a road
_UNPLACED_KM = 2 * _SNAP_KM  # a waypoint with no location goes to a place that has no other


def read_reply(given: Any, site: Site, source: str) -> Floats:
    """The matrix, in which null is no road, even if it fills a triangle."""
    reply = reply_of(given, source, wants_durations=site.wants_durations)
    if "table's durations" in reply.remark:
        site.duration_unit = 1 / 60 if "seconds" in reply.remark else 1.0
    elif site.wants_durations:
        raise InputError(f"{source}: the table has distances, and no durations")
    site.assumptions.append(reply.remark)
    if reply.estimated_pairs:
        warn(
            f"{source}: {reply.estimated_pairs} pair(s) have no road, and were estimated as the "
            "crow flies"
        )
    shape = reply.values.shape
    rows = _rows(reply.origins, site, source) if min(shape) >= site.size else None
    has_labels = any(part is not None for part in reply.destinations)
    if shape != (site.size, site.size) and (rows is None or not has_labels):
        raise InputError(
            f"{source}: the table has {shape[0]} rows of {shape[1]}, but there are {site.size} "
            "places, depot included; ask for all of them, as both sources and destinations"
        )
    if shape[0] > site.size:
        ignore(f"{source}: {shape[0] - site.size} other place(s) in the table are ignored")
    rows = rows or list(range(site.size))
    values = reply.values[np.ix_(rows, _columns(reply, rows, source))]
    # Between two places on one stretch of road, OSRM's rounding can fall just below zero.
    noise = min(1.0, 1e-3 * values.max(where=np.isfinite(values), initial=0.0))
    values[(-noise < values) & (values < 0)] = 0.0
    return matrix_array(values, site, source, may_be_triangle=False)


def _rows(origins: Ends, site: Site, source: str) -> list[int] | None:
    """For each place in the order of the input, if the reply tells."""
    rows, means = _by_coordinates(origins.points, site, source), "coordinates"
    if rows is None and origins.addresses is not None:
        rows, means = _by_names(origins.addresses, site), "names"
    if rows is not None and rows != sorted(rows):
        warn(f"{source}: the places come in another order, and are matched by their {means}")
    return rows


def _by_names(addresses: list[str], site: Site) -> list[int] | None:
    """A service adds the town and the country to an address."""
    node = site.namings[0].node
    nodes = [node(text.split(",")[0]) if node(text) is None else node(text) for text in addresses]
    if site.names is None or any(nodes.count(place) != 1 for place in range(site.size)):
        return None
    return [nodes.index(place) for place in site.input_order]


def _by_coordinates(waypoints: Floats | None, site: Site, source: str) -> list[int] | None:
    if waypoints is None or site.coordinates is None:
        return None
    places = site.coordinates[site.input_order, :2]
    if site.metric != "GREAT_CIRCLE":  # x and y may be degrees, either way round
        fits = (_matched(points, waypoints) for points in (places[:, ::-1], places))
        return next((order for order, gaps in fits if gaps.max() <= _SNAP_KM), None)
    order, gaps = _matched(places, waypoints)
    if (astray := np.flatnonzero(gaps > _SNAP_KM)).size:
        names = listing(
            site.labels[site.input_order[at]]
            + f" ({gaps[at]:.3g} km)" * bool(np.isfinite(waypoints[order[at]]).all())
            for at in astray
        )
        swapped = _matched(places[:, ::-1], waypoints)[1].max() < gaps.max() / 10
        hint = "; a request has the longitude first" * bool(swapped)
        warn(f"{source}: the table has no location near {names}{hint}")
        # Where a few were moved far, the others still tell the order.
        if 2 * astray.size >= site.size or len(waypoints) > site.size:
            return None
    return order


def _columns(reply: Reply, rows: list[int], source: str) -> list[int]:
    """The destination that is the same place as each of these origins."""
    origins, ends = reply.origins, reply.destinations
    if origins.addresses is not None and ends.addresses is not None:
        columns, unsure = _same_addresses([origins.addresses[row] for row in rows], ends.addresses)
        if strange := [rows[at] for at in unsure if reply.values[rows[at], columns[at]] != 0]:
            named = listing(repr(origins.addresses[row]) for row in strange)
            raise InputError(f"{source}: among the origins but not the destinations: {named}")
        return columns
    if origins.points is None or ends.points is None:
        return rows
    if np.array_equal(origins.points, ends.points, equal_nan=True):
        return rows
    columns, gaps = _matched(origins.points[rows], ends.points)
    if gaps[np.isfinite(origins.points[rows, 0])].max(initial=0.0) > _SNAP_KM:
        raise InputError(f"{source}: the sources and the destinations are different places")
    return columns


def _same_addresses(wanted: list[str], listed: list[str]) -> tuple[list[int], list[int]]:
    """Where each is listed; and those that are not, which take what is left, in its order."""
    free = defaultdict(list)
    for at, address in enumerate(listed):
        free[address].append(at)
    found = [free[address].pop(0) if free[address] else None for address in wanted]
    left = iter(sorted(at for positions in free.values() for at in positions))
    unsure = [at for at, column in enumerate(found) if column is None]
    return [next(left) if column is None else column for column in found], unsure


def _matched(places: Floats, waypoints: Floats) -> tuple[list[int], Floats]:
    """Each place's waypoint and the kilometres to it: in the given order, if that fits."""
    lengths = METRICS["GREAT_CIRCLE"].lengths
    with np.errstate(invalid="ignore"):
        gaps = np.nan_to_num([lengths(place, waypoints) for place in places], nan=_UNPLACED_KM)
    # With the square root, one place that was moved far does not displace a chain of others.
    _, order = linear_sum_assignment(np.sqrt(gaps))
    best = gaps[range(len(gaps)), order]
    # A service moves each place to the nearest road, perhaps past a neighbour.
    if len(places) == len(waypoints) and (gaps.diagonal() <= 2 * best + 0.05).all():
        return list(range(len(gaps))), gaps.diagonal()
    return order.tolist(), best
