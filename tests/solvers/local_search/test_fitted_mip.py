import itertools

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from lbmc.model.costs import Costs
from lbmc.model.subproblem import Subproblem
from lbmc.solvers.local_search import fitted_mip


class Teams(lbmc.TwoStageBinaryProblem):
    """Split six people into teams of one or three."""

    def __init__(self, is_linear):
        self.teams = [team for k in (1, 3) for team in itertools.combinations(range(6), k)]
        self.is_linear = is_linear
        self.means = np.random.default_rng(3).uniform(5, 10, len(self.teams))

    def first_stage_model(self):
        model = pyo.ConcreteModel()
        model.form = pyo.Var(range(len(self.teams)), domain=pyo.Binary)
        model.once = pyo.ConstraintList()
        for person in range(6):
            model.once.add(sum(model.form[k] for k, t in enumerate(self.teams) if person in t) == 1)
        model.cost = pyo.Objective(expr=0)
        return model

    def sample(self, rng, count):
        return rng.normal(self.means, 1, (count, len(self.means)))

    def recourse(self, x, scenarios):
        return scenarios @ x if self.is_linear else 0 * scenarios @ x + np.sin(99 * self.means @ x)


@pytest.mark.parametrize("is_linear", [True, False])
def test_the_mips_find_the_optimum_of_a_linear_recourse_and_leave_others_alone(
    monkeypatch, is_linear
):
    monkeypatch.setattr(fitted_mip, "_MIPS", 3)
    problem, rng = Teams(is_linear), np.random.default_rng(0)
    sample, alone = problem.sample(rng, 30), 1 * (np.arange(26) < 6)
    found = fitted_mip.FittedMip(Costs(problem), rng).neighbour(alone, Subproblem(scenarios=sample))
    if is_linear:
        means = sample.mean(axis=0)[6:]  # a team's complement is as far from the end of the list
        assert sample.mean(axis=0) @ found == pytest.approx((means + means[::-1]).min())
    else:
        assert found is None
