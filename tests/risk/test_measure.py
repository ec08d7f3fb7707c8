"""The measure and its statistics, against their definitions."""

import math

import numpy as np
import pytest
from scipy.stats import binom

from lbmc.model.objective import Objective, failures_to_allow
from lbmc.risk import certificate


def test_an_atom_at_the_quantile_counts_only_in_part():
    costs, chances = np.array([10.0, 0.0, 100.0]), np.array([0.1, 0.88, 0.02])
    measure = Objective(level=0.95, weight=1.0)
    assert measure.value_at_risk(costs, chances) == 10
    assert measure.value(costs, chances) == pytest.approx((0.02 * 100 + 0.03 * 10) / 0.05)


@pytest.mark.parametrize("chances", [None, np.full(10, 0.1)])
def test_a_share_that_is_met_exactly_is_met(chances):
    measure = Objective(level=0.8, weight=1.0, limit=7.0, reliability=0.8)
    assert measure.value_at_risk(np.arange(10.0), chances) == 7
    assert measure.merit(np.arange(10.0), chances).admitted_cost == pytest.approx(8.5)


def test_values_are_the_definitions_and_stress_bounds_every_other_decision(oracles):
    rng = np.random.default_rng(0)
    for _ in range(200):
        costs, other = rng.integers(-5, 5, (2, 7)).astype(float)
        chances, level, weight = rng.dirichlet(np.ones(7)), rng.random(), rng.random()
        measure, options = (
            Objective(level=level, weight=weight),
            {"cvar": level, "cvar_weight": weight},
        )
        value, stress = oracles.measured(costs, chances, options, 1), measure.stress(costs, chances)
        assert measure.value(costs, chances) == pytest.approx(value)
        assert stress @ costs == pytest.approx(value)
        assert stress @ other <= oracles.measured(other, chances, options, 1) + 1e-9
        assert chances @ measure.scores(costs, threshold=rng.normal()) >= value - 1e-9


@pytest.mark.parametrize("candidates", [1, 4])
def test_unreliable_candidates_pass_at_most_once_in_twenty_times(candidates):
    tests = [certificate.Test(failures, 500, candidates) for failures in range(501)]
    passing = [test.failures for test in tests if test.certifies(0.95)]
    assert candidates * binom.pmf(passing, 500, 0.05).sum() <= 0.05
    assert candidates * binom.cdf(max(passing) + 1, 500, 0.05) > 0.05
    assert tests[0].lower_limit() == pytest.approx((0.05 / candidates) ** (1 / 500))


def test_a_batch_allows_the_fewest_failures_that_keep_the_optimum_in():
    allowed = failures_to_allow(0.05, 400, 0.001)
    assert binom.sf(allowed, 400, 0.05) <= 0.001 < binom.sf(allowed - 1, 400, 0.05)


def test_infinite_recourse_stays_infeasible_however_unlikely():
    measure = Objective(reliability=0.5)
    assert measure.merit(np.array([0.0, math.inf]), np.array([1.0, 0.0])).admitted_cost == math.inf
