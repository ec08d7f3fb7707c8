"""Generalised assignment: tight capacities on paper, and overtime when jobs run long."""

import numpy as np
import pyomo.environ as pyo
from scipy.stats import norm

import lbmc

SLACK = 1.02
OVERTIME_COST = 6.0


class Assignment(lbmc.TwoStageBinaryProblem):
    """Give each job to one agent. An agent's planned hours may not exceed its capacity."""

    def __init__(self, *, jobs: int = 60, agents: int = 6, instance_seed: int = 1) -> None:
        rng = np.random.default_rng(instance_seed)
        self.hours = rng.integers(5, 26, (jobs, agents)).astype(float)
        self.price = 111 - 3 * self.hours + rng.integers(-10, 11, (jobs, agents))  # quick is dear
        self.spread = rng.uniform(0.05, 0.4, jobs)
        # Capacities that only just fit a plan in which each job has the quicker of two agents.
        pairs = rng.integers(agents, size=(jobs, 2))
        quicker = np.take_along_axis(self.hours, pairs, axis=1).argmin(axis=1)
        self.known_plan = np.eye(agents, dtype=np.int64)[pairs[np.arange(jobs), quicker]]
        self.capacity = np.floor(SLACK * (self.hours * self.known_plan).sum(axis=0))

    def first_stage_model(self) -> pyo.ConcreteModel:
        jobs, agents = map(range, self.hours.shape)
        model = pyo.ConcreteModel()
        model.give = pyo.Var(jobs, agents, domain=pyo.Binary)
        model.once = pyo.Constraint(jobs, rule=lambda m, j: sum(m.give[j, :]) == 1)
        model.fits = pyo.Constraint(
            agents,
            rule=lambda m, a: (
                sum(self.hours[j, a] * m.give[j, a] for j in jobs) <= self.capacity[a]
            ),
        )
        model.cost = pyo.Objective(
            expr=sum(self.price[key] * model.give[key] for key in model.give)
        )
        return model

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Each job's length, as a multiple of the planned one."""
        return rng.normal(1, self.spread, (count, len(self.spread)))

    def recourse(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        load = scenarios @ (self.hours * x.reshape(self.hours.shape))
        return OVERTIME_COST * np.maximum(load - self.capacity, 0).sum(axis=1)

    def true_value(self, x: np.ndarray) -> float:
        """The expected cost, by the normal loss function."""
        planned = self.hours * x.reshape(self.hours.shape)
        excess = planned.sum(axis=0) - self.capacity
        spread = np.sqrt(self.spread**2 @ planned**2) + 1e-12
        overtime = spread * norm.pdf(excess / spread) + excess * norm.cdf(excess / spread)
        return float(self.price.ravel() @ x + OVERTIME_COST * overtime.sum())
