"""One small covering problem with random features, written in each way that lbmc knows."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

import lbmc
from lbmc import capabilities as can


class Cover:
    """Buy supplies now, and pay for each unit that a day's need exceeds them by."""

    def __init__(self, seed: int) -> None:
        rng = np.random.default_rng(seed)
        self.size = size = int(rng.choice([4, 5, 6, 11], p=[0.3, 0.3, 0.3, 0.1]))
        self.sign = float(rng.choice([-1, 1]))
        self.price, self.offset = rng.integers(1, 12, size), float(rng.choice([0, 40]))
        self.most = np.where(rng.random(size) < 0.5 * (rng.random() < 0.25 and size < 11), 2, 1)
        self.is_fixed, self.is_lazy, self.is_listed = rng.random(3) < [0.2, 0.3, 0.6]
        self.ruin = float(rng.choice([14, math.inf], p=[0.25, 0.75]))
        distinct = rng.integers(0, 8, (8, size + 1)) * np.append(np.ones(size), size / 2)
        self.days = distinct[rng.integers(8, size=20)]
        self.chances = np.full(20, 1 / 20)

    def first_stage_model(self) -> Any:
        model = pyo.ConcreteModel()
        model.buy = pyo.Var(
            range(self.size), domain=pyo.Integers, bounds=lambda _, i: (0, int(self.most[i]))
        )
        if self.is_fixed:
            model.buy[2].fix(1)
        model.room = pyo.Constraint(expr=sum(model.buy.values()) <= self.size - 1)
        paid = self.offset + sum(int(p) * model.buy[i] for i, p in enumerate(self.price))
        sense = pyo.minimize if self.sign > 0 else pyo.maximize
        model.paid = pyo.Objective(expr=self.sign * paid, sense=sense)
        return model

    def lazy_constraints(self, point: Any) -> list[lbmc.Constraint]:
        return [lbmc.Constraint([0, 1], [1, 1], upper=1)] if point[0] + point[1] > 1 + 1e-6 else []

    def offers(self, capability: type) -> bool:
        if capability is can.LazyConstraints:
            return bool(self.is_lazy)
        is_withdrawn = not self.is_listed and capability in (
            can.ObservedScenarios,
            can.ExpectedRecourse,
        )
        return not is_withdrawn and super().offers(capability)  # type: ignore[misc]

    # The truth

    def allows(self, x: Any) -> bool:
        is_within = ((x >= 0) & (x <= self.most) & (x == np.rint(x))).all() and x.sum() < self.size
        keeps_rules = not (self.is_fixed and x[2] != 1) and not (self.is_lazy and x[0] + x[1] > 1)
        return bool(is_within and keeps_rules)

    def decisions(self) -> Iterator[Any]:
        points = map(np.array, itertools.product(*(range(most + 1) for most in self.most)))
        return filter(self.allows, points)

    def paid(self, x: Any) -> float:
        return self.offset + float(self.price @ x)

    def shortfalls(self, x: Any, days: Any = None) -> Any:
        days = self.days if days is None else np.asarray(days)
        short = np.maximum(days[:, -1] - days[:, :-1] @ x, 0)
        return np.where(short > self.ruin, math.inf, 2 * short)


class Plain(Cover, lbmc.TwoStageBinaryProblem):
    def sample(self, rng: np.random.Generator, count: int) -> Any:
        return self.days[rng.integers(20, size=count)]

    def observed_scenarios(self) -> Any:
        return self.days

    def mean_scenario(self) -> Any:
        return self.days.mean(axis=0, keepdims=True)

    def recourse(self, x: Any, scenarios: Any) -> Any:
        return self.sign * self.shortfalls(x, scenarios)


class Opaque(Plain):
    def recourse(self, x: Any, scenarios: Any) -> Any:
        return super().recourse(np.frombuffer(x.tobytes(), x.dtype), scenarios)

    def expected_recourse(self, x: Any) -> float:
        return float(self.recourse(x, self.days).mean())


class Bounded(Opaque):
    def recourse_bound(self, scenarios: Any) -> float:
        return 0.0


class Linear(Cover, lbmc.LinearRecourseProblem):
    def second_stage(self, model: Any, scenario: Any) -> Any:
        model.short = pyo.Var(bounds=(0, None if self.ruin == math.inf else self.ruin))
        supply = sum(scenario[i] * model.buy[i] for i in range(self.size))
        model.meet = pyo.Constraint(expr=supply + model.short >= scenario[-1])
        return self.sign * 2 * model.short

    def scenarios(self) -> Any:
        return [(1 / 20, day) for day in self.days.tolist()] if self.is_listed else None

    def sample(self, rng: np.random.Generator, count: int) -> Any:
        return self.days[rng.integers(20, size=count)].tolist()


KINDS = (Plain, Opaque, Bounded, Linear)
