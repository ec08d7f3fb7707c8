"""Other good decisions. A subproblem excludes those before it, so a proof gives the next best."""

import math
from collections.abc import Iterator
from dataclasses import replace

from lbmc.base.arrays import Ones, ones_of
from lbmc.base.budget import out_of_time, share, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.model.subproblem import Neighbourhood, Outcome, Subproblem, is_closed
from lbmc.risk.appraisal import Appraisal
from lbmc.risk.certificate import run_tests, scenarios_to_certify
from lbmc.search.findings import Findings
from lbmc.search.records import Candidate
from lbmc.search.single import solve_once
from lbmc.solvers.methods import SubproblemSolver

_SHARE_BEFORE_PROVING = 0.25


def seek_alternatives(findings: Findings, count: int, method: str, gap: float) -> Iterator[float]:
    """Add them to the ranking. A proof yields for each k a bound on all decisions but the best k.

    It begins with a search, as a problem's own prover cannot exclude and the general one is slow.
    """
    strategy = findings.strategy
    proves = method == "exact" and strategy.bound.method.proves
    if not proves or findings.plan.kappa < findings.run.problem.variable_count:
        with spending(share(_SHARE_BEFORE_PROVING if proves else 1.0)), while_time_lasts():
            for _ in _one_by_one(findings, count, None):
                pass
    for outcome in _one_by_one(findings, count, gap) if proves else ():
        yield -math.inf if outcome.bound is None or strategy.proves_on_a_sample else outcome.bound


def _one_by_one(findings: Findings, count: int, gap: float | None) -> Iterator[Outcome]:
    """Everywhere, to a `gap`; or with none, as a search near the best."""
    run, costs, plan, strategy = findings.run, findings.costs, findings.plan, findings.strategy
    is_sampled = plan.is_sampled if gap is None else strategy.proves_on_a_sample
    sample = costs.sample(stream(run.seed, "search proof"), plan.scenarios) if is_sampled else None
    for known in range(1, count + 1):
        findings.ranking.rank_waiting()
        if not (best := distinct_leaders(findings, known + 1)) or out_of_time():
            return
        findings.report(f"alternative {known}")
        outside = tuple(Neighbourhood(ones, costs.distance.minimum - 1) for ones in best[:known])
        job, start = strategy.job, costs.decision(best[0 if gap is None else -1])
        region = Subproblem(scenarios=sample, outside=outside, start=start, gap=gap or 0.0)
        if gap is None:
            job = replace(job, cut_radius=0, rng=stream(run.seed, "alternatives", known))
            near = Neighbourhood(best[0], plan.kappa)
            region = replace(region, within=near, node_limit=plan.node_limit)
        with spending(share(min(2 / (count - known + 1), 1))):
            outcome = solve_once(run, SubproblemSolver(job), region, plan.subproblem_time_limit)
        yield outcome
        if outcome.decision is not None:
            _rank(findings, costs.checked(outcome.decision, "an alternative"))
        elif outcome.complete and len(best) <= known:
            return


def distinct_leaders(findings: Findings, count: int, besides: tuple[Ones, ...] = ()) -> list[Ones]:
    """Best first, with no twins: those that the distance cannot tell apart."""
    between, kept = findings.costs.distance.between, list(besides)
    for ones in findings.ranking.leaders(2**31):
        if len(kept) == count + len(besides):
            break
        if all(between(ones, other) for other in kept):
            kept.append(ones)
    return kept[len(besides) :]


def reliable_ones(appraisals: list[Appraisal], seed: int) -> list[Appraisal]:
    """Under a sampled reliability they take one test together, which allows for their number."""
    known = [each for each in appraisals if each.is_known]
    if known and not known[0].exact and known[0].costs.objective.reliability is not None:
        costs, objective, usual = known[0].costs, known[0].costs.objective, len(known[0].outcomes)
        failures = [objective.failure(each.outcomes) for each in known]
        known = [each for each, f in zip(known, failures, strict=True) if objective.admits(f)]
        if not known:
            return []
        count = scenarios_to_certify(
            objective.allowance, max(filter(objective.admits, failures)), usual
        )
        rng = stream(seed, "risk test of alternatives")
        tests = run_tests(costs, [each.x for each in known], rng, count)
        known = [replace(each, test=test) for each, test in zip(known, tests, strict=False)]
    return [each for each in known if each.is_admitted]


def is_next_best(cost: float, place: int, bounds: list[float]) -> bool:
    """Whether no decision beats this one but the `place` before it."""
    return place <= len(bounds) and is_closed(cost, bounds[place - 1])


def _rank(findings: Findings, ones: Ones) -> None:
    """The ranking itself values only what may beat the best."""
    costs, ranking = findings.costs, findings.ranking
    if not ranking.is_exact:
        ranking.add_unvalued(ones)
        return
    with while_time_lasts():
        for x in costs.with_twins(costs.decision(ones)):
            ranking.add_ranked(Candidate(costs.merit(x, None), ones_of(x)))
