"""The moves that take a plan apart: reconnecting routes, and ruining them.

Ruin and recreate follows Christiaens and Vanden Berghe's slack induction by string removals.
"""

from lbmc_routing.arrays import Ints
from lbmc_routing.compiled import RandomState, Record, below, subroutine, uniform
from lbmc_routing.search.model import Roads
from lbmc_routing.search.state import (
    ABSENT,
    FORWARDS,
    ZERO,
    State,
    gather,
    lay,
    remove,
    reverse,
    touch,
)
from lbmc_routing.search.tables import Loads

_MEAN_REMOVED, _LONGEST_STRING = 10, 10
"""As Christiaens and Vanden Berghe have them."""

_NEIGHBOURS_JOINED = 10


@subroutine
def reconnect(
    terms: Record, roads: Roads, loads: Loads, state: State, seed: int, row: Ints, rng: RandomState
) -> None:
    """Make `seed` adjacent to a close customer, or to the depot, by exchanging two edges."""
    stops, routes, tally = state.stops, state.routes, state.tally
    choice = below(rng, min(_NEIGHBOURS_JOINED, roads.nearest.shape[1]) + 1)
    other = roads.nearest[seed, choice - 1] if choice else ZERO
    own, forwards = stops[seed].route, uniform(rng) < 0.5
    slot = stops[other].route if other else own
    touch(routes, state.touched, tally, own)
    if slot == own:
        count = gather(stops, routes[own].first, FORWARDS, row, ZERO)
        here, there = 0, -1 if forwards else count
        for place in range(count):
            here = place if row[place] == seed else here
            there = place if row[place] == other else there
        reverse(row, min(here, there) + forwards, max(here, there) + forwards)
        lay(stops, routes[own], own, roads.there, loads, row, ZERO, count)
        return
    # One route keeps its stops up to `seed`, and goes on from `other`; the rests join up.
    onwards = uniform(rng) < 0.5
    middle = gather(stops, seed, not forwards, row, ZERO)
    reverse(row, ZERO, middle)
    middle = gather(stops, other, onwards, row, middle)
    rest = stops[other].previous if onwards else stops[other].next
    end = gather(stops, rest, not onwards, row, middle)
    reverse(row, middle, end)
    rest = stops[seed].next if forwards else stops[seed].previous
    end = gather(stops, rest, forwards, row, end)
    if end == middle and tally.used <= terms.fewest:
        return
    if not forwards:
        reverse(row, ZERO, middle)
        reverse(row, middle, end)
    touch(routes, state.touched, tally, slot)
    lay(stops, routes[own], own, roads.there, loads, row, ZERO, middle)
    lay(stops, routes[slot], slot, roads.there, loads, row, middle, end)
    tally.used -= end == middle


@subroutine
def ruin(roads: Roads, loads: Loads, state: State, seed: int, row: Ints, rng: RandomState) -> None:
    """Remove a string of customers from each of a few routes near `seed`."""
    stops, routes, tally, there = state.stops, state.routes, state.tally, roads.there
    longest = min(_LONGEST_STRING, (len(stops) - 1) / tally.used)
    strings = 1 + int(uniform(rng) * (4 * _MEAN_REMOVED / (1 + longest) - 1))
    for rank in range(roads.nearest.shape[1] + 1):
        centre = roads.nearest[seed, rank - 1] if rank else seed
        slot = stops[centre].route
        if slot == ABSENT or routes[slot].ruined:
            continue
        route = routes[slot]
        touch(routes, state.touched, tally, slot)
        route.ruined = True
        length = 1 + int(uniform(rng) * min(route.size, longest))
        spared = 0  # a stretch inside the string that stays
        if 1 < length < route.size and uniform(rng) < 0.5:
            spared = 1 + below(rng, route.size - length if uniform(rng) < 0.5 else 1)
        first = last = centre
        lead = below(rng, length + spared)
        for step in range(length + spared - 1):
            if stops[first].previous and (step < lead or not stops[last].next):
                first = stops[first].previous
            else:
                last = stops[last].next
        gap = 1 + below(rng, length - 1)
        for step in range(length + spared):
            after = stops[first].next
            if not gap <= step < gap + spared:
                remove(state, route, there, loads, first)
            first = after
        tally.used -= route.size == 0
        strings -= 1
        if strings == 0 or tally.used == 0:
            break
