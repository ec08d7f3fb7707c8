"""What `lbmc/strategy.py` has chosen for a run."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lbmc.base.arrays import Scenarios
from lbmc.base.seeds import stream
from lbmc.model.capabilities import QuickProof
from lbmc.model.costs import Costs
from lbmc.model.problem import is_the_plugins
from lbmc.model.subproblem import Subproblem
from lbmc.search.improvers import Improver
from lbmc.search.schemes import Scheme
from lbmc.search.settings import Plan
from lbmc.search.starts import Start
from lbmc.solvers.methods import Choice, Job, Solver, choose


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """`job` is that of a proof. The search has a random stream, and no `cut_radius`."""

    job: Job
    plan: Plan
    scheme: Scheme
    start: Choice[Start]
    subproblems: Choice[Solver]
    improvers: Sequence[type[Improver]]
    proves_on_a_sample: bool

    @property
    def costs(self) -> Costs:
        return self.job.costs

    @cached_property
    def bound(self) -> Choice[Solver]:
        """Chosen on first use: to count the decisions, or to trace, must not slow a search."""
        whole = stand_in(self.costs, self.plan.scenarios if self.proves_on_a_sample else None)
        return choose(self.job.solvers, self.job, whole)

    @cached_property
    def proves_in_place_of_searching(self) -> bool:
        """Whoever chooses a setting of the search wants to see what the search does."""
        if self.plan.given or self.plan.is_sampled or not self.costs.problem.offers(QuickProof):
            return False
        if self.costs.restriction and is_the_plugins(self.costs.problem, "proves_quickly"):
            return False  # it speaks of the problem's own solver
        return self.bound.method(self.job).is_quick()

    def prepare(self) -> None:
        """Compile what the search needs, before the clock starts."""
        for method in (self.subproblems.method, *self.improvers):
            method(self.job).prepare()


def stand_in(costs: Costs, scenarios: int | None) -> Subproblem:
    """The whole problem, for choosing a method before the real sample is drawn."""
    return Subproblem(scenarios=None if scenarios is None else _DrawnOnDemand(costs, scenarios))


@dataclass(frozen=True, eq=False)
class _DrawnOnDemand(Sequence[Any]):
    """Most rows ask only for its length."""

    costs: Costs
    size: int

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, place: Any) -> Any:
        return self._drawn[place]

    @cached_property
    def _drawn(self) -> Scenarios:
        return self.costs.sample(stream(0, "strategy"), self.size)
