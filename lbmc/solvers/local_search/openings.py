"""The flips that open a move, and what the search has learnt about which are promising."""

from typing import NamedTuple

import numpy as np

from lbmc.base.arrays import Floats, Ints
from lbmc.base.compiled import inner
from lbmc.solvers.local_search.chains import Chain, below, flip, uniform
from lbmc.solvers.local_search.rows import Rows

SINGLE, PAIR, LINKED, TRADE = range(4)
"""The kinds of opening. Each family of parallel rows has three, from `TRADE` on."""

KINDS_A_FAMILY = 3
_FURTHER_FLIPS = 0.15
_MEMORY = 0.6


class Experience(NamedTuple):
    """`change[value, v]` is the recent change in cost of the moves that flipped v from `value`.

    `by_value[value, :sizes[value]]` are the free variables that have that value now.
    """

    change: Floats
    by_value: Ints
    sizes: Ints


def no_experience(size: int) -> Experience:
    return Experience(
        change=np.full((2, size), -np.inf),  # what was never tried comes first
        by_value=np.zeros((2, size), dtype=np.int64),
        sizes=np.zeros(2, dtype=np.int64),
    )


@inner()
def sort_by_value(rows: Rows, x: Ints, known: Experience) -> None:
    by_value, count = known.by_value, known.sizes
    count[0] = count[1] = 0
    for variable in range(len(x)):
        if rows.free[variable]:
            by_value[x[variable], count[x[variable]]] = variable
            count[x[variable]] += 1


@inner()
def open_move(rows: Rows, chain: Chain, known: Experience, kind: int) -> None:
    state = chain.random_state
    if kind >= TRADE:
        family, way = divmod(kind - TRADE, KINDS_A_FAMILY)
        _trade_patterns(rows, chain, family, way)
        return
    value = below(state, 2)
    if known.sizes[value] == 0:
        value = 1 - value
    first = _promising(chain, known, value)
    flip(rows, chain, first)
    if kind == LINKED:
        flip(rows, chain, _linked(rows, chain, _linked(rows, chain, first, -1), 1 - value))
    elif kind == PAIR and known.sizes[1 - value]:
        flip(rows, chain, _promising(chain, known, 1 - value))
        while uniform(state) < _FURTHER_FLIPS:
            flip(rows, chain, _promising(chain, known, below(state, 2)))


@inner()
def _promising(chain: Chain, known: Experience, value: int) -> int:
    """The winner of a tournament among the variables at this value. Half have one entrant."""
    state, count = chain.random_state, known.sizes[value]
    best = known.by_value[value, below(state, count)]
    for _ in range(min(1 << max(below(state, 10) - 4, 0), count // 4) - 1):
        rival = known.by_value[value, below(state, count)]
        if known.change[value, rival] < known.change[value, best]:
            best = rival
    return best


@inner()
def _linked(rows: Rows, chain: Chain, variable: int, value: int) -> int:
    """A variable that shares a row with this one, and has `value` unless that is -1."""
    first, end = rows.column_start[variable], rows.column_start[variable + 1]
    for _ in range(32 if end > first else 0):
        row = rows.rows[first + below(chain.random_state, end - first)]
        begin = rows.row_start[row]
        other = rows.variables[begin + below(chain.random_state, rows.row_start[row + 1] - begin)]
        if other != variable and not chain.flipped[other] and chain.x[other] != 1 - value:
            return other
    return variable


@inner()
def _trade_patterns(rows: Rows, chain: Chain, family: int, way: int) -> None:
    """Two parallel rows swap their patterns (way 0), or a run of them rotates (1) or reverses."""
    members = rows.parallel[rows.family_start[family] : rows.family_start[family + 1]]
    state, count = chain.random_state, len(members)
    span = 1 + below(state, count - 1) if way == 0 else int(count ** uniform(state))
    first = below(state, count if way == 0 else count - span)
    turn = 1 if uniform(state) < 0.5 else span
    for place in range(0, span + 1, span if way == 0 else 1):
        source = (place + turn) % (span + 1) if way == 1 else span - place
        own, other = members[(first + place) % count], members[(first + source) % count]
        for offset in range(rows.row_start[own + 1] - rows.row_start[own]):
            variable = rows.variables[rows.row_start[own] + offset]
            model = rows.variables[rows.row_start[other] + offset]
            if chain.x[variable] != chain.x[model] ^ chain.flipped[model]:
                flip(rows, chain, variable)


@inner()
def learn(known: Experience, x: Ints, flips: Ints, change: float) -> None:
    """Take note of what a move from `x` would change in the cost."""
    for variable in flips:
        earlier = known.change[x[variable], variable]
        mixed = _MEMORY * earlier + (1 - _MEMORY) * change
        known.change[x[variable], variable] = mixed if np.isfinite(mixed) else change
