"""A second stage that returns the total cost is caught, and honest ones are left alone."""

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from lbmc.check import checker

SITES = 6


@pytest.fixture(autouse=True)
def only_this_check(monkeypatch):
    kept = [c for c in checker._CHECKS if c.essential or c.method == "cost counted once"]
    monkeypatch.setattr(checker, "_CHECKS", [c for c in kept if c.method != "recourse"])
    monkeypatch.setattr(checker, "_CHECKS_ON_SCENARIOS", ())


def failing(problem):
    report = lbmc.check_problem(problem, seconds_per_check=1000, raise_on_failure=False)
    assert all("total cost" in finding.message for finding in report.failures), report
    return [finding.method for finding in report.failures]


class Sites(lbmc.TwoStageBinaryProblem):
    def __init__(self, rule, seed=0, *, total=False, whole=False, sign=1):
        rng = np.random.default_rng(seed)
        self.rule, self.total, self.whole, self.sign = rule, total, whole, sign
        self.rent, self.size = (self.draw(rng, 9, SITES) for _ in range(2))
        self.far = self.draw(rng, 20, (3, SITES))

    def draw(self, rng, most, shape):
        return rng.integers(1, most, shape) * 1.0 if self.whole else rng.uniform(1, most, shape)

    def first_stage_model(self):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(SITES), domain=pyo.Binary)
        m.some = pyo.Constraint(expr=sum(m.x.values()) >= 1)
        m.cost = pyo.Objective(
            expr=self.sign * sum(self.rent[j] * m.x[j] for j in m.x),
            sense=pyo.minimize if self.sign > 0 else pyo.maximize,
        )
        return m

    def sample(self, rng, count):
        return self.draw(rng, 8, (count, 3))

    def recourse(self, x, scenarios):
        return self.sign * (self.rule(self, x, scenarios) + self.total * (self.rent @ x))


def shortage(p, x, d):
    return 5 * np.maximum(d.sum(axis=1) - p.size @ x, 0)


def nearest(p, x, d):
    return d @ p.far[:, x == 1].min(axis=1)


def sales(p, x, d):
    return -3 * np.minimum(d.sum(axis=1), p.size @ x)


LOOKALIKES = {
    "running cost": lambda p, x, d: d[:, 0] * (p.rent @ x),
    "a rare surge": lambda p, x, d: (1 + (d[:, 0] > 5)) * (p.rent @ x) + shortage(p, x, d),
    "holding at cost": lambda p, x, d: np.maximum(p.rent @ x - d[:, 0], 0),
    "newsvendor": lambda p, x, d: abs(p.rent @ x - d.sum(axis=1)),
    "failures": lambda p, x, d: (d[:, [0, 1, 2] * 2] > 2) @ (p.rent * x),
    "refund": lambda p, x, d: -0 * d[:, 0] - p.rent @ x,
    "upkeep": lambda p, x, d: 0.1 * (p.rent @ x) + shortage(p, x, d),
    "other prices": lambda p, x, d: p.size @ x + d[:, 0],
    "constant": lambda p, x, d: 0 * d[:, 0],
}


@pytest.mark.parametrize(
    ("rule", "whole"), [(shortage, False), (shortage, True), (nearest, False), (sales, False)]
)
def test_a_black_box_that_returns_the_total_is_caught(rule, whole):
    for seed, sign in ((0, 1), (1, -1)):
        assert failing(Sites(rule, seed, total=True, whole=whole, sign=sign)) == ["recourse"]


@pytest.mark.parametrize("whole", [False, True])
@pytest.mark.parametrize(
    "rule", [shortage, nearest, sales, *(pytest.param(r, id=n) for n, r in LOOKALIKES.items())]
)
def test_an_honest_black_box_raises_no_alarm(rule, whole):
    for seed, sign in ((0, 1), (1, -1), (2, 1)):
        assert not failing(Sites(rule, seed, whole=whole, sign=sign))


class Buy(lbmc.LinearRecourseProblem):
    def __init__(self, value, prices=(8, 5, 3)):
        self.value, self.prices = value, prices

    def first_stage_model(self):
        m = pyo.ConcreteModel()
        m.x = pyo.Var(range(len(self.prices)), domain=pyo.Binary)
        m.cost = pyo.Objective(expr=sum(price * m.x[j] for j, price in enumerate(self.prices)))
        return m

    def scenarios(self):
        return [(0.5, 1), (0.5, 6)]

    def second_stage(self, m, demand):
        m.y = pyo.Var(bounds=(0, None))
        m.need = pyo.Constraint(expr=m.y + 10 * sum(m.x.values()) >= demand)
        return self.value(m, demand)


def through_a_variable(m, demand):
    m.total = pyo.Var()
    m.sum = pyo.Constraint(expr=m.total == m.cost.expr + m.y)
    return m.total


@pytest.mark.parametrize(
    "problem",
    [
        Buy(lambda m, d: m.cost + m.y),
        Buy(lambda m, d: m.cost.expr + m.y, prices=[8]),
        Buy(lambda m, d: 8 * m.x[0] + 5 * m.x[1] + 3 * m.x[2] + m.y),
        Buy(through_a_variable),
    ],
)
def test_a_linear_second_stage_that_returns_the_total_is_caught(problem):
    assert failing(problem) == ["second_stage"]


@pytest.mark.parametrize(
    "problem",
    [
        Buy(lambda m, d: m.y),
        Buy(lambda m, d: m.y, prices=[0, 0]),
        Buy(lambda m, d: 0.1 * m.cost + m.y),
        Buy(lambda m, d: d * m.cost + m.y),
        Buy(lambda m, d: 8 * m.x[0] + m.y),
    ],
)
def test_recourse_may_put_a_price_on_the_decision(problem):
    assert not failing(problem)


def crowding(p, x, d):
    """Every flip changes it, so no two decisions differ by the first-stage cost alone."""
    return 40 * d.sum(axis=1) / (1 + p.size @ x)


class Calls(Sites):
    def recourse(self, x, scenarios):
        return self.sign * crowding(self, x, scenarios) + self.first_stage_cost(x)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("whole", [False, True])
def test_the_total_is_caught_where_every_flip_changes_the_recourse(sign, whole):
    assert failing(Sites(crowding, total=True, whole=whole, sign=sign)) == ["recourse"]
    assert failing(Calls(crowding, whole=whole, sign=sign)) == ["recourse"]
    assert failing(Sites(crowding, whole=whole, sign=sign)) == []
