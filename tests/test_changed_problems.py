"""Each call sees the problem as it is now, however it was changed."""

import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from lbmc.base.user_data import restore, shared_data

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


def test_a_wrapped_problem_is_seen_afresh_too():
    class Wrapper(BlackBox):
        def first_stage_cost(self, x):
            return self.inner.first_stage_cost(x)

    problem = Wrapper()
    problem.inner = BlackBox()
    assert lbmc.evaluate(problem, [1]).objective == 50
    problem.inner.rent = 500
    assert lbmc.evaluate(problem, [1]).objective == 500


def test_direct_calls_keep_their_models_until_the_data_changes():
    problem, shut = Linear(), np.zeros(1, dtype=int)
    assert problem.expected_recourse(shut) == pytest.approx(120)
    built = problem._recourse
    assert problem.expected_recourse(shut) == pytest.approx(120) and problem._recourse is built
    problem.demands.fill(5)
    assert problem.expected_recourse(shut) == pytest.approx(30)


def test_workers_are_sent_what_a_function_reads_from_other_modules(tmp_path):
    (tmp_path / "prices_of_the_day.py").write_text("price, unused = 6, 0")
    (tmp_path / "shop.py").write_text(
        "import types, prices_of_the_day\n"
        "_TAX, SITE = 1, types.SimpleNamespace(rent=2)\n"
        "def total(): return prices_of_the_day.price + _TAX + SITE.rent\n"
        "class Shop:\n"
        "    def cost(self): return total()\n"
    )
    module = lbmc.import_file(tmp_path / "shop.py")
    sent = shared_data(module.Shop())
    assert {datum.name for datum in sent} == {"price", "_TAX", "SITE"}
    module.prices_of_the_day.price = module._TAX = module.SITE.rent = 0
    restore(module.Shop(), sent)
    assert module.Shop().cost() == 9


def test_a_checkpoint_notices_one_changed_observation(tmp_path):
    class Observed(BlackBox):
        def observed_scenarios(self):
            return self.demands

        def sample(self, rng, count):
            return rng.choice(self.demands, count)

    problem = Observed()
    problem.demands = np.arange(200.0)
    lbmc.solve(problem, cvar=0.9, checkpoint=tmp_path / "run", workers=1)
    problem.demands[7] = 5000
    with pytest.raises(lbmc.InputError, match=r"observations|another instance"):
        lbmc.solve(problem, cvar=0.9, checkpoint=tmp_path / "run", workers=1)


def test_samples_of_a_linear_problem_follow_its_list():
    class Lopsided(Linear):
        def sample(self, rng, count):
            return rng.choice(self.demands, count, p=[0.9, 0.1])

    with pytest.warns(lbmc.InputWarning, match="drawn from scenarios"):
        estimate = lbmc.estimate_gap(Lopsided(), [0], batches=4, workers=1)
    assert estimate.upper.mean == pytest.approx(120, abs=10)
