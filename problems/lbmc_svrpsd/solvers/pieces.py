"""The recourse after an exchange of four edges, with its two outer pieces remembered.

A piece next to an unchanged end of the tour costs the same whatever the other cuts are. That
leaves the middle piece alone to bound and to walk, which is what makes enumeration affordable
when failures lie all along the route.
"""

import math
from typing import NamedTuple

import numpy as np

from lbmc_svrpsd.arrays import Floats, Ints
from lbmc_svrpsd.solvers.compiled import subroutine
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

_COST, _COUNT, _SAVING = range(3)
_STRIDES = (9, 3)


class Pieces(NamedTuple):
    """`known[is_last, backwards, start, stop]` is the recourse of a piece that is driven first or
    last between the outer cuts and touches the unchanged end at `start`, then `trips` at its
    other end. `stamps` tell which outer cuts each row was filled for; outer cuts that were
    left must not come again, as the two directions of a row share its first entry.
    """

    known: Floats
    stamps: Ints
    load: Floats


def make_pieces(model: LoadModel, places: int) -> Pieces:
    known, stamps = np.zeros((2, 2, places, places, 3)), np.full((2, 2, places, 2), -1)
    return Pieces(known, stamps, model.total.copy())


def least_trips(model: LoadModel, tour: Tour) -> Floats:
    """The least trip cost among the stops from one place to another, in either order."""
    costs = model.trip_costs[tour.stops]
    onwards = np.where(np.tri(len(costs), k=-1, dtype=bool), math.inf, costs)
    onwards = np.minimum.accumulate(onwards, axis=1)
    return np.minimum(onwards, onwards.T)


@subroutine
def recourse_of_four(
    model: LoadModel,
    tour: Tour,
    pieces: Pieces,
    least_trip: Floats,
    cuts: Ints,
    pattern: int,
    limit: float,
) -> float:
    """As `recourse_after`, with `least_trip` from `least_trips`."""
    size, best, ends = len(tour.place), math.inf, PATTERNS[pattern]
    first, last = cuts[0], cuts[3]
    for backwards in range(2):
        if ends_bound(tour, backwards, first, last, least_trip[first + 1, last]) >= limit:
            continue
        low, high = served_at(size, backwards, first, last)
        cost = recourse_outside(tour, backwards, low, high)
        in_head = left = saving = 0.0
        start = stop = 0
        for is_last in range(2):
            at_first_cut = is_last == backwards
            start = end_place(cuts, ends[1 if at_first_cut else 6])
            stop = end_place(cuts, ends[2 if at_first_cut else 5])
            # A row at the first cut runs on to the depot, so it outlives the last cut.
            stamp = first if at_first_cut else first * size + last
            if pieces.stamps[is_last, backwards, start, int(stop > start)] != stamp:
                pieces.stamps[is_last, backwards, start, int(stop > start)] = stamp
                limit_place = (size - 1 if at_first_cut else last) if stop > start else first + 1
                row = pieces.known[is_last, backwards, start]
                _fill(
                    model,
                    tour,
                    row,
                    is_last,
                    backwards,
                    high if is_last else low,
                    start,
                    limit_place,
                )
            known = pieces.known[is_last, backwards, start, stop]
            cost += known[_COST]
            in_head, left, saving = left, known[_COUNT], known[_SAVING]
        entry = end_place(cuts, ends[3 if backwards else 4])
        leaving = end_place(cuts, ends[4 if backwards else 3])
        cheapest = least_trip[entry, leaving]
        if cost + (left - in_head) * cheapest - saving >= limit:
            continue
        if left != 0.0 or saving != 0.0:
            whole, sums = tour.load[backwards, high], tour.load[0]
            through, before = sums[max(start, stop)], sums[min(start, stop) - 1]
            for column in range(len(whole)):
                tour.spare_load[column] = whole[column] - through[column] + before[column]
            allowed = limit - cost + saving
            if _blocks_exceed(
                model, tour, pieces, least_trip, entry, leaving, left, in_head, allowed
            ):
                continue
            cost = walk_back(
                model, tour, entry, leaving, cost, left, saving, in_head, cheapest, limit
            )[0]
        if cost < limit:
            best = limit = cost
    return best


@subroutine
def _blocks_exceed(
    model: LoadModel,
    tour: Tour,
    pieces: Pieces,
    least_trip: Floats,
    start: int,
    stop: int,
    left: float,
    in_head: float,
    allowed: float,
) -> bool:
    """Whether a piece costs `allowed` even with each block of stops at its least trip cost.

    It is `walk_back` in long strides, and leaves `tour.spare_load` as it is.
    """
    step, sums = 1 if stop > start else -1, tour.load[0]
    for stride in _STRIDES:
        cost, count, place = 0.0, left, start
        while (stop - place) * step >= stride + stride // 2 and count > 0.0:
            end = place + step * (stride - 1)
            through, before = sums[max(start, end)], sums[min(start, end) - 1]
            for column in range(len(through)):
                pieces.load[column] = tour.spare_load[column] - through[column] + before[column]
            tour.walked[0] += 1
            earlier = trips(model, pieces.load)[0]
            cost += least_trip[place, end] * (count - earlier)
            count, place = earlier, end + step
            if cost + least_trip[place, stop] * (count - in_head) >= allowed:
                return True
    return False


@subroutine
def _fill(
    model: LoadModel,
    tour: Tour,
    row: Floats,
    is_last: int,
    backwards: int,
    served: int,
    start: int,
    stop: int,
) -> None:
    """Grow a piece from `start` to `stop`: after `served` customers, or as the last of them."""
    load, sign, cost = tour.spare_load, -1.0 if is_last else 1.0, 0.0
    count, saving = tour.trips[backwards, served], tour.saving[backwards, served]
    copy_into(load, tour.load[backwards, served])
    step = 1 if stop > start else -1
    for place in range(start, stop + step, step):
        if not is_last or count != 0.0 or saving != 0.0:
            tour.walked[0] += 1
            customer, before = tour.stops[place], count
            for column in range(len(load)):
                load[column] += sign * model.loads[customer, column]
            count, saving = trips(model, load)
            cost += sign * model.trip_costs[customer] * (count - before)
        row[place, _COST], row[place, _COUNT], row[place, _SAVING] = cost, count, saving
