"""Blocks of feasible moves that stay in a subproblem's region."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lbmc.base.arrays import Floats, Ints
from lbmc.base.compiled import entry, inner
from lbmc.solvers.local_search.chains import LONGEST_CHAIN, Chain, flip, repair, undo, uniform
from lbmc.solvers.local_search.openings import Experience, learn, open_move, sort_by_value
from lbmc.solvers.local_search.rows import Rows

_USUAL_CHAIN = 24
_TRIES_A_MOVE = 4
_WORK_A_FLIP = 0.02


class Region(NamedTuple):
    """Balls around `centres`: the walk stays in the first, and keeps out of the others.

    `distances` are those of the walk. `key[0]` is the Zobrist hash of its decision.
    """

    centres: NDArray[np.int8]
    radii: Ints
    distances: Ints
    counted: NDArray[np.bool_]
    cost: Floats
    keys: Ints
    key: Ints


class Block(NamedTuple):
    """For each move: its flips, its kind, the hash of its decision and its first-stage change."""

    flips: Ints
    lengths: Ints
    kinds: Ints
    keys: Ints
    changes: Floats


class Tally(NamedTuple):
    """`work` and `tries` are by kind of move, and `failures` in a row by opening variable.

    `chains` counts those that were repaired, and all.
    """

    work: Floats
    tries: Floats
    failures: Ints
    chains: Ints


def new_block(moves: int, variables: int) -> Block:
    lengths, kinds, keys = np.zeros((3, moves), dtype=np.int64)
    return Block(
        np.zeros((moves, variables), dtype=np.int64), lengths, kinds, keys, np.zeros(moves)
    )


def new_tally(kinds: int, variables: int) -> Tally:
    work, tries = np.zeros((2, kinds))
    return Tally(work, tries, np.zeros(variables, dtype=np.int64), np.zeros(2, dtype=np.int64))


@entry
def propose(
    rows: Rows,
    chain: Chain,
    known: Experience,
    region: Region,
    block: Block,
    tally: Tally,
    odds: Floats,
    decisions: Ints,
) -> int:
    """Fill the block and `decisions` as far as a few tries allow. `odds` are cumulative."""
    sort_by_value(rows, chain.x, known)
    count = 0
    for _ in range(_TRIES_A_MOVE * len(decisions)):
        kind, draw = 0, uniform(chain.random_state) * odds[-1]
        while odds[kind] < draw:
            kind += 1
        open_move(rows, chain, known, kind)
        count += _finish(rows, chain, region, block, tally, kind, decisions, count)
        if count == len(decisions):
            break
    return count


@entry
def adopt(
    rows: Rows,
    chain: Chain,
    region: Region,
    block: Block,
    tally: Tally,
    kind: int,
    decisions: Ints,
) -> int:
    """Likewise for the moves to `decisions`, which were made elsewhere."""
    count = 0
    for place in range(len(decisions)):
        for variable in range(len(chain.x)):
            if decisions[place, variable] != chain.x[variable]:
                flip(rows, chain, variable)
        count += _finish(rows, chain, region, block, tally, kind, decisions, count)
    return count


@inner()
def _finish(
    rows: Rows,
    chain: Chain,
    region: Region,
    block: Block,
    tally: Tally,
    kind: int,
    decisions: Ints,
    slot: int,
) -> bool:
    """Repair the move in hand, and put it in the block if it is allowed."""
    most = LONGEST_CHAIN if uniform(chain.random_state) < 0.2 else _USUAL_CHAIN
    allowed = chain.length[0] > 0 and repair(rows, chain, most)
    length = chain.length[0]
    tally.tries[kind] += 1
    tally.work[kind] += _WORK_A_FLIP * (length + 2)
    if length:
        tally.failures[chain.flips[0]] = 0 if allowed else tally.failures[chain.flips[0]] + 1
        tally.chains[0] += allowed
        tally.chains[1] += 1
    for ball in range(len(region.radii) if allowed else 0):
        distance = region.distances[ball]
        for variable in chain.flips[:length]:
            if region.counted[variable]:
                distance += 1 if chain.x[variable] != region.centres[ball, variable] else -1
        if ball == 0:
            allowed &= distance <= region.radii[0]
        else:  # a walk that begins in a barred ball may not go deeper into it
            allowed &= distance >= min(region.distances[ball], region.radii[ball] + 1)
    if allowed:
        key, change = region.key[0], 0.0
        for place in range(length):
            variable = block.flips[slot, place] = chain.flips[place]
            key ^= region.keys[variable]
            change += region.cost[variable] * (2 * chain.x[variable] - 1)
        block.lengths[slot], block.kinds[slot] = length, kind
        block.keys[slot], block.changes[slot] = key, change
        for variable in range(len(chain.x)):
            decisions[slot, variable] = chain.x[variable]
    undo(rows, chain)
    return allowed


@entry
def conclude(
    rows: Rows,
    chain: Chain,
    known: Experience,
    region: Region,
    block: Block,
    tally: Tally,
    changes: Floats,
    works: Floats,
    take_last: bool,
) -> None:
    """Learn from the block's first moves, whose `changes` are NaN if nothing was learnt."""
    for slot in range(len(changes)):
        tally.work[block.kinds[slot]] += works[slot]
        if not np.isnan(changes[slot]):
            learn(known, chain.x, block.flips[slot, : block.lengths[slot]], changes[slot])
    if not take_last:
        return
    slot = len(changes) - 1
    for variable in block.flips[slot, : block.lengths[slot]]:
        flip(rows, chain, variable)
        chain.flipped[variable] = False
        for ball in range(len(region.radii) if region.counted[variable] else 0):
            moved_away = chain.x[variable] != region.centres[ball, variable]
            region.distances[ball] += 1 if moved_away else -1
    chain.length[0] = 0
    region.key[0] = block.keys[slot]
