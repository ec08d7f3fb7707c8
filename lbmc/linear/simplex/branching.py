"""Depth-first branch and bound on the compiled simplex, for the small MIPs of integer recourse.

A node is dropped only on a bound that is worked out from the rows' prices and the scenario's own
numbers (Neumaier and Shcherbina), so an error of the simplex method can only cost nodes.
"""

from typing import NamedTuple

import numpy as np

from lbmc.base.arrays import Floats, Ints
from lbmc.base.compiled import entry
from lbmc.linear.simplex.dual import Bases, hot, load, refine, set_limits, solve, violation
from lbmc.linear.simplex.stack import Stack

_WHOLE, _NOISE, _CLOSED = 1e-7, 1e-9, 5e-10
_DOWN, _UP, _SPENT = 0, 1, 2
_ROUNDED_UP_FROM = 0.3


class Search(NamedTuple):
    """`blocks` numbers each integer column's block, and is -1 for the others.

    Two solutions of scenario s differ in cost by a multiple of `steps[s]`, unless that is zero.
    The trail holds the bounds that were changed on the way to a node, with their earlier values.
    """

    blocks: Ints
    steps: Floats
    # Scratch
    integers: Ints
    best: Floats
    slopes: Floats
    gains: Floats
    tries: Floats
    trail: Ints
    limits: Floats
    forks: Ints
    fork_values: Floats
    height: Ints


def new_search(blocks: Ints, steps: Floats, width: int) -> Search:
    length = 4 * blocks.shape[1] + 200
    return Search(
        blocks=blocks,
        steps=steps,
        integers=np.zeros(width, dtype=np.int64),
        best=np.zeros(width),
        slopes=np.zeros(width),
        gains=np.zeros((width, 2)),
        tries=np.zeros((width, 2)),
        trail=np.zeros(length, dtype=np.int64),
        limits=np.zeros((length, 2)),
        forks=np.zeros((length, 3), dtype=np.int64),
        fork_values=np.zeros((length, 2)),
        height=np.zeros(1, dtype=np.int64),
    )


@entry
def solve_whole(
    stack: Stack,
    bases: Bases,
    search: Search,
    x: Floats,
    wanted: Ints,
    work: int,
    costs: Floats,
    points: Floats,
) -> None:
    """Each wanted scenario's optimum, or NaN if so much `work` proves none; and its best point.

    Blocks share no row, so each is searched while the others stay as they are. It overwrites the
    stack's bounds.
    """
    t = len(bases.age) - 1
    for place in range(len(wanted)):
        s, last, cost = wanted[place], 0, 0.0
        load(stack, s, bases, t, x, place >= 0)
        for j in range(search.blocks.shape[1]):
            last = max(last, search.blocks[s, j])
            if search.blocks[s, j] >= 0:
                low, high = np.ceil(stack.lower[s, j] - _WHOLE), np.floor(bases.top[t, j] + _WHOLE)
                set_limits(stack, s, bases, t, j, low, high)
            if stack.lower[s, j] > bases.top[t, j]:
                cost = np.nan
            search.best[j] = np.nan
        if not np.isnan(cost):
            solve(stack, s, bases, t, x)
        limit = bases.work[0] + work
        for block in range(last + 1):
            if not np.isnan(cost):
                cost = _search(stack, s, bases, t, search, x, block, limit)
        costs[place] = cost
        for j in range(points.shape[1]):
            points[place, j] = search.best[j]


@hot
def _search(
    stack: Stack, s: int, bases: Bases, t: int, search: Search, x: Floats, block: int, limit: int
) -> float:
    """The least cost with this block whole, which is then left fixed there."""
    z, count, depth = bases.z[t], 0, 0
    for j in range(search.blocks.shape[1]):
        if search.blocks[s, j] == block:
            search.integers[count] = j
            search.gains[j, 0] = search.gains[j, 1] = 0.1 * abs(stack.cost[s, j]) + 1e-6
            search.tries[j, 0] = search.tries[j, 1] = 1.0
            count += 1
    best = cutoff = unsettled = np.inf
    search.height[0] = 0
    while True:
        cost = solve(stack, s, bases, t, x)
        if cost == np.inf or bases.work[0] > limit or search.height[0] + count >= len(search.trail):
            return np.nan
        bound = _proven_bound(stack, s, bases, t, search, x)
        if depth:
            _learn(search, depth - 1, cost)
        j = (
            _to_branch_on(stack, s, bases, t, search, count, cutoff - bound)
            if bound < cutoff
            else -1
        )
        if j >= 0:
            side = _UP if z[j] - np.floor(z[j]) > _ROUNDED_UP_FROM else _DOWN
            search.forks[depth, 0], search.forks[depth, 1] = search.height[0], j
            search.forks[depth, 2] = side
            search.fork_values[depth, 0], search.fork_values[depth, 1] = z[j], cost
            depth += 1
        else:
            if bound < cutoff:
                refine(stack, s, bases, t)
                cost, size = _cost(stack, s, z, x)
                if cost < best and violation(stack, bases, t) <= _NOISE:
                    best = cost
                    for j in range(len(z)):
                        search.best[j] = z[j]
                    cutoff = best - max(_CLOSED * size + 1e-11, search.steps[s] * (1 - 1e-4))
                unsettled = min(unsettled, bound)
            while depth and search.forks[depth - 1, 2] >= _SPENT:
                depth -= 1
            _undo(stack, s, bases, t, search, search.forks[depth - 1, 0] if depth else depth)
            if not depth:
                break
            search.forks[depth - 1, 2] = _SPENT + 1 - search.forks[depth - 1, 2]
        j, down = search.forks[depth - 1, 1], np.floor(search.fork_values[depth - 1, 0])
        if search.forks[depth - 1, 2] % 2 == _UP:
            _narrow(stack, s, bases, t, search, j, down + 1, bases.top[t, j])
        else:
            _narrow(stack, s, bases, t, search, j, stack.lower[s, j], down)
    if unsettled < cutoff or best == np.inf:
        return np.nan
    for at in range(count):
        j = search.integers[at]
        set_limits(stack, s, bases, t, j, np.rint(search.best[j]), np.rint(search.best[j]))
    return best


@hot
def _cost(stack: Stack, s: int, z: Floats, x: Floats) -> tuple[float, float]:
    """Without penalties; and the sum of its terms' sizes."""
    cost, size = stack.offset[s], 0.0
    for k in range(len(x)):
        cost += stack.x_cost[s, k] * x[k]
    for j in range(stack.elastic):
        cost, size = cost + stack.cost[s, j] * z[j], size + abs(stack.cost[s, j] * z[j])
    return cost, size


@hot
def _proven_bound(stack: Stack, s: int, bases: Bases, t: int, search: Search, x: Floats) -> float:
    """For the node, with no row violated. It leaves the reduced costs in `search.slopes`."""
    rows, kind, matrix, links = len(bases.rhs), stack.kind[s], stack.by_column, stack.links
    width = len(bases.alpha)
    prices = bases.rho
    for i in range(rows):
        j = width - rows + i
        side = stack.lower[s, j] if bases.reduced[t, j] > 0 else stack.upper[s, j]
        prices[i] = bases.reduced[t, j] if abs(side) < stack.far else 0.0
    bound = stack.offset[s]
    for k in range(len(x)):
        bound += stack.x_cost[s, k] * x[k]
        for at in range(links.starts[s, k], links.starts[s, k + 1]):
            bound -= prices[links.indices[s, at]] * links.values[s, at] * x[k]
    for column in range(stack.elastic + rows):
        j = column if column < stack.elastic else column + 2 * rows
        slope = stack.cost[s, j]
        size = abs(slope) + 1e-3
        for at in range(matrix.starts[kind, j], matrix.starts[kind, j + 1]):
            term = prices[matrix.indices[kind, at]] * matrix.values[kind, at]
            slope, size = slope - term, size + abs(term)
        end = stack.lower[s, j] if slope > 0 else bases.top[t, j]
        if abs(end) >= stack.far:
            if abs(slope) > _NOISE * size:
                return -np.inf
            end = bases.z[t, j]
        search.slopes[j] = slope
        bound += slope * end
    bases.work[0] += 6 * width
    return bound


@hot
def _to_branch_on(
    stack: Stack, s: int, bases: Bases, t: int, search: Search, count: int, room: float
) -> int:
    """By pseudocosts; -1 if the block is whole. Fixes what would cost more than `room` to move."""
    chosen, most = -1, -1.0
    for at in range(count):
        j = search.integers[at]
        low, high, value = stack.lower[s, j], bases.top[t, j], bases.z[t, j]
        if low == high:
            continue
        part = value - np.floor(value)
        if _WHOLE < part < 1 - _WHOLE and low < value < high:
            score = (
                search.gains[j, 0] / search.tries[j, 0] * search.gains[j, 1] / search.tries[j, 1]
            )
            if score > most:
                chosen, most = j, score
        elif abs(search.slopes[j]) >= room and value == (low if search.slopes[j] > 0 else high):
            _narrow(stack, s, bases, t, search, j, value, value)
    return chosen


@hot
def _learn(search: Search, fork: int, cost: float) -> None:
    j, side, value = search.forks[fork, 1], search.forks[fork, 2] % 2, search.fork_values[fork, 0]
    moved = abs(np.floor(value) + side - value)
    search.gains[j, side] += max(cost - search.fork_values[fork, 1], 0.0) / max(moved, 1e-3)
    search.tries[j, side] += 1


@hot
def _narrow(
    stack: Stack, s: int, bases: Bases, t: int, search: Search, j: int, low: float, high: float
) -> None:
    at = search.height[0]
    search.trail[at], search.limits[at, 0], search.limits[at, 1] = (
        j,
        stack.lower[s, j],
        bases.top[t, j],
    )
    search.height[0] += 1
    set_limits(stack, s, bases, t, j, low, high)


@hot
def _undo(stack: Stack, s: int, bases: Bases, t: int, search: Search, height: int) -> None:
    for at in range(search.height[0] - 1, height - 1, -1):
        set_limits(stack, s, bases, t, search.trail[at], search.limits[at, 0], search.limits[at, 1])
    search.height[0] = height
