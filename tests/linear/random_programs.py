"""Small random two-stage MIPs, and their optima by SciPy on a dense extensive form."""

import math

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

import lbmc


class RandomProgram(lbmc.LinearRecourseProblem):
    """Costs, sides, bounds and matrix entries are all random, and probabilities unequal."""

    def __init__(self, seed, *, complete=True, integer=True, sign=1, size=5, count=4):
        rng = np.random.default_rng(seed)
        self.sign, self.size = sign, size
        self.cost = rng.integers(-6, 12, size).astype(float)
        self.weight = rng.integers(1, 6, size).astype(float)
        self.probabilities = rng.dirichlet(np.ones(count))
        self.integer = np.array([True] * size + [integer, integer, False] + [False] * 3)
        fixed = rng.integers(-3, 6, (3, size + 3))
        self.data = []
        for _ in range(count):
            matrix = fixed + rng.integers(-1, 2, fixed.shape) * (seed % 2)
            low = rng.uniform(0, 9, 3)
            self.data.append(
                {
                    "cost": np.concatenate(
                        [rng.normal(size=size), rng.uniform(-4, 9, 3), np.full(3, 25.0)]
                    ),
                    "offset": rng.normal(),
                    "matrix": np.hstack([matrix, np.diag([1.0, 1.0, -1.0])]),
                    "row_lower": np.array([low[0], low[1] - 3, -math.inf]),
                    "row_upper": np.array([math.inf, math.inf, low[2] + 3]),
                    "upper": np.concatenate(
                        [np.ones(size), rng.integers(1, 4, 3), [math.inf if complete else 0] * 3]
                    ),
                }
            )

    def first_stage_program(self):
        return lbmc.LinearProgram(
            cost=self.sign * self.cost,
            offset=self.sign * 2.0,
            maximize=self.sign < 0,
            matrix=[self.weight],
            row_lower=-math.inf,
            row_upper=0.7 * self.weight.sum(),
            lower=0,
            upper=1,
            integer=True,
        )

    def second_stage_program(self, scenario):
        data = self.data[scenario]
        signed = {name: self.sign * data[name] for name in ("cost", "offset")}
        return lbmc.LinearProgram(**{**data, **signed}, lower=0, integer=self.integer)

    def scenarios(self):
        return [(p, scenario) for scenario, p in enumerate(self.probabilities)]

    def true_optimum(self, fixed=None):
        """In costs; infinite if there is none. `fixed` is a decision to hold."""
        size, count = self.size, len(self.data)
        width = size + 6 * count
        cost, lower, upper = np.zeros(width), np.zeros(width), np.ones(width)
        cost[:size], offset = self.cost, 2.0
        rows = [LinearConstraint(np.pad(self.weight, (0, 6 * count)), ub=0.7 * self.weight.sum())]
        for index, (p, data) in enumerate(zip(self.probabilities, self.data, strict=True)):
            columns = [*range(size), *range(size + 6 * index, size + 6 * index + 6)]
            cost[columns] += p * data["cost"]
            offset += p * data["offset"]
            upper[columns] = data["upper"]
            matrix = np.zeros((3, width))
            matrix[:, columns] = data["matrix"]
            rows.append(LinearConstraint(matrix, data["row_lower"], data["row_upper"]))
        if fixed is not None:
            lower[:size] = upper[:size] = fixed
        result = milp(
            cost,
            constraints=rows,
            integrality=np.append(np.ones(size), np.tile(self.integer[size:], count)),
            bounds=Bounds(lower, upper),
            options={"mip_rel_gap": 0},
        )
        return result.fun + offset if result.success else math.inf
