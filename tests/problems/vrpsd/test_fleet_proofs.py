"""The L-shaped method, against the optimum of all plans."""

import math

import numpy as np
import pytest

import lbmc
from fleet_oracles import KINDS, ROADS, limited_fleet, optimum, random_fleet
from lbmc_routing.l_shaped import master, solver
from lbmc_svrpsd import SVRPSD
from lbmc_svrpsd.solvers.router import Router
from lbmc_vrpsd import VRPSD

BRIEF = {"settings": lbmc.SearchSettings(meta_phases=1), "workers": 1}


def assert_proven(problem, scenarios, start=None):
    least = optimum(problem.instance, problem.fleet, scenarios)
    outcome = problem.solve_exactly(lbmc.Subproblem(scenarios=scenarios, start=start))
    assert outcome.complete
    if least == math.inf:
        assert outcome.decision is None
        return
    assert problem.violation(outcome.decision) is None
    assert outcome.objective == pytest.approx(least, rel=1e-6, abs=1e-9)
    assert least - 1e-6 * abs(least) - 1e-9 <= outcome.bound <= least + 1e-9


@pytest.mark.parametrize("seed", range(3 * len(KINDS)))
def test_with_no_start_it_proves_the_optimum_or_that_there_is_none(seed):
    if case := limited_fleet(seed, 4 + seed % 2, KINDS[seed // 3], ROADS[seed % 5]):
        assert_proven(*case)


@pytest.mark.parametrize("customers", [1, 2])
@pytest.mark.parametrize("roads", ["plane", "one-way"])
def test_the_smallest_instances(customers, roads):
    assert_proven(*random_fleet(0, customers, "poisson", roads, capacity=15))


@pytest.mark.parametrize("unit", [0.0, 1e-6, 1e8])
def test_the_unit_of_distance_does_not_matter(unit):
    given = random_fleet(1, 5, "poisson", "plane")[0].instance
    problem = VRPSD.from_arrays(
        matrix=unit * given.distances, mean=given.demands.mean, distribution="poisson", capacity=16
    )
    assert_proven(problem, None)


def test_a_start_on_a_road_that_stands_for_none_blurs_nothing():
    given = random_fleet(2, 5, "normal", "plane")[0].instance
    matrix = given.distances.copy()
    matrix[1, 2] = matrix[2, 1] = 1e11
    problem = VRPSD.from_arrays(matrix=matrix, mean=given.demands.mean, cv=0.3, capacity=22)
    assert_proven(problem, None, problem.to_decision({"routes": [[1, 2], [3], [4], [5]]}))


@pytest.fixture(scope="module")
def medium():
    problem = random_fleet(4, 14, "normal", "plane", capacity=36)[0]
    return problem, lbmc.solve(problem, method="exact", **BRIEF)


def test_a_proof_agrees_with_dynamic_programming_beyond_enumeration(medium):
    problem, result = medium
    instance, count = problem.instance, 14
    sets, roads = np.arange(2**count), instance.distances
    members = sets[:, None] >> np.arange(count) & 1
    fits = sets[members @ instance.demands.mean[1:] <= instance.capacity][1:]
    trips, ending = np.zeros(2**count), np.full((2**count, count), np.inf)
    for served in fits:
        stops = np.flatnonzero(members[served])
        before = served ^ 1 << stops
        trips[served] = instance.demands.expected_trips(stops + 1, instance.capacity)[-1]
        arrive = (ending[before] + roads[stops + 1, 1:]).min(axis=1)
        arrive = arrive if len(stops) > 1 else roads[0, stops + 1]
        ending[served, stops] = arrive + 2 * roads[0, stops + 1] * (trips[served] - trips[before])
    best = np.r_[0.0, np.full(2**count - 1, np.inf)]
    for served, cost in zip(fits, (ending[fits] + roads[1:, 0]).min(axis=1), strict=True):
        others = sets[sets & served == 0]
        best[others | served] = np.minimum(best[others | served], best[others] + cost)
    assert (result.status, result.objective) == ("optimal", pytest.approx(best[-1]))


@pytest.mark.parametrize(
    "early", [{"gap": 0.05}, {"node_limit": 1}, {"budget": lbmc.Budget(0)}], ids="".join
)
def test_a_proof_that_stops_early_has_a_true_bound(medium, early):
    problem, result = medium
    alone = problem.to_decision({"routes": [[customer] for customer in range(1, 15)]})
    outcome = problem.solve_exactly(lbmc.Subproblem(scenarios=None, start=alone, **early))
    assert 0 < outcome.bound <= result.objective <= outcome.objective + 1e-9
    if outcome.complete:
        assert outcome.bound >= outcome.objective * (1 - early.get("gap", 0) - 1e-6)


def test_a_budget_that_ends_inside_the_tree_leaves_a_true_bound(medium):
    class Polls(lbmc.Budget):
        def expired(self):
            self.left -= 1
            return self.left < 0

    problem, result = medium
    for polls in (2, 8, 30, 60):
        budget = Polls()
        budget.left = polls
        outcome = problem.solve_exactly(lbmc.Subproblem(scenarios=None, budget=budget))
        assert outcome.bound <= result.objective
        assert not outcome.complete or outcome.objective == pytest.approx(result.objective)


def test_an_error_in_a_callback_is_not_lost(medium, monkeypatch):
    monkeypatch.setattr(master.Separator, "at_fraction", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        medium[0].solve_exactly(lbmc.Subproblem(scenarios=None))


def test_a_large_instance_gets_a_rough_bound_at_once(medium, monkeypatch):
    monkeypatch.setattr(solver, "MOST_NODES", 10)
    with pytest.warns(lbmc.InputWarning, match="no proof is tried beyond 10 nodes"):
        rough = lbmc.solve(medium[0], method="exact", **BRIEF)
    assert rough.status == "feasible"
    assert 0 < rough.lower_bound < medium[1].objective


def test_limits_that_no_plan_keeps_are_proven_so():
    corners = [(0, 0), (10, 0), (-10, 0), (0, 10)]
    problem = VRPSD.from_arrays(coordinates=corners, mean=1, capacity=9, vehicles=2, max_length=30)
    with pytest.warns(lbmc.InputWarning, match="found none within the limits"):
        assert lbmc.solve(problem, method="exact", **BRIEF).status == "infeasible"


def test_lbmcs_own_branch_and_cut_agrees():
    problem, _ = random_fleet(5, 4, "poisson", "one-way", capacity=18, service_level=0.8)
    settings = lbmc.SearchSettings(solver="branch-and-cut", meta_phases=1)
    result = lbmc.solve(problem, method="exact", settings=settings, workers=1)
    least = optimum(problem.instance, problem.fleet, None)
    assert (result.status, result.objective) == ("optimal", pytest.approx(least))


@pytest.mark.parametrize("seed", range(6))
def test_one_vehicle_under_restocking_is_proven_by_the_same_cuts(seed):
    kind = ("poisson", "alike", "sample")[seed % 3]
    fleet, scenarios = random_fleet(
        seed, 5, f"restocking {kind}", ROADS[seed % 4], vehicles=1, max_fill=9.0
    )
    problem = SVRPSD(fleet.instance)
    start = problem.to_decision({"route": [1, 2, 3, 4, 5]})
    subproblem = lbmc.Subproblem(scenarios=scenarios, start=start)
    outcome = Router(fleet.instance).prove_by_cuts(subproblem)
    least = optimum(fleet.instance, fleet.fleet, scenarios)
    assert outcome.complete
    assert outcome.bound <= least + 1e-9
    assert outcome.objective == pytest.approx(least)
