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
