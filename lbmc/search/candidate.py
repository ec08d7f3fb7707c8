"""A short search, for methods that need a good decision to begin with."""

from dataclasses import replace

from lbmc.arrays import Decision, decision_from
from lbmc.run import Run
from lbmc.runtime.budget import Budget
from lbmc.search.findings import Findings
from lbmc.search.multi_descent import MultiDescent
from lbmc.search.ranking import Ranking
from lbmc.search.settings import Plan, make_plan

_PATIENCE = 4


def search_briefly(run: Run, plan: Plan, findings: Findings, budget: Budget) -> None:
    if "patience" not in plan.given and "meta_phases" not in plan.given:
        plan = replace(plan, patience=_PATIENCE)
        if plan.kappa >= run.problem.variable_count:
            # Each further phase would solve the whole problem again, as the proof is about to.
            plan = replace(plan, meta_phases=1)
    MultiDescent(run, plan, findings).search(budget)


def find_candidate(run: Run, budget: Budget) -> Decision | None:
    """The best decision of a default search, on random streams that no estimate uses."""
    plan = make_plan(run.problem)
    findings = Findings(run, Ranking(run, plan))
    with run.keeping_the_best():
        MultiDescent(run, plan, findings).search(budget)
    best = findings.ranking.best() or findings.ranking.best_unranked()
    return None if best is None else decision_from(best.ones, run.problem.variable_count)
