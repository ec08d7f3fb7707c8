"""Close and repair: the moves of an annealing run on the scenarios' LP relaxations.

A move flips a few variables, and solves a few scenarios. Their tangents say which variables could
make up for the loss, and some of those are tried. A trial ends as soon as the scenarios solved,
with the tangents of the rest, show that it will be refused.
"""

from typing import Any, NamedTuple

import numpy as np

from lbmc.base.arrays import Floats, Ints
from lbmc.base.compiled import entry
from lbmc.linear.simplex.dual import Bases, hot, load, solve, violation, write_slopes
from lbmc.linear.simplex.stack import Stack

MOST_FLIPS = 12
_LEAST_RACE, _ERRORS = 3, 2.0
_FEASIBLE = 1e-6
_ROW_TOLERANCE = 1e-7


class Rows(NamedTuple):
    """Limits on the decision. A run never leaves the first `hard`; its best keeps them all."""

    columns: Floats
    lower: Floats
    upper: Floats
    activity: Floats
    hard: int


class MoveShares(NamedTuple):
    """The shares of moves that begin with an opening, of those that close nothing after it, of
    those that close two, and of those that may open two. Each has `probes` and `trials`.
    """

    opening: float
    only_opening: float
    double_closing: float
    double_repair: float
    probes: int
    trials: int


class State(NamedTuple):
    """`values`, `slopes` and `violated` are each scenario's at the last accepted decision.

    `flips` lead from there to `x`; the first entry counts them. `costs` are that decision's and
    the best's.
    """

    shares: MoveShares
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
def restart(stack: Stack, bases: Bases, state: State, rows: Rows, afresh: bool) -> None:
    """Solve every scenario at `x`, as is needed after the penalties have changed."""
    for s in range(len(state.weights)):
        load(stack, s, bases, s, state.x, afresh)
        state.trial[s] = solve(stack, s, bases, s, state.x)
    _accept(stack, bases, state, rows)


@entry
def advance(
    stack: Stack, bases: Bases, state: State, rows: Rows, heat: float, work: int, seed: int
) -> tuple[int, int]:
    """Move for so much work. Returns the count of moves, and of those that ended feasible."""
    np.random.seed(seed)
    end, moves, feasible = bases.work[0] + work, 0, 0
    while bases.work[0] < end:
        allowed = -heat * np.log(1.0 - np.random.random())
        if _move(stack, bases, state, rows, allowed):
            _accept(stack, bases, state, rows)
        _undo(state, rows, np.int64(0))
        bases.work[0] += 4 * len(state.x) + 8 * len(state.weights)
        moves += 1
        feasible += _is_feasible(state)
    return moves, feasible


@hot
def _move(stack: Stack, bases: Bases, state: State, rows: Rows, allowed: float) -> bool:
    """Whether `x` is now a decision that costs at most `allowed` more, with all its LPs solved."""
    first, kind = np.random.randint(0, len(state.weights)), np.random.random()
    if kind < state.shares.opening:
        _flip(state, rows, _promising(state, first))
        if kind < state.shares.only_opening:
            return _mended(state, rows, bases) and _wins(stack, bases, state, first, allowed)
    for _ in range(2 if np.random.random() < state.shares.double_closing else 1):
        _flip(state, rows, _any_at(state, 1.0))
    for _ in range(2 if np.random.random() < state.shares.double_repair else 1):
        change, first = _probe(stack, bases, state, first)
        if change <= allowed and _try(stack, bases, state, rows, np.int64(-1), first, allowed):
            return True
        count = _list_repairs(state, allowed)
        for _ in range(min(state.shares.trials, count)):
            if _try(stack, bases, state, rows, _draw(state, count), first, allowed):
                return True
            count -= 1
        count = _list_repairs(state, change)
        if count == 0:
            break
        _flip(state, rows, _draw(state, count))
    return False


@hot
def _try(
    stack: Stack, bases: Bases, state: State, rows: Rows, k: Any, first: int, allowed: float
) -> bool:
    before = state.flips[0]
    _flip(state, rows, k)
    if _mended(state, rows, bases) and _wins(stack, bases, state, first, allowed):
        return True
    _undo(state, rows, before)
    return False


@hot
def _wins(stack: Stack, bases: Bases, state: State, first: int, allowed: float) -> bool:
    count, change = len(state.weights), _price_change(state)
    for s in range(count):
        state.hopes[s] = _hope(state, s)
        change += state.weights[s] * (state.hopes[s] - state.values[s])
    total, squares, left = 0.0, 0.0, 1.0
    for done in range(1, count + 1):
        if change > allowed or state.flips[0] == 0:
            return False
        s = (first + done - 1) % count
        state.trial[s] = solve(stack, s, bases, s, state.x)
        surprise = state.trial[s] - state.hopes[s]
        change, left = change + state.weights[s] * surprise, left - state.weights[s]
        total, squares = total + surprise, squares + surprise**2
        if done >= _LEAST_RACE:  # the rest will probably disappoint as these have
            error = np.sqrt(max(squares - total**2 / done, 0.0) / (done * (done - 1)))
            if change + left * (total / done - _ERRORS * error) > allowed:
                return False
    return change <= allowed


@hot
def _probe(stack: Stack, bases: Bases, state: State, first: int) -> tuple[float, int]:
    """From a few scenarios: the change in cost, and the scenario that suffers most.

    `scores` gets the least that the change could be with each further variable opened.
    """
    count, scores = len(state.weights), state.scores
    share, rise, worst, victim = 0.0, 0.0, -np.inf, first
    for k in range(len(scores)):
        scores[k] = 0.0
    for step in range(min(state.shares.probes, count)):
        s = (first + step) % count
        value, weight, hope = solve(stack, s, bases, s, state.x), state.weights[s], _hope(state, s)
        write_slopes(stack, s, bases, s, state.tangent)
        floor, now = state.floors[s], state.values[s]
        for k in range(len(scores)):
            least = max(value + state.tangent[k], hope + state.slopes[s, k], floor)
            scores[k] += weight * (least - now)
        share, rise = share + weight, rise + weight * (value - now)
        if weight * (value - now) > worst:
            worst, victim = weight * (value - now), s
    change = _price_change(state)
    for k in range(len(scores)):
        scores[k] = scores[k] / share + change + state.price[k]
    return change + rise / share, victim


@hot
def _list_repairs(state: State, most: float) -> int:
    count = 0
    for k in state.free:
        if state.scores[k] <= most and state.x[k] == 0.0 and not _is_flipped(state, k):
            state.listed[count] = k
            count += 1
    return count


@hot
def _draw(state: State, count: int) -> int:
    """Take the best of a few off the list. Tangents flatter, so the very best is no safe bet."""
    listed, place = state.listed, np.random.randint(0, count)
    for _ in range(int(count ** np.random.random())):
        other = np.random.randint(0, count)
        if state.scores[listed[other]] < state.scores[listed[place]]:
            place = other
    chosen, listed[place] = listed[place], listed[count - 1]
    return chosen


@hot
def _promising(state: State, first: int) -> int:
    """A closed variable that looks good in one scenario: an infeasible one, if there is any."""
    s = first
    for step in range(len(state.weights)):
        if state.violated[(first + step) % len(state.weights)]:
            s = (first + step) % len(state.weights)
            break
    count = 0
    for k in state.free:
        if state.x[k] == 0.0:
            state.scores[k] = state.price[k] + max(
                state.slopes[s, k], state.floors[s] - state.values[s]
            )
            state.listed[count] = k
            count += 1
    return _draw(state, count) if count else -1


@hot
def _any_at(state: State, value: float) -> int:
    count = 0
    for k in state.free:
        state.listed[count] = k
        count += state.x[k] == value
    return state.listed[np.random.randint(0, count)] if count else -1


@hot
def _mended(state: State, rows: Rows, bases: Bases) -> bool:
    """While a row is violated, flip one of the variables that help it."""
    row = _broken_row(rows, rows.hard)
    while row >= 0:
        direction, count = (1.0 if rows.activity[row] < rows.lower[row] else -1.0), 0
        for k in state.free:
            step = 1.0 - 2.0 * state.x[k]
            if direction * step * rows.columns[k, row] > 0 and not _is_flipped(state, k):
                state.listed[len(state.x) + count] = k
                count += 1
        bases.work[0] += 8 * len(state.x) + 2 * len(rows.lower)
        if count == 0 or state.flips[0] == MOST_FLIPS:
            return False
        _flip(state, rows, state.listed[len(state.x) + np.random.randint(0, count)])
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
def _accept(stack: Stack, bases: Bases, state: State, rows: Rows) -> None:
    cost, state.flips[0] = 0.0, 0
    for k in range(len(state.x)):
        cost += state.price[k] * state.x[k]
    for s in range(len(state.weights)):
        state.values[s] = state.trial[s]
        state.violated[s] = violation(stack, bases, s) > _FEASIBLE
        write_slopes(stack, s, bases, s, state.slopes[s])
        cost += state.weights[s] * state.values[s]
    state.costs[0] = cost
    if cost < state.costs[1] and _is_feasible(state) and _broken_row(rows, len(rows.lower)) < 0:
        state.costs[1] = cost
        for k in range(len(state.x)):
            state.best[k] = state.x[k]


@hot
def _is_feasible(state: State) -> bool:
    count = 0
    for s in range(len(state.violated)):
        count += state.violated[s]
    return count == 0


@hot
def _hope(state: State, s: int) -> float:
    """A bound on the scenario's cost at `x`, from its tangent at the last accepted decision."""
    value = state.values[s]
    for k in state.flips[1 : 1 + state.flips[0]]:
        value += state.slopes[s, k] * (2.0 * state.x[k] - 1.0)
    return max(value, state.floors[s])


@hot
def _price_change(state: State) -> float:
    change = 0.0
    for k in state.flips[1 : 1 + state.flips[0]]:
        change += state.price[k] * (2.0 * state.x[k] - 1.0)
    return change


@hot
def _is_flipped(state: State, k: int) -> bool:
    count = 0
    for at in range(1, 1 + state.flips[0]):
        count += state.flips[at] == k
    return count > 0


@hot
def _flip(state: State, rows: Rows, k: int) -> None:
    if k >= 0 and not _is_flipped(state, k):
        state.flips[0] += 1
        state.flips[state.flips[0]] = k
        _toggle(state, rows, k)


@hot
def _undo(state: State, rows: Rows, kept: Any) -> None:
    while state.flips[0] > kept:
        _toggle(state, rows, state.flips[state.flips[0]])
        state.flips[0] -= 1


@hot
def _toggle(state: State, rows: Rows, k: int) -> None:
    step = 1.0 - 2.0 * state.x[k]
    state.x[k] += step
    for row in range(len(rows.activity)):
        rows.activity[row] += step * rows.columns[k, row]
