"""Close and repair: the moves of an annealing walk on the scenarios' LP relaxations.

A move flips a few variables, and solves a few scenarios. Their tangents say which variables could
make up for the loss, and some of those are tried. A trial ends as soon as the scenarios solved,
with the tangents of the rest, show that it will be refused.
"""

from typing import Any, NamedTuple

import numpy as np

from lbmc.base.arrays import Floats, Ints
from lbmc.linear.simplex.dual import Bases, entry, hot, load, solve, violation, write_slopes
from lbmc.linear.simplex.stack import Stack

MOST_FLIPS = 12
_LEAST_RACE, _ERRORS = 3, 2.0
_FEASIBLE = 1e-6
_ROW_TOLERANCE = 1e-7


class Rows(NamedTuple):
    """Limits on the decision. A walk never leaves the first `hard`; its best keeps them all."""

    columns: Floats
    lower: Floats
    upper: Floats
    activity: Floats
    hard: int


class Mix(NamedTuple):
    """The shares of moves that begin with an opening, of those that close nothing after it, of
    those that close two, and of those that may open two. Each has `probes` and `trials`.
    """

    opening: float
    only_opening: float
    double_closing: float
    double_repair: float
    probes: int
    trials: int


class Walk(NamedTuple):
    """`values`, `slopes` and `violated` are each scenario's at the last accepted decision.

    `flips` lead from there to `x`; the first entry counts them. `costs` are that decision's and
    the best's.
    """

    mix: Mix
    x: Floats
    best: Floats
    costs: Floats
    price: Floats
    free: Ints
    weights: Floats
    floors: Floats
    values: Floats
    slopes: Floats
    violated: Any
    flips: Ints
    # Scratch
    trial: Floats
    hopes: Floats
    scores: Floats
    tangent: Floats
    listed: Ints


@entry
def restart(stack: Stack, bases: Bases, walk: Walk, rows: Rows, afresh: bool) -> None:
    """Solve every scenario at `x`, as is needed after the penalties have changed."""
    for s in range(len(walk.weights)):
        load(stack, s, bases, s, walk.x, afresh)
        walk.trial[s] = solve(stack, s, bases, s, walk.x)
    _accept(stack, bases, walk, rows)


@entry
def advance(
    stack: Stack, bases: Bases, walk: Walk, rows: Rows, heat: float, work: int, seed: int
) -> tuple[int, int]:
    """Move for so much work. Returns the count of moves, and of those that ended feasible."""
    np.random.seed(seed)
    end, moves, feasible = bases.work[0] + work, 0, 0
    while bases.work[0] < end:
        allowed = -heat * np.log(1.0 - np.random.random())
        if _move(stack, bases, walk, rows, allowed):
            _accept(stack, bases, walk, rows)
        _undo(walk, rows, np.int64(0))
        bases.work[0] += 4 * len(walk.x) + 8 * len(walk.weights)
        moves += 1
        feasible += _is_feasible(walk)
    return moves, feasible


@hot
def _move(stack: Stack, bases: Bases, walk: Walk, rows: Rows, allowed: float) -> bool:
    """Whether `x` is now a decision that costs at most `allowed` more, with all its LPs solved."""
    first, kind = np.random.randint(0, len(walk.weights)), np.random.random()
    if kind < walk.mix.opening:
        _flip(walk, rows, _promising(walk, first))
        if kind < walk.mix.only_opening:
            return _mended(walk, rows, bases) and _wins(stack, bases, walk, first, allowed)
    for _ in range(2 if np.random.random() < walk.mix.double_closing else 1):
        _flip(walk, rows, _any_at(walk, 1.0))
    for _ in range(2 if np.random.random() < walk.mix.double_repair else 1):
        change, first = _probe(stack, bases, walk, first)
        if change <= allowed and _try(stack, bases, walk, rows, np.int64(-1), first, allowed):
            return True
        count = _list_repairs(walk, allowed)
        for _ in range(min(walk.mix.trials, count)):
            if _try(stack, bases, walk, rows, _draw(walk, count), first, allowed):
                return True
            count -= 1
        count = _list_repairs(walk, change)
        if count == 0:
            break
        _flip(walk, rows, _draw(walk, count))
    return False


@hot
def _try(
    stack: Stack, bases: Bases, walk: Walk, rows: Rows, k: Any, first: int, allowed: float
) -> bool:
    before = walk.flips[0]
    _flip(walk, rows, k)
    if _mended(walk, rows, bases) and _wins(stack, bases, walk, first, allowed):
        return True
    _undo(walk, rows, before)
    return False


@hot
def _wins(stack: Stack, bases: Bases, walk: Walk, first: int, allowed: float) -> bool:
    count, change = len(walk.weights), _price_change(walk)
    for s in range(count):
        walk.hopes[s] = _hope(walk, s)
        change += walk.weights[s] * (walk.hopes[s] - walk.values[s])
    total, squares, left = 0.0, 0.0, 1.0
    for done in range(1, count + 1):
        if change > allowed or walk.flips[0] == 0:
            return False
        s = (first + done - 1) % count
        walk.trial[s] = solve(stack, s, bases, s, walk.x)
        surprise = walk.trial[s] - walk.hopes[s]
        change, left = change + walk.weights[s] * surprise, left - walk.weights[s]
        total, squares = total + surprise, squares + surprise**2
        if done >= _LEAST_RACE:  # the rest will probably disappoint as these have
            error = np.sqrt(max(squares - total**2 / done, 0.0) / (done * (done - 1)))
            if change + left * (total / done - _ERRORS * error) > allowed:
                return False
    return change <= allowed


@hot
def _probe(stack: Stack, bases: Bases, walk: Walk, first: int) -> tuple[float, int]:
    """From a few scenarios: the change in cost, and the scenario that suffers most.

    `scores` gets the least that the change could be with each further variable opened.
    """
    count, scores = len(walk.weights), walk.scores
    share, rise, worst, victim = 0.0, 0.0, -np.inf, first
    for k in range(len(scores)):
        scores[k] = 0.0
    for step in range(min(walk.mix.probes, count)):
        s = (first + step) % count
        value, weight, hope = solve(stack, s, bases, s, walk.x), walk.weights[s], _hope(walk, s)
        write_slopes(stack, s, bases, s, walk.tangent)
        floor, now = walk.floors[s], walk.values[s]
        for k in range(len(scores)):
            least = max(value + walk.tangent[k], hope + walk.slopes[s, k], floor)
            scores[k] += weight * (least - now)
        share, rise = share + weight, rise + weight * (value - now)
        if weight * (value - now) > worst:
            worst, victim = weight * (value - now), s
    change = _price_change(walk)
    for k in range(len(scores)):
        scores[k] = scores[k] / share + change + walk.price[k]
    return change + rise / share, victim


@hot
def _list_repairs(walk: Walk, most: float) -> int:
    count = 0
    for k in walk.free:
        if walk.scores[k] <= most and walk.x[k] == 0.0 and not _is_flipped(walk, k):
            walk.listed[count] = k
            count += 1
    return count


@hot
def _draw(walk: Walk, count: int) -> int:
    """Take the best of a few off the list. Tangents flatter, so the very best is no safe bet."""
    listed, place = walk.listed, np.random.randint(0, count)
    for _ in range(int(count ** np.random.random())):
        other = np.random.randint(0, count)
        if walk.scores[listed[other]] < walk.scores[listed[place]]:
            place = other
    chosen, listed[place] = listed[place], listed[count - 1]
    return chosen


@hot
def _promising(walk: Walk, first: int) -> int:
    """A closed variable that looks good in one scenario: an infeasible one, if there is any."""
    s = first
    for step in range(len(walk.weights)):
        if walk.violated[(first + step) % len(walk.weights)]:
            s = (first + step) % len(walk.weights)
            break
    count = 0
    for k in walk.free:
        if walk.x[k] == 0.0:
            walk.scores[k] = walk.price[k] + max(walk.slopes[s, k], walk.floors[s] - walk.values[s])
            walk.listed[count] = k
            count += 1
    return _draw(walk, count) if count else -1


@hot
def _any_at(walk: Walk, value: float) -> int:
    count = 0
    for k in walk.free:
        walk.listed[count] = k
        count += walk.x[k] == value
    return walk.listed[np.random.randint(0, count)] if count else -1


@hot
def _mended(walk: Walk, rows: Rows, bases: Bases) -> bool:
    """While a row is violated, flip one of the variables that help it."""
    row = _broken_row(rows, rows.hard)
    while row >= 0:
        direction, count = (1.0 if rows.activity[row] < rows.lower[row] else -1.0), 0
        for k in walk.free:
            step = 1.0 - 2.0 * walk.x[k]
            if direction * step * rows.columns[k, row] > 0 and not _is_flipped(walk, k):
                walk.listed[len(walk.x) + count] = k
                count += 1
        bases.work[0] += 8 * len(walk.x) + 2 * len(rows.lower)
        if count == 0 or walk.flips[0] == MOST_FLIPS:
            return False
        _flip(walk, rows, walk.listed[len(walk.x) + np.random.randint(0, count)])
        row = _broken_row(rows, rows.hard)
    return True


@hot
def _broken_row(rows: Rows, count: int) -> int:
    for row in range(count):
        activity = rows.activity[row]
        if max(rows.lower[row] - activity, activity - rows.upper[row]) > _ROW_TOLERANCE:
            return row
    return -1


@hot
def _accept(stack: Stack, bases: Bases, walk: Walk, rows: Rows) -> None:
    cost, walk.flips[0] = 0.0, 0
    for k in range(len(walk.x)):
        cost += walk.price[k] * walk.x[k]
    for s in range(len(walk.weights)):
        walk.values[s] = walk.trial[s]
        walk.violated[s] = violation(stack, bases, s) > _FEASIBLE
        write_slopes(stack, s, bases, s, walk.slopes[s])
        cost += walk.weights[s] * walk.values[s]
    walk.costs[0] = cost
    if cost < walk.costs[1] and _is_feasible(walk) and _broken_row(rows, len(rows.lower)) < 0:
        walk.costs[1] = cost
        for k in range(len(walk.x)):
            walk.best[k] = walk.x[k]


@hot
def _is_feasible(walk: Walk) -> bool:
    count = 0
    for s in range(len(walk.violated)):
        count += walk.violated[s]
    return count == 0


@hot
def _hope(walk: Walk, s: int) -> float:
    """A bound on the scenario's cost at `x`, from its tangent at the last accepted decision."""
    value = walk.values[s]
    for k in walk.flips[1 : 1 + walk.flips[0]]:
        value += walk.slopes[s, k] * (2.0 * walk.x[k] - 1.0)
    return max(value, walk.floors[s])


@hot
def _price_change(walk: Walk) -> float:
    change = 0.0
    for k in walk.flips[1 : 1 + walk.flips[0]]:
        change += walk.price[k] * (2.0 * walk.x[k] - 1.0)
    return change


@hot
def _is_flipped(walk: Walk, k: int) -> bool:
    count = 0
    for at in range(1, 1 + walk.flips[0]):
        count += walk.flips[at] == k
    return count > 0


@hot
def _flip(walk: Walk, rows: Rows, k: int) -> None:
    if k >= 0 and not _is_flipped(walk, k):
        walk.flips[0] += 1
        walk.flips[walk.flips[0]] = k
        _toggle(walk, rows, k)


@hot
def _undo(walk: Walk, rows: Rows, kept: Any) -> None:
    while walk.flips[0] > kept:
        _toggle(walk, rows, walk.flips[walk.flips[0]])
        walk.flips[0] -= 1


@hot
def _toggle(walk: Walk, rows: Rows, k: int) -> None:
    step = 1.0 - 2.0 * walk.x[k]
    walk.x[k] += step
    for row in range(len(rows.activity)):
        rows.activity[row] += step * rows.columns[k, row]
