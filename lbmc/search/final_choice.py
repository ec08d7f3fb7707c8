"""Picks the answer among the candidates, and values it."""

import math

from lbmc.arrays import Ones, decision_from
from lbmc.costs import Costs
from lbmc.run import Run
from lbmc.runtime import signals
from lbmc.runtime.budget import Budget, spending
from lbmc.runtime.seeds import stream
from lbmc.search.ranking import UNVALUED, Ranking
from lbmc.search.settings import Plan
from lbmc.valuation import Valuation, estimate, simulate

_LEAST_SECONDS = 0.2
"""Each of the two last steps gets this long even after the time limit, or Ctrl-C."""


def final_choice(run: Run, plan: Plan, ranking: Ranking) -> tuple[Ones, Valuation] | None:
    """The best candidate that no scenario has shown to be infeasible."""
    costs = Costs(run.problem)
    with signals.reprieve(2 * _LEAST_SECONDS):
        with run.keeping_the_best(), spending(_last_budget(run, share=0.5)):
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


def _last_budget(run: Run, share: float) -> Budget:
    return Budget(max(share * run.budget.remaining(), _LEAST_SECONDS))
