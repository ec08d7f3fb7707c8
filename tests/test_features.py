"""Every kind of problem × objective × method and estimator, against enumeration or refused.

Which cells work is read from the manual's table. Each problem has 20 equally likely days, and its
oracle here is plain Python that shares nothing with lbmc.
"""

import itertools
import math
import re

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from commands import EXAMPLES
from lbmc.model.objective import failures_to_allow
from lbmc.saa import batch
from lbmc_svrpsd import SVRPSD
from lbmc_vrpsd import VRPSD

DAYS = np.random.default_rng(5).integers(1, 9, (20, 4)).astype(float)
ROADS = np.array(
    [[0, 9, 4, 7, 3], [9, 0, 6, 5, 8], [4, 6, 0, 8, 6], [7, 5, 8, 0, 5], [3, 8, 6, 5, 0]], float
)
PRICES = np.array([9.0, 7.0, 8.0, 6.0])
ROOM = 11


def knapsack_model():
    model = pyo.ConcreteModel()
    model.take = pyo.Var(range(4), domain=pyo.Binary)
    model.some = pyo.Constraint(expr=sum(model.take.values()) <= 3)
    model.cost = pyo.Objective(expr=-sum(float(PRICES[i]) * model.take[i] for i in range(4)))
    return model


def knapsack_plans():
    for x in itertools.product((0, 1), repeat=4):
        if sum(x) <= 3:
            yield -PRICES @ x, lambda day, x=x: 2 * max(day @ x - ROOM, 0)


class NumPyKnapsack(lbmc.TwoStageBinaryProblem):
    def first_stage_model(self):
        return knapsack_model()

    def observed_scenarios(self):
        return DAYS

    def sample(self, rng, count):
        return DAYS[rng.integers(len(DAYS), size=count)]

    def recourse(self, x, days):
        return 2 * np.maximum(days @ x - ROOM, 0)


class OpaqueKnapsack(NumPyKnapsack):
    def recourse(self, x, days):
        return super().recourse(np.frombuffer(x.tobytes(), x.dtype), days)


class LinearKnapsack(lbmc.LinearRecourseProblem):
    def first_stage_model(self):
        return knapsack_model()

    def second_stage(self, model, day):
        model.over = pyo.Var(domain=pyo.NonNegativeReals)
        load = sum(float(day[i]) * model.take[i] for i in range(4))
        model.fit = pyo.Constraint(expr=load - model.over <= ROOM)
        return 2 * model.over

    def scenarios(self):
        return [(1 / len(DAYS), day.tolist()) for day in DAYS]


class Plant(LinearKnapsack):
    """The model lets it be any size. Only a lazy constraint ties that to its being open."""

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.open, model.size = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, 40))
        model.cost = pyo.Objective(expr=5 * model.open + model.size)
        return model

    def lazy_constraints(self, point):
        row = lbmc.Constraint([0, 1], [-40.0, 1.0], upper=0.0)
        return [row] if row.violation(point) > 1e-9 else []

    def second_stage(self, model, day):
        model.short = pyo.Var(domain=pyo.NonNegativeReals)
        model.meet = pyo.Constraint(expr=model.size + model.short >= sum(day))
        return 2 * model.short


def plant_plans():
    """Demands are whole, so some whole size is optimal."""
    for size in range(41):
        yield 5 * (size > 0) + size, lambda day, size=size: 2 * max(sum(day) - size, 0)


def routing_plans(capacity, splits):
    def detours(route, day):
        loads = np.cumsum([day[stop] for stop in route])
        trips = np.diff(np.maximum(np.ceil(loads / capacity) - 1, 0), prepend=0)
        return 2 * trips @ ROADS[0, list(route)]

    for order, cuts in itertools.product(itertools.permutations(range(1, 5)), splits):
        routes = [order[a:b] for a, b in itertools.pairwise((0, *cuts, 4))]
        if len(splits) == 1 or all(
            DAYS.mean(axis=0)[np.array(r) - 1].sum() <= capacity for r in routes
        ):
            travel = sum(ROADS[a, b] for r in routes for a, b in itertools.pairwise((0, *r, 0)))
            yield travel, lambda day, routes=routes: sum(detours(r, day) for r in routes)


EVERY_SPLIT = [cuts for count in range(4) for cuts in itertools.combinations((1, 2, 3), count)]
ON_ROADS = {"matrix": ROADS, "history": DAYS}
KINDS = {
    "black box": (OpaqueKnapsack, knapsack_plans),
    "traced": (NumPyKnapsack, knapsack_plans),
    "linear": (LinearKnapsack, knapsack_plans),
    "mixed": (Plant, plant_plans),
    "route": (lambda: SVRPSD.from_arrays(**ON_ROADS, capacity=19), lambda: routing_plans(19, [()])),
    "fleet": (
        lambda: VRPSD.from_arrays(**ON_ROADS, capacity=11),
        lambda: routing_plans(11, EVERY_SPLIT),
    ),
}
OBJECTIVES = {"mean": {}, "CVaR": {"cvar": 0.75}, "reliability": {"reliability": 0.9}}
LIMITS = {"route": 8.0}
"""One vehicle runs short as often in any order, so there the limit is on what that costs."""
SMALL = {"batches": 2, "scenarios": 4}
ESTIMATORS = {
    "oracle": {"backend": "oracle", **SMALL},
    "mpisppy": {"backend": "mpisppy", **SMALL},
    "mmw": {"estimator": "mmw", **SMALL},
    "bagging": {"estimator": "bagging", "resamples": 3},
}
METHODS = ("search", "exact", "local-branching")


def manuals_table():
    text = (EXAMPLES.parent / "docs/strategy.md").read_text(encoding="utf-8")
    lines = text.partition("## What works together")[2].partition("\n## ")[0].splitlines()
    head, _, *rows = (
        re.findall(r"\| *`?([^|`]*?)`? *(?=\|)", line) for line in lines if "|" in line
    )
    return {
        (kind, row[1], run): cell
        for row in rows
        for kind in row[0].split(", ")
        for run, cell in zip(head[2:], row[2:], strict=True)
    }


def options_of(kind, objective):
    limit = {"recourse_limit": LIMITS.get(kind, 0.0)} if objective == "reliability" else {}
    return OBJECTIVES[objective] | limit


def optimum(kind, days, cvar=0.0, reliability=0.0, recourse_limit=0.0):
    best = math.inf
    for paid, recourse in KINDS[kind][1]():
        costs = sorted((recourse(np.asarray(day)) for day in days), reverse=True)
        tail = (1 - cvar) * len(costs)
        if (
            sum(cost > recourse_limit + 1e-9 for cost in costs)
            <= (1 - reliability) * len(costs) + 1e-9
        ):
            best = min(best, paid + np.clip(tail - np.arange(len(costs)), 0, 1) @ costs / tail)
    return best


CELLS = manuals_table()


@pytest.fixture(autouse=True)
def even_few_decisions_are_traced(monkeypatch):
    for limit in ("FEW_FOR_CUTS", "FEW_FOR_INTEGERS"):
        monkeypatch.setattr(f"lbmc.tracing.methods.{limit}", 1)


def test_the_manual_has_every_cell():
    assert set(CELLS) == set(itertools.product(KINDS, OBJECTIVES, (*METHODS, *ESTIMATORS)))


@pytest.mark.parametrize(("kind", "objective", "method"), [c for c in CELLS if c[2] in METHODS])
def test_a_method_finds_the_optimum(kind, objective, method):
    problem, risk = KINDS[kind][0](), options_of(kind, objective)
    result = lbmc.solve(problem, method=method, workers=1, **risk)
    days = problem.observed_scenarios()
    truth = optimum(kind, days, **risk)
    assert result.status in ("optimal", "feasible")
    if method == "exact" and CELLS[kind, objective, method] == "yes":
        assert result.status == "optimal"
    elif method == "exact":
        assert (CELLS[kind, objective, method], result.sample_gap) == ("one sample", 0)
    assert result.objective == pytest.approx(truth, abs=3 * (result.half_width or 1e-6))
    assert result.lower_bound is None or result.lower_bound <= truth + 1e-6
    assert list(result.strategy) == ["start", "subproblems", "bound"]


@pytest.mark.parametrize(("kind", "objective", "name"), [c for c in CELLS if c[2] in ESTIMATORS])
def test_an_estimator_bounds_each_batch(kind, objective, name, monkeypatch):
    problem, risk, stages, drawn = KINDS[kind][0](), options_of(kind, objective), [], []
    options = {"workers": 1, "progress": stages.append, **ESTIMATORS[name], **risk}
    if CELLS[kind, objective, name] == "refused":
        with pytest.raises(lbmc.InputError, match=r"scenario_model|reliability"):
            lbmc.estimate_gap(problem, **options)
        assert not stages
        return
    draw = batch._scenarios
    monkeypatch.setattr(batch, "_scenarios", lambda *a: drawn.append(draw(*a)) or drawn[-1])
    estimate = lbmc.estimate_gap(problem, **options)
    assert estimate.gap is not None and len(drawn) == len(estimate.batches) >= 2
    if objective == "reliability":
        risk |= {"reliability": 1 - failures_to_allow(0.1, 4, 0.2 * 0.05 / 2) / 4}
    for days, solved in zip(drawn, estimate.batches, strict=True):
        truth = min(optimum(kind, days, **risk), solved.value)
        assert solved.bound <= truth + 1e-6
        if CELLS[kind, objective, name] == "yes":
            assert solved.bound == pytest.approx(truth, abs=1e-5)
