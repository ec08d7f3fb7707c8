"""The rows for linear recourse that search a neighbourhood, and prove nothing."""

from lbmc.base.budget import out_of_time, while_time_lasts
from lbmc.linear.heuristics.crossover import CrossoverSearch
from lbmc.linear.heuristics.relaxation_induced import search_around_the_relaxation
from lbmc.linear.linear_solver import FEW_CUTS_SUFFICE, IS_BINARY, RELIABILITY, LinearSolver
from lbmc.linear.traits import NOT_COUPLED
from lbmc.model.subproblem import Outcome, Subproblem
from lbmc.solvers.general import NOT_BINARY
from lbmc.solvers.own import ONLY_THE_MEAN

_ONLY_A_SEARCH = "it only searches a neighbourhood, under a node limit"


class RepairAnnealing(LinearSolver):
    name = "annealing that repairs each scenario's LP"
    proves = bounds_as_it_goes = False
    takes_any_sample = True

    def _declines(self, region: Subproblem) -> str | None:
        within, problem = region.within, self.problem
        if not self.costs.objective.is_mean:
            return ONLY_THE_MEAN
        if not problem._variables.all_binary:
            return NOT_BINARY
        if not problem._needs_many_cuts:
            return FEW_CUTS_SUFFICE
        if not (region.node_limit and within and within.radius < problem.variable_count):
            return _ONLY_A_SEARCH
        return self._does_not_suit()

    def _does_not_suit(self) -> str | None:
        return self.problem._why_not_annealed()

    def _solve(self, region: Subproblem) -> Outcome | None:
        outcome = self.problem._searcher(region.scenarios).solve(region)
        return outcome if outcome.decision is not None or out_of_time() else None


class RelaxationInduced(RepairAnnealing):
    name = "relaxation-induced search"
    takes_any_sample = False

    def _does_not_suit(self) -> str | None:
        return None if self.problem._has_a_coupled_first_stage else NOT_COUPLED

    def _solve(self, region: Subproblem) -> Outcome | None:
        subproblem = self._begun(region)
        with while_time_lasts():
            search_around_the_relaxation(subproblem, self.job.rng or subproblem.rng)
        return subproblem.outcome()


class Crossover(LinearSolver):
    name = "local search with crossover"
    proves = bounds_as_it_goes = False

    def _declines(self, region: Subproblem) -> str | None:
        problem = self.problem
        if problem._variables.all_binary:
            return IS_BINARY
        if not (region.node_limit and region.within):
            return _ONLY_A_SEARCH
        if self.costs.objective.reliability is not None:
            return RELIABILITY
        has_many = problem._has_many_integers(problem._count(region.scenarios))
        return None if has_many else "the recourse has few integers"

    def _solve(self, region: Subproblem) -> Outcome | None:
        subproblem = self._begun(region)
        with while_time_lasts():
            if region.start is not None:
                for x in CrossoverSearch(subproblem).run(region.start, subproblem.rng):
                    subproblem.offer(x)
        return subproblem.outcome() if subproblem.best is not None or out_of_time() else None
