"""Picks the answer among the candidates, and values it."""

import math

from lbmc.arrays import Ones, decision_from, ones_of
from lbmc.costs import Costs
from lbmc.problem import first_stage_of, has_compiled_first_stage
from lbmc.run import Run
from lbmc.runtime import signals
from lbmc.runtime.budget import Budget, spending
from lbmc.runtime.seeds import stream
from lbmc.search.findings import Findings
from lbmc.search.ranking import UNVALUED
from lbmc.search.settings import Plan
from lbmc.solvers.first_stage_mip import cheapest_decision
from lbmc.subproblem import Subproblem
from lbmc.valuation import Valuation, estimate, simulate

_LEAST_SECONDS = 0.2
"""Each of the last steps gets this long even after the time limit, or Ctrl-C."""


def final_choice(run: Run, plan: Plan, findings: Findings) -> tuple[Ones, Valuation] | None:
    """The best candidate that no scenario has shown to be infeasible."""
    costs = Costs(run.problem)
    ranking = findings.ranking
    with signals.reprieve(3 * _LEAST_SECONDS):
        if findings.start is None and ranking.best() is None and ranking.best_unranked() is None:
            with run.keeping_the_best():
                _fall_back(costs, findings, _last_budget(run, share=0.3))
        with run.keeping_the_best(), spending(_last_budget(run, share=0.3)):
            ranking.rank_waiting()
        if ranking.is_exact and (best := ranking.best()) is not None:
            return best.ones, Valuation(best.cost, exact=True)

        budget = _last_budget(run, share=1.0)
        while (best := ranking.best() or ranking.best_unranked()) is not None:
            valuation = Valuation(best.cost, exact=False)
            with run.keeping_the_best():
                x = decision_from(best.ones, run.problem.variable_count)
                rng = stream(run.seed, "evaluation")
                totals = simulate(costs, x, rng, plan.evaluation_scenarios, budget)
                if len(totals) > 1:
                    valuation = estimate(totals)
            if valuation.cost == UNVALUED:
                break
            if valuation.cost < math.inf:
                return best.ones, valuation
            ranking.reject(best.ones)
    return None


def _fall_back(costs: Costs, findings: Findings, budget: Budget) -> None:
    """With not even a start, the cheapest first stage is better than no answer."""
    if has_compiled_first_stage(costs.problem):
        cost = costs.sign * first_stage_of(costs.problem).cost
        outcome = cheapest_decision(costs.problem, cost, Subproblem(scenarios=None, budget=budget))
        if outcome.decision is None:
            findings.infeasible |= outcome.complete
        elif not findings.infeasible:
            findings.ranking.add_unvalued(ones_of(outcome.decision))


def _last_budget(run: Run, share: float) -> Budget:
    return Budget(max(share * run.budget.remaining(), _LEAST_SECONDS))
