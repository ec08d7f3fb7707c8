"""The recourse after a 4-opt move, from memoised pieces and bounds that stop it early.

Four cuts leave the tour's two ends as they are, and three pieces between them. As driven:

    depot, unchanged end | first piece | middle piece | last piece | unchanged end, depot

A stop's recourse is its trip cost times the rise in F, the expected trips, and F depends only
on the set served so far. The first piece follows an unchanged set and the last one completes
one, so each costs the same whatever the other cuts are, and is memoised. The middle piece is
bounded as a whole, then in blocks, and only then costed stop by stop.

Every bound rests on one fact. In any order, stops that raise F from F0 to F1 cost at least
(F1 − F0) times their least trip cost, less the `saving` that `loads.trips` allows for falls of F.
That saving covers all parts of a set together, so a bound by blocks gives it up only once.
"""

import math
from typing import NamedTuple

import numpy as np

from lbmc_routing.arrays import Floats, Ints
from lbmc_routing.compiled import Record, Records, inlined, record_type, subroutine
from lbmc_svrpsd.solvers.exchanges import (
    PATTERNS,
    Tour,
    end_place,
    ends_bound,
    recourse_outside,
    served_at,
    walk_back,
)
from lbmc_svrpsd.solvers.loads import LoadModel, copy_into, trips

_FIRST, _LAST = range(2)
_BLOCK_SIZES = (9, 3)
"""A middle piece is bounded in blocks of so many stops before it is priced stop by stop."""


_OUTER_PIECE = record_type(recourse=float, trips=float, saving=float)
"""A piece's recourse, and `loads.trips` where it meets the middle piece."""


class Pieces(NamedTuple):
    """`memo[side, backwards, outer, inner]` is the piece between two places that is driven first
    or last, with `outer` next to the unchanged end.

    `filled_for[side, backwards, outer, inner > outer]` tells for which outer cuts that half of a
    row holds. Outer cuts that were left must not come again, as both halves share one entry.
    """

    memo: Records
    filled_for: Ints
    block_load: Floats


def make_pieces(model: LoadModel, places: int) -> Pieces:
    return Pieces(
        memo=np.zeros((2, 2, places, places), dtype=_OUTER_PIECE),
        filled_for=np.full((2, 2, places, 2), -1),
        block_load=model.total.copy(),
    )


def least_trips(model: LoadModel, tour: Tour) -> Floats:
    """The least trip cost among the stops from one place to another, in either order."""
    costs = model.trip_costs[tour.stops]
    onwards = np.where(np.tri(len(costs), k=-1, dtype=bool), math.inf, costs)
    onwards = np.minimum.accumulate(onwards, axis=1)
    return np.minimum(onwards, onwards.T)


@inlined
def recourse_of_four(
    model: LoadModel,
    tour: Tour,
    pieces: Pieces,
    least_trip: Floats,
    cuts: Ints,
    pattern: int,
    limit: float,
) -> float:
    """The recourse after the move, in the better direction; infinity unless below `limit`.

    `least_trip` comes from `least_trips`.
    """
    best, first_cut, last_cut = math.inf, cuts[0], cuts[3]
    for backwards in range(2):
        cheapest = least_trip[first_cut + 1, last_cut]
        if ends_bound(tour, backwards, first_cut, last_cut, cheapest) >= limit:
            continue
        low, high = served_at(len(tour.place), backwards, first_cut, last_cut)
        cost = recourse_outside(tour, backwards, low, high)
        trips_before = trips_after = saving = 0.0
        outer = inner = 0
        for side in range(_FIRST, _LAST + 1):
            outer, inner = _outer_piece_ends(cuts, pattern, backwards, side)
            served = high if side == _LAST else low
            piece = _memoised(model, tour, pieces, cuts, backwards, side, served, outer, inner)
            cost += piece.recourse
            trips_before, trips_after, saving = trips_after, piece.trips, piece.saving

        start, stop = _middle_piece_ends(cuts, pattern, backwards)
        cheapest = least_trip[start, stop]
        if cost + (trips_after - trips_before) * cheapest - saving >= limit:
            continue
        if trips_after != 0.0 or saving != 0.0:  # or else no stop of the middle piece can fail
            _load_without(tour, tour.load[backwards, high], outer, inner, tour.spare_load)
            allowed = limit - cost + saving
            if _block_bound_reaches(
                model, tour, pieces, least_trip, start, stop, trips_after, trips_before, allowed
            ):
                continue
            cost, _, _ = walk_back(
                model, tour, start, stop, cost, trips_after, saving, trips_before, cheapest, limit
            )
        if cost < limit:
            best = limit = cost
    return best


@inlined
def _outer_piece_ends(cuts: Ints, pattern: int, backwards: int, side: int) -> tuple[int, int]:
    """The places of its stop next to the unchanged end, and of that next to the middle piece."""
    outer, inner = (1, 2) if side == backwards else (6, 5)  # among the pattern's eight ends
    return end_place(cuts, PATTERNS[pattern, outer]), end_place(cuts, PATTERNS[pattern, inner])


@inlined
def _middle_piece_ends(cuts: Ints, pattern: int, backwards: int) -> tuple[int, int]:
    """The places of the stop that is served last, and of the one served first."""
    last, first = (3, 4) if backwards else (4, 3)  # among the pattern's eight ends
    return end_place(cuts, PATTERNS[pattern, last]), end_place(cuts, PATTERNS[pattern, first])


@inlined
def _memoised(
    model: LoadModel,
    tour: Tour,
    pieces: Pieces,
    cuts: Ints,
    backwards: int,
    side: int,
    served: int,
    outer: int,
    inner: int,
) -> Record:
    """An outer piece. A miss fills in every piece that runs the same way from `outer`."""
    size, ascending = len(tour.place), int(inner > outer)
    # A row at the first cut runs on to the depot, so it outlives the last cut.
    at_first_cut = side == backwards
    key = cuts[0] if at_first_cut else cuts[0] * size + cuts[3]
    if pieces.filled_for[side, backwards, outer, ascending] != key:
        pieces.filled_for[side, backwards, outer, ascending] = key
        furthest = (size - 1 if at_first_cut else cuts[3]) if ascending else cuts[0] + 1
        row = pieces.memo[side, backwards, outer]
        _fill_row(model, tour, row, backwards, side, served, outer, furthest)
    return pieces.memo[side, backwards, outer, inner]


@subroutine
def _fill_row(
    model: LoadModel,
    tour: Tour,
    row: Records,
    backwards: int,
    side: int,
    served: int,
    outer: int,
    furthest: int,
) -> None:
    """Grow a piece stop by stop: after `served` customers if first, or back from there if last."""
    load, sign, recourse = tour.spare_load, -1.0 if side == _LAST else 1.0, 0.0
    count, saving = tour.trips[backwards, served], tour.saving[backwards, served]
    copy_into(load, tour.load[backwards, served])
    step = 1 if furthest > outer else -1
    for place in range(outer, furthest + step, step):
        if side == _FIRST or count != 0.0 or saving != 0.0:
            tour.walked[0] += 1
            customer, before = tour.stops[place], count
            for column in range(len(load)):
                load[column] += sign * model.loads[customer, column]
            count, saving = trips(model, load)
            recourse += sign * model.trip_costs[customer] * (count - before)
        piece = row[place]
        piece.recourse, piece.trips, piece.saving = recourse, count, saving


@inlined
def _block_bound_reaches(
    model: LoadModel,
    tour: Tour,
    pieces: Pieces,
    least_trip: Floats,
    start: int,
    stop: int,
    trips_after: float,
    trips_before: float,
    allowed: float,
) -> bool:
    """Whether the middle piece costs `allowed` even with each block at its least trip cost.

    It is `walk_back` in long strides, and leaves `tour.spare_load` as it is.
    """
    step = 1 if stop > start else -1
    for block in _BLOCK_SIZES:
        cost, count, place = 0.0, trips_after, start
        while (stop - place) * step >= block + block // 2 and count > 0.0:
            block_end = place + step * (block - 1)
            _load_without(tour, tour.spare_load, start, block_end, pieces.block_load)
            tour.walked[0] += 1
            earlier, _ = trips(model, pieces.block_load)
            cost += least_trip[place, block_end] * (count - earlier)
            count, place = earlier, block_end + step
            if cost + least_trip[place, stop] * (count - trips_before) >= allowed:
                return True
    return False


@inlined
def _load_without(tour: Tour, load: Floats, start: int, stop: int, target: Floats) -> None:
    """Write `load` less the stops from one place to another, by the tour's prefix sums."""
    through, before = tour.load[0, max(start, stop)], tour.load[0, min(start, stop) - 1]
    for column in range(len(load)):
        target[column] = load[column] - through[column] + before[column]
