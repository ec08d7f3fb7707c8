"""A problem that is changed between calls gives the new answer, or refuses the change."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import lbmc
from lbmc_svrpsd import SVRPSD
from lbmc_vrpsd import VRPSD

PLACES = [(0, 0), (0, 3), (4, 3), (4, 0)]


@pytest.mark.parametrize("kind", [SVRPSD, VRPSD])
def test_a_new_instance_gives_a_new_answer(kind):
    problem = kind.from_arrays(coordinates=PLACES, mean=3, distribution="poisson", capacity=10)
    first = lbmc.solve(problem, method="exact", workers=1)
    recourse = problem.expected_recourse(first.decision)
    problem.instance = replace(problem.instance, distances=2 * problem.instance.distances)
    assert problem.expected_recourse(first.decision) == pytest.approx(2 * recourse)
    second = lbmc.solve(problem, method="exact", workers=1)
    assert second.objective == pytest.approx(2 * first.objective)


def test_a_new_fleet_gives_a_new_answer():
    problem = VRPSD.from_arrays(coordinates=PLACES, mean=3, capacity=10)
    assert lbmc.solve(problem, method="exact", workers=1).objective == 14
    problem.fleet = replace(problem.fleet, fewest=3)
    assert lbmc.solve(problem, method="exact", workers=1).objective == 24


@pytest.mark.parametrize("passed_on", [lambda p: p, lambda p: pickle.loads(pickle.dumps(p))])
def test_nothing_changes_in_place(passed_on):
    days = np.array([[1.0, 2, 3], [4, 5, 6]])
    instance = passed_on(VRPSD.from_arrays(coordinates=PLACES, history=days, capacity=11)).instance
    days[:] = 0
    assert instance.demands.days.sum() == 21
    for array in (instance.distances, instance.demands.mean, instance.demands.days):
        with pytest.raises(ValueError, match="read-only"):
            array[1] = 7
    with pytest.raises(AttributeError, match="read-only"):
        instance.demands.mean = np.zeros(4)


def test_a_sample_changed_in_place_gives_a_new_bound():
    problem = SVRPSD.from_arrays(coordinates=PLACES, mean=3, capacity=10)
    days = np.array([[0.0, 1, 1, 1]])
    assert problem.recourse_bound(days) == 0
    days *= 4
    assert problem.recourse_bound(days) == pytest.approx(6)
