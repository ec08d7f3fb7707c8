"""Small models with a known optimum, each with one number that solvers mishandle."""

import itertools

import numpy as np
import pyomo.environ as pyo

import lbmc


class BigM(lbmc.LinearRecourseProblem):
    """Pay 8 for ten units now, or start a line at 100 or 120 for the six that are needed."""

    def __init__(self, big=1e7):
        self.big = big

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(domain=pyo.Binary)
        model.cost = pyo.Objective(expr=8 * model.x)
        return model

    def scenarios(self):
        return [(1.0, 6)]

    def second_stage(self, m, demand):
        m.on = pyo.Var([0, 1], domain=pyo.Binary)
        m.y = pyo.Var([0, 1], bounds=(0, None))
        m.link = pyo.Constraint([0, 1], rule=lambda m, k: m.y[k] <= self.big * m.on[k])
        m.need = pyo.Constraint(expr=m.y[0] + m.y[1] + 10 * m.x >= demand)
        return 100 * m.on[0] + 120 * m.on[1] + m.y[0] + 0.5 * m.y[1]


class LinkingBigM(BigM):
    """The decision itself starts the line, so 8 + 6 beats a shortage of 6 × 5."""

    def second_stage(self, m, demand):
        m.y, m.short = pyo.Var(bounds=(0, None)), pyo.Var(bounds=(0, None))
        m.link = pyo.Constraint(expr=m.y <= self.big * m.x)
        m.need = pyo.Constraint(expr=m.y + m.short >= demand)
        return m.y + 5 * m.short


class FirstStageRow(lbmc.LinearRecourseProblem):
    """Three items gain 4 each, but only with a licence that costs 9: −3 at best."""

    def __init__(self, item, licence):
        self.row = [item, item, item, -licence]

    def first_stage_program(self):
        limits = {"row_lower": -np.inf, "row_upper": 0, "lower": 0, "upper": 1}
        return lbmc.LinearProgram(cost=[-4, -4, -4, 9], matrix=[self.row], integer=True, **limits)

    def scenarios(self):
        return [(1.0, 0)]

    def second_stage_program(self, scenario):
        limits = {"row_lower": 0, "row_upper": 9, "lower": 0, "upper": 1}
        return lbmc.LinearProgram(cost=0, matrix=np.ones((1, 5)), integer=False, **limits)


class HugePenalty(lbmc.LinearRecourseProblem):
    """Rent plants, and pay `penalty` for each unit of demand that they cannot meet."""

    def __init__(self, *, seed=2, penalty=1e10, count=7, money=1.0, offsets=(0.0, 0.0)):
        rng = np.random.default_rng(seed)
        ranges = ((20, 60), (10, 40), (1, 9))
        self.rent, self.size, self.run = (1.0 * rng.integers(*r, count) for r in ranges)
        self.demands = (rng.integers(30, 80, 3) * (count // 7)).tolist()
        self.penalty, self.money, self.offsets = penalty, money, offsets

    def scenarios(self):
        return [(1 / 3, demand) for demand in self.demands]

    def first_stage_program(self):
        count = len(self.rent)
        return lbmc.LinearProgram(
            cost=self.money * self.rent,
            offset=self.offsets[0],
            matrix=np.ones((1, count)),
            row_lower=0,
            row_upper=count,
            lower=0,
            upper=1,
            integer=True,
        )

    def second_stage_program(self, demand):
        count = len(self.rent)
        capacities = [-np.diag(self.size), np.eye(count), np.zeros((count, 1))]
        return lbmc.LinearProgram(
            cost=self.money * np.r_[np.zeros(count), self.run, self.penalty],
            offset=self.offsets[1],
            matrix=np.block([capacities, [np.zeros(count), np.ones(count + 1)]]),
            row_lower=np.r_[np.full(count, -np.inf), demand],
            row_upper=np.r_[np.zeros(count), np.inf],
            lower=0,
            upper=np.r_[np.ones(count), np.full(count + 1, np.inf)],
            integer=False,
        )

    def by_hand(self, x):
        """The cost without `money` and offsets: the cheapest plants run first."""
        total = self.rent @ x
        for demand in self.demands:
            for plant in np.argsort(self.run):
                made = min(demand, self.size[plant] * x[plant])
                total, demand = total + made * self.run[plant] / 3, demand - made
            total += demand * self.penalty / 3
        return total

    def optimum(self):
        return min(map(self.by_hand, itertools.product((0, 1), repeat=len(self.rent))))


class Stressed(BigM):
    """Buying later costs 4.5 on average, but is barred in a scenario of probability zero."""

    def __init__(self, domain=pyo.NonNegativeReals):
        self.domain = domain

    def scenarios(self):
        return [(0.5, 4), (0.5, 5), (0.0, 6)]

    def second_stage(self, m, demand):
        m.y = pyo.Var(domain=self.domain, bounds=(0, 0 if demand == 6 else None))
        m.need = pyo.Constraint(expr=m.y + 10 * m.x >= demand)
        return m.y
