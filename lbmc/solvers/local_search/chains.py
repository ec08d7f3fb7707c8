"""A move under construction: some flips, and the chain of further flips that repairs the rows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lbmc.base.arrays import Floats, Ints
from lbmc.base.compiled import inner
from lbmc.solvers.local_search.rows import Rows

LONGEST_CHAIN = 256
_MOST_COMPARED = 128
_LAPSES = 0.1
"""The share of repairs that take any flip that helps their row, which finds longer cycles."""


class Chain(NamedTuple):
    """`x` and the rows' `activity` include the first `length[0]` of `flips`."""

    x: Ints
    activity: Floats
    flips: Ints
    length: Ints
    flipped: NDArray[np.bool_]
    helpers: Ints
    random_state: NDArray[np.uint64]


def new_chain(rows: Rows, rng: np.random.Generator) -> Chain:
    size = len(rows.free)
    return Chain(
        x=np.zeros(size, dtype=np.int64),
        activity=np.zeros(len(rows.lower)),
        flips=np.zeros(size, dtype=np.int64),
        length=np.zeros(1, dtype=np.int64),
        flipped=np.zeros(size, dtype=np.bool_),
        helpers=np.zeros(size, dtype=np.int64),
        random_state=rng.integers(2**63, size=1, dtype=np.uint64),
    )


@inner()
def uniform(state: NDArray[np.uint64]) -> float:
    """Knuth's congruential generator: handing a NumPy one to a kernel costs more than a move."""
    state[0] = state[0] * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return float(state[0] >> np.uint64(11)) / 2.0**53


@inner()
def below(state: NDArray[np.uint64], count: int) -> int:
    return int(uniform(state) * count)


@inner()
def _toggle(rows: Rows, chain: Chain, variable: int) -> None:
    sign = 1 - 2 * chain.x[variable]
    chain.x[variable] += sign
    for at in range(rows.column_start[variable], rows.column_start[variable + 1]):
        chain.activity[rows.rows[at]] += sign * rows.column_values[at]


@inner()
def flip(rows: Rows, chain: Chain, variable: int) -> None:
    """Add a flip to the move, unless the variable is fixed or has had its turn."""
    if rows.free[variable] and not chain.flipped[variable]:
        _toggle(rows, chain, variable)
        chain.flipped[variable] = True
        chain.flips[chain.length[0]] = variable
        chain.length[0] += 1


@inner()
def undo(rows: Rows, chain: Chain) -> None:
    for place in range(chain.length[0]):
        _toggle(rows, chain, chain.flips[place])
        chain.flipped[chain.flips[place]] = False
    chain.length[0] = 0


@inner()
def repair(rows: Rows, chain: Chain, most_flips: int) -> bool:
    """While a row is violated, flip the variable of it that lowers the total violation most."""
    for _ in range(most_flips):
        row = _violated_row(rows, chain)
        if row < 0:
            return True
        variable = _best_helper(rows, chain, row)
        if variable < 0:
            return False
        flip(rows, chain, variable)
    return _violated_row(rows, chain) < 0


@inner()
def _violated_row(rows: Rows, chain: Chain) -> int:
    """One of those that the latest offending flip touches, at random; or -1."""
    for place in range(chain.length[0] - 1, -1, -1):
        variable, found, count = chain.flips[place], -1, 0
        for at in range(rows.column_start[variable], rows.column_start[variable + 1]):
            row = rows.rows[at]
            if not rows.lower[row] <= chain.activity[row] <= rows.upper[row]:
                count += 1
                if below(chain.random_state, count) == 0:
                    found = row
        if count:
            return found
    return -1


@inner()
def _best_helper(rows: Rows, chain: Chain, row: int) -> int:
    """Helpers are compared in random order, so that ties favour no index. -1 if there is none."""
    x, activity, helpers, count = chain.x, chain.activity, chain.helpers, 0
    direction = 1.0 if activity[row] < rows.lower[row] else -1.0
    for at in range(rows.row_start[row], rows.row_start[row + 1]):
        variable = rows.variables[at]
        helps = direction * (1 - 2 * x[variable]) * rows.row_values[at] > 0
        if helps and rows.free[variable] and not chain.flipped[variable]:
            helpers[count] = variable
            count += 1
    best, least = -1, np.inf
    compared = 1 if uniform(chain.random_state) < _LAPSES else _MOST_COMPARED
    for place in range(min(count, compared)):
        pick = place + below(chain.random_state, count - place)
        variable, helpers[pick] = helpers[pick], helpers[place]
        change = 0.0
        for at in range(rows.column_start[variable], rows.column_start[variable + 1]):
            other = rows.rows[at]
            low, high, before = rows.lower[other], rows.upper[other], activity[other]
            after = before + (1 - 2 * x[variable]) * rows.column_values[at]
            change += rows.weight[other] * (
                max(low - after, after - high, 0.0) - max(low - before, before - high, 0.0)
            )
        if change < least - 1e-5:
            best, least = variable, change
    return best
