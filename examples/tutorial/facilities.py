"""Open depots before demand is known. What they cannot deliver is bought in at 30 a unit."""

import numpy as np
import pyomo.environ as pyo

import lbmc


class Facilities(lbmc.LinearRecourseProblem):
    def __init__(self, *, sites: int = 5, towns: int = 8):
        rng = np.random.default_rng(1)  # a made-up map
        places = rng.uniform(0, 20, size=(sites + towns, 2))
        self.sites, self.towns = range(sites), range(towns)
        self.freight = np.linalg.norm(places[:sites, None] - places[sites:], axis=2)
        self.rent = rng.uniform(150, 300, size=sites)

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.open = pyo.Var(self.sites, domain=pyo.Binary)
        model.rent = pyo.Objective(expr=sum(self.rent[s] * model.open[s] for s in self.sites))
        return model

    def second_stage(self, model, demand):
        model.ship = ship = pyo.Var(self.sites, self.towns, domain=pyo.NonNegativeReals)
        model.buy = buy = pyo.Var(self.towns, domain=pyo.NonNegativeReals)
        model.rows = pyo.ConstraintList()
        for s in self.sites:
            model.rows.add(sum(ship[s, :]) <= 55 * model.open[s])
        for t in self.towns:
            model.rows.add(sum(ship[:, t]) + buy[t] >= demand[t])
        return sum(self.freight[s, t] * ship[s, t] for s, t in ship) + 30 * sum(buy.values())

    def scenarios(self):
        rng = np.random.default_rng(2)  # 20 made-up weeks, some of them busy everywhere
        weeks = rng.poisson(rng.gamma(4, 2.5, size=(20, 1)), size=(20, len(self.towns)))
        return [(1 / len(weeks), week) for week in weeks]
