"""Small problems whose recourse is a table, so that enumeration knows every answer."""

import itertools
import math

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from lbmc import capabilities
from lbmc.base.arrays import ones_of
from lbmc.model.subproblem import admits

OPTIONAL = (
    capabilities.LazyConstraints,
    capabilities.OptimalityCuts,
    capabilities.RelaxedRecourse,
    capabilities.Twins,
)


class Table(lbmc.TwoStageBinaryProblem):
    """Choose half of `size` items, so distances are even, and one bit that the distance ignores.

    Recourse is linear plus noise that is never negative, and sometimes infinite.
    """

    def __init__(self, seed, *, size=8, sign=1, offered=OPTIONAL, infeasible=0.15, scale=1.0):
        rng = np.random.default_rng(seed)
        self.size, self.sign, self.offered = size, sign, offered
        self.cost = scale * rng.uniform(-5, 10, size + 1)
        self.slope = scale * rng.uniform(-4, 4, size + 1)
        self.noise = scale * rng.uniform(0, 12, 2 ** (size + 1))
        self.noise[rng.random(len(self.noise)) < infeasible] = math.inf
        self.conflicts = [rng.choice(size, 2, replace=False) for _ in range(2)]
        self.calls = 0

    def offers(self, capability):
        return capability in self.offered if capability in OPTIONAL else super().offers(capability)

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(self.size + 1), domain=pyo.Binary)
        chosen = sum(model.x[i] for i in range(self.size))
        model.half = pyo.Constraint(expr=chosen == self.size // 2)
        total = 3 + sum(float(c) * model.x[i] for i, c in enumerate(self.cost))
        model.cost = pyo.Objective(expr=self.sign * total, sense=self.sign)
        return model

    def distance(self):
        return lbmc.Distance(ignored=(self.size,), minimum=2)

    def sample(self, rng, count):
        return rng.uniform(0.1, 2, count)

    def recourse(self, x, scenarios):
        self.calls += 1
        return self.sign * np.asarray(scenarios) * (self.slope @ x + self._noise(x))

    def recourse_bound(self, scenarios):
        return self.sign * np.mean(scenarios) * self.slope.clip(max=0).sum()

    def relaxed_recourse(self, x, scenarios):
        return self.sign * np.mean(scenarios) * (self.slope @ x + 0.8 * self._noise(x))

    def optimality_cuts(self, point, scenarios):
        yield lbmc.Cut(range(self.size + 1), self.sign * np.mean(scenarios) * self.slope, 0.0)

    def lazy_constraints(self, point):
        rows = [lbmc.Constraint(pair, [1, 1], upper=1) for pair in self.conflicts]
        return [row for row in rows if row.violation(point) > 1e-9]

    def twins(self, x):
        yield np.append(x[:-1], 1 - x[-1])

    def _noise(self, x):
        return self.noise[x @ 2 ** np.arange(self.size + 1)]

    def decisions(self, region=None):
        """Every feasible decision of the first stage, or of a subproblem's region."""
        lazy = capabilities.LazyConstraints in self.offered
        for bits in itertools.product((0, 1), repeat=self.size + 1):
            x = np.array(bits)
            if x[:-1].sum() != self.size // 2 or (lazy and self.lazy_constraints(x)):
                continue
            if region is None or admits(region, self.distance(), ones_of(x)):
                yield x

    def true_recourse(self, x, scenarios):
        return np.mean(scenarios) * (self.slope @ x + self._noise(x))

    def true_cost(self, x, scenarios):
        return 3 + self.cost @ x + self.true_recourse(x, scenarios)

    def optimum(self, region):
        costs = (self.true_cost(x, region.scenarios) for x in self.decisions(region))
        return min(costs, default=math.inf)

    def random_region(self, rng, scenarios, **options):
        points = list(self.decisions())

        def pick():
            return points[rng.integers(len(points))]

        def ball(most):
            return lbmc.Neighbourhood(ones_of(pick()), int(rng.integers(most)))

        return lbmc.Subproblem(
            scenarios=scenarios,
            within=ball(7) if rng.random() < 0.6 else None,
            outside=tuple(ball(4) for _ in range(rng.integers(3))),
            start=pick() if rng.random() < 0.5 else None,
            **options,
        )


def random_table(seed, kind=Table, **options):
    rng = np.random.default_rng([seed, 1])
    offered = tuple(capability for capability in OPTIONAL if rng.random() < 0.5)
    return kind(seed, sign=int(rng.choice([-1, 1])), offered=offered, **options), rng


def assert_optimal(problem, region, outcome):
    optimum = problem.optimum(region)
    assert outcome.complete
    if optimum == math.inf:
        assert outcome.decision is None
        return
    assert outcome.objective == pytest.approx(optimum, rel=1e-6)
    assert outcome.bound == pytest.approx(optimum, rel=1e-6)
    assert problem.true_cost(outcome.decision, region.scenarios) == pytest.approx(optimum, rel=1e-6)
    assert any((x == outcome.decision).all() for x in problem.decisions(region))
