"""A fleet's options and files, and the fleets that are refused."""

import numpy as np
import pytest

import lbmc
from lbmc.cli.problem_options import options_of
from lbmc_svrpsd import SVRPSD
from lbmc_vrpsd import VRPSD
from lbmc_vrpsd.packing import fewest_bins

PLACES = [(0, 0), (0, 3), (4, 3), (4, 0), (0, -1)]
SQUARE = {"coordinates": PLACES, "mean": 6, "stddev": 2, "capacity": 10}
JABALI = "3\n2\n0.8\n9\n\n0 0\n6 2\n3 1\n\n0 4 5\n4 0 2\n5 2 0\n"


def test_it_takes_every_option_of_one_vehicle():
    ours, theirs = ({o.flag for o in options_of(cls.from_file)} for cls in (VRPSD, SVRPSD))
    added = ("vehicles", "max-vehicles", "vehicle-cost", "max-fill", "max-length", "service-level")
    assert ours == theirs | {f"--{name}" for name in (*added, "fleet")}


@pytest.mark.parametrize("policy", ["detour", "restocking"])
def test_one_route_costs_what_it_costs_one_vehicle(policy):
    fleet = VRPSD.from_arrays(**SQUARE, policy=policy, max_fill=3, vehicle_cost=7)
    single, route = SVRPSD.from_arrays(**SQUARE, policy=policy), {"route": [2, 1, 4, 3]}
    expected = lbmc.evaluate(single, route).objective + 7
    assert lbmc.evaluate(fleet, route).objective == pytest.approx(expected)


@pytest.mark.parametrize("saved", [JABALI, "\ufeff" + JABALI.replace("\n", " \r\n")])
def test_a_jabali_file_gives_demands_roads_and_the_fleet(saved, tmp_path):
    (path := tmp_path / "3_2_0.80_1_0").write_bytes(saved.encode())
    problem = VRPSD.from_file(path)
    assert problem.instance.demands.variance.tolist() == [0, 4, 1]
    assert (problem.instance.capacity, problem.instance.distances[1, 2]) == (9, 2)
    assert (problem.fleet.fewest, problem.fleet.most) == (2, 2)
    assert VRPSD.from_file(path, max_vehicles=2).fleet.fewest == 1


def test_a_jabali_file_that_is_cut_short_is_refused(tmp_path):
    (path := tmp_path / "short").write_text(JABALI[:-4])
    with pytest.raises(lbmc.InputError, match="has 19 numbers, not 17"):
        VRPSD.from_file(path)


def test_the_fleet_is_the_files_unless_an_option_replaces_it(tmp_path):
    text, path = VRPSD.generate(seed=0, customers=9, fill=2.5), tmp_path / "nine.vrp"
    path.write_text(text)
    assert (VRPSD.from_file(path).fleet.fewest, VRPSD.from_file(path).fleet.most) == (1, 9)
    path.write_text("VEHICLES : 4\n" + text)
    with pytest.warns(lbmc.InputWarning, match="give --max-vehicles 4"):
        assert VRPSD.from_file(path).fleet.fewest == 4
    replaced = VRPSD.from_file(path, vehicles=5)
    assert replaced.fleet.fewest == 5
    assert "replaces the file's 4" in replaced.instance.assumptions[0]
    path.write_text("VEHICLES : 25\n" + text)
    assert (VRPSD.from_file(path).fleet.fewest, VRPSD.from_file(path).fleet.most) == (1, 9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vehicles": 0}, "at least 1"),
        ({"max_vehicles": 2.5}, "whole number"),
        ({"vehicles": 4, "max_vehicles": 4}, "not both"),
        ({"vehicle_cost": -1}, "vehicle_cost must be"),
        ({"max_fill": 0}, "max_fill must be"),
        ({"max_length": float("nan")}, "max_length must be"),
        ({"service_level": 95}, r"0\.95 is 95%"),
        ({"vehicles": 5}, "there are only 4"),
        ({"max_vehicles": 3}, "takes at least 4 vehicles"),
        ({"max_fill": 0.5}, r"--max-fill 0\.6"),
        ({"max_length": 9}, "must be at least 10"),
        ({"service_level": 0.99}, r"the most is 97\.72%"),
        ({"capacity": 13, "vehicles": 2, "service_level": 0.9}, "service level.* at least 4"),
        ({"capacity": 99, "vehicles": 1, "max_length": 10}, "at least 2 vehicles"),
    ],
)
def test_an_impossible_fleet_is_refused_with_the_reason(options, message):
    with pytest.raises(lbmc.InputError, match=message):
        VRPSD.from_arrays(**SQUARE | options)


def test_the_fewest_vehicles_are_those_of_the_best_packing():
    def fits(sizes, loads):
        return not sizes or any(
            fits(sizes[1:], [*loads[:k], load + sizes[0], *loads[k + 1 :]])
            for k, load in enumerate(loads)
            if load + sizes[0] <= 20 and load not in loads[:k]
        )

    rng = np.random.default_rng(0)
    for _ in range(40):
        sizes = rng.integers(4, 14, 8).tolist()
        needed = next(count for count in range(1, 9) if fits(sizes, [0] * count))
        assert fewest_bins(np.array(sizes, dtype=float), 20.0, needed - 1) == needed


@pytest.mark.parametrize(
    ("options", "routes", "message"),
    [
        ({}, [[1], [2], [3]], "skips customer 4"),
        ({}, [[1], [2], [3], [4], [1]], "more than once"),
        ({}, [1, 2, 3, 4], "a list of lists"),
    ],
)
def test_a_plan_that_cannot_be_driven_is_refused_with_the_reason(options, routes, message):
    with pytest.raises(lbmc.InputError, match=message):
        lbmc.evaluate(VRPSD.from_arrays(**SQUARE | options), {"routes": routes})
