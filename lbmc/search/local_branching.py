"""Classic local branching (Fischetti and Lodi), on exact recourse or on one sample."""

import math

from lbmc.base import signals
from lbmc.base.arrays import Ones, decision_from
from lbmc.base.budget import out_of_time
from lbmc.base.seeds import stream
from lbmc.model.costs import Costs
from lbmc.model.subproblem import Neighbourhood, Subproblem
from lbmc.run.checkpoint import Kind
from lbmc.search.descent import judged
from lbmc.search.findings import Findings
from lbmc.search.records import Candidate, Descent, Step, solution_of
from lbmc.search.single import solve_once
from lbmc.search.starts import find_start
from lbmc.search.timeline import is_gain
from lbmc.solvers.choice import SubproblemSolver

_DEFAULT_STALLS = 3


def local_branching(findings: Findings) -> None:
    """Move to a better neighbour and leave its neighbourhood behind; else widen κ by half.

    `plan.patience` counts subproblems without a gain.
    """
    run, plan = findings.run, findings.plan
    problem, costs, distance = run.problem, Costs(run.problem), run.problem.distance()
    rng = stream(run.seed, "search local branching")
    sample = costs.sample(rng, plan.scenarios) if plan.is_sampled else None

    def begin() -> tuple[float, Ones] | None:
        with signals.abandonable():
            if (ones := find_start(costs, plan, (), rng, first=True, perturbed=False)) is None:
                return None
            start = judged(costs, ones, [sample])
        return start.cost, start.ones

    kind = Kind(write=lambda start: None if out_of_time() else start)
    if (stored := run.checkpoint.recall("start", begin, kind)) is None:
        return
    reference = Candidate(stored[0], tuple(stored[1]))
    findings.start = reference.ones
    findings.ranking.add([reference])
    trace = Descent(0, plan.kappa, None if sample is None else plan.scenarios, start=reference.cost)
    findings.descents.append(trace)

    most_stalls = plan.patience if "patience" in plan.given else plan.patience and _DEFAULT_STALLS
    solver = SubproblemSolver(problem, plan.solver)
    outside = [Neighbourhood(reference.ones, distance.minimum - 1)] if costs.knows_all_twins else []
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
        )
        outcome = solve_once(run, solver, subproblem, plan.subproblem_time_limit)
        if outcome.decision is None and not outcome.complete and out_of_time():
            return
        found, moved = solution_of(costs, outcome, "a solution"), None
        if found is not None:
            moved = distance.between(reference.ones, found.ones)
            findings.ranking.add([found])
            outside.append(Neighbourhood(found.ones, distance.minimum - 1))
        trace.steps.append(Step(0, outcome.objective, moved, outcome.complete))
        if found is not None and is_gain(found.cost, reference.cost):
            if outcome.complete:  # an unfinished neighbourhood may still hold something better
                outside.append(within)
            reference, trace.winner, kappa, stalls = found, found.cost, plan.kappa, 0
        elif kappa >= problem.variable_count:
            if sample is None and all(step.complete for step in trace.steps):
                findings.bound = reference.cost if reference.cost < math.inf else None
            return
        else:
            kappa, stalls = kappa + math.ceil(kappa / 2), stalls + 1
