"""Minimises a convex quadratic over the first stage, by moves that slide along its tight rows.

A move opens with a step in one or two variables. While a row is violated, another variable of that
row moves just far enough to mend it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lbmc.base.arrays import Flags, Floats, Ints
from lbmc.base.compiled import entry, inner
from lbmc.solvers.local_search.chains import below, uniform

LONGEST_REPAIR = 24
_MOST_COMPARED = 6
_TINY = 1e-9


class Space(NamedTuple):
    """The first stage, with its matrix dense and also as lists of each row's and column's entries.

    A row may be missed by its `slack`. A step of one `unit` in a variable is a distance of one.
    """

    matrix: Floats
    row_start: Ints
    variables: Ints
    column_start: Ints
    rows: Ints
    row_lower: Floats
    row_upper: Floats
    slack: Floats
    lower: Floats
    upper: Floats
    whole: Flags
    unit: Floats


class Walk(NamedTuple):
    """It stands at `x`, and tries `x + step`, for which `activity` holds.

    `moved[: counts[0]]` are the variables of the step. `counts[1]` rows are `held` where continuous
    `helpers` have put them: direction k, over helpers 0 to k, leaves the rows before k alone.
    """

    start: Floats
    order: Ints
    x: Floats
    gradient: Floats
    step: Floats
    activity: Floats
    moved: Ints
    is_moved: Flags
    counts: Ints
    held: Ints
    helpers: Ints
    directions: Floats
    random_state: NDArray[np.uint64]


def new_walk(space: Space, rng: np.random.Generator) -> Walk:
    rows, size = space.matrix.shape
    return Walk(
        start=np.zeros(size),
        order=np.arange(size),
        x=np.zeros(size),
        gradient=np.zeros(size),
        step=np.zeros(size),
        activity=np.zeros(rows),
        moved=np.zeros(size, dtype=np.int64),
        is_moved=np.zeros(size, dtype=np.bool_),
        counts=np.zeros(2, dtype=np.int64),
        held=np.zeros(LONGEST_REPAIR, dtype=np.int64),
        helpers=np.zeros(LONGEST_REPAIR, dtype=np.int64),
        directions=np.zeros((LONGEST_REPAIR, LONGEST_REPAIR)),
        random_state=rng.integers(2**63, size=1, dtype=np.uint64),
    )


@entry
def slide(
    space: Space, walk: Walk, curvature: Floats, target: Floats, tries: int, radius: float
) -> None:
    """Head for the `target` whatever it costs, and then go downhill, within `radius` of the start.

    The caller sets the walk's `start`, `x`, `gradient` and `activity`.
    """
    size, state, start, order = len(target), walk.random_state, walk.start, walk.order
    distance = 0.0
    for turn in range(2 * size + tries):
        is_forced = turn < 2 * size
        if is_forced:
            place = turn % size
            pick = place + below(state, size - place)
            first, order[pick] = order[pick], order[place]
            order[place] = first
            _open(space, walk, first, target[first] - walk.x[first])
        else:
            _open_downhill(space, walk, curvature)
        if walk.counts[0] and _repair(space, walk, curvature):
            farther = 0.0
            for j in walk.moved[: walk.counts[0]]:
                offset = walk.x[j] - start[j]
                farther += (abs(offset + walk.step[j]) - abs(offset)) / space.unit[j]
            if distance + farther <= radius and (is_forced or _change(walk, curvature) < 0):
                distance += farther
                _take(walk, curvature)
        _undo(space, walk)


@inner()
def _open_downhill(space: Space, walk: Walk, curvature: Floats) -> None:
    """Newton's step or a random one, which a second variable may follow."""
    state, size = walk.random_state, len(walk.x)
    first, second = below(state, size), below(state, size)
    amount = -walk.gradient[first] / curvature[first, first]
    if uniform(state) < 0.7:
        length = 4 * 0.01 ** uniform(state) / np.sqrt(curvature[first, first])
        amount = length if uniform(state) < 0.5 else -length
    if space.whole[first] and abs(amount) < 1:
        amount = 1.0 if amount > 0 else -1.0
    _open(space, walk, first, amount)
    if walk.counts[0] and second != first and uniform(state) < 0.5:
        pull = walk.gradient[second] + curvature[second, first] * walk.step[first]
        _open(space, walk, second, -pull / curvature[second, second])


@inner()
def _open(space: Space, walk: Walk, j: int, amount: float) -> None:
    amount = _within_bounds(space, walk, j, np.rint(amount) if space.whole[j] else amount)
    if amount != 0:
        _shift(space, walk, j, amount)


@inner()
def _within_bounds(space: Space, walk: Walk, j: int, amount: float) -> float:
    return float(min(max(amount, space.lower[j] - walk.x[j]), space.upper[j] - walk.x[j]))


@inner()
def _shift(space: Space, walk: Walk, j: int, amount: float) -> None:
    if not walk.is_moved[j]:
        walk.is_moved[j] = True
        walk.moved[walk.counts[0]] = j
        walk.counts[0] += 1
    walk.step[j] += amount
    for row in space.rows[space.column_start[j] : space.column_start[j + 1]]:
        walk.activity[row] += space.matrix[row, j] * amount


@inner()
def _change(walk: Walk, curvature: Floats) -> float:
    change = 0.0
    for j in walk.moved[: walk.counts[0]]:
        change += walk.step[j] * (walk.gradient[j] + 0.5 * _pull(walk, curvature, j))
    return change


@inner()
def _pull(walk: Walk, curvature: Floats, j: int) -> float:
    """What the step adds to the gradient in variable j."""
    pull = 0.0
    for other in walk.moved[: walk.counts[0]]:
        pull += curvature[j, other] * walk.step[other]
    return pull


@inner()
def _take(walk: Walk, curvature: Floats) -> None:
    for j in walk.moved[: walk.counts[0]]:
        amount = walk.step[j]
        walk.x[j] += amount
        walk.step[j] = 0.0
        for other in range(len(walk.x)):
            walk.gradient[other] += curvature[j, other] * amount


@inner()
def _undo(space: Space, walk: Walk) -> None:
    for j in walk.moved[: walk.counts[0]]:
        _shift(space, walk, j, -walk.step[j])
        walk.is_moved[j] = False
    walk.counts[0] = walk.counts[1] = 0


@inner()
def _repair(space: Space, walk: Walk, curvature: Floats) -> bool:
    for _ in range(LONGEST_REPAIR):
        row, need = _violated_row(space, walk)
        if row < 0:
            return True
        j, amount = _best_helper(space, walk, curvature, row, need)
        if j < 0:
            return False
        is_exact = not space.whole[j] and amount == need / space.matrix[row, j]
        if not (is_exact and _pivot(space, walk, row, j, need)):
            _shift(space, walk, j, amount)
    return False


@inner()
def _violated_row(space: Space, walk: Walk) -> tuple[int, float]:
    """One that the step touches, and what its activity lacks; or -1."""
    for place in range(walk.counts[0] - 1, -1, -1):
        j = walk.moved[place]
        for row in space.rows[space.column_start[j] : space.column_start[j + 1]]:
            activity = walk.activity[row]
            need = min(max(activity, space.row_lower[row]), space.row_upper[row]) - activity
            if abs(need) > space.slack[row]:
                return row, need
    return -1, 0.0


@inner()
def _best_helper(
    space: Space, walk: Walk, curvature: Floats, row: int, need: float
) -> tuple[int, float]:
    """Of a few variables that can help, the cheapest for what it mends, and its step; or -1."""
    state, begin = walk.random_state, space.row_start[row]
    count = space.row_start[row + 1] - begin
    is_equation = space.row_lower[row] == space.row_upper[row]
    best, best_amount, least = -1, 0.0, np.inf
    left, first = 1 + below(state, _MOST_COMPARED), below(state, count)
    for turn in range(_MOST_COMPARED + count):
        place = below(state, count) if turn < _MOST_COMPARED else (first + turn) % count
        j = space.variables[begin + place]
        if walk.is_moved[j]:
            continue
        amount = need / space.matrix[row, j]
        if space.whole[j]:
            length = np.floor(abs(amount) + _TINY) if is_equation else np.ceil(abs(amount) - _TINY)
            amount = np.sign(amount) * max(length, 1.0)
        amount = _within_bounds(space, walk, j, amount)
        if amount == 0:
            continue
        slope = walk.gradient[j] + _pull(walk, curvature, j) + 0.5 * curvature[j, j] * amount
        price = slope * amount / min(abs(amount * space.matrix[row, j]), abs(need))
        if price < least:
            best, best_amount, least = j, amount, price
        left -= 1
        if not left:
            break
    return best, best_amount


@inner()
def _pivot(space: Space, walk: Walk, row: int, j: int, need: float) -> bool:
    """Mend a row by j, while earlier helpers keep their rows mended: Gaussian elimination."""
    count, direction = walk.counts[1], walk.directions[walk.counts[1]]
    walk.helpers[count], walk.held[count] = j, row
    for k in range(count + 1):
        direction[k] = 1.0 if k == count else 0.0
    for earlier in range(count):
        held = walk.held[earlier]
        factor = _effect(space, walk, held, count) / _effect(space, walk, held, earlier)
        for k in range(earlier + 1):
            direction[k] -= factor * walk.directions[earlier, k]
    effect = _effect(space, walk, row, count)
    if abs(effect) < _TINY * abs(space.matrix[row, j]):
        return False
    for k in range(count + 1):
        total = walk.step[walk.helpers[k]] + direction[k] * need / effect
        if _within_bounds(space, walk, walk.helpers[k], total) != total:
            return False
    for k in range(count + 1):
        _shift(space, walk, walk.helpers[k], direction[k] * need / effect)
    walk.counts[1] += 1
    return True


@inner()
def _effect(space: Space, walk: Walk, row: int, direction: int) -> float:
    effect = 0.0
    for k in range(direction + 1):
        effect += space.matrix[row, walk.helpers[k]] * walk.directions[direction, k]
    return effect
