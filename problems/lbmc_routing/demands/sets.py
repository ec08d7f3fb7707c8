"""Tables with an entry for every set of a few customers. The first customer is a set's lowest bit.

Each set is a union of one from either half of the customers. So sums and products over all sets
take two short tables and one outer sum or matrix product.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lbmc import Budget
from lbmc_routing.arrays import Floats

MOST_CUSTOMERS = 18
"""A table over all their sets and last stops takes 40 MB and a second, and doubles with each."""


_TERMS_AT_ONCE = 512


def require_time(budget: Budget) -> None:
    if budget.expired():
        raise TimeoutError


def over_sets(values: NDArray[Any], combine: np.ufunc = np.add) -> NDArray[Any]:
    """The sum, or the product, of every subset of the rows."""
    table = np.full((2 ** len(values), *values.shape[1:]), combine.identity, dtype=values.dtype)
    for bit, value in enumerate(values):
        combine(table[: 2**bit], value, out=table[2**bit : 2 ** (bit + 1)])
    return table


def halves_of_sums(values: Floats) -> tuple[Floats, Floats]:
    """The sums over the subsets of the first half of the rows, and of the second."""
    return over_sets(values[: len(values) // 2]), over_sets(values[len(values) // 2 :])


def series_of_sets(factors: NDArray[Any], weights: NDArray[Any], budget: Budget) -> Floats:
    """For every subset of the rows, the real part of Σ_k weights[k] · Π_j factors[j, k]."""
    half = len(factors) // 2
    table = np.zeros((2 ** (len(factors) - half), 2**half))
    for start in range(0, len(weights), _TERMS_AT_ONCE):
        require_time(budget)
        terms = factors[:, start : start + _TERMS_AT_ONCE].astype(complex)
        # Products of such small factors would be subnormal numbers, which are very slow.
        terms[np.abs(terms) < 1e-15] = 0.0
        low = over_sets(terms[:half], np.multiply) * weights[start : start + _TERMS_AT_ONCE]
        high = over_sets(terms[half:].conj(), np.multiply)
        table += high.view(float) @ low.view(float).T
    return table.ravel()
