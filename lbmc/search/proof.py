"""The exact method: a short search for a good start, then one subproblem over everything."""

import math
import warnings
from dataclasses import replace
from functools import partial

from lbmc.base import incumbents, signals
from lbmc.base.arrays import Scenarios, ones_of
from lbmc.base.budget import share, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.errors import InputWarning
from lbmc.model.capabilities import ExactSolver, OptimalityCuts
from lbmc.model.problem import variables_of
from lbmc.model.subproblem import Outcome, Subproblem, proves_empty, relative_gap
from lbmc.search.findings import Findings
from lbmc.search.records import solution_of
from lbmc.search.rounds import search_for
from lbmc.search.settings import Plan
from lbmc.search.single import solve_once
from lbmc.solvers.methods import SubproblemSolver

_SHARE_FOR_THE_START = 0.2
"""A good incumbent prunes much of a tree, but only the proof raises the bound."""

_SHARE_FOR_A_QUICK_PROOF = 0.7
"""If it is not quick after all, the search needs the rest."""


def prove(findings: Findings, gap: float, share_to_search: float = _SHARE_FOR_THE_START) -> None:
    run, costs, ranking = findings.run, findings.costs, findings.ranking
    search = search_for(findings, _brief(findings))
    with spending(share(share_to_search)):
        if _is_one_subproblem(findings):
            search.recall()
        else:
            search.run()
    with spending(share(_SHARE_FOR_THE_START)), while_time_lasts():
        findings.take_in_the_incumbent()
        ranking.rank_waiting()

    sample = None
    if findings.strategy.proves_on_a_sample:
        sample = costs.sample(stream(run.seed, "search proof"), findings.plan.scenarios)
    start = None if (leader := ranking.leader()) is None else costs.decision(leader)
    findings.report("proving")
    outcome = _solve(findings, Subproblem(scenarios=sample, start=start, gap=gap))
    _take_in(findings, outcome, sample)
    is_hopeless = not findings.strategy.bound.method.bounds_as_it_goes
    if is_hopeless and not (outcome.complete or signals.stop_requested()):
        message = "no proof: without recourse_bound(), every decision would have to be evaluated"
        warnings.warn(message, InputWarning, 1)


def prove_if_quick(findings: Findings) -> bool:
    """In place of a search, the proof of a small instance. Says whether it was completed."""
    stored = findings.run.checkpoint.keys_from
    has_only_searched = stored("phase ") and not stored("subproblem ")
    if not findings.strategy.proves_in_place_of_searching or has_only_searched:
        return False
    with spending(share(_SHARE_FOR_A_QUICK_PROOF)):
        outcome = _solve(findings, Subproblem(scenarios=None))
    if outcome.decision is None or not outcome.complete:
        if outcome.decision is not None:
            findings.note_incumbent(ones_of(outcome.decision), outcome.objective or 0.0)
        findings.prover = None
        return False
    _take_in(findings, outcome, None)
    if findings.given is None:  # reports compare with a search's own start
        search_for(findings, replace(findings.plan, meta_phases=1)).run()
    return True


def _solve(findings: Findings, whole: Subproblem) -> Outcome:
    solver = SubproblemSolver(findings.strategy.job)
    findings.prover = (
        findings.strategy.bound.name if findings.strategy.bound.method.proves else None
    )
    with incumbents.watched(partial(findings.see, is_exact=whole.scenarios is None)):
        outcome = solve_once(findings.run, solver, whole)
    for name, method in solver.used.items():
        findings.prover = name if method.proves else None
    return outcome


def _take_in(findings: Findings, outcome: Outcome, sample: Scenarios | None) -> None:
    bound = outcome.bound if outcome.bound is not None and math.isfinite(outcome.bound) else None
    # That no decision is reliable on a sample proves nothing.
    is_decisive = sample is None or findings.costs.objective.reliability is None
    findings.infeasible = is_decisive and proves_empty(outcome)
    found = solution_of(findings.costs, outcome, sample, "the exact solution")
    if sample is None:
        findings.bound = bound
        if found is not None:
            findings.ranking.add_ranked(found)
    elif found is not None:
        findings.ranking.add([found])
        if bound is not None and found.cost < math.inf:
            findings.sample_gap = relative_gap(found.cost, bound)


def _is_one_subproblem(findings: Findings) -> bool:
    """Whether the search would hand its solver just what the proof is about to."""
    plan, problem = findings.plan, findings.run.problem
    is_whole = plan.kappa >= problem.variable_count and not plan.is_sampled
    has_cuts = problem.offers(OptimalityCuts) or not variables_of(problem).all_binary
    return is_whole and not plan.given and has_cuts and problem.offers(ExactSolver)


def _brief(findings: Findings) -> Plan:
    """The choice of solver is about the proof; the start may as well come quickly."""
    plan, strategy = replace(findings.plan, solver="auto"), findings.strategy
    if strategy.proves_in_place_of_searching:
        return replace(plan, meta_phases=1)
    if "patience" in plan.given or "meta_phases" in plan.given:
        return plan
    # If κ covers all, each further phase would solve the whole problem, as the proof is about to.
    phases = 1 if plan.kappa >= findings.run.problem.variable_count else plan.meta_phases
    return replace(plan, patience=strategy.scheme.patience_before_proving, meta_phases=phases)
