"""The tables from which the compiled search prices a route's return trips."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, pdtrc

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.demands import (
    CorrelatedNormalDemands,
    HistoryDemands,
    NormalDemands,
    PoissonDemands,
)
from lbmc_routing.demands.base import SLACK
from lbmc_routing.frozen import for_kernels
from lbmc_routing.instance import Instance

NORMAL, CORRELATED, POISSON, DAYS, GRID = range(5)
"""How a route is priced: by a closed form, on days of demands, or on a grid of loads."""

TAIL_REACH, TAIL_STEPS = 6.0, 128
NORMAL_TAIL = ndtr(np.arange(-TAIL_REACH, TAIL_REACH + 2 / TAIL_STEPS, 1 / TAIL_STEPS))

MOST_DAYS = 1024
"""For a cost. More would slow every step, and no longer change which plan is best."""

_POISSON_POINTS = 8192
_CELLS, _CELLS_PER_DEVIATION = (48, 300), 2.0
"""The least and the most cells of a grid, and its resolution between: prices err by under 1%."""


class Loads(NamedTuple):
    """`table` is the covariance, the trips and failures by mean, or the days, by the pricing.

    On a grid, node v wants `first[v] + i` cells with chance `table[0, starts[v] + i]`.
    """

    mean: Floats
    variance: Floats
    table: Floats
    first: Ints
    starts: Ints
    whole_loads: Floats


def make_loads(
    instance: Instance, max_load: float, days: Floats | None
) -> tuple[Loads, dict[str, float]]:
    """The tables for these days, or for the true distribution; and the terms that go with them."""
    demands, capacity = instance.demands, instance.capacity
    nothing = np.zeros(0, dtype=np.int64)
    mean, variance = demands.mean.copy(), demands.variance.copy()
    loads = Loads(mean, variance, np.zeros((1, 1)), nothing, nothing, np.zeros(0))
    pricing, cells, step = NORMAL, 0, 1.0
    if isinstance(demands, HistoryDemands) and days is None:
        days = demands.days
    if math.isinf(capacity):
        capacity = 1.0  # there are no demands
    elif not instance.has_simple_trips:
        pass  # the days are simulated
    elif instance.policy == "detour" and days is not None:
        pricing, spaced = DAYS, days[:: math.ceil(len(days) / MOST_DAYS), : instance.size]
        loads = loads._replace(table=np.ascontiguousarray(spaced.T, dtype=float) / capacity)
    elif instance.policy == "detour" and isinstance(demands, PoissonDemands):
        # A power of two, so that whole means lie on the table's points.
        most = min(2 * max_load, demands.mean.sum())
        pricing, step = POISSON, 2.0 ** math.ceil(math.log2(most / (_POISSON_POINTS - 2)))
        loads = loads._replace(table=_poisson_table(step, capacity))
    elif isinstance(demands, CorrelatedNormalDemands):
        pricing, loads = CORRELATED, loads._replace(table=for_kernels(demands.covariance))
    elif instance.policy == "restocking" or not isinstance(demands, NormalDemands):
        pricing = GRID
        loads, cells, step = _on_grid(instance, loads)
    return loads, {"pricing": pricing, "capacity": capacity, "cells": cells, "step": step}


def _poisson_table(step: float, capacity: float) -> Floats:
    means = step * np.arange(_POISSON_POINTS)
    loads = np.arange(1, (means[-1] + 6 * math.sqrt(means[-1]) + 10) // capacity + 2)
    beyond = (pdtrc(np.floor((load + SLACK) * capacity), means) for load in loads)
    failure = next(beyond)
    return np.array([sum(beyond, failure), failure])


def _on_grid(instance: Instance, loads: Loads) -> tuple[Loads, int, float]:
    """The instance's grid of loads or, if that is finer than a search needs, a coarser one."""
    grid, (least, most) = instance.grid, _CELLS
    deviation = math.sqrt(loads.variance[1:].mean()) or instance.capacity / most
    cells = int(np.clip(_CELLS_PER_DEVIATION * instance.capacity / deviation, least, most))
    first, starts, weights, step = grid.first, grid.starts, grid.weights, grid.step
    if grid.accuracy == "exact" and grid.cells <= max(2 * cells, most):
        cells = grid.cells
    else:
        # A total on the last point stands for those up to half a step beyond it.
        step = (instance.capacity + (grid.accuracy == "exact") * grid.step / 2) / (cells + 0.5)
        firsts, parts = [], []
        for node in range(instance.size):
            fine = weights[starts[node] : starts[node + 1]]
            places = np.minimum((first[node] + np.arange(len(fine))) * grid.step / step, cells)
            below = places.astype(np.int64)
            upper = (places - below) * fine
            coarse = np.bincount(np.r_[below, below + 1], np.r_[fine - upper, upper])
            kept = np.flatnonzero(coarse > 1e-5)
            firsts.append(kept[0])
            parts.append(coarse[kept[0] : kept[-1] + 1] / coarse[kept[0] : kept[-1] + 1].sum())
        first = np.array(firsts, dtype=np.int64)
        starts, weights = np.cumsum([0, *map(len, parts)], dtype=np.int64), np.concatenate(parts)
    table = weights[np.newaxis].copy()
    loads = loads._replace(table=table, first=first, starts=starts, whole_loads=grid.whole_loads)
    return loads, cells, step
