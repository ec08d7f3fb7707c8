"""The exact method: a short search for a good start, then one subproblem over everything."""

import math
import warnings
from dataclasses import replace

from lbmc.base import incumbents, signals
from lbmc.base.arrays import decision_from
from lbmc.base.budget import share, spending
from lbmc.base.seeds import stream
from lbmc.errors import InputWarning
from lbmc.model.capabilities import ExactSolver, ExpectedRecourse, OptimalityCuts, QuickProof
from lbmc.model.costs import Costs
from lbmc.model.problem import TwoStageBinaryProblem, capability, is_mixed
from lbmc.model.subproblem import Subproblem, relative_gap
from lbmc.search.findings import Findings
from lbmc.search.records import solution_of
from lbmc.search.rounds import Search
from lbmc.search.settings import Plan
from lbmc.search.single import solve_once
from lbmc.solvers.choice import SubproblemSolver, bounds_as_it_goes

_SHARE_FOR_THE_START = 0.2
_SHARE_FOR_A_QUICK_PROOF = 0.7
_PATIENCE = 4


def prove(findings: Findings, gap: float) -> None:
    run, plan = findings.run, findings.plan
    problem, costs, ranking = run.problem, Costs(run.problem), findings.ranking
    solver = SubproblemSolver(problem, plan.solver, plan.cut_radius or 0)
    # The choice of solver is about the proof; the start may as well come quickly.
    brief = _brief(replace(plan, solver="auto"), problem.variable_count)
    search = Search(replace(brief, meta_phases=1) if _is_quick(findings) else brief, findings)
    with spending(share(_SHARE_FOR_THE_START)):
        if _is_one_subproblem(plan, problem):
            search.recall()
        else:
            search.run()

    sample = None
    if not problem.offers(ExpectedRecourse) or ("recourse" in plan.given and plan.is_sampled):
        sample = costs.sample(stream(run.seed, "search proof"), plan.scenarios)
    best = ranking.leader()
    start = None if best is None else decision_from(best.ones, problem.variable_count)
    findings.report("proving")
    with incumbents.watched(lambda x, cost: findings.see(x, cost if sample is None else None)):
        outcome = solve_once(run, solver, Subproblem(scenarios=sample, start=start, gap=gap))

    bound = outcome.bound if outcome.bound is not None and math.isfinite(outcome.bound) else None
    if sample is None:
        findings.bound = bound
    if (found := solution_of(costs, outcome, "the exact solution")) is None:
        findings.infeasible = outcome.complete
    elif sample is None:
        ranking.add_ranked(found)
    else:
        ranking.add([found])
        findings.sample_gap = None if bound is None else relative_gap(found.cost, bound)
    if not (outcome.complete or bounds_as_it_goes(problem) or signals.stop_requested()):
        message = "no proof: without recourse_bound(), every decision would have to be evaluated"
        warnings.warn(message, InputWarning, 1)


def _is_one_subproblem(plan: Plan, problem: TwoStageBinaryProblem) -> bool:
    """Whether the search would hand the problem's own solver just what the proof is about to."""
    is_whole = plan.kappa >= problem.variable_count and not plan.is_sampled
    has_cuts = problem.offers(OptimalityCuts) or is_mixed(problem)
    return is_whole and not plan.given and has_cuts and problem.offers(ExactSolver)


def prove_if_quick(findings: Findings) -> bool:
    """In place of a search, the proof of a small instance. Says whether it was completed."""
    run = findings.run
    has_only_searched = run.checkpoint.keys_from("phase ") and not run.checkpoint.keys_from(
        "subproblem "
    )
    if not _is_quick(findings) or has_only_searched:
        return False
    with spending(share(_SHARE_FOR_A_QUICK_PROOF)):
        outcome = solve_once(run, SubproblemSolver(run.problem), Subproblem(scenarios=None))
    found = solution_of(Costs(run.problem), outcome, "the exact solution")
    if found is None or not outcome.complete:
        return False
    findings.bound = outcome.bound
    findings.ranking.add_ranked(found)
    Search(replace(findings.plan, meta_phases=1), findings).run()  # reports compare with its start
    return True


def _is_quick(findings: Findings) -> bool:
    """Whoever chooses a setting of the search wants to see what the search does."""
    plan, own = findings.plan, capability(findings.run.problem, QuickProof)
    return own is not None and not (plan.given or plan.is_sampled) and own.proves_quickly()


def _brief(plan: Plan, variables: int) -> Plan:
    if "patience" in plan.given or "meta_phases" in plan.given:
        return plan
    # If κ covers all, each further phase would solve the whole problem, as the proof is about to.
    phases = 1 if plan.kappa >= variables else plan.meta_phases
    patience = plan.round_size if plan.is_guarded else _PATIENCE  # its phases are long
    return replace(plan, patience=patience, meta_phases=phases)
