"""What a worker is told about a meta phase."""

import time
from dataclasses import dataclass

from lbmc.base.arrays import Ones
from lbmc.model.subproblem import Neighbourhood
from lbmc.search.settings import Plan


@dataclass(frozen=True, kw_only=True)
class PhaseTask:
    """`explored` only steers the start; `excluded` decisions are never a subproblem's solution.

    The phase begins at `best` if it `revisits`. `began` is the run's start on the wall clock.
    """

    plan: Plan
    seed: int
    index: int
    kappa: int
    scenarios: int
    node_limit: int | None
    began: float
    best: Ones | None = None
    revisits: bool = False
    perturbed: bool = False
    explored: tuple[Neighbourhood, ...] = ()
    excluded: tuple[Ones, ...] = ()

    def seconds(self) -> float:
        return time.time() - self.began
