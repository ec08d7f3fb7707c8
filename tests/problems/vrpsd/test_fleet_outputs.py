"""What a fleet's result says, and the files that it writes."""

import csv

import numpy as np
import pytest
from matplotlib.figure import Figure

import lbmc
from commands import EXAMPLES, run_json
from lbmc_vrpsd import VRPSD

TABLE = EXAMPLES / "instances/customers.csv"


@pytest.fixture(scope="module")
def problem():
    return VRPSD.from_arrays(
        coordinates=[(0, 0), (9, 1), (10, 0), (9, -1), (-3, 0), (-4, 1)],
        names=["=Inn", "Café, old", "$Mill$", "Farm", "Dock"],
        mean=[4, 3, 3, 5, 2],
        distribution="poisson",
        capacity=10,
        vehicle_cost=1,
    )


@pytest.fixture(scope="module")
def result(problem):
    return lbmc.solve(problem, settings=lbmc.SearchSettings(meta_phases=2), workers=1)


def test_the_routes_add_up_to_the_cost(result):
    routes = result.to_dict()["details"]["routes"]
    assert [route["customers"] for route in routes] == result.solution["routes"]
    lengths = [route["expected_length"]["value"] for route in routes]
    assert sum(lengths) + len(routes) == pytest.approx(result.objective)
    assert "route 2" in result.summary()


def test_the_saving_is_over_the_best_plan_for_mean_demands():
    problem = VRPSD.from_file(TABLE, capacity=100, distribution="poisson")
    result = lbmc.solve(problem, settings=lbmc.SearchSettings(meta_phases=2), workers=1)
    saving = result.details["saving"]
    rival = lbmc.evaluate(problem, {"routes": saving["mean_demand_plan"]["routes"]})
    assert saving["value"] == pytest.approx(rival.objective - result.objective)
    assert saving["value"] > 1
    fixed = VRPSD.from_file(TABLE, capacity=100, distribution="fixed")
    certain = lbmc.solve(fixed, method="exact", workers=1)
    assert saving["mean_demand_plan"]["travel"] == pytest.approx(certain.objective)


@pytest.mark.parametrize("name", ["plan.json", "plan.sol", "stops.csv"])
def test_a_saved_plan_reads_back(problem, result, name, tmp_path):
    result.save(tmp_path / name)
    again = lbmc.evaluate(problem, tmp_path / name)
    assert (again.solution, again.objective) == (result.solution, pytest.approx(result.objective))


def test_the_stop_list_has_a_vehicle_column_and_keeps_names_as_text(result, tmp_path):
    result.save(tmp_path / "stops.csv")
    rows = list(csv.DictReader((tmp_path / "stops.csv").read_text("utf-8-sig").splitlines()))
    routes = result.solution["routes"]
    assert [int(r["vehicle"]) for r in rows] == [k + 1 for k, r in enumerate(routes) for _ in r]
    assert "'=Inn" in [row["name"] for row in rows]


def test_a_planners_own_list_may_name_each_vehicle_once(problem, tmp_path):
    path = tmp_path / "own.csv"
    path.write_text("Truck;Name\nRed;Farm\n;Dock\nBlue;$Mill$\n;Café, old\n;=Inn\n", "utf-8")
    assert lbmc.evaluate(problem, path).solution["routes"] == [[3, 2, 1], [4, 5]]


@pytest.mark.parametrize("one", ["1.0", "\N{FULLWIDTH DIGIT ONE}"])
def test_a_vehicle_that_is_spelled_in_two_ways_has_one_route(problem, tmp_path, one):
    path = tmp_path / "own.csv"
    rows = f"van;name\n1;Farm\nRed;$Mill$\n{one};Dock\nred;Café, old\nRED;=Inn\n"
    path.write_text(rows, "utf-8")
    assert lbmc.evaluate(problem, path).solution["routes"] == [[3, 2, 1], [4, 5]]


@pytest.mark.parametrize("label", ["", "n/a", "NaN", "#N/A", "#REF!", "#DIV/0!"])
def test_a_stop_with_no_vehicle_is_not_given_its_own(problem, tmp_path, label):
    path = tmp_path / "own.csv"
    path.write_text(f"van;name\n{label};Farm\n1;Dock\n2;$Mill$\n2;Café, old\n2;=Inn\n", "utf-8")
    with pytest.raises(lbmc.InputError, match="line 2: the vehicle is missing"):
        lbmc.evaluate(problem, path)


def test_idle_vehicles_and_the_depot_at_the_ends_are_dropped(problem):
    given = {"routes": [[0, 5, 4, 0], [], [1, 2, 3]]}
    assert lbmc.evaluate(problem, given).solution["routes"] == [[1, 2, 3], [5, 4]]


def test_each_route_has_its_own_colour(problem):
    axes = Figure().subplots()
    problem.draw(problem.to_decision({"routes": [[1], [2], [3], [4, 5]]}), axes)
    assert len({line.get_color() for line in axes.get_legend().get_lines()}) == 4


def test_the_command_line_writes_a_plan_and_its_map(tmp_path):
    files = ("--out", tmp_path / "plan.sol", "--plot", tmp_path / "plan.png")
    options = ("--capacity", 70, "--vehicles", 3, "--meta-phases", 1, "--workers", 1)
    routes = run_json("solve", "vrpsd", TABLE, *options, *files)["solution"]["routes"]
    lines = (tmp_path / "plan.sol").read_text("utf-8").splitlines()
    assert lines[:3] == [f"Route #{k + 1}: {' '.join(map(str, r))}" for k, r in enumerate(routes)]
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")


def test_a_poor_start_is_not_counted_as_a_saving():
    problem = VRPSD.from_file(TABLE, capacity=60, distribution="fixed")
    best = lbmc.solve(problem, settings=lbmc.SearchSettings(meta_phases=1), workers=1).decision
    alone = problem.to_decision({"routes": [[customer] for customer in range(1, 13)]})
    rng = np.random.default_rng(0)
    details = problem.details(best, start=problem.baseline(best, alone, rng), rng=rng)
    assert next(d.value["value"] for d in details if d.key == "saving") == pytest.approx(0)
