"""Where a meta phase begins."""

from abc import abstractmethod
from dataclasses import replace

import numpy as np

from lbmc.base.arrays import Decision, Ones, ones_of
from lbmc.base.budget import active_budget, out_of_time, share, spending, while_time_lasts
from lbmc.model.capabilities import MeanScenario, NeighbourhoodSolver, StartHeuristic
from lbmc.model.objective import MEAN
from lbmc.model.problem import capability, first_stage_of, has_quick_oracle, is_the_plugins
from lbmc.model.subproblem import Neighbourhood, Subproblem
from lbmc.search.settings import Plan
from lbmc.solvers.first_stage_mip import cheapest_decision
from lbmc.solvers.greedy import greedy_decisions
from lbmc.solvers.methods import Job, Method, SubproblemSolver

GOOD = Subproblem(scenarios=None, gap=0.001, node_limit=200)
ROUGH = replace(GOOD, gap=0.5)
"""What a start is asked for. A local search soon leaves it, so there any decision will do."""

_MOST_VARIABLES_FOR_A_MIP = 2000
"""With more, HiGHS may spend seconds in a presolve that no time limit stops."""

_FEW_SCENARIOS = 8
_SEES_ALL_OBSERVATIONS = "it may rest on observations that are held out"


class Start(Method):
    def find(self, region: Subproblem, rng: np.random.Generator, *, perturbed: bool) -> Ones | None:
        """A decision outside `region.outside`. Phases side by side are `perturbed`, to differ."""
        costs, region = self.costs, self.costs.restricted(region)
        if costs.searches_its_restriction:  # one of its neighbourhoods covers all
            region = replace(region, outside=())
        x = self._find(region, rng, perturbed)
        ones = None if x is None else costs.checked(x, "the start")
        if ones is None or costs.restriction.allows(costs.decision(ones)):
            return ones
        x = self._near(costs.decision(ones), region, rng)
        return None if x is None else costs.checked(x, "the start")

    def _near(self, x: Decision, region: Subproblem, rng: np.random.Generator) -> Decision | None:
        """From a heuristic's decision, as that knows no restriction, to one that keeps to it."""
        costs, plan = self.costs, self.costs.restriction.plan
        if costs.searches_its_restriction:
            job = replace(self.job.by(MEAN), solver="auto", cut_radius=0, rng=rng)
            sample = None if job.costs.has_exact_values else costs.sample(rng, Plan.scenarios)
            anywhere = Subproblem(
                scenarios=sample, within=Neighbourhood(ones_of(x), len(x)), start=x
            )
            if (found := SubproblemSolver(job).solve(anywhere).decision) is not None:
                return found
            if plan is not None and costs.restriction.allows(plan):
                return plan
        if out_of_time():
            return None
        flips = np.where(first_stage_of(self.problem).binary, 1.0 - 2.0 * x, 0.0)
        return cheapest_decision(self.problem, flips, region).decision

    @abstractmethod
    def _find(
        self, region: Subproblem, rng: np.random.Generator, perturbed: bool
    ) -> Decision | None: ...


class OwnStart(Start):
    name = "find_start()"

    def declines(self, subproblem: Subproblem) -> str | None:
        problem = self.problem
        if not (problem.offers(StartHeuristic) and is_the_plugins(problem, "find_start")):
            return "the problem has no find_start()"
        # A problem with a solver of its own may have a first stage too large to build.
        is_needed = problem.offers(NeighbourhoodSolver)
        return None if self.costs.observations is None or is_needed else _SEES_ALL_OBSERVATIONS

    def _find(
        self, region: Subproblem, rng: np.random.Generator, perturbed: bool
    ) -> Decision | None:
        own = capability(self.problem, StartHeuristic)
        assert own is not None
        return own.find_start(region.outside, rng, active_budget())


class CheapStart(Start):
    name = "cheap first stage"

    def declines(self, subproblem: Subproblem) -> str | None:
        return None

    def _find(
        self, region: Subproblem, rng: np.random.Generator, perturbed: bool
    ) -> Decision | None:
        cost = self.costs.sign * first_stage_of(self.problem).cost
        if perturbed:
            cost = cost + rng.normal(size=len(cost)) * (np.abs(cost).mean() or 1.0)
        is_wide = len(cost) > _MOST_VARIABLES_FOR_A_MIP and not region.outside
        if is_wide and (found := greedy_decisions(self.costs, cost)):
            if has_quick_oracle(self.problem):
                few = self.costs.sample(rng, _FEW_SCENARIOS)
                with while_time_lasts():
                    return min(found, key=lambda x: self.costs.merit(x, few))
            return found[-1]
        while True:
            outcome = cheapest_decision(self.problem, cost, region)
            # With nothing explored yet there is no search without a start, so keep trying.
            if outcome.decision is not None or outcome.complete or region.outside or out_of_time():
                return outcome.decision
            region = replace(region, node_limit=10 * (region.node_limit or 1))


class MeanValueStart(CheapStart):
    """The paper's: the solution of the mean scenario at first, and cheap first stages later."""

    name = "mean-value solution"

    def declines(self, subproblem: Subproblem) -> str | None:
        if not self.problem.offers(MeanScenario):
            return "the problem has no mean_scenario()"
        if subproblem.gap >= ROUGH.gap:
            return "a local search needs no more than a rough start"
        return None if self.costs.observations is None else _SEES_ALL_OBSERVATIONS

    def _find(
        self, region: Subproblem, rng: np.random.Generator, perturbed: bool
    ) -> Decision | None:
        x, mean = None, capability(self.problem, MeanScenario)
        if mean is not None and not (perturbed or region.outside):
            with spending(share(1 / 4)):
                mean_value = replace(region, scenarios=mean.mean_scenario())
                x = SubproblemSolver(replace(self.job, rng=rng)).solve(mean_value).decision
        return super()._find(region, rng, perturbed) if x is None else x


def rough_start(job: Job, chosen: type[Start], rng: np.random.Generator) -> Ones | None:
    """Any feasible decision, soon."""
    rows = [chosen(job)] + [CheapStart(job)] * (chosen is not CheapStart)
    found = (row.find(ROUGH, rng, perturbed=False) for row in rows if row.declines(ROUGH) is None)
    return next((ones for ones in found if ones is not None), None)
