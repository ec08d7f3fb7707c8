"""Chained Lin–Kernighan: an iterated local search on travel plus recourse.

Each round kicks the tour with a double bridge, a 4-opt move that Lin–Kernighan does not easily
undo, and descends from the eight nodes that it touched. The Metropolis rule then keeps the result
or returns to the tour before the kick.
"""

import math
from typing import NamedTuple

import numpy as np

from lbmc import Budget
from lbmc_routing.arrays import Floats, Ints, Route
from lbmc_routing.compiled import (
    RandomState,
    Record,
    below,
    kernel,
    macro,
    random_state,
    record,
    record_type,
    subroutine,
    uniform,
)
from lbmc_svrpsd.solvers.array_tour import MOST_FLIPS, flip, undo_flips, wrapped
from lbmc_svrpsd.solvers.lin_kernighan import LEAST_GAIN, Search, activate, descend, make_search
from lbmc_svrpsd.solvers.loads import LoadModel, cycle_recourse, work_per_stop

_MOST_HOPS = 12
"""Between the cuts of a kick. The descent repairs a local kick in a few steps."""

_BEST = record_type(cost=float)


class _Chain(NamedTuple):
    """The best tour met, and the kicks: `cuts` are the places after which one removes an edge."""

    best: Record
    best_cycle: Ints
    focus: Ints
    cuts: Ints
    state: RandomState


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
    size, search = len(cycle), make_search(model, distances, cycle, rng)
    chain = _Chain(
        best=record(_BEST, cost=math.inf),
        best_cycle=cycle.copy(),
        focus=focus,
        cuts=np.zeros(4, dtype=np.int64),
        state=random_state(rng),
    )
    per_slice = int(100_000 / max(size, 200) / work_per_stop(model)) + 1
    # The first descent is sliced too, and runs even out of time: an unpolished tour is no answer.
    while search.status.active_count and not (budget.expired() and model.total.any()):
        _run_slice(model, distances, neighbours, search, chain, 0.0, 0, 10 * per_slice)
    while kicks > 0 and size >= 8 and not budget.expired():
        now = min(kicks, per_slice)
        _run_slice(model, distances, neighbours, search, chain, temperature, now, MOST_FLIPS)
        kicks -= now
    return np.roll(chain.best_cycle, -int(np.argmin(chain.best_cycle)))[1:]


@kernel
def _run_slice(
    model: LoadModel,
    distances: Floats,
    neighbours: Ints,
    search: Search,
    chain: _Chain,
    temperature: float,
    kicks: int,
    starts: int,
) -> None:
    """Descend from up to `starts` nodes after each kick, or just once if there are no kicks."""
    tour, status = search.tour, search.status
    for _ in range(max(kicks, 1)):
        travel, recourse = status.travel, status.recourse
        tour.journal.length = 0
        if kicks:
            _kick(distances, neighbours, search, chain)
        status.recourse = cycle_recourse(
            model, tour.cycle, tour.place[0], search.spare_load, math.inf
        )
        descend(model, distances, neighbours, search, starts)
        cost = status.travel + status.recourse
        if cost < chain.best.cost - LEAST_GAIN:
            chain.best.cost = cost
            for place in range(len(tour.cycle)):
                chain.best_cycle[place] = tour.cycle[place]
        elif kicks and cost > _metropolis_limit(travel + recourse, temperature, chain.state):
            undo_flips(tour, 0)
            status.travel, status.recourse = travel, recourse


@macro
def _metropolis_limit(cost: float, temperature: float, state: RandomState) -> float:
    """A random limit, which admits a rise of Δ with probability exp(−Δ / temperature)."""
    return cost - temperature * math.log(uniform(state)) + LEAST_GAIN


@macro
def _kick(distances: Floats, neighbours: Ints, search: Search, chain: _Chain) -> None:
    tour, centre = search.tour, chain.focus[below(chain.state, len(chain.focus))]
    if _cut_nearby(neighbours, tour.place, centre, chain.cuts, chain.state):
        _double_bridge(distances, search, chain.cuts)


@subroutine
def _double_bridge(distances: Floats, search: Search, cuts: Ints) -> None:
    """Turn the pieces A B C D into A D C B: reverse B, C and D, and then all three as one."""
    cycle, size = search.tour.cycle, len(search.tour.cycle)
    for index in range(4):
        tail, head = cycle[cuts[index]], cycle[wrapped(cuts[index] + 1, size)]
        new_head = cycle[wrapped(cuts[(index + 2) % 4] + 1, size)]
        search.status.travel += distances[tail, new_head] - distances[tail, head]
        activate(search, tail)
        activate(search, head)
    for index in range(3):
        flip(search.tour, cuts[index] + 1, cuts[index + 1] - cuts[index])
    flip(search.tour, cuts[0] + 1, cuts[3] - cuts[0])


@subroutine
def _cut_nearby(neighbours: Ints, place: Ints, node: int, cuts: Ints, state: RandomState) -> bool:
    """Sort the places of four nodes, a few hops apart, into `cuts`; False if two coincide."""
    for index in range(4):
        slot = index
        while slot and cuts[slot - 1] >= place[node]:
            if cuts[slot - 1] == place[node]:
                return False
            cuts[slot] = cuts[slot - 1]
            slot -= 1
        cuts[slot] = place[node]
        for _ in range(1 + below(state, _MOST_HOPS)):
            node = neighbours[node, below(state, neighbours.shape[1])]
    return True
