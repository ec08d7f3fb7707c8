"""Collects the decisions that the checks run on: all of them if they are few."""

import contextlib
from collections.abc import Iterator

import numpy as np

from lbmc.base.arrays import Decision, ones_of
from lbmc.check.bench import Bench, Failure, Skip
from lbmc.model.capabilities import StartHeuristic
from lbmc.model.problem import first_stage_of, variables_of
from lbmc.model.subproblem import Neighbourhood, Subproblem
from lbmc.solvers.enumeration import TooMany, list_decisions
from lbmc.solvers.first_stage_mip import cheapest_decision

_MOST_LISTED = 1024
_MOST_VARIABLES_TO_LIST = 64
_MOST_VARIABLES_TO_SOLVE = 500
_STARTS = 4
_RANDOM_COSTS = 8
_NEAR_TRIES = 6


def collect_decisions(bench: Bench) -> None:
    points = _every_point(bench)
    bench.exhaustive = points is not None
    seen = set()
    for x in points if points is not None else _with_near_points(bench, _found_points(bench)):
        if (ones := ones_of(x)) not in seen:
            seen.add(ones)
            (bench.decisions if bench.costs.violation(x) is None else bench.infeasible).append(x)
    if bench.decisions:
        return
    if bench.exhaustive:
        raise Failure("no decision satisfies the first stage", "loosen or correct its constraints")
    raise Skip("no feasible decision was found in time")


def _every_point(bench: Bench) -> list[Decision] | None:
    """All that satisfy the written constraints, in random order."""
    if (
        bench.problem.variable_count <= _MOST_VARIABLES_TO_LIST
        and variables_of(bench.problem).all_binary
    ):
        with contextlib.suppress(TooMany):
            blocks = list_decisions(bench.problem, Subproblem(scenarios=None), _MOST_LISTED)
            points = [point.astype(np.int64) for block in blocks for point in block]
            return [points[index] for index in bench.rng("order").permutation(len(points))]
    return None


def _found_points(bench: Bench) -> Iterator[Decision]:
    """Good decisions, extreme ones, at which bounds tend to fail, and random ones."""
    problem, rng = bench.problem, bench.rng("decisions")
    size = problem.variable_count
    if problem.offers(StartHeuristic):
        outside: list[Neighbourhood] = []
        for _ in bench.some(range(_STARTS)):
            start = problem.find_start(tuple(outside), rng, bench.patience)
            if start is None:
                break
            try:
                start = bench.require_feasible(start)
            except Failure as failure:
                failure.method = "find_start"
                raise
            outside.append(Neighbourhood(ones_of(start), problem.distance().minimum - 1))
            yield from bench.costs.with_twins(start)
        if outside and size > _MOST_VARIABLES_TO_SOLVE:
            return
    cost = first_stage_of(problem).cost
    extremes = [cost, -cost, np.ones(size), -np.ones(size)]
    for objective in bench.some([*rng.normal(size=(_RANDOM_COSTS, size)), *extremes][::-1]):
        region = Subproblem(scenarios=None, gap=0.05, node_limit=20)
        if (x := cheapest_decision(problem, objective, region).decision) is not None:
            yield x


def _with_near_points(bench: Bench, found: Iterator[Decision]) -> list[Decision]:
    """Cuts are strongest, and so most often wrong, a flip or two from where they were made."""
    points, rng = list(found), bench.rng("near")
    if not variables_of(bench.problem).all_binary:  # here the corners say too little
        stage = first_stage_of(bench.problem)
        ends = rng.choice(points, (_NEAR_TRIES * len(points), 2)) if points else np.empty((0, 2))
        return points + [stage.decision_at(rng.dirichlet((1, 1)) @ pair) for pair in ends]
    for x in points * _NEAR_TRIES if bench.is_small else ():
        near = x.copy()
        near[rng.integers(len(x), size=rng.integers(1, 3))] ^= 1
        points.append(near)
    return points
