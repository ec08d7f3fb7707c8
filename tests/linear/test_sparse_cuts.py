"""The MIP master on small interdiction problems, against SciPy and against enumeration."""

import importlib
import itertools
from dataclasses import replace

import numpy as np
import pytest

import lbmc
from commands import EXAMPLES
from lbmc.linear import sparse_benders, traits
from linear.test_large_first_stage import optimum

NAME = "multi-cut Benders with a MIP master"


@pytest.fixture
def generate(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "benchmarks")
    monkeypatch.setattr(traits, "_SPARSE", 0.2)
    return importlib.import_module("interdiction").Interdiction.generate


@pytest.mark.parametrize(("seed", "money"), [(0, 1.0), (1, 1e-3), (2, -1e7)])
def test_it_proves_the_optimum_in_any_unit_and_either_sense(generate, seed, money):
    class Priced(generate.__self__):
        def first_stage_program(self):
            return replace(super().first_stage_program(), maximize=money < 0)

        def second_stage_program(self, trip):
            program = super().second_stage_program(trip)
            return replace(program, cost=money * program.cost)

    result = lbmc.solve(Priced.generate(seed, 4), method="exact", workers=1)
    assert (result.status, result.strategy["bound"]) == ("optimal", NAME)
    assert result.objective == pytest.approx(money * optimum(generate(seed, 4)))


def test_the_mip_alone_does_too(generate, monkeypatch):
    monkeypatch.setattr(sparse_benders, "_TRIES", 0)
    result = lbmc.solve(problem := generate(3, 3), method="exact", workers=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum(problem)))


def test_the_search_finds_the_optimum(generate):
    result = lbmc.solve(problem := generate(4, 4), workers=1)
    assert result.strategy["subproblems"] == NAME
    assert problem.true_value(result.decision) == pytest.approx(optimum(problem))


def test_it_keeps_to_a_region_that_its_start_is_not_in(generate):
    problem, centre = generate(5, 2), (0, 1)
    region = {"within": lbmc.Neighbourhood(centre, 2), "outside": (lbmc.Neighbourhood(centre, 1),)}
    start, size = np.isin(np.arange(problem.sites), centre).astype(int), problem.sites
    outcome = problem.solve_neighbourhood(lbmc.Subproblem(scenarios=None, start=start, **region))
    swaps = itertools.product(centre, range(2, size))
    best = min(problem.true_value(np.isin(np.arange(size), ones)) for ones in swaps)
    assert (outcome.complete, outcome.objective) == (True, pytest.approx(best))


def test_dense_cuts_are_left_to_other_methods(generate):
    facilities = importlib.import_module("linear_problems").Facilities(sites=22, outcomes=3)
    assert facilities._needs_many_cuts
    assert not facilities._has_sparse_cuts
