"""A scenario of probability zero costs nothing, and still constrains the decision."""

import math

import numpy as np
import pyomo.environ as pyo
import pytest

import lbmc
from linear.hard_numbers import Stressed

WAIT, BUY = np.array([0]), np.array([1])


@pytest.mark.parametrize("domain", [pyo.NonNegativeReals, pyo.NonNegativeIntegers])
@pytest.mark.parametrize("method", ["exact", "search", "local-branching"])
@pytest.mark.parametrize("recourse", ["exact", "sampled"])
def test_every_method_respects_it(domain, method, recourse):
    settings = lbmc.SearchSettings(recourse=recourse, meta_phases=2)
    result = lbmc.solve(Stressed(domain), method=method, settings=settings, workers=1)
    assert result.objective == 8
    assert result.status == "optimal" or (method, recourse) != ("exact", "exact")


def test_it_is_never_drawn_but_binds_every_sample():
    problem = Stressed()
    assert set(problem.scenarios_from_uniforms(np.linspace(0, 1, 9)[:, None])) == {4, 5}
    assert problem.recourse(WAIT, [4, 5]).tolist() == [math.inf] * 2
    assert problem.recourse(BUY, [4, 5]).tolist() == [0, 0]
    assert problem.expected_recourse(WAIT) == problem.relaxed_recourse(WAIT, [4]) == math.inf
    assert lbmc.evaluate(problem, WAIT, scenarios=2).status == "infeasible"
    assert lbmc.check_problem(problem).passed


@pytest.mark.parametrize("backend", ["oracle", "mpisppy"])
def test_the_bound_of_a_batch_respects_it(backend):
    estimate = lbmc.estimate_gap(Stressed(), backend=backend, batches=2, scenarios=3, workers=1)
    assert [batch.bound for batch in estimate.batches] == pytest.approx([8, 8])


def test_its_cost_counts_for_nothing_even_if_unbounded():
    class Windfall(Stressed):
        def second_stage(self, m, demand):
            m.y = pyo.Var(bounds=(demand, None))
            return -m.y if demand == 6 else m.y

    result = lbmc.solve(Windfall(), method="exact", workers=1)
    assert (result.status, result.objective) == ("optimal", 4.5)


def test_it_is_part_of_the_fingerprint():
    class Calm(Stressed):
        def scenarios(self):
            return super().scenarios()[:2]

    assert Calm().fingerprint() != Stressed().fingerprint()
