"""Chained Lin–Kernighan: kicks and deep edge exchanges, kept if travel plus recourse falls."""

import math
from typing import NamedTuple

import numpy as np

from lbmc import Budget
from lbmc_svrpsd.arrays import Floats, Ints, Route
from lbmc_svrpsd.solvers.compiled import (
    RandomState,
    below,
    kernel,
    random_state,
    subroutine,
    uniform,
)
from lbmc_svrpsd.solvers.loads import LoadModel, cycle_recourse, work_per_stop

_BREADTH = np.array([5, 3, 2] + [1] * 17)
_DEPTH = len(_BREADTH)
_CANDIDATES = 10
_WALK_STEPS = 6
_GAIN = 1e-9
_FLIPS, _QUEUED = range(2)
_TRAVEL, _RECOURSE, _BEST = range(3)


class _Search(NamedTuple):
    """A cycle with its inverse, and the scratch space of a search on it.

    `flips` journals each reversal as (first place, length), so that any can be undone. `queue`
    holds the nodes still worth starting from. `chain[level]` is the move's t2, t3 and t4, the
    neighbours tried and their number; `gains[level]` is the gain before that move.
    """

    cycle: Ints
    place: Ints
    best: Ints
    flips: Ints
    queue: Ints
    queued: Ints
    counts: Ints
    costs: Floats
    chain: Ints
    gains: Floats
    cuts: Ints
    load: Floats


def chained_lin_kernighan(
    model: LoadModel,
    distances: Floats,
    neighbours: Ints,
    route: Route,
    *,
    focus: Ints,
    temperature: float,
    kicks: int,
    rng: np.random.Generator,
    budget: Budget,
) -> Route:
    """The best route met, in no particular direction. Kicks are centred on nodes in `focus`."""
    cycle = np.concatenate(([0], route)).astype(np.int64)
    size, load = len(cycle), model.total.copy()
    travel = distances[cycle, np.roll(cycle, 1)].sum()
    recourse = cycle_recourse(model, cycle, 0, load, math.inf)
    search = _Search(
        cycle=cycle,
        place=np.argsort(cycle),
        best=cycle.copy(),
        flips=np.zeros((10_000, 2), dtype=np.int64),
        queue=rng.permutation(size),
        queued=np.ones(size, dtype=np.int64),
        counts=np.array([0, size]),
        costs=np.array([travel, recourse, travel + recourse]),
        chain=np.zeros((_DEPTH + 1, 5), dtype=np.int64),
        gains=np.zeros(_DEPTH + 1),
        cuts=np.zeros(4, dtype=np.int64),
        load=load,
    )
    neighbours, state = neighbours[:, :_CANDIDATES].copy(), random_state(rng)
    per_slice = int(100_000 / max(size, 200) / work_per_stop(model)) + 1
    # The first descent is sliced too, and runs even out of time: an unpolished tour is no answer.
    while search.counts[_QUEUED] and not (budget.expired() and model.total.any()):
        _run(model, distances, neighbours, search, focus, 0.0, 0, 10 * per_slice, state)
    while kicks > 0 and size >= 8 and not budget.expired():
        now = min(kicks, per_slice)
        _run(model, distances, neighbours, search, focus, temperature, now, 0, state)
        kicks -= now
    return np.roll(search.best, -int(np.argmin(search.best)))[1:]


@kernel
def _run(
    model: LoadModel,
    distances: Floats,
    neighbours: Ints,
    search: _Search,
    focus: Ints,
    temperature: float,
    kicks: int,
    starts: int,
    state: RandomState,
) -> None:
    """With no kicks, descend from `starts` queued nodes."""
    costs, counts = search.costs, search.counts
    for _ in range(max(kicks, 1)):
        travel, recourse = costs[_TRAVEL], costs[_RECOURSE]
        counts[_FLIPS] = 0
        if kicks:
            _kick(distances, neighbours, search, focus[below(state, len(focus))], state)
            depot = search.place[0]
            costs[_RECOURSE] = cycle_recourse(model, search.cycle, depot, search.load, math.inf)
            starts = len(search.flips)
        while starts and counts[_QUEUED] and counts[_FLIPS] < len(search.flips) - _DEPTH:
            starts -= 1
            counts[_QUEUED] -= 1
            node = search.queue[counts[_QUEUED]]
            search.queued[node] = 0
            for forwards in range(2):
                if _improve_from(model, distances, neighbours, search, node, forwards):
                    break
        cost = costs[_TRAVEL] + costs[_RECOURSE]
        if cost < costs[_BEST] - _GAIN:
            costs[_BEST] = cost
            for place in range(len(search.cycle)):
                search.best[place] = search.cycle[place]
        elif cost > travel + recourse - temperature * math.log(uniform(state)) + _GAIN:
            _undo(search, counts[_FLIPS])
            costs[_TRAVEL], costs[_RECOURSE] = travel, recourse


@subroutine
def _improve_from(
    model: LoadModel, distances: Floats, neighbours: Ints, search: _Search, t1: int, forwards: int
) -> bool:
    """One variable-depth search that begins by cutting an edge at t1."""
    cycle, place, chain, gains = search.cycle, search.place, search.chain, search.gains
    size = len(cycle)
    chain[0, 0] = cycle[_shifted(place[t1], 1 if forwards else size - 1, size)]
    chain[0, 3] = chain[0, 4] = 0
    gains[0] = distances[t1, chain[0, 0]]
    level, best_level, best_gain = 0, 0, _GAIN * (1.0 + gains[0])
    while True:
        t2 = chain[level, 0]
        ahead = cycle[_shifted(place[t1], 1, size)] == t2
        back = size - 1 if ahead else 1
        choice, best_score = -1, -math.inf
        if level < _DEPTH and chain[level, 4] < _BREADTH[level]:
            for rank in range(neighbours.shape[1]):
                t3 = neighbours[t2, rank]
                if gains[level] - distances[t2, t3] <= (best_gain if best_level else 0.0):
                    break
                t4 = cycle[_shifted(place[t3], back, size)]
                score = distances[t3, t4] - distances[t2, t3]
                if t3 == t1 or t4 == t2 or score <= best_score or chain[level, 3] >> rank & 1:
                    continue
                for earlier in range(level):  # an edge that this chain added stays
                    if chain[earlier, 0] + chain[earlier, 1] == t3 + t4 and (
                        chain[earlier, 0] == t3 or chain[earlier, 0] == t4
                    ):
                        break
                else:
                    choice, best_score = rank, score
        if choice < 0:
            if best_level or level == 0:
                break
            level -= 1
            _undo(search, 1)
            continue
        t3 = neighbours[t2, choice]
        t4 = cycle[_shifted(place[t3], back, size)]
        chain[level, 1], chain[level, 2] = t3, t4
        chain[level, 3] |= 1 << choice
        chain[level, 4] += 1
        first, last = (place[t2], place[t4]) if ahead else (place[t4], place[t2])
        length = _shifted(last, size - first, size) + 1
        if 2 * length > size:  # reversing the rest gives the same cycle
            first, length = _shifted(last, 1, size), size - length
        _flip(search, first, length)
        level += 1
        chain[level, 0], chain[level, 3], chain[level, 4] = t4, 0, 0
        gains[level] = gains[level - 1] + best_score
        if gains[level] - distances[t4, t1] > best_gain:
            best_level, best_gain = level, gains[level] - distances[t4, t1]
    _undo(search, level - best_level)
    if not best_level:
        return False
    limit = search.costs[_RECOURSE] + best_gain * (1.0 - 1e-6)
    recourse = cycle_recourse(model, cycle, place[0], search.load, limit)
    if recourse >= limit:
        _undo(search, best_level)
        return False
    search.costs[_TRAVEL] -= best_gain
    search.costs[_RECOURSE] = recourse
    for level in range(best_level):
        for column in range(3):
            _enqueue(search, chain[level, column])
    _enqueue(search, t1)
    return True


@subroutine
def _kick(
    distances: Floats, neighbours: Ints, search: _Search, centre: int, state: RandomState
) -> None:
    """A double bridge on four edges that short random walks from `centre` reach."""
    cycle, cuts, size = search.cycle, search.cuts, len(search.cycle)
    node = centre
    for index in range(4):
        slot = index
        while slot and cuts[slot - 1] >= search.place[node]:
            if cuts[slot - 1] == search.place[node]:
                return
            cuts[slot] = cuts[slot - 1]
            slot -= 1
        cuts[slot] = search.place[node]
        for _ in range(1 + below(state, 2 * _WALK_STEPS)):
            node = neighbours[node, below(state, neighbours.shape[1])]
    for index in range(4):
        tail, head = cycle[cuts[index]], cycle[_shifted(cuts[index], 1, size)]
        opposite = cycle[_shifted(cuts[(index + 2) % 4], 1, size)]
        search.costs[_TRAVEL] += distances[tail, opposite] - distances[tail, head]
        _enqueue(search, tail)
        _enqueue(search, head)
    for index in range(3):
        _flip(search, cuts[index] + 1, cuts[index + 1] - cuts[index])
    _flip(search, cuts[0] + 1, cuts[3] - cuts[0])


@subroutine
def _shifted(place: int, step: int, size: int) -> int:
    return place + step if place + step < size else place + step - size


@subroutine
def _enqueue(search: _Search, node: int) -> None:
    if not search.queued[node]:
        search.queued[node] = 1
        search.queue[search.counts[_QUEUED]] = node
        search.counts[_QUEUED] += 1


@subroutine
def _flip(search: _Search, first: int, length: int) -> None:
    entry = search.counts[_FLIPS]
    search.flips[entry, 0], search.flips[entry, 1] = first, length
    search.counts[_FLIPS] += 1
    _reverse(search.cycle, search.place, first, length)


@subroutine
def _undo(search: _Search, count: int) -> None:
    for _ in range(count):
        search.counts[_FLIPS] -= 1
        entry = search.counts[_FLIPS]
        _reverse(search.cycle, search.place, search.flips[entry, 0], search.flips[entry, 1])


@subroutine
def _reverse(cycle: Ints, place: Ints, first: int, length: int) -> None:
    size = len(cycle)
    last = _shifted(first, length - 1, size)
    for _ in range(length // 2):
        left, right = cycle[first], cycle[last]
        cycle[first], cycle[last] = right, left
        place[right], place[left] = first, last
        first = first + 1 if first + 1 < size else 0
        last = last - 1 if last else size - 1
