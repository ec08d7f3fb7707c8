"""Files as planners export them, with costs that were worked out apart from lbmc."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from lbmc_routing.recourse import expected_recourse
from lbmc_routing.report.solutions import read_solution, route_in

SAMPLES = Path(__file__).with_name("samples")


def cost(instance, route=(1, 2, 3, 4)):
    return instance.travel(np.array(route)) + expected_recourse(instance, np.array(route))


@pytest.mark.parametrize(
    ("name", "expected", "remark"),
    [
        ("history", 175, ""),
        ("history_total_all", 175, "line 4: this row sums up"),
        ("history_total_unlabelled", 175, "line 4: this row sums up"),
        ("history_by_product", 261, "4 rows add up to 2 day"),
        ("history_order_lines", 175, "no line means no order"),
        ("history_pivot_blanks", 175, "2 blank cells taken as zero"),
    ],
)
def test_histories(read, name, expected, remark):
    found = read(history=f"{name}.csv")
    assert cost(found.instance) == expected and remark in found.said


@pytest.mark.parametrize(
    ("name", "remark"),
    [
        ("matrix.csv", ""),
        ("matrix_zero_triangle.csv", "one triangle is all zeros"),
        ("matrix_pairs.csv", "'total_cost'"),
        ("matrix_numbered.csv", "labels 0 to 4"),
        ("matrix_osrm.json", "distances, in metres"),
        ("matrix_no_road.csv", "never driven: between Inn and Farm"),
    ],
)
def test_matrices(read, name, remark):
    found = read(matrix=name)
    assert cost(found.instance) == pytest.approx(239.360, abs=5e-4) and remark in found.said


def test_roads_are_kept_as_driven(read):
    instance = read(matrix="matrix_roads.csv").instance
    assert instance.travel(np.arange(1, 5)) == pytest.approx(43 + 36.2 + 29.2 + 39.8 + 31)
    assert instance.trip_costs[2] == 73.2 + 70


@pytest.mark.parametrize(
    "name", ["route", "route_numbered_stops", "route_with_depot", "route_titled_customer"]
)
def test_stop_lists(read, name):
    assert read_solution(read().instance, SAMPLES / f"{name}.csv") == {"route": [1, 2, 3, 4]}


def test_a_route_of_floats(read):
    stored = json.loads((SAMPLES / "route_floats.json").read_text())
    assert route_in(read().instance, stored).tolist() == [1, 2, 3, 4]


def test_an_acvrp_file(read):
    found = read("one_way.vrp", capacity=None)
    assert min(cost(found.instance, route) for route in itertools.permutations((1, 2, 3))) == 4
    assert not found.warned


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("unit_square.vrp", "rounding to whole numbers has erased the distances"),
        ("degrees_as_xy.csv", "look like degrees"),
        ("failed_geocode.csv", "0, 0, where a failed geocoding puts a place: Mill"),
    ],
)
def test_instances_that_need_a_warning(read, name, warning):
    [line] = read(name).warned.splitlines()
    assert warning in line


def test_unrounded_and_solomon_distances(read):
    exact = read("unit_square.vrp", distances="exact", capacity=None)
    best = min(cost(exact.instance, route) for route in itertools.permutations((1, 2, 3, 4)))
    assert best == pytest.approx(1.816, abs=5e-4) and not exact.warned
    solomon = read("solomon.txt", capacity=None).instance
    assert (solomon.capacity, solomon.demands.mean.tolist()) == (20, [0, 5, 7])
    assert solomon.distances[0, 1] == pytest.approx(116**0.5)
    assert solomon.clock is not None
    assert "time windows" in read("solomon.txt", ignore_times=True).warned


def test_ids_tell_namesakes_apart(read):
    found = read("same_name_two_ids.csv", history="day,C4,C3,C2,C1\n1,4,3,2,1\n")
    assert found.instance.names == ("Depot", "Inn (C1)", "Mill", "Inn (C3)", "Dock")
    assert found.instance.demands.days.tolist() == [[0, 1, 2, 3, 4]] and not found.warned
