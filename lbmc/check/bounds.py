"""Checks that bounds, cuts and models remove no true point."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lbmc.base.arrays import Decision, Floats, Scenarios, scenario_at
from lbmc.base.budget import require_time, share
from lbmc.check.bench import Bench, Failure, Skip, describe, differ, exceeds
from lbmc.model.capabilities import LazyConstraints
from lbmc.model.first_stage import FEASIBILITY_TOLERANCE
from lbmc.model.inequalities import Constraint, Cut
from lbmc.model.problem import first_stage_of

_MOST_POINTS = 200
_LARGEST_SCENARIO_MODEL = 2000
_MODELS = 24


def check_recourse_bound(bench: Bench, scenarios: Scenarios | None) -> None:
    bound = bench.costs.recourse_bound(scenarios)
    x = min(bench.valued(scenarios), key=lambda x: bench.recourse(x, scenarios))
    _require_bound(bench, bound, x, scenarios)
    if scenarios is not None:  # a bound that holds only on average fails on single scenarios
        values = bench.costs.recourse(x, scenarios)
        index = int(values.argmin())
        single = scenarios[index : index + 1]
        if exceeds(bound := bench.costs.recourse_bound(single), values[index]):
            raise Failure(
                f"is {bench.shown(bound)} for a batch of one scenario, in which {describe(x)} "
                f"has the recourse {bench.shown(values[index])}",
                "bound the mean over the scenarios passed in, whichever they are",
            )


def check_relaxed_recourse(bench: Bench, scenarios: Scenarios | None) -> None:
    for x in bench.some(bench.decisions):
        relaxed = bench.costs.relaxed_recourse(x, scenarios)
        _require_bound(bench, relaxed, x, scenarios)


def _require_bound(bench: Bench, bound: float, x: Decision, scenarios: Scenarios | None) -> None:
    if math.isnan(bound) or exceeds(bound, bench.recourse(x, scenarios)):
        raise Failure(
            f"claims that {describe(x)} has a mean recourse no better than {bench.shown(bound)}, "
            f"but it has {bench.shown(bench.recourse(x, scenarios))}",
            f"weaken it to a true {'upper' if bench.problem.maximize else 'lower'} bound",
        )


def check_optimality_cuts(bench: Bench, scenarios: Scenarios | None) -> None:
    known = [x for x in bench.valued(scenarios) if bench.recourse(x, scenarios) < math.inf]
    recourse = np.array([bench.recourse(x, scenarios) for x in known])
    points = np.array(known, dtype=np.int8).reshape(len(known), bench.problem.variable_count)
    bench.patience = share(1 / 4)
    for point in bench.some(_points(bench)):
        for row in bench.problem.optimality_cuts(point, scenarios):
            activity = _activity(row, points, (Cut, Constraint))
            if isinstance(row, Constraint):
                _require_satisfied(row, activity, known, "whose recourse is feasible")
            elif known:
                bounds = bench.costs.sign * (row.constant + activity)
                worst = int(np.argmax(bounds - recourse))
                _require_bound(bench, float(bounds[worst]), known[worst], scenarios)


def check_lazy_constraints(bench: Bench) -> None:
    points = np.array(bench.decisions, dtype=np.int8)
    for point in bench.some(_points(bench)):
        for row in bench.problem.lazy_constraints(point):
            activity = _activity(row, points, (Constraint,))
            _require_satisfied(row, activity, bench.decisions, "which passes as feasible")


def check_rejections(bench: Bench) -> None:
    """Solvers see only the model and the lazy constraints, so these must reject all there is."""
    problem = bench.problem
    lazy = problem.offers(LazyConstraints)
    for x in bench.some(bench.infeasible if bench.is_small else ()):
        point = x.astype(float)
        rows = problem.lazy_constraints(point) if lazy else ()
        is_cut_off = any(row.violation(point) > FEASIBILITY_TOLERANCE for row in rows)
        if not is_cut_off and first_stage_of(problem).violation(x) is None:
            raise Failure(
                f"lets {describe(x)} through, which violation() rejects: {problem.violation(x)}",
                "write the constraint into the model, or return it from lazy_constraints()",
                "lazy_constraints" if lazy else "first_stage_model",
            )


def _points(bench: Bench) -> Iterator[Floats]:
    """What branch and cut would pass: decisions, and fractional points between them."""
    rng = bench.rng("points")
    written = list(bench.decisions)
    if bench.is_small:
        stage = first_stage_of(bench.problem)
        written += [x for x in bench.infeasible if stage.violation(x) is None]
    for x in itertools.islice(itertools.cycle(bench.decisions), _MOST_POINTS):
        yield x.astype(float)
        if bench.is_small:
            first, second = (written[index] for index in rng.integers(len(written), size=2))
            weight = rng.choice([0.5, rng.uniform(0.02, 0.98)])
            yield weight * first + (1 - weight) * second


def _activity(row: Any, points: Any, kinds: tuple[type, ...]) -> Floats:
    """The row's left side at each point, once it is known to be well formed."""
    given: Any = row
    if not isinstance(row, kinds):
        names = " or ".join(f"lbmc.{kind.__name__}" for kind in kinds)
        raise Failure(f"yielded {type(row).__name__}", f"yield only {names}")
    indices = np.asarray(given.indices, dtype=np.int64)
    coefficients = np.asarray(given.coefficients, dtype=float)
    size = points.shape[1]
    in_range = ((indices >= 0) & (indices < size)).all()
    if indices.shape != coefficients.shape or not in_range or not np.isfinite(coefficients).all():
        raise Failure(
            "yielded a malformed inequality",
            f"give one finite coefficient for each index, and indices from 0 to {size - 1}",
        )
    return points[:, indices] @ coefficients


def _require_satisfied(row: Constraint, activity: Floats, known: list[Decision], why: str) -> None:
    excess = np.maximum(row.lower - activity, activity - row.upper)
    for index in np.flatnonzero(excess > 1e-5 * np.maximum(np.abs(activity), 1.0)):
        raise Failure(
            f"yielded a constraint that cuts off {describe(known[index])}, {why}",
            "yield only constraints that every feasible decision satisfies",
        )


def check_scenario_model(bench: Bench) -> None:
    problem, sample = bench.problem, bench.sample
    if problem.variable_count > _LARGEST_SCENARIO_MODEL:
        raise Skip(f"{problem.variable_count} variables; check a smaller instance too")
    for place, x in enumerate(bench.some(bench.decisions[:_MODELS])):
        index = place % len(sample)
        modelled = _modelled_cost(bench, x, scenario_at(sample, index))
        true = bench.costs.total(x, sample[index : index + 1])
        if differ(modelled, true):
            raise Failure(
                f"values {describe(x)} at {bench.shown(modelled)} in a scenario where "
                f"first_stage_cost() and recourse() give {bench.shown(true)}",
                "put both stages in the objective, and list the variables in a decision's order",
            )
    for x in bench.some(bench.infeasible[:4]):
        if _modelled_cost(bench, x, scenario_at(sample, 0)) < math.inf:
            raise Failure(
                f"admits {describe(x)}, which is infeasible in the first stage",
                "include the first stage's constraints, lazy ones too",
            )


def _modelled_cost(bench: Bench, x: Decision, scenario: Any) -> float:
    import pyomo.environ as pyo

    from lbmc.saa.model_solver import solve_model

    returned = bench.problem.scenario_model(scenario)
    if not (isinstance(returned, tuple) and len(returned) == 2 and len(returned[1]) >= len(x)):
        raise Failure(
            "its result is not a model and its first-stage variables",
            f"return (model, variables), with the {len(x)} variables of a decision in a list",
        )
    model, shared = returned
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if [objective.is_minimizing() for objective in objectives] != [not bench.problem.maximize]:
        raise Failure("its objective differs in sense or number", "use one, in the first's sense")
    for variable, value in zip(shared, x.tolist(), strict=False):
        low, high = (variable.value,) * 2 if variable.fixed else variable.bounds
        if (low is not None and value < low) or (high is not None and value > high):
            return math.inf
        variable.fix(value)
    solved = solve_model(model, None, 0.0)
    require_time()
    return solved.cost
