"""Small black boxes whose first stages hold quantities."""

import itertools

import numpy as np
import pyomo.environ as pyo

import lbmc


class Stalls(lbmc.TwoStageBinaryProblem):
    """Newsvendors who share a van. `calls` counts the scenarios evaluated in this process."""

    def __init__(self, count=3, most=9, room=14, domain=pyo.Integers):
        self.count, self.most, self.room = count, most, room
        self.is_whole = domain is pyo.Integers
        self.means = np.linspace(0.3, 0.8, count) * most
        self.calls = 0

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        domain = pyo.Integers if self.is_whole else pyo.Reals
        model.stock = pyo.Var(range(self.count), domain=domain, bounds=(0, self.most))
        model.van = pyo.Constraint(expr=sum(model.stock.values()) <= self.room)
        model.cost = pyo.Objective(expr=sum(model.stock.values()))
        return model

    def sample(self, rng, count):
        return rng.uniform(0.5, 1.5, (count, self.count)) * self.means

    def recourse(self, x, scenarios):
        assert x.dtype == float and self.violation(x) is None
        self.calls += len(scenarios)
        return 4 * np.maximum(scenarios - x, 0).sum(axis=1)

    def true_value(self, x):
        short = np.maximum(1.5 * self.means - np.maximum(x, 0.5 * self.means), 0)
        below = np.maximum(0.5 * self.means - x, 0)
        return float(x.sum() + 4 * (short**2 / (2 * self.means) + below).sum())

    def decisions(self):
        every = itertools.product(range(self.most + 1), repeat=self.count)
        return [np.array(x, dtype=float) for x in every if sum(x) <= self.room]


class KnownStalls(Stalls):
    def expected_recourse(self, x):
        return self.true_value(x) - x.sum()


class Suppliers(lbmc.TwoStageBinaryProblem):
    """One order from one supplier. The best needs a far larger order, as most of it spoils."""

    YIELDS, PRICES = np.array([1.0, 0.5, 0.2]), np.array([2.0, 1.1, 0.34])

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.order = pyo.Var(domain=pyo.Integers, bounds=(0, 600))
        model.use = pyo.Var(range(3), domain=pyo.Binary)
        model.one = pyo.Constraint(expr=sum(model.use.values()) == 1)
        model.cost = pyo.Objective(expr=0)
        return model

    def sample(self, rng, count):
        return rng.uniform(80, 120, count)

    def recourse(self, x, scenarios):
        short = np.maximum(scenarios - x[0] * self.YIELDS @ x[1:], 0)
        return x[0] * self.PRICES @ x[1:] + 8 * short


class Flows(lbmc.TwoStageBinaryProblem):
    """A table with given margins, as near to a noisy target as they allow."""

    def __init__(self, is_whole):
        self.is_whole = is_whole
        self.best = np.array([[9.0, 0, 3], [1, 7, 4], [2, 5, 8]])

    def first_stage_model(self):
        model, three = pyo.ConcreteModel(), range(3)
        domain = pyo.Integers if self.is_whole else pyo.Reals
        model.x = pyo.Var(three, three, domain=domain, bounds=(0, 12))
        model.margins = pyo.ConstraintList()
        for k in three:
            model.margins.add(sum(model.x[k, :]) == self.best[k].sum())
            model.margins.add(sum(model.x[:, k]) == self.best[:, k].sum())
        model.profit = pyo.Objective(expr=0, sense=pyo.maximize)
        return model

    def sample(self, rng, count):
        return rng.normal(self.best.ravel() + 2, 1, (count, 9))

    def recourse(self, x, scenarios):
        assert self.violation(x) is None
        return -((scenarios - x) ** 2).sum(axis=1)


class SlowStalls(Stalls):
    """It tells the time by a clock of its own, which each scenario moves on by 0.2 s."""

    def __init__(self, clock, **options):
        super().__init__(**options)
        self.clock = clock

    def recourse(self, x, scenarios):
        self.clock[0] += 0.2 * len(scenarios)
        return super().recourse(x, scenarios)
