"""The multi-descent scheme: section 4.2.1 of Rei, Gendreau and Soriano (2007).

Base descents intensify: each begins at the winner of the last, which is excluded from then on.
Meta phases diversify: each begins outside all the neighbourhoods explored so far. Those only steer
the start, so a later descent may come back to them.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from lbmc.base.arrays import Ones
from lbmc.model.subproblem import Neighbourhood
from lbmc.search.records import Round
from lbmc.search.stopping import StoppingRule


@dataclass
class Memory:
    """What earlier meta phases pass on, as sets that keep their order."""

    explored: dict[Neighbourhood, None] = field(default_factory=dict)
    excluded: dict[Ones, None] = field(default_factory=dict)


def meta_phase(
    start: Ones,
    descents: int,
    excluded: Sequence[Ones],
    winner_from: Callable[[Ones, Sequence[Ones]], Ones | None],
) -> None:
    """A series of base descents. `winner_from` runs one, which avoids the excluded decisions."""
    for _ in range(descents):
        excluded = (*excluded, start)
        if (winner := winner_from(start, excluded)) is None:
            return
        start = winner


def multi_descent(
    memory: Memory, run_round: Callable[[Memory], Round], rules: Sequence[StoppingRule]
) -> None:
    """Rounds of meta phases, until a stopping rule holds. In the paper a round is one phase."""
    while (done := run_round(memory)).phases:
        for phase in done.phases:
            memory.explored |= dict.fromkeys(phase.explored)
            memory.excluded |= dict.fromkeys(candidate.ones for candidate in phase.candidates)
        if done.exhausted:
            memory.explored.clear()
        if any(rule.holds_after(done) for rule in rules):
            return
