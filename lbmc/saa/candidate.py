"""The candidate of an estimate: found if none is given, and appraised if risk counts."""

import math
from dataclasses import asdict
from typing import Any, NamedTuple

from lbmc.base.arrays import Ones
from lbmc.base.budget import Budget, has_cut_work_short, share, spending, while_time_lasts
from lbmc.errors import InputError
from lbmc.final_choice import choose_answer, finish_ranking
from lbmc.model.capabilities import NeighbourhoodSolver
from lbmc.model.costs import Costs
from lbmc.model.problem import has_quick_oracle
from lbmc.report.risk import is_unreliable
from lbmc.risk.appraisal import Appraisal, appraise, with_a_test
from lbmc.run.checkpoint import Kind, digest_of
from lbmc.run.frame import Run
from lbmc.saa.design import Design
from lbmc.saa.local import LocalClaim, local_claim
from lbmc.saa.work import Work
from lbmc.search.chosen_strategy import Strategy
from lbmc.search.findings import Findings
from lbmc.search.proof import prove
from lbmc.search.rounds import search_for
from lbmc.search.settings import make_plan
from lbmc.tracing.methods import is_weakly_traced

_SHARE_FOR_THE_SEARCH = 0.2
"""A search needs far less time than the bounds do."""

_SHARE_TO_APPRAISE = 0.15


class _Effort(NamedTuple):
    """Of a local claim. It has at least a `share` of the time, or `seconds` if there is no limit.

    Its largest sample is `growth` times that of all the batches together.
    """

    share: float
    seconds: float
    work: int
    growth: int


_ALONE = _Effort(share=0.5, seconds=60.0, work=20_000_000, growth=100)
_BESIDE_A_LIMIT = _Effort(share=0.03, seconds=5.0, work=500_000, growth=2)


def admit_candidate(run: Run, costs: Costs, search: Strategy | None, work: Work) -> bool:
    """Fill in the candidate and its risk, and say whether it has a gap to estimate.

    The `search` draws on random streams that no estimate uses.
    """
    if not costs.objective.is_mean:
        work.risk = Appraisal.of_nothing(costs).to_dict()
        if work.split is None:
            return _admit_under_risk(run, costs, search, work)
    if search is not None:
        found = run.remember(
            "saa candidate", lambda: _leader(_searched(run, search, work.batch_gap))
        )
        work.candidate = None if found is None else tuple(found)
    return work.candidate is not None and run.failure is None


def figures_of(run: Run, costs: Costs, ones: Ones) -> dict[str, Any]:
    run.report("evaluating the candidate")
    x, appraisal = costs.decision(ones), Appraisal.of_nothing(costs)
    with spending(share(_SHARE_TO_APPRAISE)), while_time_lasts():
        with spending(share(1.0 if costs.listed is not None else 0.3)):
            appraisal = appraise(costs, x, run.seed, make_plan(costs).evaluation_scenarios)
        appraisal = with_a_test(appraisal, run.seed)
    if not appraisal.is_feasible:
        raise InputError("the candidate is infeasible in some scenario, so it has no finite gap")
    return appraisal.to_dict()


def share_for_a_local_claim(design: Design) -> float:
    """Of the time, what the batches must leave; 0 if there is to be no such claim."""
    problem = design.job.costs.problem
    is_black_box = has_quick_oracle(problem) and not problem.offers(NeighbourhoodSolver)
    is_wanted = design.split is None and (is_black_box or not design.backend.proves)
    return _effort(design).share if is_wanted else 0.0


def claim_locally(run: Run, design: Design, ones: Ones) -> LocalClaim | None:
    options, effort = design.options, _effort(design)

    def claim() -> LocalClaim | None:
        run.report("comparing the candidate with its neighbours")
        seconds = 0.9 * run.budget.remaining()
        with spending(Budget(effort.seconds if math.isinf(seconds) else seconds)):
            return local_claim(
                design.job.costs,
                design.job.costs.decision(ones),
                seed=run.seed,
                confidence=options.confidence,
                work=effort.work,
                largest=effort.growth * options.batches * options.scenarios,
            )

    kind = Kind(write=lambda found: found and asdict(found), read=lambda found: LocalClaim(**found))
    return run.checkpoint.recall(f"saa local {digest_of(ones)}", claim, kind)


def _effort(design: Design) -> _Effort:
    is_weak = is_weakly_traced(design.job, design.backend.oracle.method)
    return _BESIDE_A_LIMIT if design.backend.proves and not is_weak else _ALONE


def _admit_under_risk(run: Run, costs: Costs, search: Strategy | None, work: Work) -> bool:
    def find() -> tuple[Ones | None, Any]:
        if search is None:
            return work.candidate, figures_of(run, costs, work.candidate or ())
        answer = choose_answer(_searched(run, search, work.batch_gap), _SHARE_TO_APPRAISE)
        return (None, work.risk) if answer is None else (answer.ones, answer.fields["risk"])

    def is_admitted(found: tuple[Ones | None, Any]) -> bool:
        return found[0] is not None and not is_unreliable(found[1]) and run.failure is None

    kind = Kind(write=lambda found: found if is_admitted(found) else None)
    ones, work.risk = found = run.checkpoint.recall("saa candidate at risk", find, kind)
    work.candidate = None if ones is None else tuple(ones)
    return is_admitted(found)


def _searched(run: Run, strategy: Strategy, gap: float) -> Findings:
    """On a part of the observations, the sample's optimum is the best there is, so it is sought."""
    findings, seen = Findings(run, strategy), strategy.costs.observations
    run.report(
        "searching for a candidate"
        if seen is None
        else f"choosing a candidate on {len(seen)} observations"
    )
    search = search_for(findings)
    with run.keeping_the_best(), spending(share(_SHARE_FOR_THE_SEARCH)):
        if seen is not None and strategy.bound.method.proves:
            prove(findings, gap, share_to_search=0.7)  # a good decision matters, not its proof
        else:
            search.run()
    if (
        findings.ranking.best_valued() is None
        and has_cut_work_short(run.budget)
        and not run.failure
    ):
        with run.keeping_the_best(), spending(share(1 / 2)):  # without one, no batch is of any use
            search.run()
    return findings


def _leader(findings: Findings) -> Ones | None:
    finish_ranking(findings, _SHARE_TO_APPRAISE)
    return findings.ranking.leader()
