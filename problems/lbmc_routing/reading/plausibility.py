"""Warnings about distances and coordinates that can be used, but look wrong."""

import re
from typing import Any

import numpy as np

from lbmc_routing.arrays import Floats
from lbmc_routing.reading.metrics import METRICS
from lbmc_routing.reading.roads import pairs_in_words
from lbmc_routing.reading.site import Site, listing, warn

_SAMPLE = 200
_ERASED = 0.2
_CONTINENT_KM = 500
_MAP_GRID_METRES = 10_000  # nearer than this to the rest, a plane's origin is a choice of depot
# The digits of 2^31 - 1, 2^32 - 1 and 2^16 - 1 in any unit; all nines; a large power of ten.
_PLACEHOLDER = re.compile(r"21474[89]\d*|42949[67]\d*|65535|9{3,}|10{4,}")


def check_distances(site: Site, distances: Floats, source: str) -> None:
    """`distances` are those to plan with, and `source` names where they came from."""
    if site.matrix is None:
        _check_degrees(site)
    longest = float(distances.max(where=np.isfinite(distances), initial=0.0))
    if _check_rounding(site, distances, source):
        return
    if longest == 0:
        warn(f"{source}: all distances are zero, so every route costs nothing")
    elif site.matrix is None or not _check_placeholder(site, site.matrix, source):
        _check_far_places(site, distances, source)


def check_matrix(site: Site, matrix: Floats, source: str) -> None:
    """For a matrix that came apart from the places, and so may not fit them."""
    nodes = _sample(site.size)
    among = matrix[np.ix_(nodes, nodes)]
    known = np.isfinite(among) & (among > 0)
    if not known.any():
        return
    # Two places that really coincide are equally far from every other.
    tolerance = float(np.median(among[known])) / 4
    zeros = np.zeros_like(matrix, dtype=bool)
    for node in np.flatnonzero((matrix == 0).sum(axis=1) > 1)[:_SAMPLE]:
        others = np.flatnonzero(matrix[node] == 0)[:_SAMPLE]
        ways: Floats = matrix[np.append(node, others)][:, nodes]
        ways[np.isinf(ways)] = np.nan
        gaps = np.nan_to_num(np.abs(ways[1:] - ways[0]))
        zeros[node, others] = gaps.max(axis=1) > tolerance
    if zeros.any():
        warn(
            f"{source}: the distance is zero between places that are not at one spot: "
            f"{pairs_in_words(zeros, site.labels)}. If there is no road, write null"
        )
    if site.coordinates is not None and site.metric is not None and site.size >= 8:
        lengths = _unrounded(site, nodes)[:, nodes]
        ranks: list[Any] = [values[known].argsort().argsort() for values in (among, lengths)]
        is_varied = known.sum() > 20 and np.ptp(lengths[known]) and np.ptp(among[known])
        if is_varied and np.ravel(np.corrcoef(ranks))[1] < 0.3:
            warn(f"{source}: the distances do not fit the coordinates; is their order the same?")


def _sample(size: int) -> list[int]:
    return list(range(0, size, -(-size // _SAMPLE)))


def _unrounded(site: Site, nodes: list[int]) -> Floats:
    assert site.coordinates is not None and site.metric is not None
    points, lengths = site.coordinates, METRICS[site.metric].lengths
    return np.array([lengths(points[node], points) for node in nodes])


def _check_rounding(site: Site, distances: Floats, source: str) -> bool:
    """A route drives between near neighbours, so their distances are the ones that matter."""
    nodes = _sample(site.size)
    used = distances[nodes]
    if not np.array_equal(used, used.round()):
        return False
    exact = _unrounded(site, nodes) if site.matrix is None else site.matrix[nodes]
    if site.matrix is not None:
        exact = np.where(np.abs(exact.round() - np.nan_to_num(used)) < 1, exact, np.inf)
    exact = np.where(exact > 0, exact, np.inf)
    exact[range(len(nodes)), nodes] = np.inf
    nearest = range(len(nodes)), exact.argmin(axis=1)
    has_one = np.isfinite(exact[nearest])
    true, rounded = exact[nearest][has_one], used[nearest][has_one]
    if not has_one.any() or (error := np.abs(rounded - true).sum() / true.sum()) <= _ERASED:
        return False
    warn(
        f"{source}: rounding to whole numbers has erased the distances: between neighbours they "
        f"change by {error:.0%}. Give --distances exact"
    )
    return True


def _check_degrees(site: Site) -> None:
    if site.coordinates is None or site.metric in ("GEO", "GREAT_CIRCLE"):
        return
    points = site.coordinates[site.coordinates.any(axis=1), :2]
    if len(points) < 2 or np.allclose(points, points.round(1), rtol=0, atol=1e-9):
        return
    reach, span = np.sort(np.abs(points).max(axis=0)), np.ptp(points, axis=0).max()
    is_region = span < 15 and reach[1] > max(3 * span, 5)
    is_america = span < 70 and (points.max(axis=0) < -30).any()
    if reach[0] <= 90 and reach[1] <= 180 and (is_region or is_america):
        warn(
            f"{site.source}: the coordinates look like degrees, but are read as x and y on a "
            "plane. For kilometres, give them as latitude and longitude"
        )


def _check_placeholder(site: Site, matrix: Floats, source: str) -> bool:
    longest = float(matrix.max(where=np.isfinite(matrix), initial=0.0))
    runner_up = float(matrix.max(where=matrix < longest, initial=0.0))
    text = f"{longest:.15g}"
    is_typical = _PLACEHOLDER.fullmatch(text.replace(".", "")) is not None
    if not (0 < runner_up * (5 if is_typical else 1000) < longest or longest == 2**31 - 1):
        return False
    warn(
        f"{source}: {text} looks like a placeholder for no road, but counts as a distance: "
        f"{pairs_in_words(matrix == longest, site.labels)}. If there is no road, write null"
    )
    return True


def _check_far_places(site: Site, distances: Floats, source: str) -> None:
    is_globe = site.matrix is None and site.metric == "GREAT_CIRCLE"
    nodes = _sample(site.size)
    centre = nodes[int(np.median(distances[nodes], axis=1).argmin())]
    reach = np.nan_to_num(np.minimum(distances[centre], distances[:, centre]), posinf=0.0)
    order = np.argsort(-reach)
    ratio, least = (10, _CONTINENT_KM) if is_globe else (30, 0)
    far: list[int] = []
    for count in range(1, min(max(site.size // 3, 1), site.size - 3 + is_globe) + 1):
        if reach[order[count - 1]] > max(ratio * reach[order[count]], least) > 0:
            far = order[:count].tolist()
    points = site.coordinates
    if not is_globe and points is not None and not points[0].any() and reach[0] < _MAP_GRID_METRES:
        far = [node for node in far if node != 0]
    unplaced = []
    if points is not None and site.matrix is None:
        at_zero = np.flatnonzero(~points.any(axis=1)).tolist()
        placed = points.any(axis=1)
        at_sea = is_globe and bool(at_zero) and (distances[at_zero[0], placed] > least).all()
        unplaced = [node for node in at_zero if node in far or at_sea]
    if unplaced:
        names = listing(site.labels[node] for node in unplaced)
        warn(f"{source}: at 0, 0, where a failed geocoding puts a place: {names}")
    if far := [node for node in far if node not in unplaced]:
        unit = " km" * is_globe
        names = listing(f"{site.labels[node]} ({reach[node]:.6g}{unit})" for node in far)
        rest = reach[reach < reach[far].min()].max()
        warn(
            f"{source}: far from all other places, which lie within {rest:.4g}{unit} of "
            f"{site.labels[centre]}: {names}. Check the "
            + ("distances", "coordinates")[site.matrix is None]
        )
