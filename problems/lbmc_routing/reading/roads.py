"""From the cells of a distance matrix to roads: triangles, gaps, and the two directions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.network import ways_from_depot
from lbmc_routing.reading.site import Site, listing, warn

_ROUNDING = 1e-9


def complete(
    matrix: Floats,
    labels: Sequence[str],
    source: str,
    *,
    symmetrize: bool,
    gap: str = "empty",
    may_be_triangle: bool = True,
) -> Floats:
    """The matrix, changed in place, with a zero diagonal and no NaN, which is an empty cell.

    Nodes come in the input's order, as only that shows a triangle. Infinity is no road.
    """
    _align_triangle(matrix)
    if (
        len(matrix) > 2
        and (matrix.diagonal() > 0).sum() > 1
        and ((matrix == 0).sum(axis=1) == 1).all()
    ):
        warn(f"{source}: the zeros are not on the diagonal; are rows and columns in one order?")
    np.fill_diagonal(matrix, 0.0)
    if may_be_triangle:
        _mirror_triangle(matrix, source)
    if not (empty := np.isnan(matrix)).any():
        return matrix
    one_sided = empty & ~empty.T
    if one_sided.any() and (symmetrize or not _differing(matrix).any()):
        pairs = pairs_in_words(one_sided, labels)
        warn(f"{source}: {gap}, so taken from the way back (write null for no road): {pairs}")
        matrix[one_sided] = matrix.T[one_sided]
        empty &= ~one_sided
    if empty.any():
        warn(f"{source}: {gap}, so taken as having no road: {pairs_in_words(empty, labels)}")
        matrix[empty] = np.inf
    return matrix


def settle_directions(site: Site, *, symmetrize: bool) -> tuple[Floats, Floats | None]:
    """The distances to plan with; and those really driven, if `symmetrize` made them differ."""
    matrix, labels = site.matrix, site.labels
    assert matrix is not None
    _require_connected(matrix, site, "")
    differing = _differing(matrix)
    if not differing.any():
        planned, driven = (matrix + matrix.T) / 2, None
    elif not symmetrize:
        planned, driven = matrix, None
        site.assumptions.append("distances differ by direction, and run from row to column")
    else:
        planned, driven = (matrix + matrix.T) / 2, matrix
        _require_connected(planned, site, " once --symmetrize has closed the one-way roads")
        site.assumptions.append(
            f"the mean of both directions for {differing.sum() // 2} asymmetric distance(s); "
            f"{_largest_difference(matrix, differing, labels)}"
        )
    if (missing := np.isinf(planned)).any():
        site.assumptions.append(f"no road, so never driven: {pairs_in_words(missing, labels)}")
    if missing[0].any() or missing[:, 0].any():
        site.assumptions.append(
            "with no road to or from the depot, a refill takes the shortest way past other stops"
        )
    return planned, driven


def _align_triangle(matrix: Floats) -> None:
    """An upper triangle may be written flush left, each row starting at its diagonal."""
    size = len(matrix)
    if not matrix[:, 0].any() and (np.isnan(matrix) == np.tri(size, k=-1)[:, ::-1]).all():
        for row in range(size):
            matrix[row] = np.roll(matrix[row], row)


def _mirror_triangle(matrix: Floats, source: str) -> None:
    """Fill a triangle that holds no distance at all. Tools pad one with zeros, too."""
    unused = ~np.isfinite(matrix) | (matrix == 0)
    below = np.tri(len(matrix), k=-1, dtype=bool)
    for side in (below, below.T):
        is_empty = np.isnan(matrix[side]).all()
        if is_empty or (unused[side].all() and not unused[side.T].all()):
            if (matrix[side] == 0).any():
                warn(f"{source}: one triangle is all zeros, so the other serves both directions")
            elif len(matrix) == 2 and not is_empty:
                return  # one cell is no triangle
            elif not is_empty:
                warn(f"{source}: one triangle has no distances, so the other serves both ways")
            matrix[side] = matrix.T[side]
            return


def _differing(matrix: Floats) -> Any:
    """The pairs whose directions differ by more than rounding. An empty cell differs from none."""
    longer = matrix > matrix.T * (1 + _ROUNDING)
    return longer | longer.T


def _largest_difference(matrix: Floats, differing: Any, labels: Sequence[str]) -> str:
    both_ways = differing & np.isfinite(matrix) & np.isfinite(matrix.T)
    if not both_ways.any():
        return "they are one-way roads"
    excess = np.subtract(matrix, matrix.T, where=both_ways, out=np.zeros_like(matrix))
    i, j = divmod(int(excess.argmax()), len(excess))
    return (
        f"the largest difference is {excess[i, j]:.6g}: {labels[i]} to {labels[j]} is "
        f"{matrix[i, j]:.10g}, and the way back {matrix[j, i]:.10g}"
    )


def _require_connected(matrix: Floats, site: Site, when: str) -> None:
    def stranded(distances: Floats) -> list[str]:
        return [site.labels[node] for node in np.flatnonzero(np.isinf(ways_from_depot(distances)))]

    unreached = stranded(matrix)
    trapped = [label for label in stranded(matrix.T) if label not in unreached]
    causes = [f"{listing(unreached, 20)} cannot be reached from the depot"] * bool(unreached)
    causes += [f"the depot cannot be reached from {listing(trapped, 20)}"] * bool(trapped)
    if causes:
        raise InputError(f"{site.source}: no route exists{when}: {', and '.join(causes)}")


def pairs_in_words(marked: Any, labels: Sequence[str], most: int = 4) -> str:
    """The first few, with the two directions of a pair as one."""
    both = marked & marked.T
    listed = marked & ~np.tril(both)
    texts = [
        f"between {labels[i]} and {labels[j]}" if both[i, j] else f"{labels[i]} to {labels[j]}"
        for i in np.flatnonzero(listed.any(axis=1))[:most]
        for j in np.flatnonzero(listed[i])[:most]
    ][:most]
    more = int(listed.sum()) - len(texts)
    return ", ".join(texts) + f" and {more} more" * (more > 0)
