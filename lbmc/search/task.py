"""What a worker is told about a meta phase."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from lbmc.base.arrays import Ones
from lbmc.model.problem import TwoStageBinaryProblem
from lbmc.model.subproblem import Neighbourhood
from lbmc.search.improvers import Improver
from lbmc.search.settings import Plan
from lbmc.search.starts import Start
from lbmc.solvers.methods import Job


@dataclass(frozen=True, kw_only=True)
class PhaseTask:
    """`explored` only steers the start; `excluded` decisions are never a subproblem's solution.

    The phase begins at `best` if it `revisits`. `began` is the run's start on the wall clock.
    """

    job_for: Callable[[TwoStageBinaryProblem], Job]
    start: type[Start]
    improvers: Sequence[type[Improver]]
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
    seconds_for_mips: float = 0.0
    explored: tuple[Neighbourhood, ...] = ()
    excluded: tuple[Ones, ...] = ()

    def seconds(self) -> float:
        return time.time() - self.began
