"""A quadratic fitted to the differences among decisions that were valued on common scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from lbmc.base.arrays import Floats, Ints

_REACH = 2.0
"""In radii of the latest design. Beyond it, a quadratic is not expected to hold."""

_EVIDENCE_STEPS = 5
_PRIOR = (0.1, 0.3, 0.5, 0.5)
"""How far each block of terms is shrunk at first: least the slopes, and most the products."""


@dataclass(frozen=True)
class Group:
    """Points with their mean costs on `count` scenarios. `noise` is the variance in one of them."""

    points: Floats
    costs: Floats
    noise: float
    count: float


@dataclass(frozen=True)
class Quadratic:
    """In whitened coordinates. `error` is what the scenarios' noise leaves in each slope.

    `misfit` is the residual variance over that of the noise.
    """

    slope: Floats
    curvature: Floats
    error: float
    misfit: float


def fit(groups: Sequence[Group], root: Floats, subspace: Floats, radius: float) -> Quadratic:
    """By ridge regression around the origin, with a free constant for each group.

    `root` whitens a point. The curvature is a multiple of the identity, plus a term for each
    variable, plus any matrix within the `subspace`, whose columns are orthonormal.
    """
    points, sizes = np.vstack([g.points for g in groups]), [len(g.points) for g in groups]
    white, size = points @ root, len(root)
    squares, scales = (white**2).sum(axis=1), (root**2).sum(axis=0)
    within, (first, second) = white @ subspace, np.triu_indices(subspace.shape[1])
    blocks = [
        white,
        squares[:, np.newaxis] / 2,
        points**2 * scales / 2,
        within[:, first] * within[:, second] * np.where(first == second, 0.5, 1.0),
    ]
    far = squares / radius**2
    counts = np.repeat([g.count for g in groups], sizes)
    weights = counts * 2 / (1 + far) / (1 + (far / _REACH**2) ** 3)
    table = np.column_stack([*blocks, np.concatenate([g.costs for g in groups])])
    starts = np.cumsum([0, *sizes[:-1]])
    means = np.add.reduceat(table * weights[:, np.newaxis], starts)
    means /= np.add.reduceat(weights, starts)[:, np.newaxis]
    table = (table - np.repeat(means, sizes, axis=0)) * np.sqrt(weights)[:, np.newaxis]
    widths = [block.shape[1] for block in blocks]
    nearness = weights / counts * (1 + far) / 2
    freedom = nearness.sum() * (1 - len(groups) / len(points))
    terms, variance = _ridge(table.T @ table, np.repeat(np.arange(len(blocks)), widths), freedom)
    slope, common, own, crossed = np.split(terms, np.cumsum(widths)[:-1])

    inner = np.zeros((subspace.shape[1],) * 2)
    inner[first, second] = inner[second, first] = crossed
    inverse = np.linalg.inv(root)
    curvature = common * np.eye(size) + subspace @ inner @ subspace.T
    curvature += (inverse * (own * scales)) @ inverse
    noise = np.repeat([g.noise for g in groups], sizes) * weights / counts
    information = (table[:, :size] ** 2).sum() / radius**2
    pure = noise.sum() / nearness.sum()
    return Quadratic(slope, curvature, float(np.sqrt(pure / information)), variance / (pure or 1.0))


def _ridge(products: Floats, block: Ints, freedom: float) -> tuple[Floats, float]:
    """Each block of terms is shrunk as far as the evidence says (MacKay, 1992)."""
    gram, moments, total = products[:-1, :-1], products[:-1, -1], products[-1, -1]
    widths = np.bincount(block)
    scale = np.bincount(block, np.diag(gram)) / widths + 1e-12
    ridges = scale * np.maximum(widths / max(freedom, 1.0), 1e-3) * _PRIOR
    terms, variance = np.zeros(len(gram)), 0.0
    for _ in range(_EVIDENCE_STEPS if total > 0 else 0):
        factor = cho_factor(gram + np.diag(ridges[block]), check_finite=False)
        inverse = cho_solve(factor, np.eye(len(gram)), check_finite=False)
        terms = inverse @ moments
        used = np.bincount(block, 1 - ridges[block] * np.diag(inverse))
        residual = max(total - 2 * terms @ moments + terms @ gram @ terms, 1e-12 * total)
        variance = residual / max(freedom - used.sum(), 0.2 * freedom)
        wanted = variance * used / (np.bincount(block, terms**2) + 1e-300)
        ridges = wanted.clip(ridges / 10, ridges * 3).clip(1e-9 * scale)
    return terms, variance
