"""Each call sees the problem as it is now, however it was changed."""

import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc

DISCOUNT = 0.0


class Rented:
    """Open a plant, or buy: the optimum is the smaller of the rent and 6 × the mean demand."""

    rent = 50.0

    def __init__(self):
        self.demands, self.extra = np.array([10.0, 30.0]), np.zeros(1)

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.open = pyo.Var(domain=pyo.Binary)
        rent = self.rent + float(self.extra[0]) - DISCOUNT
        model.cost = pyo.Objective(expr=rent * model.open)
        return model


class BlackBox(Rented, lbmc.TwoStageBinaryProblem):
    def sample(self, rng, count):
        return self.demands[np.arange(count) % 2]

    def recourse(self, x, demands):
        return 6 * np.maximum(demands - 100 * x[0], 0)

    def expected_recourse(self, x):
        return self.recourse(x, self.demands).mean()


class Linear(Rented, lbmc.LinearRecourseProblem):
    def second_stage(self, model, demand):
        model.buy = pyo.Var(domain=pyo.NonNegativeReals)
        model.meet = pyo.Constraint(expr=100 * model.open + model.buy >= demand)
        return 6 * model.buy

    def scenarios(self):
        return [(0.5, demand) for demand in self.demands]


CHANGES = {
    "an attribute": (lambda problem, patch: setattr(problem, "rent", 500), 120),
    "a price in place": (lambda problem, patch: problem.extra.fill(20), 70),
    "scenarios in place": (lambda problem, patch: problem.demands.fill(5), 30),
    "the class": (lambda problem, patch: patch.setattr(Rented, "rent", 90.0), 90),
    "the module": (
        lambda problem, patch: patch.setattr(sys.modules[__name__], "DISCOUNT", 9.0),
        41,
    ),
}
CALLS = {
    "solve": lambda problem: lbmc.solve(problem, workers=1).objective,
    "exact": lambda problem: lbmc.solve(problem, method="exact", workers=1).lower_bound,
    "evaluate": lambda problem: min(lbmc.evaluate(problem, [x]).objective for x in (0, 1)),
    "saa": lambda problem: lbmc.estimate_gap(problem, batches=2, workers=1).exact_objective,
}


@pytest.mark.parametrize("call", CALLS)
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("kind", [BlackBox, Linear])
def test_a_change_between_two_calls_counts(kind, change, call, monkeypatch):
    problem, (alter, optimum) = kind(), CHANGES[change]
    assert CALLS[call](problem) == pytest.approx(50)
    alter(problem, monkeypatch)
    assert CALLS[call](problem) == pytest.approx(optimum)


def test_so_does_a_change_after_a_look_at_the_first_stage():
    problem = Linear()
    assert problem.extensive_form().cost[0] == problem.first_stage_cost(np.ones(1)) == 50
    problem.rent = 70
    assert problem.extensive_form().cost[0] == lbmc.solve(problem, workers=1).objective == 70


@pytest.mark.parametrize(
    "pool", [lambda: ThreadPoolExecutor(1), lambda: ProcessPoolExecutor(1, get_context("spawn"))]
)
def test_workers_that_outlive_a_run_see_changes_too(pool, monkeypatch):
    problem = BlackBox()
    with pool() as executor:

        def cost_of_opening():
            return lbmc.estimate_gap(problem, [1], batches=2, executor=executor).upper.mean

        assert cost_of_opening() == pytest.approx(50)
        for name, cost in (("the class", 90), ("the module", 81), ("a price in place", 101)):
            CHANGES[name][0](problem, monkeypatch)
            assert cost_of_opening() == pytest.approx(cost)
