"""Estimates with their intervals."""

import math

import numpy as np
from numpy.typing import ArrayLike

CONFIDENCE = 0.95
"""The level of every interval that `solve` and `evaluate` report."""


def mean_interval(values: ArrayLike, confidence: float = CONFIDENCE) -> tuple[float, float]:
    """The mean of two or more independent values, and its two-sided Student half-width."""
    from scipy.special import stdtrit

    data = np.asarray(values, dtype=float)
    error = data.std(ddof=1) / math.sqrt(len(data))
    return float(data.mean()), float(stdtrit(len(data) - 1, (1 + confidence) / 2) * error)


def percentile_interval(
    values: ArrayLike, percent: float
) -> tuple[float, float | None, float | None]:
    """A percentile, and order statistics around it; None where the sample is too small."""
    from scipy.special import bdtr

    data = np.sort(np.asarray(values, dtype=float))
    at_most = bdtr(np.arange(len(data) + 1), len(data), percent / 100)
    low, high = np.searchsorted(at_most, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2])
    return (
        float(np.percentile(data, percent, method="inverted_cdf")),
        float(data[low - 1]) if low > 0 else None,
        float(data[high]) if high < len(data) else None,
    )
