"""The rows of the table of starts for linear recourse. All go by the mean."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Decision
from lbmc.base.budget import while_time_lasts
from lbmc.linear.heuristics.crossover import improved_on_a_sample
from lbmc.linear.heuristics.relaxation_induced import search_around_the_relaxation
from lbmc.linear.linear_solver import FEW_CUTS_SUFFICE, IS_BINARY, NOT_LINEAR
from lbmc.linear.starts import start_from_few_scenarios
from lbmc.linear.subproblem import LinearSubproblem
from lbmc.linear.traits import NOT_COUPLED, LinearTraits
from lbmc.model.capabilities import StartHeuristic
from lbmc.model.objective import MEAN
from lbmc.model.subproblem import Subproblem
from lbmc.search.starts import Start
from lbmc.solvers.first_stage_mip import cheapest_decision

_NODES, _SCENARIOS = 2000, 40
"""Less than a subproblem gets, as the descent leaves its start at once."""


class LinearStart(Start):
    problem: LinearTraits

    def declines(self, subproblem: Subproblem) -> str | None:
        if not isinstance(self.problem, LinearTraits):
            return NOT_LINEAR
        if not self.problem.offers(StartHeuristic):
            return "the problem has withdrawn find_start()"
        return self._declines()

    def _find(
        self, region: Subproblem, rng: np.random.Generator, perturbed: bool
    ) -> Decision | None:
        takes_all = self.problem._has_few_scenarios and self.costs.observations is None
        scenarios = None if takes_all else self.costs.sample(rng, _SCENARIOS)
        few = Subproblem(scenarios=scenarios, outside=region.outside, node_limit=_NODES)
        return self._start(self.costs.restricted(few), rng)

    def _subproblem(self, region: Subproblem) -> LinearSubproblem:
        batch = self.problem._batch(region.scenarios)
        return LinearSubproblem(self.problem._recourse, batch, region, MEAN)

    def _cheapest(self, region: Subproblem) -> Decision | None:
        cost = self.costs.sign * self.problem._first_stage.cost
        return cheapest_decision(self.problem, cost, self.costs.restricted(region)).decision

    @abstractmethod
    def _declines(self) -> str | None: ...

    @abstractmethod
    def _start(self, region: Subproblem, rng: np.random.Generator) -> Decision | None: ...


class FewScenariosStart(LinearStart):
    name = "extensive form of a few scenarios"

    def _declines(self) -> str | None:
        return IS_BINARY if self.problem._variables.all_binary else None

    def _start(self, region: Subproblem, rng: np.random.Generator) -> Decision | None:
        x = start_from_few_scenarios(subproblem := self._subproblem(region), rng)
        is_rough = self.problem._has_many_integers(len(subproblem.batch))
        return improved_on_a_sample(subproblem, x, rng) if x is not None and is_rough else x


class RelaxedStart(LinearStart):
    """A good decision if recourse had no integrality."""

    name = "relaxed recourse"

    def _declines(self) -> str | None:
        return None

    def _start(self, region: Subproblem, rng: np.random.Generator) -> Decision | None:
        method = self.problem._alternating_cuts(region)
        return self._cheapest(region) if method is None else method.solve_relaxed().decision


class AnnealedStart(RelaxedStart):
    name = "brief annealing"

    def _declines(self) -> str | None:
        if not self.problem._needs_many_cuts:
            return FEW_CUTS_SUFFICE
        return self.problem._why_not_annealed()

    def _start(self, region: Subproblem, rng: np.random.Generator) -> Decision | None:
        if (rough := self._cheapest(Subproblem(scenarios=None, gap=0.5))) is None:
            return None
        x = self.problem._searcher(region.scenarios).start(rough, region, rng)
        return super()._start(region, rng) if x is None else x


class RelaxationInducedStart(RelaxedStart):
    name = "relaxation-induced search"

    def _declines(self) -> str | None:
        if not self.problem._needs_many_cuts:
            return FEW_CUTS_SUFFICE
        return None if self.problem._has_a_coupled_first_stage else NOT_COUPLED

    def _start(self, region: Subproblem, rng: np.random.Generator) -> Decision | None:
        subproblem = self._subproblem(region)
        with while_time_lasts():
            search_around_the_relaxation(subproblem, rng)
        return super()._start(region, rng) if subproblem.best is None else subproblem.best


class AnyStart(LinearStart):
    """The MIP master keeps its cuts, so what a start learnt would only be learnt again."""

    name = "cheap first stage, for the MIP master"

    def _declines(self) -> str | None:
        return None if self.problem._has_sparse_cuts else "the cuts do not suit a MIP master"

    def _start(self, region: Subproblem, rng: np.random.Generator) -> Decision | None:
        return self._cheapest(replace(region, gap=0.01))


LINEAR_STARTS: tuple[type[LinearStart], ...] = (
    FewScenariosStart,
    AnyStart,
    AnnealedStart,
    RelaxationInducedStart,
    RelaxedStart,
)
