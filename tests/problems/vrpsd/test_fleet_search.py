"""The search for plans, and the commands that run on it."""

import math

import numpy as np
import pytest

import lbmc
from commands import untimed
from fleet_oracles import KINDS, ROADS, all_plans, limited_fleet, optimum, random_fleet, route_costs
from lbmc_routing.fleet import Assigned
from lbmc_routing.judge import Judge
from lbmc_routing.search.annealing import Schedule, anneal
from lbmc_routing.search.model import make_model, make_network
from lbmc_vrpsd import VRPSD
from lbmc_vrpsd.encoding import Encoding
from lbmc_vrpsd.search.recombination import recombine


def phases(count):
    return {"settings": lbmc.SearchSettings(meta_phases=count), "workers": 1}


@pytest.mark.filterwarnings("ignore:a search for a first plan")
@pytest.mark.parametrize("seed", range(100, 124))
def test_it_finds_the_best_of_all_plans(seed):
    if case := limited_fleet(seed, 5, KINDS[seed % 12], ROADS[seed % 5]):
        problem, result = case[0], lbmc.solve(case[0], **phases(4))
        if (least := optimum(problem.instance, problem.fleet, None)) == math.inf:
            assert result.solution is None
        else:
            assert (result.status, result.objective) == ("feasible", pytest.approx(least, rel=1e-4))


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS[:-1])))
def test_the_compiled_prices_follow_the_true_ones(seed, kind):
    # Without the triangle inequality, the model's refills may beat the true thresholds.
    roads = "plane" if "restocking" in kind else ROADS[seed % 4]
    problem, scenarios = random_fleet(seed, 16, kind, roads, capacity=40, max_fill=1.5)
    instance, fleet = problem.instance, problem.fleet
    model = make_model(Judge(instance, fleet), make_network(instance), scenarios)
    schedule, rng = Schedule(300, 2.0, 0.5, pools=True), np.random.default_rng(0)
    found, judge = anneal(model, 16, [], schedule, rng, lbmc.Budget()), Judge(instance, fleet)
    assert sorted(np.concatenate([route for route, _ in found.plan])) == list(range(1, 17))
    pool = found.pool(20)
    assert len(pool) > 3
    is_coarse = kind in ("wide", "restocking normal")
    for (route, _), cost in pool:
        assert judge.breach(route) is None
        true = judge.route_cost(route, 0, scenarios)
        assert cost == pytest.approx(true, rel=0.01 if is_coarse else 1e-4)


def test_recombining_all_routes_gives_the_best_plan_of_a_region():
    problem, _ = random_fleet(1, 5, "poisson", "one-way", capacity=20, max_vehicles=3)
    costs = route_costs(problem.instance, problem.fleet, None)
    plans = sorted(all_plans(list(costs), problem.fleet, 5), key=lambda p: sum(map(costs.get, p)))
    routes, prices = [Assigned(np.array(route)) for route in costs], np.array(list(costs.values()))

    def ones(plan):
        return tuple(sorted(Encoding(6).arcs([Assigned(np.array(route)) for route in plan])))

    left = lbmc.Neighbourhood(ones(plans[0]), 4)
    for centre, radius in ((plans[-1], 4), (plans[40], 7), (plans[20], 16)):
        within = lbmc.Neighbourhood(ones(centre), radius)
        best = next(
            plan
            for plan in plans
            if problem.distance().between(ones(plan), within.centre) <= radius
            and problem.distance().between(ones(plan), left.centre) > left.radius
        )
        region = lbmc.Subproblem(scenarios=None, within=within, outside=(left,))
        cutoff = sum(map(costs.get, centre))
        judge = Judge(problem.instance, problem.fleet)
        found = recombine(routes, prices, judge, region, cutoff, lbmc.Budget())
        assert ones(route for route, _ in found) == ones(best)


@pytest.mark.parametrize(
    "limit",
    [{"service_level": 0.97}, {"max_length": 190.0}, {"vehicles": 7}, {"vehicle_cost": 900.0}],
    ids=str,
)
@pytest.mark.parametrize("kind", ["poisson", "restocking lumpy"])
def test_limits_hold_on_days_that_the_search_never_saw(kind, limit):
    problem, _ = random_fleet(7, 20, kind, "plane", capacity=45, **limit)
    result = lbmc.solve(problem, **phases(2))
    instance, routes = problem.instance, result.details["routes"]
    assert len(routes) == limit.get("vehicles", len(routes))
    if "vehicle_cost" in limit:
        assert len(routes) == math.ceil(instance.demands.mean.sum() / 45)
    days = problem.sample(np.random.default_rng(1), 4000)
    for route in routes:
        lengths, failed = drive(instance, route, days)
        assert lengths.mean() == pytest.approx(route["expected_length"]["value"], rel=0.03)
        assert failed.mean() == pytest.approx(route["failure_chance"]["value"], abs=0.03)
        assert route["mean_load"] <= 45
        assert route["expected_length"]["value"] <= limit.get("max_length", math.inf)
        assert route["failure_chance"]["value"] <= 1 - limit.get("service_level", 0)
        if "max_length" in limit:
            over = route["overlength_chance"]["value"]
            assert (lengths > 190).mean() == pytest.approx(over, abs=0.03)


def drive(instance, route, days):
    """Each day's length and whether it had a failure, by following a route of the report."""
    roads, capacity, stops = instance.distances, instance.capacity, route["customers"]
    load, failed = np.full(len(days), capacity), np.zeros(len(days), dtype=bool)
    length = np.full(len(days), roads[0, stops[0]])
    thresholds = route.get("thresholds", [0] * len(stops))
    for stop, onward, threshold in zip(stops, [*stops[1:], 0], thresholds, strict=True):
        load = load - days[:, stop]
        trips = np.ceil(np.maximum(-load, 0) / capacity)
        load, failed = load + trips * capacity, failed | (trips > 0)
        refills = load < threshold
        length += trips * (roads[stop, 0] + roads[0, stop])
        length += np.where(refills, roads[stop, 0] + roads[0, onward], roads[stop, onward])
        load[refills] = capacity
    return length, failed


def test_demands_with_no_exact_cost_get_an_estimate():
    given = random_fleet(0, 6, "normal", "plane")[0].instance
    problem = VRPSD.from_arrays(
        matrix=given.distances, mean=given.demands.mean, cv=0.8, correlation=0.5, capacity=20
    )
    result = lbmc.solve(problem, **phases(2))
    assert result.half_width > 0
    assert result.details["saving"]["evaluation"] == "sampled"


def test_with_no_demands_the_routes_are_plain_tours():
    problem = VRPSD.from_arrays(coordinates=[(0, 0), (0, 3), (4, 3), (-1, 0)], vehicles=2)
    result = lbmc.solve(problem, method="exact", **phases(1))
    assert (result.status, result.objective) == ("optimal", pytest.approx(14))


def test_workers_and_checkpoints_change_nothing(tmp_path, monkeypatch):
    problem, _ = random_fleet(2, 25, "normal", "one-way", capacity=40)
    alone = lbmc.solve(problem, **phases(2), checkpoint=tmp_path / "run").to_dict()
    assert untimed(lbmc.solve(problem, **phases(2) | {"workers": 2}).to_dict()) == untimed(alone)
    monkeypatch.setattr(VRPSD, "improve", lambda *_: 1 / 0)
    resumed = lbmc.solve(problem, **phases(2), checkpoint=tmp_path / "run")
    assert untimed(resumed.to_dict()) == untimed(alone)
    other, _ = random_fleet(2, 25, "normal", "one-way", capacity=40, vehicle_cost=1.0)
    with pytest.raises(lbmc.InputError):
        lbmc.solve(other, **phases(2), checkpoint=tmp_path / "run")


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("poisson", {"batches": 6, "scenarios": 50}),
        ("history", {"estimator": "bagging", "held_out": 12, "resamples": 12}),
    ],
)
def test_saa_bounds_the_true_gap_of_a_poor_plan(kind, options):
    problem, _ = random_fleet(3, 5, kind, "plane", capacity=20)
    assert problem.offers(lbmc.capabilities.ObservedScenarios) == (kind == "history")
    poor = {"routes": [[customer] for customer in range(1, 6)]}
    gap = lbmc.evaluate(problem, poor).objective - optimum(problem.instance, problem.fleet, None)
    estimate = lbmc.estimate_gap(problem, poor, workers=1, **options)
    assert 0.8 * gap < estimate.gap.upper_limit < 2 * gap


def test_the_plugin_passes_its_checks():
    problem, _ = random_fleet(4, 4, "poisson", "one-way", capacity=18, max_vehicles=3)
    statuses = {finding.method: finding.status for finding in lbmc.check_problem(problem).findings}
    assert "failed" not in statuses.values()
    solvers = ("solve_exactly", "solve_neighbourhood", "improve", "find_start", "lazy_constraints")
    assert {statuses[method] for method in solvers} == {"passed"}


def test_a_start_keeps_the_limits_with_no_time_and_a_far_depot():
    places = np.r_[[(0, 0)], 1000 + np.random.default_rng(0).random((40, 2))]
    problem = VRPSD.from_arrays(coordinates=places, mean=3, distribution="poisson", capacity=20)
    start = problem.find_start((), np.random.default_rng(0), lbmc.Budget(0))
    assert problem.violation(start) is None


@pytest.mark.parametrize("limit", [{"vehicles": 2}, {"max_length": 330.0}], ids=str)
def test_starts_do_not_run_out_while_most_plans_are_unexplored(limit):
    problem, _ = random_fleet(0, 30, "poisson", "plane", capacity=120, **limit)
    rng, explored = np.random.default_rng(0), []
    for _ in range(25):
        start = problem.find_start(explored, rng, lbmc.Budget())
        assert start is not None
        ones = tuple(np.flatnonzero(start).tolist())
        explored.append(lbmc.Neighbourhood(ones, problem.search_defaults()["kappa"]))


@pytest.mark.parametrize("limit", [0.0, 25.0])
def test_a_reliability_gets_the_best_plan_that_keeps_it(limit):
    problem, _ = random_fleet(3, 5, "history", "plane", capacity=22)
    days, costs = problem.observed_scenarios(), route_costs(problem.instance, problem.fleet, None)

    def is_reliable(plan):
        x = problem.to_decision({"routes": plan})
        return (problem.recourse(x, days) <= limit + 1e-9).mean() >= 0.9

    plans = sorted(all_plans(list(costs), problem.fleet, 5), key=lambda p: sum(map(costs.get, p)))
    best = next(filter(is_reliable, plans))
    assert best != plans[0]
    result = lbmc.solve(problem, reliability=0.9, recourse_limit=limit, **phases(2))
    assert result.objective == pytest.approx(sum(map(costs.get, best)))
    assert 0.5 < result.details["held_out_reliability"]["reliability"]["value"] <= 1


def test_the_plan_that_the_report_compares_with_never_beats_the_answer(monkeypatch):
    problem, _ = random_fleet(0, 30, "poisson", "plane", capacity=40)
    poor = problem.to_decision({"routes": [[customer] for customer in range(1, 31)]})
    monkeypatch.setattr(VRPSD, "find_start", lambda *_: poor)
    monkeypatch.setattr(VRPSD, "improve", lambda _, x, *__: x)
    monkeypatch.setattr(VRPSD, "solve_neighbourhood", lambda *_: lbmc.Outcome())
    result = lbmc.solve(problem, **phases(1))
    assert result.details["saving"]["value"] == pytest.approx(0)
    assert len(result.solution["routes"]) < 10
