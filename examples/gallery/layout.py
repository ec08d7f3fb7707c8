"""Plant layout: a quadratic assignment with random traffic, and so a rugged landscape."""

import numpy as np
import pyomo.environ as pyo
from scipy.stats import norm

import lbmc

FLEET_SHARE = 0.7
HIRE_COST = 2.0


class Layout(lbmc.TwoStageBinaryProblem):
    """Put each department on one cell of a grid. Haulage beyond the own fleet's costs extra."""

    def __init__(self, *, width: int = 6, depth: int = 4, instance_seed: int = 1) -> None:
        rng = np.random.default_rng(instance_seed)
        self.size = width * depth
        cells = np.indices((width, depth)).reshape(2, -1).T
        self.metres = np.abs(cells[:, None] - cells).sum(axis=2).astype(float)
        pairs = np.transpose(np.triu_indices(self.size, 1))
        self.origin, self.target = pairs[rng.random(len(pairs)) < 0.4].T
        self.traffic = rng.uniform(1, 10, len(self.origin))
        self.spread = self.traffic * rng.uniform(0.1, 0.6, len(self.origin))
        self.fleet = FLEET_SHARE * self.traffic.sum() * self.metres.mean()

    def first_stage_model(self) -> pyo.ConcreteModel:
        places = range(self.size)
        model = pyo.ConcreteModel()
        model.on = pyo.Var(places, places, domain=pyo.Binary)
        model.one_cell = pyo.Constraint(places, rule=lambda m, d: sum(m.on[d, :]) == 1)
        model.one_department = pyo.Constraint(places, rule=lambda m, c: sum(m.on[:, c]) == 1)
        model.cost = pyo.Objective(expr=0)
        return model

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.normal(self.traffic, self.spread, (count, len(self.traffic)))

    def recourse(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        haulage = scenarios @ self._lengths(x)
        return haulage + HIRE_COST * np.maximum(haulage - self.fleet, 0)

    def true_value(self, x: np.ndarray) -> float:
        """The expected cost, by the normal loss function."""
        lengths = self._lengths(x)
        haulage, spread = self.traffic @ lengths, np.sqrt(self.spread**2 @ lengths**2)
        excess = haulage - self.fleet
        hired = spread * norm.pdf(excess / spread) + excess * norm.cdf(excess / spread)
        return float(haulage + HIRE_COST * hired)

    def _lengths(self, x: np.ndarray) -> np.ndarray:
        cell = x.reshape(self.size, self.size).argmax(axis=1)
        return self.metres[cell[self.origin], cell[self.target]]
