"""Small problems with no routes in them, and brute force to judge them by."""

import itertools

import numpy as np
import pyomo.environ as pyo

import lbmc


def opaque(x):
    """The same decision, by a way that stops a trace: the recourse stays a black box."""
    return np.frombuffer(x.tobytes(), dtype=x.dtype)


class Knapsack(lbmc.TwoStageBinaryProblem):
    """Only the four parts. Weights take two values; overweight is charged by the unit."""

    def __init__(self, items=8, seed=0, maximize=False):
        rng = np.random.default_rng(seed)
        self.sign = -1 if maximize else 1
        self.values = rng.uniform(5, 20, items)
        self.weights = rng.uniform(3, 12, items)
        self.capacity = 0.4 * self.weights.sum()

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        items = range(len(self.values))
        model.take = pyo.Var(items, domain=pyo.Binary)
        model.count = pyo.Constraint(expr=sum(model.take.values()) <= len(items) - 2)
        model.value = pyo.Objective(
            expr=-self.sign * sum(self.values[i] * model.take[i] for i in items),
            sense=pyo.minimize if self.sign == 1 else pyo.maximize,
        )
        return model

    def sample(self, rng, count):
        return self.weights * rng.choice([0.5, 1.5], (count, len(self.weights)))

    def recourse(self, x, scenarios):
        return self.sign * 5.0 * np.maximum(scenarios @ opaque(x) - self.capacity, 0.0)

    def every_scenario(self):
        factors = itertools.product([0.5, 1.5], repeat=len(self.weights))
        return self.weights * np.array(list(factors))


class ExactKnapsack(Knapsack):
    def expected_recourse(self, x):
        return self.recourse(x, self.every_scenario()).mean()


class BoundedKnapsack(ExactKnapsack):
    def recourse_bound(self, scenarios):
        return 0.0


def feasible_decisions(problem):
    points = itertools.product([0, 1], repeat=problem.variable_count)
    return [x for x in map(np.array, points) if problem.violation(x) is None]


def true_objective(problem, x):
    return problem.first_stage_cost(x) + problem.recourse(x, problem.every_scenario()).mean()


def true_optimum(problem):
    values = [true_objective(problem, x) for x in feasible_decisions(problem)]
    return max(values) if problem.maximize else min(values)
