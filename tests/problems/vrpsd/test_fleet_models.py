"""The fleet's scenario model against enumeration, alone and inside mpi-sppy."""

import itertools
import math

import numpy as np
import pytest

import lbmc
from fleet_oracles import all_plans, all_routes, optimum, random_fleet, route_costs
from lbmc.capabilities import ScenarioModel
from lbmc.saa.model_solver import solve_model
from lbmc_routing.fleet import Fleet
from lbmc_vrpsd import VRPSD

FLEETS = [
    ("negative sample", "plane", {}),
    ("poisson", "one-way", {"vehicle_cost": 30.0, "max_fill": 2.5}),
    ("lumpy", "gaps", {"max_vehicles": 3, "max_fill": 1.4}),
    ("history", "not metric", {"vehicles": 2, "max_fill": 9.0}),
    ("fixed", "rounded", {"vehicles": 1, "max_fill": 9.0}),
]


@pytest.mark.parametrize(("kind", "roads", "options"), FLEETS)
def test_the_model_of_a_day_has_the_optimum_of_enumeration(kind, roads, options):
    for seed in range(2):
        problem, days = random_fleet(seed, 4, kind, roads, capacity=12, **options)
        day = (problem.sample(np.random.default_rng(seed), 1) if days is None else days)[:1]
        solved = solve_model(problem.scenario_model(day[0])[0], None, 0.0)
        assert solved.cost == pytest.approx(optimum(problem.instance, problem.fleet, day))


def test_the_model_prices_every_plan_and_admits_nothing_else():
    matrix = np.random.default_rng(0).integers(1, 50, (4, 4)) * (1 - np.eye(4))
    problem = VRPSD.from_arrays(matrix=matrix, mean=[4, 6, 1e-3], cv=0.3, capacity=10)
    day = np.array([[0.0, 10.0, 13.0, 7.0]])  # some totals empty the vehicle exactly
    costs = route_costs(problem.instance, problem.fleet, day)
    cases = {
        tuple(problem.to_decision({"routes": plan})): sum(costs.get(r, math.inf) for r in plan)
        for plan in all_plans(all_routes(3), Fleet(fewest=1, most=3), 3)
    }
    cycle = {(0, 1), (1, 0), (2, 3), (3, 2)}
    cases[tuple(int(arc in cycle) for arc in itertools.permutations(range(4), 2))] = math.inf
    for x, cost in cases.items():
        model, shared = problem.scenario_model(day[0])
        for variable, value in zip(shared, x, strict=False):
            variable.fix(int(value))
        assert solve_model(model, None, 0.0).cost == pytest.approx(cost)


def test_mpisppy_solves_a_fleet_as_the_oracle_does():
    from mpisppy.utils.sputils import create_EF

    problem, days = random_fleet(1, 4, "sample", "plane", capacity=14)
    module = lbmc.to_mpisppy(problem, days[:3])
    form = create_EF(
        module.scenario_names_creator(), module.scenario_creator, suppress_warnings=True
    )
    best = optimum(problem.instance, problem.fleet, days[:3])
    assert solve_model(form, None, 0.0).cost == pytest.approx(best)

    plan, small = {"routes": [[1], [2], [3], [4]]}, {"batches": 2, "scenarios": 3, "workers": 1}
    oracle, *others = (
        lbmc.estimate_gap(problem, plan, **small, **options)
        for options in ({"backend": "oracle"}, {"backend": "mpisppy"}, {"estimator": "mmw"})
    )
    for other in others:
        assert other.backend == "mpisppy"
        assert other.gap.mean == pytest.approx(oracle.gap.mean, abs=1e-3)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("restocking poisson", {}),
        ("normal", {"max_length": 900}),
        ("normal", {"service_level": 0.6}),
    ],
)
def test_what_one_day_cannot_model_is_refused(kind, options):
    problem, _ = random_fleet(0, 4, kind, "plane", **options)
    assert not problem.offers(ScenarioModel)
    with pytest.raises(lbmc.InputError, match="scenario_model"):
        lbmc.estimate_gap(problem, estimator="mmw")
