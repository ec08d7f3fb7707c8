import importlib
import itertools
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from commands import EXAMPLES
from lbmc.model.costs import Costs
from lbmc.model.objective import MEAN
from lbmc.model.problem import first_stage_of
from lbmc.solvers.checked.mip import solve_mip
from lbmc.solvers.checked.program import Program
from lbmc.tracing.extensive import ExtensiveForm
from lbmc.tracing.tracer import Tracer
from tracing.idioms import CONVEX, ONE_HOT, OTHER, Written, lost_sales, pairs

EVERY = pytest.mark.parametrize("function", CONVEX + OTHER + ONE_HOT, ids=lambda f: f.__name__)


def feasible(problem):
    points = map(np.array, itertools.product((0, 1), repeat=6))
    return [x for x in points if problem.violation(x) is None]


def sample(problem):
    return problem.sample(np.random.default_rng(1), 5)


@EVERY
def test_the_trace_equals_the_oracle_at_every_decision(function):
    problem = Written(function)
    trace = Tracer(problem).unchecked_trace(scenarios := sample(problem))
    for x in feasible(problem):
        assert trace.outcomes(trace.point(x)) == pytest.approx(function(x, scenarios), abs=1e-9)
    assert trace.is_convex or function not in CONVEX


@EVERY
def test_the_formulation_allows_each_true_cost_and_an_exact_one_no_less(function):
    problem = Written(function)
    trace = Tracer(problem).unchecked_trace(scenarios := sample(problem)[:2])
    first = Program.in_costs(first_stage_of(problem))
    program = ExtensiveForm(first, trace, MEAN, np.full(2, 0.5)).program
    for x in feasible(problem)[5::40]:
        held = {end: np.append(x, getattr(program, end)[6:]) for end in ("lower", "upper")}
        modelled = solve_mip(replace(program, **held), quick=True).cost
        true = Costs(problem).total(x, scenarios)
        assert modelled <= true + 1e-6
        if trace.is_exact and trace.is_convex:
            assert modelled == pytest.approx(true, abs=1e-6)


@EVERY
def test_a_cut_is_below_every_cost_and_touches_a_convex_one(function):
    problem, rng = Written(function), np.random.default_rng(0)
    trace = Tracer(problem).unchecked_trace(sample(problem))
    decisions = np.array(feasible(problem))
    costs = np.array([trace.costs @ trace.point(x) for x in decisions])
    for at, x in enumerate([decisions[-1], *rng.random((2, 6))]):
        slopes, constants = trace.cuts(trace.costs, trace.relaxed_point(x))
        assert (decisions @ slopes.T + constants <= costs + 1e-7).all()
        if trace.is_convex and not at:
            assert slopes @ x + constants == pytest.approx(costs[-1], abs=1e-6)


def test_products_of_binaries_are_known_to_bound_weakly():
    assert Tracer(Written(pairs)).probe().is_mostly_products
    assert not Tracer(Written(lost_sales)).probe().is_mostly_products


def test_no_random_recourse_gets_a_false_bound(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "benchmarks")
    verdicts = Counter(map(importlib.import_module("traced").verdict, range(200)))
    assert set(verdicts) == {"optimal", "valid"} and verdicts["optimal"] > 120
