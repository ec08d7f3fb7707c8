"""A small problem of each kind, and all that enumeration knows of it."""

import itertools
from functools import cache
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

import lbmc
from lbmc_svrpsd import SVRPSD
from lbmc_vrpsd import VRPSD
from toys import Knapsack, feasible_decisions


class Listed(lbmc.TwoStageBinaryProblem):
    """A knapsack whose scenarios are listed, with unequal weights."""

    first_stage_model, recourse = Knapsack.first_stage_model, Knapsack.recourse

    def __init__(self, items=7, seed=0, maximize=False):
        Knapsack.__init__(self, items, seed, maximize)
        rng = np.random.default_rng(seed)
        self.days = self.weights * rng.gamma(2, 0.5, (12, items))
        self.chances = rng.dirichlet(np.full(12, 3))

    def scenarios(self):
        return zip(self.chances, self.days, strict=True)


class Depots(lbmc.LinearRecourseProblem):
    """Depots with a stock each; if it is `mixed`, the first stage chooses the stock too."""

    def __init__(self, mixed=False):
        rng = np.random.default_rng(3)
        self.mixed, self.rent, self.size = mixed, rng.uniform(8, 30, 4), rng.integers(4, 12, 4)
        self.days, self.chances = rng.uniform(2, 26, 6), rng.dirichlet(np.full(6, 3))

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.open = pyo.Var(range(4), domain=pyo.Binary)
        cost = sum(self.rent[s] * model.open[s] for s in range(4))
        if self.mixed:
            model.stock = pyo.Var(bounds=(0, 40))
            model.room = pyo.Constraint(expr=model.stock <= self._room(model))
            cost += model.stock
        model.cost = pyo.Objective(expr=cost)
        return model

    def second_stage(self, model, demand):
        model.short = pyo.Var(domain=pyo.NonNegativeReals)
        held = model.stock if self.mixed else self._room(model)
        model.serve = pyo.Constraint(expr=held + model.short >= demand)
        return 7 * model.short

    def scenarios(self):
        return zip(self.chances, self.days.tolist(), strict=True)

    def _room(self, model):
        return sum(int(self.size[s]) * model.open[s] for s in range(4))

    def plans(self):
        """A best stock lies at a kink of the cost."""
        for x in map(np.array, itertools.product((0, 1), repeat=4)):
            room = float(self.size @ x)
            for stock in {0.0, room, *self.days[self.days < room]} if self.mixed else [room]:
                paid = self.rent @ x + stock * self.mixed
                decision = np.append(x, stock) if self.mixed else x
                yield Plan(
                    decision, frozenset(np.flatnonzero(x)), paid, 7 * (self.days - stock).clip(0)
                )


class Plan(NamedTuple):
    """In costs. `parts` are its binaries at one, or its legs."""

    decision: np.ndarray
    parts: frozenset
    paid: float
    recourse: np.ndarray


def cvar_of(costs, chances, level):
    return min(t + chances @ np.maximum(costs - t, 0) / (1 - level) for t in costs)


class Case:
    def __init__(self, kind):
        self.kind, self.is_routing = kind, kind in ("route", "fleet")
        if self.is_routing:
            self._route(5 if kind == "route" else 4)
        elif kind in ("linear", "mixed"):
            self.problem = problem = Depots(mixed=kind == "mixed")
            self.chances, self.plans = problem.chances, list(problem.plans())
        else:
            self.problem = problem = Listed(maximize=kind == "profit")
            self.chances = problem.chances
            self.plans = [
                self._plan(x, frozenset(np.flatnonzero(x)), problem.days)
                for x in feasible_decisions(problem)
            ]
        self.sign = -1 if self.problem.maximize else 1

    def _plan(self, x, parts, days):
        sign = -1 if self.problem.maximize else 1
        paid, recourse = self.problem.first_stage_cost(x), self.problem.recourse(x, days)
        return Plan(x, parts, sign * paid, sign * np.asarray(recourse))

    def _route(self, customers):
        rng = np.random.default_rng(5)
        history = rng.poisson(5 * rng.uniform(0.5, 1.5, (10, 1)), (10, customers)).astype(float)
        points = rng.uniform(0, 100, (customers + 1, 2))
        matrix = np.hypot(*(points[:, None] - points).transpose(2, 0, 1))
        cls, capacity = (SVRPSD, 33) if self.kind == "route" else (VRPSD, 14)
        self.problem = problem = cls.from_arrays(matrix=matrix, history=history, capacity=capacity)
        self.chances, found = np.full(10, 0.1), {}
        for order in itertools.permutations(range(1, customers + 1)):
            cuts = itertools.product((0, 1)[: 1 + (cls is VRPSD)], repeat=customers - 1)
            for cut in cuts:
                routes = [r.tolist() for r in np.split(np.array(order), 1 + np.flatnonzero(cut))]
                solution = {"route": routes[0]} if cls is SVRPSD else {"routes": routes}
                if cls is SVRPSD or all(history[:, np.array(r) - 1].sum() <= 140 for r in routes):
                    x = problem.to_decision(solution)
                    legs = [leg for r in routes for leg in itertools.pairwise([0, *r, 0])]
                    found[x.tobytes()] = self._plan(
                        x, frozenset(legs), problem.observed_scenarios()
                    )
        self.plans = list(found.values())

    def cost(self, plan, cvar=None, cvar_weight=1.0, reliability=0.0, recourse_limit=0.0):
        if self.reliability(plan, recourse_limit) < reliability - 1e-9:
            return np.inf
        value = self.chances @ plan.recourse
        if cvar is not None:
            value += cvar_weight * (cvar_of(plan.recourse, self.chances, cvar) - value)
        return plan.paid + value

    def reliability(self, plan, limit=0.0):
        return self.chances @ (plan.recourse <= self.sign * limit + 1e-9)

    def changes(self, start, plan):
        if self.is_routing:
            return sum(not {leg, leg[::-1]} & start.parts for leg in plan.parts)
        return len(start.parts ^ plan.parts)

    def likeness(self, plan):
        """What twins have in common."""
        return frozenset(map(frozenset, plan.parts)) if self.kind == "route" else plan.parts

    def poor_plan(self, **risk):
        ranked = sorted(self.plans, key=lambda plan: self.cost(plan, **risk))
        admitted = [plan for plan in ranked if self.cost(plan, **risk) < np.inf]
        return admitted[3 * len(admitted) // 4]


KINDS = ("black box", "profit", "linear", "mixed", "route", "fleet")
RISKS = ({}, {"cvar": 0.7, "cvar_weight": 0.6}, {"reliability": 0.8})
case_of = cache(Case)
