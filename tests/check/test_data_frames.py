"""A sample may be a data frame or a series, whatever its index."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import lbmc

DAYS = pd.DataFrame({"demand": np.arange(10.0, 30), "price": 6}, index=np.arange(100, 120))


def first_stage_model(self):
    m = pyo.ConcreteModel()
    m.open = pyo.Var(domain=pyo.Binary)
    m.cost = pyo.Objective(expr=50 * m.open)
    return m


class Frames(lbmc.TwoStageBinaryProblem):
    first_stage_model = first_stage_model

    def sample(self, rng, count):
        return DAYS.sample(count, replace=True, random_state=rng)

    def observed_scenarios(self):
        return DAYS

    def recourse(self, x, days):
        return days["price"] * np.maximum(days["demand"] - 20 * x[0], 0)

    def scenario_model(self, day):
        m = self.first_stage_model()
        m.buy = pyo.Var(domain=pyo.NonNegativeReals)
        m.meet = pyo.Constraint(expr=20 * m.open + m.buy >= day["demand"])
        m.cost.expr += day["price"] * m.buy
        return m, [m.open]


class Series(lbmc.TwoStageBinaryProblem):
    first_stage_model = first_stage_model

    def sample(self, rng, count):
        return DAYS["demand"].sample(count, replace=True, random_state=rng)

    def recourse(self, x, demands):
        return 6 * np.maximum(demands - 20 * x[0], 0)


class Linear(lbmc.LinearRecourseProblem):
    first_stage_model, sample = first_stage_model, Frames.sample

    def second_stage(self, m, day):
        m.buy = pyo.Var(domain=pyo.NonNegativeReals)
        m.meet = pyo.Constraint(expr=20 * m.open + m.buy >= day["demand"])
        return day["price"] * m.buy


@pytest.mark.parametrize("kind", [Frames, Series, Linear])
def test_it_passes_the_check_and_is_valued(kind):
    assert lbmc.check_problem(kind(), seconds_per_check=2)
    assert lbmc.evaluate(kind(), [1], scenarios=2000).objective == pytest.approx(63.5, abs=2)


def test_its_rows_reach_the_scenario_model():
    options = {"batches": 2, "scenarios": 4, "workers": 1}
    oracle, mpisppy = (
        lbmc.estimate_gap(Frames(), [0], backend=backend, **options).gap.mean
        for backend in ("oracle", "mpisppy")
    )
    assert mpisppy == pytest.approx(oracle)


def test_a_frame_that_ignores_the_generator_still_fails():
    class Unseeded(Frames):
        def sample(self, rng, count):
            return DAYS.sample(count, replace=True)

    with pytest.raises(AssertionError, match="different scenarios for the same generator"):
        lbmc.check_problem(Unseeded())


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, n: DAYS.sample(
            n, replace=True, weights=abs(DAYS.demand - 19.5), random_state=rng
        ),
        lambda rng, n: DAYS.sample(n, replace=True, random_state=rng) + rng.normal(0, 0.01, (n, 2)),
    ],
    ids=["weighted about the same mean", "blurred"],
)
def test_a_sampler_that_departs_from_the_observations_fails(draw):
    problem = Frames()
    problem.sample = draw
    report = lbmc.check_problem(problem, raise_on_failure=False)
    assert "observed_scenarios" in [finding.method for finding in report.failures]
