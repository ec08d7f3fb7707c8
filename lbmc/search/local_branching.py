"""Classic local branching (Fischetti and Lodi), on exact recourse or on one sample."""

import math

from lbmc.arrays import decision_from, ones_of
from lbmc.capabilities import Twins
from lbmc.costs import Costs
from lbmc.run import Run
from lbmc.runtime.budget import Budget, spending
from lbmc.runtime.seeds import stream
from lbmc.search.findings import Findings
from lbmc.search.journal import solve_once
from lbmc.search.ranking import is_gain
from lbmc.search.records import Candidate, Descent, Step
from lbmc.search.settings import Plan
from lbmc.search.starts import find_start
from lbmc.solvers.choice import SubproblemSolver
from lbmc.subproblem import Neighbourhood, Subproblem

_DEFAULT_STALLS = 3


def local_branching(run: Run, plan: Plan, findings: Findings, budget: Budget) -> None:
    """Move to a better neighbour and leave its neighbourhood behind; else widen κ by half.

    `plan.patience` counts subproblems without a gain.
    """
    problem, costs, distance = run.problem, Costs(run.problem), run.problem.distance()
    rng = stream(run.seed, "search local branching")
    sample = None if plan.recourse == "exact" else costs.sample(rng, plan.scenarios)
    with spending(budget):
        if (stored := run.checkpoint.get("start")) is None:
            x = find_start(costs, plan, (), rng, budget, first=True, perturbed=False)
            if x is None:
                return
            costs.checked(x, "the start")
            stored = min((costs.total(twin, sample), ones_of(twin)) for twin in costs.with_twins(x))
            if not budget.expired():
                run.checkpoint.put("start", stored)
    reference = Candidate(stored[0], tuple(stored[1]))
    findings.start = reference.ones
    findings.ranking.add([reference])
    trace = Descent(0, plan.kappa, None if sample is None else plan.scenarios, start=reference.cost)
    findings.descents.append(trace)

    most_stalls = plan.patience if "patience" in plan.given else plan.patience and _DEFAULT_STALLS
    solver = SubproblemSolver(problem, plan.solver)
    outside = [Neighbourhood(reference.ones, distance.minimum - 1)]
    kappa, stalls = plan.kappa, 0
    while stalls < (most_stalls or math.inf):
        findings.report(f"subproblem {len(trace.steps) + 1}, κ = {kappa}")
        within = Neighbourhood(reference.ones, kappa)
        subproblem = Subproblem(
            scenarios=sample,
            within=within,
            outside=tuple(outside),
            start=decision_from(reference.ones, problem.variable_count),
            node_limit=plan.node_limit,
            budget=budget.at_most(plan.subproblem_time_limit),
        )
        outcome = solve_once(run, solver, subproblem, budget)
        if outcome.decision is None and not outcome.complete and budget.expired():
            return
        found, moved = None, None
        if outcome.decision is not None and outcome.objective is not None:
            found = Candidate(outcome.objective, costs.checked(outcome.decision, "a solution"))
            moved = distance.between(reference.ones, found.ones)
            findings.ranking.add([found])
            outside.append(Neighbourhood(found.ones, distance.minimum - 1))
        trace.steps.append(Step(0, outcome.objective, moved, outcome.complete))
        if found is not None and is_gain(found.cost, reference.cost):
            if outcome.complete:  # an unfinished neighbourhood may still hold something better
                outside.append(within)
            reference, trace.winner, kappa, stalls = found, found.cost, plan.kappa, 0
        elif kappa >= problem.variable_count:
            # The start's exclusion covers its twins too, and they were valued only if listed.
            twins_seen = not distance.ignored or problem.offers(Twins)
            if sample is None and twins_seen and all(step.complete for step in trace.steps):
                findings.bound = reference.cost if reference.cost < math.inf else None
            return
        else:
            kappa, stalls = kappa + math.ceil(kappa / 2), stalls + 1
