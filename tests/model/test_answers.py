"""What a plug-in returns is whole, feasible and rightly priced, or it is not believed."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from jobs import solver_of
from lbmc import Neighbourhood, Outcome, Subproblem
from lbmc.base.budget import Budget, require_time, spending


class Pair(lbmc.TwoStageBinaryProblem):
    """Costs -1 and -2, and a recourse of 1. A lazy row forbids (1, 1), so the best is -1."""

    sign = 1

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(2), domain=pyo.Binary)
        model.cost = pyo.Objective(
            expr=self.sign * (-model.x[0] - 2 * model.x[1]),
            sense=pyo.minimize if self.sign > 0 else pyo.maximize,
        )
        return model

    def sample(self, rng, count):
        return np.zeros(count)

    def recourse(self, x, scenarios):
        return np.full(len(scenarios), self.expected_recourse(x))

    def expected_recourse(self, x):
        require_time()
        return self.sign * 1.0

    def lazy_constraints(self, point):
        return [lbmc.Constraint([0, 1], [1, 1], upper=1)] if point.sum() > 1.001 else []


def pair(**members):
    return type("Slip", (Pair,), members)()


def solve(problem):
    return lbmc.solve(problem, method="exact", workers=1)


@pytest.mark.parametrize("method", ["improve", "find_start", "twins"])
@pytest.mark.parametrize(
    ("given", "message"),
    [
        (np.array([1, 1]), "infeasible: a lazy constraint"),
        ([0.5, 0], "not whole: variable 0 is 0.5"),
        ([0, 2], "not whole: variable 1 is 2"),
        ([0, -1], "not whole"),
        ([0, math.nan], "not whole"),
        ([0, 1, 0], "no array of 2"),
        ([[0], [1, 0]], "no array of 2"),
        ({"selected": []}, "no array of 2"),
    ],
)
def test_a_decision_must_be_whole_and_feasible(method, given, message):
    problem = pair(**{method: lambda self, *_: [given] if method == "twins" else given})
    with pytest.raises(lbmc.PluginError, match=message) as raised:
        solve(problem)
    decision = raised.value.result.decision
    assert decision is None or decision.tolist() in ([0, 0], [0, 1], [1, 0])


@pytest.mark.parametrize("given", [[1e-9, 1.0], [-1e-9, 1 - 1e-9], [False, True]])
def test_a_solvers_rounding_error_is_rounded_away(given):
    result = solve(pair(improve=lambda self, *_: given))
    assert (result.status, result.objective, result.decision.tolist()) == ("optimal", -1, [0, 1])


def test_a_twin_must_be_at_distance_zero():
    with pytest.raises(lbmc.PluginError, match="a variable that counts"):
        solve(pair(twins=lambda self, x: [np.zeros(2, dtype=int)]))


def own_outcome(sign, region, decision=None, objective=None, bound=None, complete=False):
    """In costs, whatever the sense."""
    objective, bound = (None if value is None else sign * value for value in (objective, bound))
    own = Outcome(decision=decision, objective=objective, bound=bound, complete=complete)
    problem = pair(sign=sign, solve_exactly=lambda *_: own, solve_neighbourhood=lambda *_: own)
    return solver_of(problem).solve(Subproblem(scenarios=None, **region))


BEST, WORSE = np.array([0, 1]), np.array([1, 0])
AROUND_NOTHING = Neighbourhood((), 1)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("region", "claims", "message"),
    [
        ({}, (BEST, -2, -2, True), "gave the objective"),
        ({}, (BEST, 0, None, True), "gave the objective"),
        ({}, (BEST, math.inf, None, True), "gave the objective"),
        ({}, (BEST, math.nan), "NaN"),
        ({}, (BEST, -1, math.nan), "NaN"),
        ({}, (None, -1), "no decision"),
        ({}, ([1, 1], -2), "infeasible"),
        ({}, ([0, 0.5], 0), "not whole"),
        ({}, (BEST, -1, 0), "the bound .* its own decision"),
        ({"start": BEST}, (WORSE, 0, 0), "the bound .* its start"),
        ({"start": BEST}, (None, None, 0), "the bound .* its start"),
        ({"start": BEST}, (WORSE, 0, None, True), "complete .* its start"),
        ({"start": BEST}, (WORSE, None, None, True), "complete .* its start"),
        ({"start": BEST}, (None, None, None, True), "empty, but its start"),
        ({"within": Neighbourhood((0,), 1)}, (BEST, -1), "outside"),
        ({"within": AROUND_NOTHING, "outside": (Neighbourhood((1,), 0),)}, (BEST, -1), "outside"),
    ],
)
def test_a_false_claim_is_refused(sign, region, claims, message):
    with pytest.raises(lbmc.PluginError, match=message):
        own_outcome(sign, region, *claims)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("region", "claims", "expected"),
    [
        ({"start": WORSE}, (BEST, -1 - 1e-9, -1 + 1e-9, True), (-1, -1)),
        ({}, (BEST, None, -1, True), (-1, -1)),
        ({}, (BEST, 5, -3), (-1, -3)),
        ({"start": BEST}, (WORSE, 0, -1), (0, -1)),
        ({"gap": 0.1}, (BEST, -0.95, -1, True), (-1, -1)),
        ({"start": BEST, "within": Neighbourhood((0,), 1)}, (WORSE, 0, 0, True), (0, 0)),
    ],
)
def test_a_true_claim_stands_at_lbmcs_own_price(sign, region, claims, expected):
    with spending(Budget(0)):  # a solver may well use up its time
        outcome = own_outcome(sign, region, *claims)
    assert (outcome.objective, outcome.bound) == expected


def test_a_solver_that_forgets_the_recourse_proves_nothing():
    own = Outcome(decision=BEST, objective=-2.0, bound=-2.0, complete=True)
    with pytest.raises(lbmc.PluginError, match="gave the objective -2") as raised:
        solve(pair(solve_exactly=lambda *_: own))
    assert (raised.value.result.status, raised.value.result.objective) == ("feasible", -1)


@pytest.mark.parametrize(
    ("method", "value"),
    [
        ("solve_exactly", (BEST, -1)),
        ("expected_recourse", None),
        ("first_stage_cost", math.nan),
        ("recourse_bound", "low"),
        ("lazy_constraints", None),
        ("lazy_constraints", [(0, 1)]),
        ("twins", None),
    ],
)
def test_a_value_of_the_wrong_type_names_its_method(method, value):
    with pytest.raises(lbmc.PluginError, match=method):
        solve(pair(**{method: lambda *_: value}, find_start=lambda *_: BEST))


class Linear(lbmc.LinearRecourseProblem):
    def first_stage_model(self):
        return Pair().first_stage_model()

    def second_stage(self, model, demand):
        model.y = pyo.Var(domain=pyo.NonNegativeIntegers)
        model.need = pyo.Constraint(expr=2 * model.y >= demand * model.x[0])
        return model.y

    def scenarios(self):
        return [(0.5, 1), (0.5, 5)]


def test_lbmcs_own_solver_is_not_priced_again_but_a_subclasss_is(monkeypatch):
    class Forgetful(Linear):
        def solve_neighbourhood(self, subproblem):
            return Outcome(decision=np.array([1, 1]), objective=-3.0)

    near = Subproblem(scenarios=None, within=Neighbourhood((), 2), start=WORSE)
    with pytest.raises(lbmc.PluginError, match="gave the objective"):
        solver_of(Forgetful()).solve(near)
    monkeypatch.setattr("lbmc.linear.linear_solver.priced", None)
    assert solver_of(Linear()).solve(near).objective == pytest.approx(-2)
