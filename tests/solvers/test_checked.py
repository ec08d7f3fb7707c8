"""The checked solves, also when a solver lies."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array

import lbmc
from lbmc.base.budget import spending
from lbmc.solvers.checked import mip
from lbmc.solvers.checked.evidence import examine, refutes
from lbmc.solvers.checked.lp import solve_lp
from lbmc.solvers.checked.mip import solve_mip
from lbmc.solvers.checked.opinions import Opinion, Request, ask_highs
from lbmc.solvers.checked.program import Program


def program(cost, matrix, at_least, upper, integer):
    return Program(
        cost=np.array(cost, dtype=float),
        matrix=csr_array(np.array(matrix, dtype=float)),
        row_lower=np.array(at_least, dtype=float),
        row_upper=np.full(len(at_least), math.inf),
        lower=np.zeros(len(cost)),
        upper=np.array(upper, dtype=float),
        integer=np.array(integer, dtype=bool),
    )


def lines(big):
    """Six units from a line that costs 100 or 120 to start: 106."""
    matrix = [[big, 0, -1, 0], [0, big, 0, -1], [0, 0, 1, 1]]
    return program([100, 120, 1, 0.5], matrix, [0, 0, 6], [1, 1, math.inf, math.inf], [1, 1, 0, 0])


def knapsacks(unit=1.0):
    rng = np.random.default_rng(0)
    weights = rng.integers(1, 100, (4, 22))
    cost = -weights.mean(axis=0) - 10 * rng.random(22)
    weights = weights * np.array([[unit], [1], [1], [1]])
    return program(cost, -weights, -weights.sum(axis=1) / 2, np.ones(22), np.ones(22))


@pytest.mark.parametrize("big", [10, 1e5, 1e7, 1e10, 1e12])
def test_a_switch_is_on_or_off(big):
    solved = solve_mip(replace(lines(big), offset=4.0))
    assert (solved.cost, solved.bound, solved.complete) == (110, 110, True)
    assert solved.values.tolist() == [1, 0, 6, 0]


def test_the_solvers_settle_what_is_too_large_for_the_tree(monkeypatch):
    monkeypatch.setattr(mip, "_TREE_NODES", 1)
    solved = solve_mip(lines(1e7))
    assert (solved.cost, solved.complete) == (106, True)
    assert solve_mip(knapsacks(1e8)).cost == pytest.approx(solve_mip(knapsacks()).cost)


@pytest.mark.parametrize(
    "lie", [Opinion(np.array([0, 0, 0, 6.0]), 3.0), Opinion(np.array([0, 1, 0, 6.0]), 500.0)]
)
def test_a_false_answer_on_tame_numbers_is_caught(monkeypatch, lie):
    monkeypatch.setattr(mip, "ask_highs", lambda *_, **__: lie)
    solved = solve_mip(lines(10))
    assert (solved.cost, solved.complete) == (106, True)


@pytest.mark.parametrize("unit", [1.0, 1e8])
@pytest.mark.parametrize("limit", [{"node_limit": 1}, {"gap": 0.05}])
def test_a_limit_brackets_the_optimum_and_is_no_doubt(unit, limit):
    solved = solve_mip(knapsacks(unit), start=np.zeros(22), **limit)
    assert -math.inf < solved.bound < solve_mip(knapsacks()).cost <= solved.cost + 1e-9
    assert (solved.complete, solved.doubt) == ("gap" in limit, None)


@pytest.mark.parametrize("unit", [1.0, 1e8])
def test_a_spent_budget_claims_nothing(unit):
    with spending(lbmc.Budget(0)):
        solved = solve_mip(knapsacks(unit))
    assert (solved.complete, solved.doubt) == (False, None)


@pytest.mark.parametrize("integer", [0, 1])
def test_infeasible_and_unbounded_are_told_apart(integer):
    solved = solve_mip(program([1, -1], [[1e-6, 0]], [2e-6], [1, math.inf], [integer] * 2))
    assert (solved.cost, solved.complete) == (math.inf, True)
    solved = solve_mip(program([1, -1], [[1, 1]], [2], [1, math.inf], [integer] * 2))
    assert solved.cost == -math.inf


def test_a_coefficient_that_highs_would_drop_counts():
    assert solve_lp(program([1], [[1e-10]], [1e-8], [math.inf], [0])).cost == pytest.approx(100)


def test_no_point_and_no_multipliers_prove_anything_false():
    rng, relaxed = np.random.default_rng(0), replace(lines(10), upper=np.array([1, 1, 9, 9.0]))
    optimum = 66
    assert solve_lp(relaxed).cost == pytest.approx(optimum)
    duals = rng.normal(size=(500, 3)) * 10
    answers = examine([relaxed] * 500, rng.random((500, 4)) * relaxed.upper, duals)
    assert max(a.bound for a in answers) <= optimum <= min(a.cost for a in answers) < math.inf
    assert not any(refutes(relaxed, ray) for ray in duals)


def test_highs_alone_is_wrong_about_a_big_m():
    assert ask_highs(lines(1e7), Request()).bound < 100
