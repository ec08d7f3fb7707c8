"""A local-branching descent on samples: section 4.2.2 of Rei, Gendreau and Soriano (2007).

A descent has m levels. Each level solves q subproblems on a sample of its own. κ stays fixed, and
the descent branches at every solution, better or not: a sample's verdict on that is only noise.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from lbmc.base.arrays import Decision, Ones, Scenarios, ones_of
from lbmc.model.costs import Costs
from lbmc.model.objective import Merit
from lbmc.model.subproblem import Neighbourhood
from lbmc.search.records import Candidate


@dataclass(frozen=True)
class Level:
    """`sample` is None where recourse is exact."""

    number: int
    sample: Scenarios | None
    subproblems: int
    kappa: int


Solve = Callable[[Level, Neighbourhood, Sequence[Neighbourhood]], Candidate | None]
"""The best decision on a level's sample, within one neighbourhood and outside some others."""


def descend(start: Ones, levels: Iterable[Level], solve: Solve) -> Iterator[Candidate]:
    """The solution of each subproblem, until one has none."""
    reference = start
    left_behind: list[Neighbourhood] = []
    for level in levels:
        for _ in range(level.subproblems):
            here = Neighbourhood(reference, level.kappa)
            solution = solve(level, here, left_behind)
            if solution is None:
                return
            left_behind.append(here)
            reference = solution.ones
            yield solution


def judged(costs: Costs, ones: Ones, samples: Sequence[Scenarios | None]) -> Candidate:
    """The best of a decision and its twins by U, the mean over all of a descent's samples."""

    def mean_merit(x: Decision) -> Merit:
        merits = [costs.merit(x, sample) for sample in samples]
        return Merit(*(sum(part) / len(samples) for part in zip(*merits, strict=True)))

    return min(Candidate(mean_merit(x), ones_of(x)) for x in costs.with_twins(costs.decision(ones)))
