"""The exact method: a short search for a good start, then one subproblem over everything."""

import math
import warnings
from dataclasses import replace

from lbmc.arrays import decision_from
from lbmc.capabilities import ExpectedRecourse
from lbmc.costs import Costs
from lbmc.errors import InputWarning
from lbmc.run import Run
from lbmc.runtime import signals
from lbmc.runtime.budget import Budget
from lbmc.runtime.seeds import stream
from lbmc.search.candidate import search_briefly
from lbmc.search.findings import Findings
from lbmc.search.journal import solve_once
from lbmc.search.records import Candidate
from lbmc.search.settings import Plan
from lbmc.solvers.choice import SubproblemSolver, bounds_as_it_goes
from lbmc.subproblem import Subproblem, relative_gap

_SHARE_FOR_THE_START = 0.2


def prove(run: Run, plan: Plan, findings: Findings, budget: Budget, gap: float) -> None:
    problem, costs, ranking = run.problem, Costs(run.problem), findings.ranking
    solver = SubproblemSolver(problem, plan.solver, plan.cut_radius or 0)
    # The choice of solver is about the proof; the start may as well come quickly.
    share = budget.at_most(_SHARE_FOR_THE_START * budget.remaining())
    search_briefly(run, replace(plan, solver="auto"), findings, share)

    sample = None
    if not problem.offers(ExpectedRecourse) or (
        "recourse" in plan.given and plan.recourse == "sampled"
    ):
        sample = costs.sample(stream(run.seed, "search proof"), plan.scenarios)
    best = ranking.best() or ranking.best_unranked()
    start = None if best is None else decision_from(best.ones, problem.variable_count)
    findings.report("proving")
    subproblem = Subproblem(scenarios=sample, start=start, gap=gap, budget=budget)
    outcome = solve_once(run, solver, subproblem, budget)

    bound = outcome.bound if outcome.bound is not None and math.isfinite(outcome.bound) else None
    if sample is None:
        findings.bound = bound
    if outcome.decision is None or outcome.objective is None:
        findings.infeasible = outcome.complete
    else:
        found = Candidate(outcome.objective, costs.checked(outcome.decision, "the exact solution"))
        if sample is None:
            ranking.add_ranked(found)
        else:
            ranking.add([found])
            findings.sample_gap = None if bound is None else relative_gap(found.cost, bound)
    if not (outcome.complete or bounds_as_it_goes(problem) or signals.stop_requested()):
        message = "no proof: without recourse_bound(), every decision would have to be evaluated"
        warnings.warn(message, InputWarning, 1)
