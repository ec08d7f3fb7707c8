"""The rows for linear recourse by the mean."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Decision
from lbmc.base.budget import out_of_time
from lbmc.linear.batch import Batch
from lbmc.linear.extensive import MOST_ENTRIES, solve_extensively
from lbmc.linear.traits import LinearTraits
from lbmc.model.capabilities import StartHeuristic
from lbmc.model.subproblem import Outcome, Subproblem
from lbmc.search.starts import Start
from lbmc.solvers.first_stage_mip import cheapest_decision
from lbmc.solvers.general import NOT_BINARY
from lbmc.solvers.methods import Solver
from lbmc.solvers.own import ASKED_FOR_BRANCH_AND_CUT, ONLY_THE_MEAN, capability_for, priced

NOT_LINEAR = "the problem is no LinearRecourseProblem"
FEW_CUTS_SUFFICE = "few Benders cuts should do"
TOO_LARGE = "the extensive form is too large"

_ORACLE = ("first_stage_cost", "recourse", "expected_recourse")
_START_NODES, _START_SCENARIOS = 2000, 40


class LinearSolver(Solver):
    """It works on the stages' programs, so a subclass's own oracle has the last word."""

    problem: LinearTraits

    def declines(self, subproblem: Subproblem) -> str | None:
        if not isinstance(self.problem, LinearTraits):
            return NOT_LINEAR
        kind, method = capability_for(subproblem)
        if not self.problem.offers(kind):
            return f"the problem has withdrawn {method}()"
        return self._declines_the_job() or self._declines(subproblem)

    def solve(self, subproblem: Subproblem) -> Outcome | None:
        region = replace(subproblem, scenarios=self.costs.for_the_problem(subproblem.scenarios))
        outcome = self._solve(region)
        if outcome is not None and any(map(self.problem._overrides, _ORACLE)):
            return priced(self.costs, outcome, subproblem)
        return outcome

    def _declines_the_job(self) -> str | None:
        if self.job.asks_for_branch_and_cut:
            return ASKED_FOR_BRANCH_AND_CUT
        return None if self.costs.objective.is_mean else ONLY_THE_MEAN

    def _batch(self, region: Subproblem) -> Batch:
        return self.problem._batch(self.costs.for_the_problem(region.scenarios))

    @abstractmethod
    def _declines(self, region: Subproblem) -> str | None: ...

    @abstractmethod
    def _solve(self, region: Subproblem) -> Outcome | None: ...


class RepairAnnealing(LinearSolver):
    name = "annealing that repairs each scenario's LP"
    proves = bounds_as_it_goes = False
    takes_any_sample = True

    def _declines(self, region: Subproblem) -> str | None:
        within = region.within
        if not (region.node_limit and within and within.radius < self.problem.variable_count):
            return "it searches only a part of the first stage, under a node limit"
        if not self.problem._variables.all_binary:
            return NOT_BINARY
        if not self.problem._needs_many_cuts:
            return FEW_CUTS_SUFFICE
        return None if self.problem._is_searched else "the LPs are too large for its dense simplex"

    def _solve(self, region: Subproblem) -> Outcome | None:
        outcome = self.problem._searcher(region.scenarios).solve(region)
        return outcome if outcome.decision is not None or out_of_time() else None


class MixedLShaped(LinearSolver):
    name = "L-shaped method and extensive form"

    def _declines(self, region: Subproblem) -> str | None:
        return "the first stage is binary" if self.problem._variables.all_binary else None

    def _solve(self, region: Subproblem) -> Outcome:
        return self.problem._mixed(region.scenarios).solve(region)


class ExtensiveForm(LinearSolver):
    name = "extensive form"

    def _declines(self, region: Subproblem) -> str | None:
        problem = self.problem
        if not problem._needs_many_cuts:
            return FEW_CUTS_SUFFICE
        if problem._overrides("optimality_cuts"):
            return "the problem has cuts of its own"
        batch = self._batch(region)
        entries = problem._recourse.programs_of(batch, 1)[0].matrix.nnz * len(batch)
        return TOO_LARGE if entries > MOST_ENTRIES else None

    def _solve(self, region: Subproblem) -> Outcome | None:
        recourse, batch = self.problem._recourse, self.problem._batch(region.scenarios)
        return solve_extensively(recourse, batch, region, self.costs.distance)


class Benders(LinearSolver):
    name = "Benders branch and cut"

    def _declines(self, region: Subproblem) -> str | None:
        return None if self.problem._variables.all_binary else NOT_BINARY

    def _solve(self, region: Subproblem) -> Outcome | None:
        solver = self.problem._solver(region)
        return None if solver is None else self.costs.outcome(solver.solve())


LINEAR_SOLVERS: tuple[type[LinearSolver], ...] = (
    RepairAnnealing,
    MixedLShaped,
    ExtensiveForm,
    Benders,
)


class RelaxedStart(Start):
    """A good decision if recourse had no integrality, over few scenarios."""

    name = "relaxed recourse"
    problem: LinearTraits

    def declines(self, subproblem: Subproblem) -> str | None:
        if not isinstance(self.problem, LinearTraits):
            return NOT_LINEAR
        is_offered = self.problem.offers(StartHeuristic)
        return None if is_offered else "the problem has withdrawn find_start()"

    def _find(
        self, region: Subproblem, rng: np.random.Generator, perturbed: bool
    ) -> Decision | None:
        problem, costs = self.problem, self.costs
        takes_all = problem._has_few_scenarios() and costs.observations is None
        region = Subproblem(
            scenarios=None if takes_all else costs.sample(rng, _START_SCENARIOS),
            outside=region.outside,
            node_limit=_START_NODES,
        )
        cost = costs.sign * problem._first_stage.cost
        if not problem._variables.all_binary:
            return problem._mixed(region.scenarios).start(region, rng)
        if problem._is_searched:
            rough = cheapest_decision(problem, cost, Subproblem(scenarios=None, gap=0.5)).decision
            if rough is None:
                return None
            if (x := problem._searcher(region.scenarios).start(rough, region, rng)) is not None:
                return x
        if (solver := problem._solver(region)) is not None:
            return solver.solve_relaxed().decision
        return cheapest_decision(problem, cost, region).decision
