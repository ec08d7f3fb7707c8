"""Three simulators that the search was not tuned on: continuous, with options, and 100 integers."""

import functools

import numpy as np
import pyomo.environ as pyo

import lbmc


class Scored(lbmc.TwoStageBinaryProblem):
    def true_value(self, x: np.ndarray) -> float:
        """The mean cost on one large sample that no search sees."""
        return self.first_stage_cost(x) + np.asarray(self.recourse(x, self._scoring_sample)).mean()

    @functools.cached_property
    def _scoring_sample(self) -> np.ndarray:
        return self.sample(np.random.default_rng(987_654_321), 20_000)


class Line(Scored):
    """Share out a budget for the speeds of eight machines in a row. A late batch is fined."""

    WORK = np.array([1.0, 2.2, 0.7, 1.5, 3.0, 1.1, 0.5, 1.8])
    PRICE = np.array([3.0, 1.0, 5.0, 2.0, 1.5, 4.0, 6.0, 1.0])
    JOBS, DUE = 12, 17.0

    def first_stage_model(self) -> pyo.ConcreteModel:
        model = pyo.ConcreteModel()
        model.speed = pyo.Var(range(len(self.WORK)), bounds=(0.3, 8))
        spent = sum(price * model.speed[k] for k, price in enumerate(self.PRICE))
        model.budget = pyo.Constraint(expr=spent <= 42)
        model.cost = pyo.Objective(expr=0.2 * spent)
        return model

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.gamma(2, self.WORK / 2, (count, self.JOBS, len(self.WORK)))

    def recourse(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        done = np.zeros(scenarios.shape[:2])
        for machine, speed in enumerate(x):  # Lindley's recursion, as a running maximum
            times = scenarios[:, :, machine] / speed
            busy = times.cumsum(axis=1)
            done = busy + np.maximum.accumulate(done - busy + times, axis=1)
        return 2 * done.mean(axis=1) + 10 * (done[:, -1] > self.DUE)


class Plant(Scored):
    """Choose one of three kinds of battery and of generator, and size them and a solar field."""

    BATTERY_PRICE, EFFICIENCY = np.array([0.5, 0.16, 0.3]), np.array([0.95, 0.45, 0.75])
    GENERATOR_PRICE, FUEL = np.array([1.0, 9.0, 4.0]), np.array([0.75, 0.28, 0.5])

    def first_stage_model(self) -> pyo.ConcreteModel:
        model = pyo.ConcreteModel()
        model.panels = pyo.Var(domain=pyo.Integers, bounds=(0, 200))
        model.store = pyo.Var(bounds=(0, 600))
        model.power = pyo.Var(bounds=(0, 40))
        model.battery = pyo.Var(range(3), domain=pyo.Binary)
        model.generator = pyo.Var(range(3), domain=pyo.Binary)
        model.one_battery = pyo.Constraint(expr=sum(model.battery.values()) == 1)
        model.one_generator = pyo.Constraint(expr=sum(model.generator.values()) == 1)
        model.cost = pyo.Objective(expr=1.1 * model.panels)
        return model

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Sun and load in the four quarters of each of four days."""
        sun = np.tile([0, 0.8, 1.0, 0.05], 4) * rng.beta(2, 1.5, (count, 4)).repeat(4, axis=1)
        load = np.tile([10, 18, 20, 28], 4) * rng.lognormal(0, 0.2, (count, 16))
        return np.stack([sun, load], axis=1)

    def recourse(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        (panels, store, power), battery, generator = x[:3], x[3:6], x[6:]
        efficiency = self.EFFICIENCY @ battery
        level, short = np.zeros(len(scenarios)), []
        for net in (panels * scenarios[:, 0] - scenarios[:, 1]).T:
            level = level + np.minimum(net, efficiency * net)
            short.append(np.maximum(-level, 0))
            level = level.clip(0, store)
        made = np.minimum(short, power)
        running = (self.FUEL @ generator * made + 2.5 * (np.array(short) - made)).sum(axis=0)
        return (
            running
            + store * self.BATTERY_PRICE @ battery
            + power * self.GENERATOR_PRICE @ generator
        )


class Spares(Scored):
    """Stock 100 parts within a budget. A machine waits for the last of its ten parts."""

    def __init__(self) -> None:
        rng = np.random.default_rng(1)
        self.rate, self.price = rng.gamma(2, 3, 100), rng.uniform(1, 8, 100).round(1)

    def first_stage_model(self) -> pyo.ConcreteModel:
        model = pyo.ConcreteModel()
        model.stock = pyo.Var(range(100), domain=pyo.Integers, bounds=(0, 40))
        spent = sum(price * model.stock[k] for k, price in enumerate(self.price))
        model.budget = pyo.Constraint(expr=spent <= 1.2 * self.price @ self.rate)
        model.cost = pyo.Objective(expr=spent)
        return model

    def sample(self, rng: np.random.Generator, count: int) -> np.ndarray:
        return rng.poisson(self.rate * rng.gamma(25, 1 / 25, (count, 10)).repeat(10, axis=1))

    def recourse(self, x: np.ndarray, scenarios: np.ndarray) -> np.ndarray:
        short = np.maximum(scenarios - x, 0)
        return 12 * short.sum(axis=1) + 25 * short.reshape(-1, 10, 10).max(axis=2).sum(axis=1)
