"""A planner's own plan on new days: its vehicles keep their names, and its breaches are named."""

import csv
import json
import math

import pytest

import lbmc
from commands import run
from lbmc.check.bench import Bench, Failure
from lbmc.check.exchange import check_given_solutions
from lbmc_vrpsd import VRPSD

PLACES = {"coordinates": [(0, 0), (10, 0), (10, 5), (-10, 0), (-10, 5)], "names": [*"ABCD"]}
HEAVY = [[6, 5, 4, 4], [5, 5, 4, 4]]
PLAN = {"routes": [[3, 4], [1, 2]]}
# Two triangles, and on one day of two a return trip from B.
COST = 2 * (15 + math.hypot(10, 5)) + math.hypot(10, 5)


def fleet(**options):
    return VRPSD.from_arrays(**PLACES | {"capacity": 10, "history": HEAVY} | options)


@pytest.mark.parametrize("saved", ["again.csv", "again.sol", "again.json"])
@pytest.mark.parametrize("trucks", [(1, 2), (12, 7), ("Red", "007"), ("=Van", "$a_$")])
def test_each_truck_keeps_its_name_when_shown_and_saved(trucks, saved, tmp_path):
    west, east = trucks
    (path := tmp_path / "own.csv").write_text(f"truck,name\n{west},C\n{west},D\n{east},A\n{east},B")
    lbmc.evaluate(fleet(), path).save(tmp_path / saved)
    result = lbmc.evaluate(fleet(), lbmc.evaluate(fleet(), tmp_path / saved))
    routes = {route["vehicle"]: route["customers"] for route in result.details["routes"]}
    assert routes == {west: [3, 4], east: [1, 2]}
    assert f"route {east} A > B" in " ".join(result.summary().split())


def test_a_second_trip_is_told_from_the_first(tmp_path):
    (path := tmp_path / "own.csv").write_text("van,name\n5,C\n5,D\n5,depot\n5,A\n5,B\n")
    lbmc.evaluate(fleet(), path).save(path)
    stops = csv.DictReader(path.read_text().splitlines())
    assert [stop["vehicle"] for stop in stops] == ["5", "5", "5 (trip 2)", "5 (trip 2)"]


def test_an_idle_vehicle_keeps_its_number_from_the_others():
    result = lbmc.evaluate(fleet(), {"routes": [[1, 2], [], [3, 4]]})
    assert result.solution["vehicles"] == [1, 3]


def test_a_limit_that_was_never_set_is_not_imposed():
    result = lbmc.evaluate(fleet(), PLAN)
    assert (result.status, result.objective) == ("feasible", pytest.approx(COST))
    assert result.details["breaches"] == []
    assert "route 2 has a mean load of 10.5" in result.details["overloads"][0]


@pytest.mark.parametrize(
    ("limits", "breaches"),
    [
        ({"max_fill": 1}, ["route 2 has a mean load of 10.5, above 10"]),
        ({"vehicles": 3}, ["2 routes, and must have exactly 3"]),
        ({"max_length": 30}, ["route 2 has an expected length of 37.36"]),
        ({"max_fill": 0.9, "service_level": 0.9}, ["above 9", "50.0000% of days"]),
    ],
)
def test_a_plan_that_breaks_limits_has_its_figures_and_each_breach_is_named(limits, breaches):
    result = lbmc.evaluate(fleet(**limits), PLAN)
    assert (result.status, result.objective) == ("infeasible", pytest.approx(COST))
    named = result.details["breaches"]
    assert all(part in text for part, text in zip(breaches, named, strict=True))
    assert "breaks a limit" in result.summary()


def test_nothing_but_evaluate_accepts_such_a_plan():
    problem = fleet()
    result = lbmc.evaluate(problem, PLAN)
    assert "mean load" in problem.violation(result.decision)
    with pytest.raises(lbmc.InputError, match="infeasible in the first stage"):
        lbmc.estimate_gap(problem, result, batches=2, scenarios=2, workers=1)


def test_limits_that_no_plan_can_keep_do_not_stop_an_evaluation(tmp_path):
    (places := tmp_path / "places.csv").write_text("name,x,y,mean\nDepot,0,0,0\nA,3,4,12\nB,3,0,1")
    (plan := tmp_path / "plan.sol").write_text("Route #4: 2 1\n")
    words = ("evaluate", "vrpsd", places, plan, "--capacity", 10, "--json")
    free, limited = run(*words), run(*words, "--max-length", 5)
    assert (free[0], limited[0]) == (0, 1)
    assert [json.loads(each[1])["objective"] for each in (free, limited)] == [22, 22]


def test_the_checker_holds_the_lenient_copy_to_the_problem(monkeypatch):
    bench = Bench(problem := fleet(capacity=12), seed=0)
    bench.decisions, bench.sample = [problem.to_decision(PLAN)], problem.observed_scenarios()
    check_given_solutions(bench)
    monkeypatch.setattr(problem, "admitting", lambda _: (fleet(), []))
    with pytest.raises(Failure, match="values the decision"):
        check_given_solutions(bench)
