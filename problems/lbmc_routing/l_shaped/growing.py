"""Finds the sets of customers whose cuts a point seems to violate, by growing them greedily.

It guesses recourse from normal demands. The bounds that enter a cut are computed elsewhere.
"""

import math
from typing import NamedTuple, cast

import numpy as np

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import kernel, subroutine

# Not literals, for each of which Numba would compile a function once more.
CAPACITY, RECOURSE, _FIRST, _FORWARDS, _BACKWARDS = cast(list[int], np.array([0, 1, 0, 1, -1]))
_ZERO = 1e-6
_REACH = 3.5
"""Standard deviations below the capacity, beyond which a set has no recourse worth a cut."""

_VISITED = 2**15


class Guide(NamedTuple):
    """`dearest` lists the customers by falling `trip` cost. `codes` add up to a set's hash."""

    mean: Floats
    variance: Floats
    trip: Floats
    refills: Floats
    dearest: Ints
    codes: Ints
    capacity: float
    max_load: float


class Finds(NamedTuple):
    """For each kind and seed: the `worst` shortfall, its `stops`, and their size, head and tail."""

    worst: Floats
    stops: Ints
    shapes: Ints


class Room(NamedTuple):
    member: Ints
    pull: Floats
    order: Ints
    place: Ints
    visited: Ints


def empty_room(size: int) -> tuple[Finds, Room]:
    def ints(*shape: int) -> Ints:
        return np.zeros(shape, dtype=np.int64)

    finds = Finds(np.zeros((2, size)), ints(2, size, size), ints(2, size, 3))
    return finds, Room(ints(size), np.zeros(size), ints(size), ints(size), ints(_VISITED))


def warm_up() -> None:
    """Compile the kernel, or load it from its cache."""
    floats, ints, matrix = np.zeros(1), np.zeros(1, dtype=np.int64), np.zeros((1, 1))
    guide = Guide(floats, floats, floats, matrix, ints, ints, 1.0, 1.0)
    grow(matrix, floats, 0.0, guide, *empty_room(1))


@kernel
def grow(
    x: Floats, shares: Floats, aversion: float, guide: Guide, finds: Finds, room: Room
) -> None:
    """From each seed, add the customer that is most linked, less `aversion` times its share.

    `x` is a symmetric matrix. Each set is tried, and so are the customers outside it.
    """
    size, member, pull = len(x), room.member, room.pull
    all_mean = all_variance = all_shares = all_depot = 0.0
    for node in range(1, size):
        all_mean += guide.mean[node]
        all_variance += guide.variance[node]
        all_shares += shares[node]
        all_depot += x[0, node]
    for index in range(_VISITED):
        room.visited[index] = 0
    for seed in range(1, size):
        finds.worst[CAPACITY, seed] = finds.worst[RECOURSE, seed] = 0.0
        for node in range(size):
            member[node], pull[node] = 0, 0.0
        paths = mean = variance = share = depot = 0.0
        code, added, refill = 0, seed, math.inf
        for count in range(1, size):
            code += guide.codes[added]
            if room.visited[code % _VISITED] == code:
                break
            room.visited[code % _VISITED] = code
            member[added] = 1
            paths += 1.0 - pull[added]
            mean += guide.mean[added]
            variance += guide.variance[added]
            share += shares[added]
            depot += x[0, added]
            row, last, most = x[added], added, -math.inf
            for node in range(1, size):
                pull[node] += row[node]
                if member[node]:
                    if row[node] > _ZERO:
                        refill = min(refill, guide.refills[last, node])
                    continue
                score = pull[node] - aversion * shares[node] + 1e-9 * guide.mean[node]
                if score > most:
                    added, most = node, score
            for side in range(2 if count < size - 1 else 1):
                totals = (paths, mean, variance, share, refill)
                if side:
                    outside = paths - depot + all_depot / 2
                    totals = (
                        outside,
                        all_mean - mean,
                        all_variance - variance,
                        all_shares - share,
                        refill,
                    )
                _try(x, guide, finds, room, seed, 1 - side, totals)


@subroutine
def _try(
    x: Floats,
    guide: Guide,
    finds: Finds,
    room: Room,
    seed: int,
    side: int,
    totals: tuple[float, float, float, float, float],
) -> None:
    """The set of the customers with `room.member == side`."""
    paths, mean, variance, share, refill = totals
    needed = max(math.ceil(mean / guide.max_load - 1e-8), 1)
    switch, order = needed + 1 - paths, room.order
    is_short = switch - 1 > finds.worst[CAPACITY, seed] + _ZERO
    trips = needed * _trips(mean / needed, variance / needed, guide.capacity)
    bar = share + finds.worst[RECOURSE, seed] + _ZERO
    if not is_short and switch * trips * guide.trip[guide.dearest[0]] <= bar:
        return
    count = 0
    for node in guide.dearest:
        if room.member[node] == side:
            order[count] = node
            count += 1
    if is_short:
        _keep(finds, CAPACITY, seed, switch - 1, order, (count, _FIRST, _FIRST))
    switch, ceiling = min(switch, 1.0), refill * max(trips, 1.0)
    guess = min(
        _recourse(guide, order, count - 1, _BACKWARDS, count, (mean, variance), needed), ceiling
    )
    worst = finds.worst[RECOURSE, seed]
    if switch * guess * (1.0 if needed == 1 else 0.85) - share > worst + _ZERO:
        worst = switch * guess * (1.0 if needed == 1 else 0.85) - share
        _keep(finds, RECOURSE, seed, worst, order, (count, _FIRST, _FIRST))
    if needed == 1 and count >= 4:
        risky = mean - guide.capacity + _REACH * math.sqrt(variance)
        head, tail, lost = _peel(x, guide, room, count, risky if refill == math.inf else mean)
        forwards = _recourse(guide, order, count - 1, _BACKWARDS, count, (mean, variance), needed)
        backwards = _recourse(guide, order, _FIRST, _FORWARDS, count, (mean, variance), needed)
        shortfall = (switch - lost) * min(forwards, backwards, ceiling) - share
        if head and tail and shortfall > 1.1 * worst + _ZERO:
            _keep(finds, RECOURSE, seed, shortfall, order, (count, head, tail))


@subroutine
def _peel(x: Floats, guide: Guide, room: Room, count: int, risky: float) -> tuple[int, int, float]:
    """Move the paths at the set's two ends to the ends of `room.order`, up to a `risky` load.

    Returns their lengths, and the value of the links that the cut then no longer counts.
    """
    order, place = room.order, room.place
    for node in range(len(x)):
        place[node] = 0
    for index in range(count):
        place[order[index]] = 1  # 1: in the middle; 2: the last of a path; 0: neither
    lost, head, tail = 0.0, 0, 0
    for end in range(2):
        stop, least = 0, 2.0 - _ZERO
        for index in range(head, count):
            inner = 0.0
            for other in range(count):
                inner += x[order[index], order[other]]
            if inner < least:
                stop, least = order[index], inner
        length, load = 0, 0.0
        while stop:
            onward, linked = 0, 0.0
            for index in range(count):
                other = order[index]
                if place[other] and other != stop:
                    linked += x[stop, other]
                    if place[other] == 1 and (not onward or x[stop, other] > x[stop, onward]):
                        onward = other
            load += guide.mean[stop]
            goes_on = onward > 0 and linked - x[stop, onward] < 0.3 and x[stop, onward] > 0.5
            goes_on &= length == 0 or (load < risky and head + length + 3 - 2 * end < count)
            if length == 0 and not goes_on:
                break
            index = head + length if end == 0 else count - 1 - length
            found = head if end else length
            while order[found] != stop:
                found += 1
            for between in range(found, index, 1 if end else -1):
                order[between] = order[between + (1 if end else -1)]
            order[index] = stop
            length += 1
            place[stop] = 0 if goes_on else 2
            lost += linked - x[stop, onward] if goes_on else 0.0
            stop = onward if goes_on else 0
        head, tail = (head, length) if end else (length, 0)
    return head, tail, lost


@subroutine
def _recourse(
    guide: Guide,
    order: Ints,
    last: int,
    step: int,
    count: int,
    totals: tuple[float, float],
    routes: int,
) -> float:
    """From the last stop back, until failures are out of reach."""
    mean, variance = totals
    cost, trips = 0.0, _trips(mean / routes, variance / routes, guide.capacity)
    for index in range(count):
        stop = order[last + step * index]
        mean -= guide.mean[stop]
        variance -= guide.variance[stop]
        earlier = _trips(mean / routes, variance / routes, guide.capacity)
        cost += routes * guide.trip[stop] * (trips - earlier)
        trips = earlier
        if trips == 0.0:
            break
    return cost


@subroutine
def _trips(mean: float, variance: float, capacity: float) -> float:
    spread, trips, slack = math.sqrt(max(variance, 0.0)) + 1e-12, 0.0, capacity * (1 + 1e-9) - mean
    while slack < 4.5 * spread:
        trips += 0.5 * math.erfc(slack / spread * math.sqrt(0.5))
        slack += capacity
    return trips


@subroutine
def _keep(
    finds: Finds, kind: int, seed: int, shortfall: float, order: Ints, shape: tuple[int, int, int]
) -> None:
    finds.worst[kind, seed] = shortfall
    finds.shapes[kind, seed, 0], finds.shapes[kind, seed, 1], finds.shapes[kind, seed, 2] = shape
    for index in range(shape[0]):
        finds.stops[kind, seed, index] = order[index]
