"""Windows, hours, vehicle types, measures and skipping, against a plain simulation."""

import itertools
import math

import numpy as np
import pytest

import lbmc
from commands import untimed
from day_oracles import FEATURES, random_case
from lbmc_routing.judge import Judge
from lbmc_routing.search.annealing import Schedule, anneal
from lbmc_routing.search.model import make_model, make_network
from lbmc_svrpsd import SVRPSD
from lbmc_vrpsd import VRPSD

pytestmark = pytest.mark.filterwarnings("ignore::lbmc.InputWarning")

MIXES = [*itertools.combinations(FEATURES, 2), FEATURES, FEATURES[:3] + FEATURES[4:]]
BRIEF = {"settings": lbmc.SearchSettings(meta_phases=2), "workers": 1}


@pytest.mark.parametrize(("seed", "features"), list(enumerate(MIXES)), ids=str)
def test_the_search_and_the_proof_agree_with_enumeration(seed, features):
    case = random_case(seed, features)
    least = case.optimum()
    try:
        problem = case.problem()
    except lbmc.InputError:
        assert least == math.inf
        return
    proof = problem.solve_exactly(lbmc.Subproblem(scenarios=None))
    assert proof.complete
    if least == math.inf:
        assert proof.decision is None
        return
    assert proof.objective == pytest.approx(least)
    assert proof.bound <= least + 1e-9
    assert problem.recourse_bound(None) <= problem.expected_recourse(proof.decision) + 1e-9
    found = lbmc.solve(problem, **BRIEF)
    assert (found.evaluation, found.objective) == ("exact", pytest.approx(least))
    assert lbmc.evaluate(problem, found.solution, scenarios=10).objective == pytest.approx(least)


@pytest.mark.parametrize("features", [FEATURES[:3], FEATURES[2:6], FEATURES[1:3] + FEATURES[4:]])
def test_each_sampled_day_costs_what_a_plain_simulation_says(features):
    case = random_case(3, features)
    problem = case.problem(travel_cv=0.4, on_time=None)
    days, routes = problem.sample(np.random.default_rng(0), 50), [[2, 1], [3, 4]]
    routes = [[stop for stop in route if case.history[:, stop - 1].any()] for route in routes]
    routes = [min(route, route[::-1], key=lambda r: case.start(r) is None) for route in routes]
    trucks = [case.trucks[-1], case.trucks[0]]
    x = problem.to_decision({"routes": routes, "vehicles": [truck["name"] for truck in trucks]})
    plain = [
        sum(
            case.price(truck, *case.day(route, truck, day[1:5], case.start(route), day[5:])[:2])
            for route, truck in zip(routes, trucks, strict=True)
        )
        for day in days
    ]
    assert problem.first_stage_cost(x) + problem.recourse(x, days) == pytest.approx(plain)


def scattered(customers, kind=VRPSD, **options):
    rng = np.random.default_rng(5)
    opens = rng.integers(40, 200, customers).tolist()
    given = {
        "coordinates": [(0, 0), *rng.uniform(-20, 20, (customers, 2))],
        "mean": rng.integers(3, 10, customers),
        "time_windows": [(0, 330), *((first, first + 50) for first in opens)],
        "service_time": 6,
        "capacity": 40,
    }
    return kind.from_arrays(**given | options)


def test_travel_factors_have_the_stated_spread_and_share_a_day():
    problem, rng = scattered(3, travel_cv=0.3), np.random.default_rng(0)
    uniforms = rng.random((40_000, problem.uniform_count()))
    for days in (problem.sample(rng, 40_000), problem.scenarios_from_uniforms(uniforms)):
        factors = days[:, 4:]
        assert factors.mean(axis=0) == pytest.approx(1, abs=0.01)
        assert factors.std(axis=0) == pytest.approx(0.3, abs=0.01)
        assert np.corrcoef(np.log(factors.T))[0, 1:] == pytest.approx(0.5, abs=0.02)


def test_the_promise_and_the_sheet_hold_on_days_of_another_simulation():
    problem = scattered(14, cv=0.3, travel_cv=0.3, on_time=0.9)
    result, clock = lbmc.solve(problem, **BRIEF), problem.instance.clock
    roads, mean = problem.instance.distances, problem.instance.demands.mean
    rng, half, count = np.random.default_rng(7), math.log(1.09) / 2, 40_000
    weather, is_calm = rng.lognormal(-half / 2, half**0.5, count), np.ones(count, dtype=bool)
    rows = {int(row["name"]): row for row in result.details["stops"]}

    def drive(length):
        return length * weather * rng.lognormal(-half / 2, half**0.5, count)

    for route in result.solution["routes"]:
        now, load = np.zeros(count), np.full(count, 40.0)
        for here, stop in zip([0, *route], route, strict=False):
            now += drive(roads[here, stop])
            is_late, row = now > clock.closes[stop], rows[stop]
            assert is_late.mean() <= 0.1
            assert row["late_chance"] == pytest.approx(is_late.mean(), abs=0.01)
            inside = (row["arrival_low"] <= now) & (now <= row["arrival_high"])
            assert inside.mean() == pytest.approx(0.9, abs=0.015)
            load -= rng.normal(mean[stop], 0.3 * mean[stop], count)
            is_calm &= ~is_late & (load >= 0)
            away = drive(roads[stop, 0]) + drive(roads[0, stop])
            now = np.maximum(now, clock.opens[stop]) + 6 + (load < 0) * away
            load += 40 * (load < 0)
        is_calm &= now + drive(roads[route[-1], 0]) <= 330
    assert result.details["trouble_free"]["value"] == pytest.approx(is_calm.mean(), abs=0.015)
    stricter = scattered(14, cv=0.3, travel_cv=0.3, on_time=0.995, for_evaluation=True)
    assert "--on-time" in lbmc.evaluate(stricter, result.solution).details["breaches"][0]


@pytest.mark.parametrize(
    "options",
    [
        {"cv": 0.3},
        {"distribution": "poisson", "policy": "restocking"},
        {"distribution": "poisson", "skip_empty": True, "max_duration": 150},
        {
            "distribution": "poisson",
            "capacity": None,
            "fleet": {"capacity": [25, 45], "count": [9, 2]},
        },
    ],
    ids=str,
)
def test_the_compiled_prices_follow_the_judges(options):
    problem = scattered(14, travel_cv=0.3, late_cost=1.0, overtime_cost=2.0, **options)
    judge, rng = Judge(problem.instance, problem.fleet), np.random.default_rng(0)
    days = problem.sample(rng, 300)
    model = make_model(judge, make_network(problem.instance), days)
    schedule = Schedule(300, 2.0, 0.5, pools=True)
    pool = anneal(model, problem.fleet.most, [], schedule, rng, lbmc.Budget()).pool(20)
    assert len(pool) > 3
    for assigned, cost in pool:
        assert judge.breach(*assigned) is None
        tolerance = 0.03 if "policy" in options else 1e-4  # it prices those trips on its grid
        assert cost == pytest.approx(judge.route_cost(*assigned, days), rel=tolerance)


def test_one_vehicle_gets_the_clock_too():
    case = random_case(9, ["costs"])
    case.trucks = [{"name": "", "count": 1, "weight": 60, "fixed cost": 0, "cost per km": 1}]
    times = {"time_windows": case.windows, "service_time": case.service}
    problem = SVRPSD.from_arrays(
        matrix=case.roads, history=case.history, capacity=60, **times, **case.options
    )
    result = lbmc.solve(problem, method="exact", workers=1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(case.optimum()))
    assert result.details["route"] == result.solution["route"]
    assert "arrival" in result.details["stops"][0]
    backwards = lbmc.evaluate(problem, {"route": result.solution["route"][::-1]})
    assert backwards.status == "infeasible"
    assert "after its window closes" in backwards.details["breaches"][0]


def test_intervals_risk_and_checkpoints_work(tmp_path):
    trucks = {"name": ["van", "big"], "count": [3, 1], "capacity": [15, 30], "fixed cost": [5, 9]}
    options = {"cv": 0.3, "travel_cv": 0.3, "late_cost": 2.0, "fleet": trucks, "capacity": None}
    problem = scattered(4, **options)
    first = lbmc.solve(problem, **BRIEF, checkpoint=tmp_path / "run")
    again = lbmc.solve(problem, **BRIEF, checkpoint=tmp_path / "run")
    assert untimed(again.to_dict()) == untimed(first.to_dict())
    with pytest.raises(lbmc.InputError):
        lbmc.solve(scattered(4, **options | {"late_cost": 3.0}), checkpoint=tmp_path / "run")
    alone = {"routes": [[1], [2], [3], [4]]}
    gap = lbmc.evaluate(problem, alone).objective - first.objective
    estimate = lbmc.estimate_gap(problem, alone, batches=4, scenarios=60, workers=1)
    assert 0.9 * gap < estimate.gap.upper_limit < 1.3 * gap
    wary = lbmc.solve(problem, cvar=0.9, **BRIEF)
    assert wary.objective <= 1.02 * lbmc.evaluate(problem, first, cvar=0.9).objective


def test_a_plugin_with_every_feature_passes_its_checks():
    problem = random_case(2, ["costs", "types", "volume", "skip"], customers=3).problem()
    assert "failed" not in {finding.status for finding in lbmc.check_problem(problem).findings}


def test_a_promise_from_a_history_is_tried_on_days_left_out():
    rng = np.random.default_rng(0)
    problem = VRPSD.from_arrays(
        coordinates=[(0, 0), *rng.uniform(-20, 20, (24, 2))],
        history=rng.exponential(5, (20, 24)),
        capacity=45,
        service_level=1.0,
    )
    result = lbmc.solve(problem, settings=lbmc.SearchSettings(meta_phases=1), workers=1)
    assert result.details["trouble_free"] == {"value": 1, "evaluation": "exact", "half_width": None}
    assert 0.6 < result.details["held_out"]["service_level"]["value"] < 0.99


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"time_windows": [None, (0, 3), None]}, "B: a vehicle that starts at 0 arrives at 4"),
        ({"time_windows": [(0, 20), (18, 30), None, None]}, "A: it is back at 21"),
        ({"max_duration": 9}, "C: that takes at least 10, and a route may last 9"),
        ({"time_windows": [(3, 3), (4, 4), None], "vehicles": 1}, "A, B need a vehicle each"),
        ({"max_duration": 30, "service_time": 10, "vehicles": 1}, "take at least 39"),
        ({"max_duration": 11, "travel_cv": 0.3, "on_time": 0.9}, "alone on a route, customers? C"),
        ({"max_duration": 99, "travel_cv": 0.3, "on_time": 1}, "cannot be checked"),
        ({"on_time": 0.9}, "needs something to be late for"),
        ({"fleet": {"capacity": [5, 3]}}, "2 vehicles cannot carry"),
        ({"fleet": {"capacity": [8, 3]}}, "mean load of 12, and the vehicles hold 11"),
        ({"fleet": {"name": "ab", "capacity": [20, 3]}, "locks": ["b", None, None]}, "A fits no"),
        ({"fleet": {"name": "ab", "capacity": [20, 7]}, "locks": ["b", "b", None]}, "locked to b"),
        ({"fleet": {"name": "ab", "capacity": [20, 7]}, "locks": ["z", None, None]}, "'z', but"),
        ({"skip_empty": True, "policy": "restocking"}, "no thresholds for --skip-empty"),
    ],
)
def test_an_impossible_day_names_its_cause(options, cause):
    places = {"coordinates": [(0, 0), (3, 0), (0, 4), (3, 4)], "names": ["A", "B", "C"], "mean": 4}
    with pytest.raises(lbmc.InputError, match=cause):
        VRPSD.from_arrays(**places, **options, capacity=None if "fleet" in options else 20)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_stop_with_no_road_from_the_depot_can_still_be_promised():
    roads = [[0, 5, None], [5, 0, 5], [5, 5, 0]]
    problem = VRPSD.from_arrays(matrix=roads, max_duration=40, travel_cv=0.2, on_time=0.95)
    assert lbmc.solve(problem, **BRIEF).solution["routes"] == [[1, 2]]
