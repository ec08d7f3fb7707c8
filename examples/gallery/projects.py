"""A portfolio of projects with prerequisites, a budget, and overruns that come together."""

import numpy as np
import pyomo.environ as pyo
from scipy.stats import norm

import lbmc

SECTORS = 6
BORROWING_COST = 4.0


class Projects(lbmc.TwoStageBinaryProblem):
    """Maximise the return, less the cost of borrowing what each sector spends over its share."""

    def __init__(self, *, projects: int = 150, instance_seed: int = 1) -> None:
        rng = np.random.default_rng(instance_seed)
        self.needs = [
            sorted(set(rng.integers(later, size=rng.integers(3)).tolist())) if later >= 20 else []
            for later in range(projects)
        ]
        self.outlay = rng.uniform(10, 60, projects)
        # Groundwork returns little by itself.
        self.gain = self.outlay * rng.uniform(0, 1, projects) * [1 + len(n) for n in self.needs]
        self.in_sector = np.eye(SECTORS)[rng.integers(SECTORS, size=projects)]
        self.risk = self.outlay * rng.uniform(0.05, 0.5, projects)
        self.budget = 0.35 * self.outlay.sum()

    def first_stage_model(self) -> pyo.ConcreteModel:
        model = pyo.ConcreteModel()
        model.fund = fund = pyo.Var(range(len(self.needs)), domain=pyo.Binary)
        model.budget = pyo.Constraint(
            expr=sum(self.outlay[p] * fund[p] for p in fund) <= self.budget
        )
        model.order = pyo.ConstraintList()
        for project, needs in enumerate(self.needs):
            for earlier in needs:
                model.order.add(fund[project] <= fund[earlier])
        model.gain = pyo.Objective(
            expr=sum(self.gain[p] * fund[p] for p in fund), sense=pyo.maximize
        )
        return model

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """What each project really costs. A tenth of its outlay moves with its sector."""
        shared = rng.normal(size=(count, SECTORS)) @ self.in_sector.T * 0.1 * self.outlay
        return shared + rng.normal(self.outlay, self.risk, (count, len(self.risk)))

    def recourse(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        spent = scenarios @ (self.in_sector * x[:, None])
        return -BORROWING_COST * np.maximum(spent - 1.1 * self.budget / SECTORS, 0).sum(axis=1)

    def true_value(self, x: np.ndarray) -> float:
        """The expected return, by the normal loss function."""
        planned = (self.outlay * x) @ self.in_sector
        excess = planned - 1.1 * self.budget / SECTORS
        spread = np.sqrt((self.risk**2 * x) @ self.in_sector + (0.1 * planned) ** 2) + 1e-12
        borrowed = spread * norm.pdf(excess / spread) + excess * norm.cdf(excess / spread)
        return float(self.gain @ x - BORROWING_COST * borrowed.sum())
