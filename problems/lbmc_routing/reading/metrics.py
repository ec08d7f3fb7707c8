"""Distances from coordinates: TSPLIB's weight types, and the great circle."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lbmc_routing.arrays import Floats

_EARTH_RADIUS = 6371.0088
_TSPLIB_EARTH_RADIUS = 6378.388
_TSPLIB_PI = 3.141592


class Metric(NamedTuple):
    """`lengths` go from one point to many; `rounding` is the format's own, if it has one."""

    dimensions: int
    lengths: Callable[[Floats, Floats], Floats]
    rounding: Callable[[Floats], Floats] | None


def nearest(lengths: Floats) -> Floats:
    """Halves go up, as in TSPLIB, and not to the even neighbour."""
    return np.floor(lengths + 0.5)


def in_tenths(lengths: Floats) -> Floats:
    """Cut off, as in the DIMACS challenge. A length of whole tenths stays, however it is stored."""
    return np.floor(10 * lengths + 1e-9) / 10


def degrees_of(points: Floats) -> Floats:
    """Decimal degrees from TSPLIB's DDD.MM, degrees and minutes."""
    return np.trunc(points) + (points - np.trunc(points)) * 5 / 3


def distance_matrix(points: Floats, metric: Metric, *, rounded: bool) -> Floats:
    """All distances, a row at a time, so that memory holds little more than the result."""
    rounding = metric.rounding or nearest
    matrix = np.zeros((len(points), len(points)))
    for node in range(1, len(points)):
        lengths = metric.lengths(points[node], points[:node])
        matrix[node, :node] = matrix[:node, node] = rounding(lengths) if rounded else lengths
    return matrix


def _euclidean(point: Floats, others: Floats) -> Floats:
    steps = others - point
    return np.sqrt(np.einsum("ij,ij->i", steps, steps))


def _manhattan(point: Floats, others: Floats) -> Floats:
    return np.abs(others - point).sum(axis=1)


def _maximum(point: Floats, others: Floats) -> Floats:
    return np.abs(others - point).max(axis=1)


def _pseudo_euclidean(point: Floats, others: Floats) -> Floats:
    return np.sqrt(((others - point) ** 2).sum(axis=1) / 10)


def _arc(point: Floats, others: Floats) -> Floats:
    """The angle between points given as (latitude, longitude) in radians."""
    north, east = np.sin((others - point) / 2).T ** 2
    haversine = north + np.cos(point[0]) * np.cos(others[:, 0]) * east
    return 2 * np.arcsin(np.sqrt(np.clip(haversine, 0.0, 1.0)))


def _great_circle(point: Floats, others: Floats) -> Floats:
    return _EARTH_RADIUS * _arc(np.radians(point), np.radians(others))


def _geo(point: Floats, others: Floats) -> Floats:
    radian = _TSPLIB_PI / 180
    return _TSPLIB_EARTH_RADIUS * _arc(degrees_of(point) * radian, degrees_of(others) * radian)


def _xray(*speeds: float) -> Metric:
    """The time that the slowest of a diffractometer's three motors takes; the first turns round."""

    def lengths(point: Floats, others: Floats) -> Floats:
        turns = np.abs(others - point)
        turns[:, 0] = np.minimum(turns[:, 0], np.abs(turns[:, 0] - 360))
        return 100 * (turns / speeds).max(axis=1)

    return Metric(3, lengths, nearest)


METRICS = {
    "EUC_2D": Metric(2, _euclidean, nearest),
    "EUC_3D": Metric(3, _euclidean, nearest),
    "CEIL_2D": Metric(2, _euclidean, np.ceil),
    "FLOOR_2D": Metric(2, _euclidean, np.floor),
    "EXACT_2D": Metric(2, _euclidean, None),
    "MAN_2D": Metric(2, _manhattan, nearest),
    "MAN_3D": Metric(3, _manhattan, nearest),
    "MAX_2D": Metric(2, _maximum, nearest),
    "MAX_3D": Metric(3, _maximum, nearest),
    "ATT": Metric(2, _pseudo_euclidean, np.ceil),
    "GEO": Metric(2, _geo, lambda lengths: np.floor(lengths + 1)),
    "XRAY1": _xray(1.0, 1.0, 1.0),
    "XRAY2": _xray(1.25, 1.5, 1.15),
    "GREAT_CIRCLE": Metric(2, _great_circle, None),
}
