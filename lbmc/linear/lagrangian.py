"""Dual decomposition, after Carøe and Schultz: each scenario chooses a decision of its own.

It pays prices of its own for the decision, and if these average to the true ones, the mean of the
scenarios' optima is a bound. Unlike Benders' cuts, it knows the integrality of both stages.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lbmc.base.arrays import Floats
from lbmc.base.budget import require_time, share, spending
from lbmc.linear.recourse import Owner
from lbmc.linear.stages import extensive_form
from lbmc.linear.subproblem import LinearSubproblem
from lbmc.run.workers import map_tasks
from lbmc.solvers.checked.mip import solve_mip
from lbmc.solvers.checked.program import Program

_NODES, _GAP = 30, 5e-3
"""For a scenario. Nearly all of its bound comes from the cuts at the root."""

_FIRST_STEP, _LEAST_STEP = 0.5, 0.03
"""Polyak's, as a share of the step that would close the gap. It halves after a loss."""


def lagrangian_bounds(subproblem: LinearSubproblem, cost: float) -> Iterator[float]:
    """The best bound after each subgradient step. `cost` is that of a good decision."""
    weights = subproblem.batch.weights
    prices = np.tile(subproblem.first.cost, (len(weights), 1))
    step, best = _FIRST_STEP, (-math.inf, prices, np.zeros(prices.shape))
    while step >= _LEAST_STEP:
        bound, choices = _bound(subproblem, prices)
        if bound > best[0]:
            best = (bound, prices, choices - weights @ choices)
        else:
            step /= 2
        bound, prices, direction = best
        yield bound
        if not math.isfinite(bound) or (length := weights @ (direction**2).sum(axis=1)) < 1e-9:
            return
        prices = prices + step * (cost - bound) / length * direction


def _bound(subproblem: LinearSubproblem, prices: Floats) -> tuple[float, Floats]:
    """And each scenario's decision."""
    first, batch = subproblem.first, subproblem.batch
    prices = np.where(np.abs(prices) < 1e-6 * np.abs(prices).max(), 0.0, prices)
    places = np.flatnonzero(batch.weights)
    tasks = [
        (replace(first, cost=prices[at]), batch.scenarios[at], batch.keys[at], len(places) - done)
        for done, at in enumerate(places.tolist())
    ]
    bounds, choices = np.zeros(len(batch)), np.zeros(prices.shape)
    for at, found in zip(
        places, map_tasks(subproblem.recourse.problem, _solve, tasks), strict=True
    ):
        bounds[at], choices[at] = found
    unpaid = first.cost - batch.weights @ prices  # what rounding leaves
    rest = np.minimum(unpaid * first.lower, unpaid * first.upper).sum()
    return (batch.mean(bounds) + float(rest) if bounds.min() > -math.inf else -math.inf), choices


def _solve(problem: Owner, task: Any) -> tuple[float, Floats]:
    first, scenario, key, left = task
    require_time()
    second = problem._recourse.programs.get(scenario, key)
    second = Program.in_costs(replace(second, maximize=problem._recourse.sign < 0))
    program = Program.in_costs(extensive_form(first, [second], np.ones(1)))
    with spending(share(min(1.2 / left, 0.9))):
        solved = solve_mip(program, gap=_GAP, node_limit=_NODES, quick=True)
    bound = solved.bound if solved.doubt is None else -math.inf
    size = len(first.cost)
    return bound, np.zeros(size) if solved.values is None else solved.values[:size]
