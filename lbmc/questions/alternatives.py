"""Other good decisions. A subproblem excludes those before it, so a proof gives the next best."""

import math
from collections.abc import Iterator
from dataclasses import replace

from lbmc.base.arrays import Ones, ones_of
from lbmc.base.budget import out_of_time, share, spending, while_time_lasts
from lbmc.base.seeds import stream
from lbmc.model.subproblem import Neighbourhood, Subproblem, is_closed
from lbmc.risk.appraisal import Appraisal
from lbmc.risk.certificate import run_tests, scenarios_to_certify
from lbmc.search.findings import Findings
from lbmc.search.records import Candidate
from lbmc.search.single import solve_once
from lbmc.solvers.methods import SubproblemSolver


def seek_alternatives(findings: Findings, count: int, method: str, gap: float) -> Iterator[float]:
    """Add them to the ranking. Yields for each k a bound on all decisions but the best k."""
    run, costs, plan, strategy = findings.run, findings.costs, findings.plan, findings.strategy
    proves = method == "exact" and strategy.bound.method.proves
    is_sampled = strategy.proves_on_a_sample if proves else plan.is_sampled
    sample = costs.sample(stream(run.seed, "search proof"), plan.scenarios) if is_sampled else None
    rng = stream(run.seed, "alternatives")
    solver = SubproblemSolver(strategy.job if proves else replace(strategy.job, rng=rng))
    for known in range(1, count + 1):
        findings.ranking.rank_waiting()
        if not (best := distinct_leaders(findings, known + 1)) or out_of_time():
            break
        findings.report(f"alternative {known}")
        region = Subproblem(
            scenarios=sample,
            outside=tuple(Neighbourhood(ones, costs.distance.minimum - 1) for ones in best[:known]),
            start=costs.decision(best[-1]),
            gap=gap,
        )
        if not proves:
            near = Neighbourhood(best[0], plan.kappa)
            start = costs.decision(best[0])
            region = replace(region, within=near, start=start, node_limit=plan.node_limit)
        with spending(share(min(2 / (count - known + 1), 1))):
            outcome = solve_once(run, solver, region, plan.subproblem_time_limit)
        yield (
            outcome.bound if proves and not is_sampled and outcome.bound is not None else -math.inf
        )
        if outcome.decision is not None:
            _rank(findings, costs.checked(outcome.decision, "an alternative"))
        elif outcome.complete and len(best) <= known:
            break


def distinct_leaders(findings: Findings, count: int, besides: tuple[Ones, ...] = ()) -> list[Ones]:
    """Best first, with no twins: they differ only in direction, or in their quantities."""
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
