"""Checks on the four parts that every problem has."""

import copy
import difflib
import itertools
import math
import pickle
from numbers import Integral
from typing import Any

import numpy as np

from lbmc.base.arrays import ones_of, scenario_at
from lbmc.check.bench import SAMPLE_SIZE, Bench, Failure, Skip, describe, differ
from lbmc.errors import InputError
from lbmc.model import capabilities
from lbmc.model.problem import TwoStageBinaryProblem, first_stage_of, variables_of
from lbmc.model.subproblem import Distance

_SEEDING_SAMPLE = 64
_MOST_COMPARED = 150
_MOST_BATCHED = 32


def check_method_names(bench: Bench) -> None:
    """lbmc ignores a capability that is misspelt or half there, so say so here."""
    problem = bench.problem
    own = [name for name in dir(type(problem)) if not name.startswith("_")]
    for protocol in vars(capabilities).values():
        if getattr(protocol, "__module__", None) != capabilities.__name__:
            continue
        methods = [name for name in vars(protocol) if not name.startswith("_")]
        for missing in (name for name in methods if not hasattr(problem, name)):
            for typo in difflib.get_close_matches(missing, own, 1, cutoff=0.94):
                raise Failure("is a name that lbmc never calls", f"rename it {missing}", typo)
            for present in (name for name in methods if hasattr(problem, name)):
                raise Failure(f"goes unused without {missing}()", f"add {missing}()", present)


def check_model(bench: Bench) -> None:
    problem = bench.problem
    try:
        if not bench.is_small and _overrides(problem, "variable_count"):
            raise Skip(f"{problem.variable_count} variables; check a smaller instance too")
        stage = first_stage_of(problem)
    except InputError as error:
        mend = (
            "return a model of linear constraints and one linear objective, "
            "with bounds on each variable unless the recourse is linear"
        )
        raise Failure(str(error), mend) from None
    for name, expected in (("variable_count", len(stage.names)), ("maximize", stage.maximize)):
        if (value := getattr(problem, name)) != expected:
            raise Failure(f"is {value}, but the model says {expected}", "make them agree", name)


def _overrides(problem: Any, name: str) -> bool:
    return getattr(type(problem), name) is not getattr(TwoStageBinaryProblem, name)


def check_sample(bench: Bench) -> None:
    def draw(number: int, count: int = _SEEDING_SAMPLE) -> Any:
        return bench.costs.sample(bench.rng("sample", number), count)

    draw(0, 1)
    first, again, other = draw(1), draw(1), draw(2)
    try:
        sliced = len(first[1:4]) == 3 and scenario_at(first, 0) is not None
    except (TypeError, KeyError):
        sliced = False
    if not sliced:
        raise Failure("its result cannot be indexed and sliced", "return a list or a NumPy array")
    if not same(first, again):
        raise Failure(
            "gave different scenarios for the same generator",
            "draw from `rng` alone, not from np.random, random or a generator of your own",
        )
    constant = [all(same(rows[0], row) for row in rows) for rows in map(_rows, (first, other))]
    if same(first, other) and not constant[0] and _is_varied(first):
        raise Failure(
            "gave the same scenarios for different generators",
            "draw from `rng`; do not seed a generator of your own or return a fixed list",
        )
    if all(constant) and not same(first, other):
        raise Failure("repeats one scenario throughout a batch", "draw each scenario afresh")
    bench.sample = draw(3, SAMPLE_SIZE)


def _rows(batch: Any) -> list[Any]:
    return [scenario_at(batch, index) for index in range(len(batch))]


def _is_varied(batch: Any) -> bool:
    """Whether two honest draws are all but sure to differ."""
    return sum(not same(*pair) for pair in itertools.pairwise(_rows(batch))) >= 6


def same(first: Any, second: Any) -> bool:
    """Equality for whatever a scenario may be."""
    first, second = (v.to_numpy().tolist() if hasattr(v, "iloc") else v for v in (first, second))
    try:
        np.testing.assert_equal(first, second)
    except (AssertionError, TypeError, ValueError):
        try:
            return pickle.dumps(first) == pickle.dumps(second)
        except (pickle.PicklingError, AttributeError, TypeError):
            return False
    return True


def check_first_stage_values(bench: Bench) -> None:
    problem = bench.problem
    for x in bench.some(bench.decisions):
        if not math.isfinite(cost := float(problem.first_stage_cost(x))):
            raise Failure(f"is {cost} for {describe(x)}", "give every variable a finite cost")
        if not bench.is_small:
            continue
        stage = first_stage_of(problem)
        if differ(cost, expected := float(stage.cost @ x) + stage.offset):
            raise Failure(
                f"is {cost:g} for {describe(x)}, but the model's objective is {expected:g}",
                "compute the same value as the model",
            )
        if (reason := stage.violation(x)) is not None:
            mend = "reject what the model rejects"
            raise Failure(f"accepts {describe(x)}, though {reason}", mend, "violation")


def check_recourse(bench: Bench) -> None:
    costs, sample = bench.costs, bench.sample
    ever_finite, constant = False, []
    for place, x in enumerate(bench.some(bench.decisions)):
        argument, before = x.copy(), copy.deepcopy(sample[:2])
        values = costs.recourse(argument, sample)
        if not (np.array_equal(argument, x) and same(before, sample[:2])):
            raise Failure("changes its arguments", "work on copies of `x` and `scenarios`")
        ever_finite |= bool(np.isfinite(values).any())
        constant += [not np.ptp(values)] if np.isfinite(values).all() else []
        if place >= _MOST_COMPARED:
            continue
        if any(map(differ, values, costs.recourse(x, sample))):
            raise Failure(
                f"gave two results for {describe(x)} on the same scenarios",
                "keep all randomness in sample(), and no state between calls. If a simulator draws "
                "its own numbers, let sample() give seeds, and seed each run with its scenario",
            )
        apart = np.append(costs.recourse(x, sample[:1]), costs.recourse(x, sample[1:]))
        if any(map(differ, values, apart)):
            raise Failure(
                "a scenario's value depends on the batch that it is in",
                "return each scenario's own value, not divided by the batch's size or averaged",
            )
    if len(constant) > 1 and all(constant) and _are_seeds(sample):
        raise Failure(
            "gave the same value for every seed",
            "seed each run of the simulator with its own scenario, and with nothing else",
        )
    if not ever_finite and not bench.exhaustive:
        raise Skip("every decision tried is infeasible in every scenario")
    if not ever_finite:
        raise Failure(
            "is infinite for every decision and scenario tried",
            "return infinity only where the second stage is infeasible",
        )


def _are_seeds(sample: Any) -> bool:
    """Whole numbers that are spread too widely to be demands, or NumPy's own seeds."""
    rows = _rows(sample)
    if all(isinstance(row, Integral) for row in rows):
        return len(set(rows)) == len(rows) and max(rows) > max(2 * min(rows), 1000)
    return all(isinstance(row, np.random.SeedSequence) for row in rows)


def check_batch_recourse(bench: Bench) -> None:
    costs, sample = bench.costs, bench.sample
    for count in (1, 2, SAMPLE_SIZE, _MOST_BATCHED):
        decisions = np.array([bench.decisions[row % len(bench.decisions)] for row in range(count)])
        argument = decisions.copy()
        table = costs.batch_recourse(argument, sample)
        if not np.array_equal(argument, decisions):
            raise Failure("changes its arguments", "work on a copy of `decisions`")
        for x, values in bench.some(zip(decisions, table, strict=True)):
            if any(map(differ, values, costs.recourse(x, sample))):
                raise Failure(
                    f"disagrees with recourse() on {describe(x)}",
                    "return a row for each decision, and in it a value for each scenario",
                )


def check_distance(bench: Bench) -> None:
    distance, size = bench.problem.distance(), bench.problem.variable_count
    if not isinstance(distance, Distance):
        raise Failure(f"returned {type(distance).__name__}", "return an lbmc.Distance")
    if not all(
        isinstance(index, Integral) and 0 <= int(index) < size for index in distance.ignored
    ):
        raise Failure("ignores a variable that does not exist", f"use positions 0 to {size - 1}")
    if len(set(distance.ignored)) == size and variables_of(bench.problem).all_binary:
        raise Failure("ignores every variable", "leave some variables to count")
    if not isinstance(distance.minimum, Integral) or distance.minimum < 1:
        raise Failure(f"has the minimum {distance.minimum!r}", "use a whole number of at least 1")


def check_least_distance(bench: Bench) -> None:
    distance = bench.problem.distance()
    points = [ones_of(x) for x in bench.decisions[:_MOST_COMPARED]]
    between = (distance.between(*pair) for pair in itertools.combinations(points, 2))
    if (least := min(filter(None, between), default=distance.minimum)) < distance.minimum:
        raise Failure(
            f"has the minimum {distance.minimum}, but two feasible decisions are {least} apart",
            f"lower the minimum to {least}, or the search will skip decisions",
            "distance",
        )
