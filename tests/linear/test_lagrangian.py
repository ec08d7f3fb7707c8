"""Dual decomposition, against SciPy on the extensive form."""

import itertools
import math

import pytest

import lbmc
from lbmc.linear import methods
from lbmc.linear.lagrangian import lagrangian_bounds
from lbmc.linear.subproblem import LinearSubproblem
from lbmc.model.freshness import as_it_is_now
from lbmc.model.objective import MEAN
from linear.random_programs import RandomProgram


@pytest.mark.parametrize("sign", [1, -1])
def test_the_bounds_hold_and_the_steps_raise_them(sign):
    gains = []
    for seed in range(3):
        problem = RandomProgram(seed, sign=sign, count=3)
        with as_it_is_now(problem):
            whole, optimum = lbmc.Subproblem(scenarios=None), problem.true_optimum()
            subproblem = LinearSubproblem(problem._recourse, problem._batch(None), whole, MEAN)
            bounds = list(itertools.islice(lagrangian_bounds(subproblem, optimum), 8))
        assert bounds == sorted(bounds)
        assert -math.inf < bounds[-1] <= optimum + 1e-6
        gains.append(bounds[-1] - bounds[0])
    assert max(gains) > 0.01


def test_it_takes_over_from_a_tree_that_leaves_a_wide_gap(monkeypatch):
    problem = RandomProgram(0, size=20, count=2)
    best = problem.solve_exactly(lbmc.Subproblem(scenarios=None))
    stuck = lbmc.Outcome(decision=best.decision, objective=best.objective, bound=-1e6)
    monkeypatch.setattr(methods.LagrangianBound, "_by_a_tree", lambda *_: stuck)
    outcome = problem.solve_exactly(
        lbmc.Subproblem(scenarios=None, gap=0.2, budget=lbmc.Budget(60))
    )
    assert best.objective == pytest.approx(problem.true_optimum())
    assert best.objective - 0.2 * abs(best.objective) <= outcome.bound <= best.objective
