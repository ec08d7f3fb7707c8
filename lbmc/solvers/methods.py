"""What a row of the tables in `lbmc/strategy.py` is, and how one is chosen and run."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Generic, Self, TypeAlias, TypeVar

import numpy as np

from lbmc.base import signals
from lbmc.base.arrays import Scenarios
from lbmc.errors import InputError
from lbmc.model.capabilities import QuickProof, SolverMethods
from lbmc.model.costs import Costs
from lbmc.model.objective import Objective
from lbmc.model.problem import TwoStageBinaryProblem, capability
from lbmc.model.restriction import Restriction
from lbmc.model.subproblem import Outcome, Subproblem

Verdict: TypeAlias = tuple[str, str | None]
"""A method's name, and why it declines; None if it accepts."""


@dataclass(frozen=True)
class Job:
    """What a method is given. With an `rng`, it is after good decisions and not after proofs.

    `solvers` is the table, for a method that hands a part of its work on. `solver` and
    `cut_radius` are the settings of those names. `evaluations` is about how many the run can make.
    """

    costs: Costs
    solvers: Sequence[type["Solver"]]
    solver: str = "auto"
    cut_radius: int = 0
    rng: np.random.Generator | None = None
    evaluations: float = math.inf

    def by(self, objective: Objective) -> Self:
        return replace(self, costs=self.costs.by(objective))

    def for_a_worker(self) -> Callable[[TwoStageBinaryProblem], "Job"]:
        """Makes this job again for a worker's copy of the problem."""
        costs = self.costs
        data = costs.objective, costs.observations, costs.restriction
        return partial(_job_of, *data, self.solvers, self.solver)

    @property
    def asks_for_branch_and_cut(self) -> bool:
        return self.solver != "auto" or bool(self.cut_radius)


def _job_of(
    objective: Objective,
    observations: Scenarios | None,
    restriction: Restriction,
    solvers: Sequence[type["Solver"]],
    solver: str,
    problem: TwoStageBinaryProblem,
) -> Job:
    return Job(Costs(problem, objective, observations, restriction), solvers, solver)


class Method(ABC):
    """One row of a table. Making one does no work, and `declines` does next to none."""

    name: ClassVar[str]

    def __init__(self, job: Job) -> None:
        self.job, self.costs, self.problem = job, job.costs, job.costs.problem

    @abstractmethod
    def declines(self, subproblem: Subproblem) -> str | None:
        """Why it is not the method for this subproblem, or None."""

    def verdicts(self, subproblem: Subproblem) -> Iterable[Verdict]:
        """One; or, for a row that stands for a plug-in's methods, one for each."""
        return [(self.name, self.declines(subproblem))]

    def prepare(self) -> None:  # noqa: B027
        """One-off work, such as compiling, for before the clock starts."""

    def named_by_the_plugin(self, kind: type, fallback: str, *, sampled: bool) -> list[Verdict]:
        own = capability(self.problem, SolverMethods)
        return [*(() if own is None else own.solver_methods(kind, sampled=sampled))] or [
            (fallback, None)
        ]


class Solver(Method):
    """What it learns, such as a pool of cuts, lasts as long as it does."""

    proves: ClassVar[bool] = True
    bounds_as_it_goes: ClassVar[bool] = True
    """Whether it has a bound when it is stopped early."""
    nodes_without_a_time_limit: ClassVar[int | None] = None
    """For a batch of an estimate, if its bound comes soon but its proof may never come."""
    takes_any_sample: ClassVar[bool] = False
    """Whether it is a quick heuristic for the mean, worth running on a sample of the tail."""

    def is_quick(self) -> bool:
        """Whether its proof of the whole problem takes no longer than a search would."""
        own = capability(self.problem, QuickProof)
        return own is not None and self.costs.objective.is_mean and own.proves_quickly()

    @abstractmethod
    def solve(self, subproblem: Subproblem) -> Outcome | None:
        """In costs. None passes the subproblem on to the next row that accepts it."""


M = TypeVar("M", bound=Method)


@dataclass(frozen=True)
class Choice(Generic[M]):
    """The row that accepts, and those before it with their reasons."""

    method: type[M]
    name: str
    declined: tuple[Verdict, ...] = ()


def choose(table: Sequence[type[M]], job: Job, subproblem: Subproblem) -> Choice[M]:
    declined: list[Any] = []
    for method in table:
        for name, reason in method(job).verdicts(job.costs.restricted(subproblem)):
            if reason is None:
                return Choice(method, name, tuple(declined))
            declined.append((name, reason))
    reasons = "; ".join(dict.fromkeys(reason for _, reason in declined))
    raise InputError(f"no method suits this problem: {reasons}")


class SubproblemSolver:
    """Gives each subproblem to the first row that accepts it. `used` names those that answered."""

    def __init__(self, job: Job) -> None:
        self._costs, self._rows = job.costs, [row(job) for row in job.solvers]
        self.used: dict[str, type[Solver]] = {}

    def accepting(self, subproblem: Subproblem) -> Iterator[tuple[str, Solver]]:
        for row in self._rows:
            names = (name for name, reason in row.verdicts(subproblem) if reason is None)
            if (name := next(names, None)) is not None:
                yield name, row

    def solve(self, subproblem: Subproblem) -> Outcome:
        subproblem = self._costs.restricted(subproblem)
        with signals.abandonable():
            for name, row in self.accepting(subproblem):
                if (outcome := row.solve(subproblem)) is not None:
                    self.used[name] = type(row)
                    return outcome
        return Outcome()
