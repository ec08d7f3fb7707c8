import itertools

import numpy as np
import pytest

from lbmc.model.costs import Costs
from lbmc.model.subproblem import Subproblem
from lbmc.tracing import solver
from lbmc.tracing.tracer import Tracer
from tracing.idioms import CONVEX, ONE_HOT, OTHER, Written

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
@pytest.mark.parametrize("by_cuts", [False, True])
def test_the_optimum_is_that_of_enumeration(function, by_cuts, monkeypatch):
    if by_cuts:
        monkeypatch.setattr(solver, "SMALL", 0)
        monkeypatch.setattr(solver, "LARGE", 0)
    problem = Written(function)
    costs, scenarios = Costs(problem), sample(problem)
    optimum = min(costs.total(x, scenarios) for x in feasible(problem))
    outcome = solver.solve_traced(costs, Tracer(problem), Subproblem(scenarios=scenarios))
    assert outcome.complete
    assert (outcome.objective, outcome.bound) == pytest.approx((optimum, optimum), rel=2e-6)
