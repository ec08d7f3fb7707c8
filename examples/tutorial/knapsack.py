"""Pack items before their weights are known. Each kilo over the capacity costs 4."""

import numpy as np
import pyomo.environ as pyo

import lbmc

VALUES = np.array([24, 13, 23, 15, 16, 11, 19, 21, 9, 17])
WEIGHTS = np.array([12, 7, 11, 8, 9, 6, 10, 11, 5, 9])
SPREADS = np.array([0.6, 0.1, 0.5, 0.2, 0.1, 0.3, 0.4, 0.2, 0.1, 0.3])


class Knapsack(lbmc.TwoStageBinaryProblem):
    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.take = pyo.Var(range(len(VALUES)), domain=pyo.Binary)
        model.slots = pyo.Constraint(expr=sum(model.take.values()) <= 6)
        value = sum(VALUES[i] * model.take[i] for i in model.take)
        model.value = pyo.Objective(expr=value, sense=pyo.maximize)
        return model

    def sample(self, rng, count):
        return WEIGHTS * rng.lognormal(0, SPREADS, size=(count, len(WEIGHTS)))

    def recourse(self, x, scenarios):
        return -4 * np.maximum(scenarios @ x - 45, 0)

    def distance(self):
        return lbmc.Distance()


if __name__ == "__main__":
    problem = Knapsack()
    lbmc.check_problem(problem)
    result = lbmc.solve(problem)
    print(lbmc.estimate_gap(problem, result).summary())
