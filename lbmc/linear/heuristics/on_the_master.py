"""Simulated annealing on the master's cuts, by flips and swaps of a binary decision.

It solves no LP. With sparse cuts it finds the master's good decisions about twenty times as fast
as HiGHS does, which then has only to show that there are no more.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from lbmc.base.arrays import Decision, Floats, Ints
from lbmc.base.compiled import compile_notice, kernel
from lbmc.solvers.checked.program import Program

_MOVES_A_VARIABLE, _MOST_WORK = 300, 30_000_000
"""A tenth of a second; there are fewer moves if each would touch many entries."""

_HOT, _COLD = 0.15, 0.0015
"""Of what a move uphill costs on average."""


class _Model(NamedTuple):
    """The rows by column, with cuts in the order of their θ, and then the other rows.

    The cuts of θ number g begin at `firsts[g]`, and the last entry there is the number of cuts.
    """

    starts: Ints
    rows: Ints
    values: Floats
    owners: Ints
    firsts: Ints
    lower: Floats
    upper: Floats
    cost: Floats
    prices: Floats
    floors: Floats


def anneal(
    master: Program, owners: Ints, x: Decision, radius: int, rng: np.random.Generator
) -> Decision | None:
    """The best decision that it meets within `radius` of `x`; None if each breaks a row.

    `owners` gives each cut's θ, and −1 for another row. `x` itself may break rows.
    """
    size, count = len(x), len(master.cost) - len(x)
    owners = np.append(owners, np.full(len(master.row_lower) - len(owners), -1))
    owners = np.where(owners < 0, count, owners)
    order = np.argsort(owners, kind="stable")
    matrix = master.matrix[order][:, :size].tocsc()
    model = _Model(
        *(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data),
        *(owners[order], np.searchsorted(owners[order], np.arange(count + 1))),
        *(master.row_lower[order], master.row_upper[order]),
        *(master.cost[:size], master.cost[size:], master.lower[size:]),
    )
    free = np.flatnonzero((master.lower < master.upper)[:size])
    moves = min(_MOVES_A_VARIABLE * len(free), _MOST_WORK * size // (4 * matrix.nnz + size))
    best = x.astype(np.int64)
    draws = rng.random((moves, 4))
    return best if _anneal(model, best, matrix @ x.astype(float), free, radius, draws) else None


@cache
def compile_annealing() -> None:
    ones, matrix = np.ones(2), csr_array(np.ones((1, 2)))
    sides = {"row_lower": ones[:1], "row_upper": ones[:1]}
    tiny = Program(cost=ones, lower=0 * ones, upper=ones, matrix=matrix, integer=ones > 0, **sides)  # type: ignore[arg-type]
    with compile_notice("annealing on the master"):
        anneal(tiny, np.zeros(1, np.int64), np.zeros(1, np.int64), 1, np.random.default_rng(0))


@kernel(nogil=True)
def _anneal(
    model: _Model, best: Ints, activity: Floats, free: Ints, radius: int, draws: Floats
) -> bool:
    """Overwrites `best`, and says whether that satisfies the rows."""
    centre, x, thetas = best.copy(), best.copy(), model.floors.copy()
    for group in range(len(thetas)):
        thetas[group] = _theta(model, activity, group)
    broken = 0.0
    for row in range(model.firsts[-1], len(activity)):
        broken += _excess(model, activity, row)
    cost, least, distance = 0.0, 0.0 if broken < 1e-7 else math.inf, 0
    rises, total_rise = 0, 0.0
    for move in range(len(draws)):
        one = free[int(draws[move, 0] * len(free))]
        other, place = -1, int(draws[move, 1] * len(free))
        for step in range(len(free) if draws[move, 2] < 0.8 else 0):  # most moves are swaps
            if x[free[(place + step) % len(free)]] != x[one]:
                other = free[(place + step) % len(free)]
                break
        away = 1 if x[one] == centre[one] else -1
        if other >= 0:
            away += 1 if x[other] == centre[other] else -1
        if distance + away > radius:
            continue
        rise, breach = _flip(model, x, activity, thetas, one, other)
        if rise > 0 and abs(breach) < 1e-9:
            rises, total_rise = rises + 1, total_rise + rise
        heat = _HOT * (_COLD / _HOT) ** (move / len(draws)) * total_rise / (rises + 10)
        if breach < -1e-9 or (breach < 1e-9 and rise <= -heat * math.log1p(-draws[move, 3])):
            cost, broken, distance = cost + rise, broken + breach, distance + away
            if broken < 1e-7 and cost < least:
                least = cost
                for column in range(len(x)):
                    best[column] = x[column]
        else:
            _flip(model, x, activity, thetas, one, other)
    return least < math.inf


@kernel
def _flip(
    model: _Model, x: Ints, activity: Floats, thetas: Floats, one: int, other: int
) -> tuple[float, float]:
    """What it adds to the cost, and to the violation of the rows. `other` may be −1 for none."""
    rise = breach = 0.0
    for column in (one, other):
        if column < 0:
            continue
        step = 1 - 2 * x[column]
        x[column] += step
        rise += step * model.cost[column]
        end = model.starts[column + 1]
        for at in range(model.starts[column], end):
            row = model.rows[at]
            group = model.owners[row]
            if group == len(thetas):
                breach -= _excess(model, activity, row)
            activity[row] += step * model.values[at]
            if group == len(thetas):
                breach += _excess(model, activity, row)
            elif at + 1 == end or model.owners[model.rows[at + 1]] != group:
                theta = _theta(model, activity, group)
                rise += model.prices[group] * (theta - thetas[group])
                thetas[group] = theta
    return rise, breach


@kernel(inline="always")
def _theta(model: _Model, activity: Floats, group: int) -> float:
    theta = model.floors[group]
    for row in range(model.firsts[group], model.firsts[group + 1]):
        theta = max(theta, model.lower[row] - activity[row])
    return float(theta)


@kernel(inline="always")
def _excess(model: _Model, activity: Floats, row: int) -> float:
    return float(max(model.lower[row] - activity[row], activity[row] - model.upper[row], 0.0))
