"""Classic local branching (Fischetti and Lodi), on exact recourse or on one sample."""

import math

from lbmc.base import signals
from lbmc.base.arrays import decision_from
from lbmc.base.budget import out_of_time
from lbmc.base.seeds import stream
from lbmc.model.subproblem import Neighbourhood, Subproblem
from lbmc.run.checkpoint import Kind
from lbmc.search.descent import judged
from lbmc.search.findings import Findings
from lbmc.search.records import Candidate, Descent, Step, beats, solution_of
from lbmc.search.single import solve_once
from lbmc.search.starts import GOOD
from lbmc.solvers.methods import SubproblemSolver

_DEFAULT_STALLS = 3


def local_branching(findings: Findings) -> None:
    """Move to a better neighbour and leave its neighbourhood behind; else widen κ by half.

    `plan.patience` counts subproblems without a gain.
    """
    run, plan = findings.run, findings.plan
    problem, strategy = run.problem, findings.strategy
    costs, distance = findings.costs, findings.costs.distance
    rng = stream(run.seed, "search local branching")
    sample = costs.sample(rng, plan.scenarios) if plan.is_sampled else None

    def begin() -> Candidate | None:
        with signals.abandonable():
            if (ones := findings.given) is None:
                ones = strategy.start.method(strategy.job).find(GOOD, rng, perturbed=False)
            if ones is not None:
                findings.ranking.add_unvalued(ones)
            return None if ones is None else judged(costs, ones, [sample])

    kind = Kind(
        write=lambda start: None if start is None or out_of_time() else start.to_json(),
        read=Candidate.from_json,
    )
    if (reference := run.checkpoint.recall("start", begin, kind)) is None:
        return
    findings.start = reference.ones
    findings.ranking.add([reference])
    trace = Descent(0, plan.kappa, None if sample is None else plan.scenarios, start=reference.cost)
    findings.descents.append(trace)

    most_stalls = plan.patience if "patience" in plan.given else plan.patience and _DEFAULT_STALLS
    solver = SubproblemSolver(strategy.job)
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
        findings.solvers = [*solver.used]
        found, moved = solution_of(costs, outcome, sample, "a solution"), None
        if found is not None:
            moved = distance.between(reference.ones, found.ones)
            findings.ranking.add([found])
            outside.append(Neighbourhood(found.ones, distance.minimum - 1))
        trace.steps.append(Step(0, outcome.objective, moved, outcome.complete))
        if found is not None and beats(found, reference):
            if outcome.complete:  # an unfinished neighbourhood may still hold something better
                outside.append(within)
            reference, trace.winner, kappa, stalls = found, found.cost, plan.kappa, 0
        elif kappa >= problem.variable_count:
            if sample is None and all(step.complete for step in trace.steps):
                findings.bound = reference.cost if reference.cost < math.inf else None
                findings.prover = "local branching, to the end"
            return
        else:
            kappa, stalls = kappa + math.ceil(kappa / 2), stalls + 1
