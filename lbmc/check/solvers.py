"""Checks on a problem's own solvers and heuristics."""

import time
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision, Scenarios, ones_of
from lbmc.base.budget import Budget, active_budget, share
from lbmc.check.bench import Bench, Failure, Skip, describe, differ, exceeds
from lbmc.model.capabilities import ExactSolver, ExpectedRecourse, NeighbourhoodSolver
from lbmc.model.inequalities import Constraint
from lbmc.model.subproblem import Neighbourhood, Outcome, Subproblem, admits

_TRIES = 6
_MOVES_A_DECISION = 50
_LONGEST_OVERRUN_SECONDS = 2.0


def check_twins(bench: Bench) -> None:
    distance = bench.problem.distance()
    known = [ones_of(x) for x in bench.decisions]
    for x in bench.some(bench.decisions[:50]):
        ones = ones_of(x)
        twins = {ones_of(bench.require_feasible(twin)) for twin in bench.problem.twins(x)}
        if ones in twins or any(distance.between(ones, twin) for twin in twins):
            raise Failure(
                f"gave {describe(x)} a twin that is itself, or at a positive distance",
                "change only the variables that distance() ignores",
            )
        if any(not distance.between(ones, other) for other in set(known) - twins - {ones}):
            raise Failure(f"misses a twin of {describe(x)}", "return all at distance zero")


def check_changes(bench: Bench) -> None:
    for x in bench.some(bench.decisions[:_TRIES]):
        is_new = np.asarray(bench.problem.changes_from(x.copy()))
        if is_new.shape != x.shape or not np.isin(is_new, (0, 1)).all():
            raise Failure(f"returned no array of {len(x)} flags", "give one for each variable")
        if is_new @ x:
            raise Failure(f"counts {describe(x)} as a change to itself", "flag none of its ones")


def check_neighbourhood_solver(bench: Bench, scenarios: Scenarios | None) -> None:
    least = bench.problem.distance().minimum
    subproblems = []
    for place, x in enumerate(bench.decisions[:_TRIES]):
        centre = ones_of(x)
        within = Neighbourhood(centre, least + 2 * (place % 2))
        for outside in ((Neighbourhood(centre, least - 1),), ()):
            subproblems.append((x, within, outside))
    _check_solver(bench, bench.problem.solve_neighbourhood, scenarios, subproblems)


def check_restricted_solver(bench: Bench, scenarios: Scenarios | None) -> None:
    """Each subproblem fixes a variable to what another decision has."""
    known, bench.patience = bench.valued(scenarios), share(1 / 8)
    for start, other in bench.some(pairwise(bench.decisions[:_TRIES])):
        value = float(other[at := int(np.argmax(start != other))])
        subproblem = Subproblem(
            scenarios=scenarios,
            within=Neighbourhood(ones_of(start), len(start)),
            start=start,
            budget=bench.patience,
            constraints=(Constraint([at], [1.0], value, value),),
        )
        if (outcome := bench.problem.solve_restricted(subproblem)) is not None:
            _judge(bench, subproblem, outcome, known)


def check_exact_solver(bench: Bench, scenarios: Scenarios | None) -> None:
    starts = [bench.decisions[0], None]
    _check_solver(bench, bench.problem.solve_exactly, scenarios, [(x, None, ()) for x in starts])


def check_solver_methods(bench: Bench) -> None:
    for kind in filter(bench.problem.offers, (NeighbourhoodSolver, ExactSolver)):
        for sampled in (True, False):
            for row in bench.problem.solver_methods(kind, sampled=sampled):
                is_pair = isinstance(row, tuple | list) and len(row) == 2
                if not (is_pair and isinstance(row[0], str) and isinstance(row[1], str | None)):
                    raise Failure(f"gives {row!r}", "give pairs of a name, and a reason or None")


def check_quick_proof(bench: Bench) -> None:
    problem = bench.problem
    if not problem.proves_quickly():
        raise Skip("it makes no claim for this instance")
    if not (problem.offers(ExactSolver) and problem.offers(ExpectedRecourse)):
        raise Failure(
            "is true, but there is nothing to prove with",
            "add solve_exactly() and expected_recourse(), or return False",
        )


def _check_solver(
    bench: Bench,
    solve: Callable[[Subproblem], Outcome | None],
    scenarios: Scenarios | None,
    regions: Sequence[tuple[Decision | None, Neighbourhood | None, tuple[Neighbourhood, ...]]],
) -> None:
    known = bench.valued(scenarios)
    bench.patience = share(1 / 4)
    answered = False
    for start, within, outside in bench.some(regions):
        subproblem = Subproblem(
            scenarios=scenarios, within=within, outside=outside, start=start, budget=bench.patience
        )
        if (outcome := solve(subproblem)) is not None:
            answered = True
            _judge(bench, subproblem, outcome, known)
    if not answered:
        raise Skip("it leaves this instance to lbmc")
    start, within, outside = regions[0]
    late = Subproblem(scenarios=scenarios, within=within, start=start, budget=Budget(0.01))
    began = time.thread_time()
    outcome = solve(late)
    if (seconds := time.thread_time() - began) > _LONGEST_OVERRUN_SECONDS:
        raise Failure(
            f"ran {seconds:.0f} s past its budget",
            "poll subproblem.budget.expired() several times a second",
        )
    if outcome is not None:
        _judge(bench, late, outcome, known)


def _judge(bench: Bench, subproblem: Subproblem, own: Outcome, known: list[Decision]) -> None:
    if not isinstance(own, Outcome):
        raise Failure(f"returned {type(own).__name__}", "return an lbmc.Outcome, or None")
    outcome, scenarios = bench.costs.outcome(own), subproblem.scenarios
    distance = bench.problem.distance()
    inside = [x for x in known if admits(subproblem, distance, ones_of(x))]
    cost = float("inf")
    if outcome.decision is not None:
        found = bench.require_feasible(outcome.decision)
        if not admits(subproblem, distance, ones_of(found)):
            raise Failure(
                f"returned {describe(found)}, which is not in the region",
                "keep to `within` and `constraints`, and beyond the radius of each of `outside`",
            )
        cost = bench.total(found, scenarios)
        if outcome.objective is None or differ(outcome.objective, cost):
            raise Failure(
                f"reports the objective {own.objective} for a decision worth {bench.shown(cost)}",
                "report the first-stage cost plus the mean recourse on `subproblem.scenarios`",
            )
        inside.append(found)
    if not inside:
        return
    best = min(inside, key=lambda x: bench.total(x, scenarios))
    least = bench.total(best, scenarios)
    rival = f"{describe(best)} is in the region and worth {bench.shown(least)}"
    if outcome.bound is not None and exceeds(outcome.bound, least):
        raise Failure(
            f"reports the bound {bench.shown(outcome.bound)}, but {rival}",
            "report only a proven bound, or None",
        )
    if outcome.complete and exceeds(cost, least):
        raise Failure(
            f"calls its search complete at {bench.shown(cost)}, but {rival}",
            "set `complete` only once the whole region is searched",
        )


def check_start(bench: Bench) -> None:
    distance = bench.problem.distance()
    outside: list[Neighbourhood] = []
    for attempt in bench.some(range(_TRIES)):
        start = _repeatably(bench, partial(bench.problem.find_start, tuple(outside)), attempt)
        if start is None:
            return
        ones = ones_of(bench.require_feasible(start))
        if not admits(Subproblem(scenarios=None, outside=tuple(outside)), distance, ones):
            raise Failure(
                f"returned {describe(start)}, which lies in one of `outside`",
                "keep further from each centre than its radius, or return None",
            )
        outside.append(Neighbourhood(ones, distance.minimum))


def check_moves(bench: Bench) -> None:
    has_moved = False
    for attempt, x in enumerate(bench.some(bench.decisions[:_TRIES] * _MOVES_A_DECISION)):
        first, second = (
            bench.problem.propose_move(x.copy(), bench.rng("move", attempt)) for _ in range(2)
        )
        if first is not None:
            has_moved |= not np.array_equal(bench.require_feasible(first), x)
        if not np.array_equal(first, second):
            raise Failure("gave two results for the same arguments", "draw from `rng` alone")
    if not has_moved:
        raise Skip("it never left the decision that it was given")


def check_improvement(bench: Bench, scenarios: Scenarios | None) -> None:
    for attempt, x in enumerate(bench.some(bench.decisions[:_TRIES])):
        better = _repeatably(bench, partial(_improve, bench, x, scenarios), attempt)
        before, after = (bench.total(y, scenarios) for y in (x, bench.require_feasible(better)))
        if exceeds(after, before):
            raise Failure(
                f"took {describe(x)} from {bench.shown(before)} to {bench.shown(after)}",
                "return `x` itself if nothing better turns up",
            )


def check_reliable_heuristic(bench: Bench) -> None:
    def improve(x: Decision, *arguments: Any) -> Any:
        wanted = {"reliability": 0.9, "recourse_limit": 0.0}
        return bench.problem.improve_reliably(x.copy(), bench.sample, *arguments, **wanted)

    for attempt, x in enumerate(bench.some(bench.decisions[:2])):
        bench.require_feasible(_repeatably(bench, partial(improve, x), attempt))


def check_baseline(bench: Bench) -> None:
    def baseline(rng: np.random.Generator, _: Budget) -> Any:
        return bench.problem.baseline(bench.decisions[-1].copy(), bench.decisions[0].copy(), rng)

    bench.require_feasible(_repeatably(bench, baseline, 0))


def _improve(bench: Bench, x: Decision, *arguments: Any) -> Any:
    return bench.problem.improve(x.copy(), *arguments)


def _repeatably(bench: Bench, heuristic: Callable[..., Any], attempt: int) -> Any:
    """`heuristic(rng, budget)`, which must not vary unless the clock came near to stopping it."""
    seconds = active_budget().remaining() / 4
    results = []
    for _ in range(2):
        budget = Budget(seconds)
        results.append(heuristic(bench.rng("heuristic", attempt), budget))
        if budget.remaining() < seconds / 2:
            return results[0]
    if not np.array_equal(results[0], results[1]):
        raise Failure(
            "gave two results for the same arguments",
            "draw from `rng` alone, and do a fixed amount of work while the budget lasts",
        )
    return results[0]
