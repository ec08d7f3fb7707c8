"""Rescaling a tiny row must not orphan the checkpoints that released versions wrote."""

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from lbmc.run.fingerprint import fingerprint


def first_stage(unit):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(5), domain=pyo.Binary)
    model.room = pyo.Constraint(expr=sum(unit * (j + 1) * model.x[j] for j in range(5)) <= 4 * unit)
    model.cost = pyo.Objective(expr=sum(model.x.values()))
    return model


class BlackBox(lbmc.TwoStageBinaryProblem):
    def __init__(self, unit):
        self.unit = unit

    def first_stage_model(self):
        return first_stage(self.unit)

    def sample(self, rng, count):
        return rng.integers(9, size=(count, 5))

    def recourse(self, x, scenarios):
        return scenarios @ (1.0 - x)


class Linear(lbmc.LinearRecourseProblem):
    __init__, first_stage_model = BlackBox.__init__, BlackBox.first_stage_model

    def second_stage_program(self, need):
        ones = np.ones((1, 6))
        return lbmc.LinearProgram(
            cost=ones[0], matrix=ones, row_lower=need, row_upper=9, lower=0, upper=5, integer=False
        )

    def scenarios(self):
        return [(0.5, 1), (0.5, 3)]


@pytest.mark.parametrize(
    ("problem", "released"),
    [
        (BlackBox(1.0), "5f4d08495198d2243c96"),
        (BlackBox(1e-4), "26b37c88a424844f61f9"),
        (BlackBox(1e-8), "33dcfd71eac416e11ee9"),
        (Linear(1.0), "8467e83579c57cd8e321"),
        (Linear(1e-4), "13399f6380c2f3278835"),
        (Linear(1e-8), "a1541c2c8dc3e6957ab0"),
    ],
)
def test_a_fingerprint_is_what_it_was_at_release(problem, released):
    assert fingerprint(problem).startswith(released)
