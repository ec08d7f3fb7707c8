"""Times, fleets and measures as people type them, and the sheet that drivers get."""

import csv
import datetime
import json

import numpy as np
import openpyxl
import pytest

import lbmc
from lbmc_svrpsd import SVRPSD
from lbmc_vrpsd import VRPSD

pytestmark = pytest.mark.filterwarnings("ignore::lbmc.InputWarning")

PLACES = {"name": ["Depot", "Inn", "Mill"], "x": [0, 10, 0], "y": [0, 0, 20], "demand": [0, 4, 5]}


def read(columns, **options):
    return VRPSD.from_table(PLACES | columns, **{"capacity": 20, "speed": 60} | options)


@pytest.mark.parametrize(
    ("text", "ends"),
    [
        ("8-12", (480, 720)),
        ("8:00 - 12:30", (480, 750)),
        ("08:00:00\u201312:00:00", (480, 720)),
        ("8:00 AM to 1:15 PM", (480, 795)),
        ("8am-12pm", (480, 720)),
        ("9-5", (540, 1020)),
        ("1-5 p.m.", (780, 1020)),
        ("10-2pm", (600, 840)),
        ("8.30-12.15", (510, 735)),
        ("8.5-12", (510, 720)),
        ("8h30-12h", (510, 720)),
        ("8-12 Uhr", (480, 720)),
        ("0800-1230", (480, 750)),
        ("480-725", (480, 725)),
        ("22:00-02:00", (1320, 1560)),
        ("before 10", (0, 600)),
        ("after 14:00", (840, np.inf)),
        ("9:00-noon", (540, 720)),
    ],
)
def test_a_window_in_one_cell(text, ends):
    clock = read({"Time window": ["", text, "any"]}).instance.clock
    assert (clock.opens[1], clock.closes[1], clock.closes[2]) == (*ends, np.inf)


@pytest.mark.parametrize(
    ("titles", "first", "last"),
    [
        (("from", "to"), "8:00", "12:00"),
        (("Ready Time", "Due Date"), 8, 12),
        (("earliest", "latest start"), 1 / 3, 0.5),
        (("tw_start (s)", "tw_end (s)"), 28800, 43200),
        (("not before", "not after"), "2026-03-02 08:00:00", "2026-03-02T12:00"),
        (("Lieferzeit von", "Lieferzeit bis"), "8:00", "12:00"),
        (("Receiving starts", "Receiving ends"), "8am", "12pm"),
        (("opens", "closes"), datetime.time(8), datetime.timedelta(hours=12)),
    ],
)
def test_a_window_in_two_columns_of_a_workbook(tmp_path, titles, first, last):
    columns = PLACES | {titles[0]: [None, first, None], titles[1]: [None, last, None]}
    book = openpyxl.Workbook()
    for row in (list(columns), *zip(*columns.values(), strict=True)):
        book.active.append(row)
    book.save(tmp_path / "day.xlsx")
    clock = VRPSD.from_file(tmp_path / "day.xlsx", capacity=20, speed=60).instance.clock
    assert (clock.opens[1], clock.closes[1]) == (480, 720)


@pytest.mark.parametrize(
    ("title", "cell"),
    [
        ("service", 15),
        ("Service time (h)", 0.25),
        ("unloading", "0:15"),
        ("stop time", "15 min"),
        ("duration", 15 / 1440),
    ],
)
def test_a_service_time(title, cell):
    clock = read({title: ["", cell, ""]}, service_time="5", depot_hours="7-17").instance.clock
    assert (clock.service.tolist(), clock.opens[0], clock.closes[0]) == ([0, 15, 5], 420, 1020)


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"window": ["", "8-10, 14-16", ""]}, {}, "several windows"),
        ({"window": ["", "8-10", ""], "window 2": ["", "14-16", ""]}, {}, "second window"),
        ({"window": ["", "2026-08-12 00:00:00", ""]}, {}, "turns 8-12 into a date"),
        ({"window": ["", "mornings", ""]}, {}, "row 1: in the column 'window', 'mornings'"),
        ({"window": ["", "14:00-09:00", ""]}, {}, "before it opens"),
        ({"window": ["", "8-12", ""]}, {"speed": None}, "give --speed"),
        ({"pickup": [0, 3, 0]}, {}, "pickups"),
        ({"lunch break": ["12-13", "", ""]}, {}, "breaks"),
        ({}, {"fleet": {"name": ["a"], "break": [30]}}, "does not plan with 'break'"),
        ({}, {"fleet": {"name": "ab", "depot": ["N", "S"]}}, "several depots"),
        ({}, {"fleet": {"name": ["a"], "cost per hour": [30]}}, "'cost per hour'"),
        ({}, {"capacity": "weight=9,volume=3"}, "no column has the demands"),
        ({}, {"ignore_times": True}, "leaves nothing for --speed"),
    ],
)
def test_what_cannot_be_planned_is_refused_by_name(columns, options, cause):
    with pytest.raises(lbmc.InputError, match=cause):
        read(columns, **options)


@pytest.mark.parametrize(
    ("columns", "hours"),
    [
        ({"Vehicles": [2], "Hours": [8]}, (-np.inf, np.inf, 480)),
        ({"Number of vehicles": [2], "working hours": ["7h30"]}, (-np.inf, np.inf, 450)),
        ({"count": [2], "available": ["8-17"]}, (480, 1020, np.inf)),
        ({"available": [2], "available from": ["8:00"], "until": ["5 PM"]}, (480, 1020, np.inf)),
    ],
)
def test_a_fleets_count_and_hours(columns, hours):
    (vans,) = read({}, fleet={"type": ["van"]} | columns).fleet.types
    assert (vans.vehicles, vans.opens, vans.closes, vans.max_duration) == (
        ("van 1", "van 2"),
        *hours,
    )


def test_columns_that_only_sound_like_times_stay_text():
    columns = {"from": ["", "Acme", "Bolt"], "due date": ["", "2026-03-02", "2026-03-04"]}
    numbers = ("days to pay", "open", "lunch boxes", "cash collection")
    columns |= dict.fromkeys(numbers, ("", 1, 2))
    instance = read(columns | {"vehicle": ["", "a", "b"]}, speed=None).instance
    assert instance.clock is None
    assert [title for title, _ in instance.columns] == [
        "from",
        "due date",
        *numbers,
        "vehicle",
    ]


def test_durations_come_from_the_reply_that_has_the_distances(tmp_path):
    metres = np.array([[0, 9, 21], [9, 0, 25], [20, 24, 0]]) * 1000
    reply = {"code": "Ok", "distances": metres.tolist(), "durations": (0.12 * metres).tolist()}
    (path := tmp_path / "osrm.json").write_text(json.dumps(reply))
    for options in ({"matrix": path}, {"durations": path}, {"durations": metres / 500}):
        clock = read({"window": ["", "8-12", ""]}, speed=None, **options).instance.clock
        assert clock.durations == pytest.approx(metres / 500)


VRPLIB = """DIMENSION: 3
VEHICLES: 3
EDGE_WEIGHT_TYPE: EUC_2D
NODE_COORD_SECTION
1 0 0
2 10 1
3 0 20
DEMAND_SECTION
1 0
2 4
3 5
"""


def written(tmp_path, text):
    (path := tmp_path / "day.vrp").write_text(text)
    return path


def test_a_files_limits_are_kept_unless_times_are_ignored(tmp_path):
    windows = "CAPACITY: 9\nSERVICE_TIME: 2\nTIME_WINDOW_SECTION\n1 0 99\n2 0 12\n3 0 25\n"
    problem = VRPSD.from_file(written(tmp_path, VRPLIB + windows), distances="dimacs")
    assert (problem.fleet.fewest, problem.instance.distances[1, 2]) == (1, 21.4)
    assert lbmc.evaluate(problem, {"routes": [[1, 2]]}).details["breaches"] == [
        "route 1 reaches 2 at 33.4, 8.4 after its window closes"
    ]
    path = written(tmp_path, VRPLIB + "CAPACITY: 9\nSERVICE_TIME: 2\nDISTANCE: 54\n")
    assert "lasts 55" in VRPSD.from_file(path).violation(problem.to_decision({"route": [1, 2]}))
    assert SVRPSD.from_file(path, ignore_times=True).instance.clock is None
    with pytest.raises(lbmc.InputError, match="BACKHAUL_SECTION asks for pickups"):
        VRPSD.from_file(written(tmp_path, VRPLIB + "BACKHAUL_SECTION\n1 0\n2 3\n3 0\n"))


def test_route_k_belongs_to_vehicle_k(tmp_path):
    sections = "CAPACITY_SECTION\n1 5\n2 5\n3 9\nVEHICLES_FIXED_COST_SECTION\n1 1\n2 1\n3 7\n"
    sections += "VEHICLES_UNIT_DISTANCE_COST_SECTION\n1 1\n2 1\n3 2\n"
    problem = VRPSD.from_file(written(tmp_path, VRPLIB + sections))
    (plan := tmp_path / "plan.sol").write_text("Route #1:\nRoute #2: 2\nRoute #3: 1\n")
    result = lbmc.evaluate(problem, plan)
    assert (result.status, result.objective) == ("feasible", 41 + 47)
    assert lbmc.evaluate(problem, {"routes": [[1, 2]]}).status == "infeasible"


def test_the_drivers_sheet_has_the_day_and_reads_back(tmp_path):
    columns = {
        "address": ["", "=1 High St", "Mill Lane, 4"],
        "sequence": ["", 2, 1],
        "weight (kg)": [0, 400, 500],
        "Volume m3": [0, 3, 1],
        "window": ["7-18", "8-9", "9:30-12"],
        "truck": ["", "Blue", ""],
    }
    (trucks := tmp_path / "fleet.csv").write_text(
        "Vehicle;Max kg;Volume (m3);Fixed cost;Cost per km;Shift\nRed;1000;5;20;0,5;\n"
        "Blue;1000;5;30;0,8;7:30-16:00\n"
    )
    table = {title: cells for title, cells in (PLACES | columns).items() if title != "demand"}
    problem = VRPSD.from_table(table, fleet=trucks, speed=30, service_time=10, travel_cv=0.2)
    result = lbmc.solve(problem, method="exact", workers=1)
    assert result.solution["vehicles"] == ["Blue"]
    assert result.objective == pytest.approx(30 + 0.8 * (30 + 500**0.5))
    for name in ("stops.csv", "plan.sol", "plan.json"):
        result.save(tmp_path / name)
        assert lbmc.evaluate(problem, tmp_path / name).solution == result.solution
    with (tmp_path / "stops.csv").open() as sheet:
        inn, mill = csv.DictReader(sheet)
    assert (inn["vehicle"], inn["address"], inn["distance"]) == ("Blue", "'=1 High St", "10.0")
    assert (inn["arrival"], inn["departure"], mill["arrival"]) == ("07:50", "08:10", "08:55")
    assert inn["arrival_low"] < "07:50" < inn["arrival_high"]
    result.plot(tmp_path / "plan.svg")
    assert "90% of arrivals" in (tmp_path / "plan.svg").read_text()
    other = lbmc.evaluate(problem, {"routes": {"Red": ["Inn", "Mill"]}})
    assert other.details["breaches"] == ["route Red serves Inn, which is locked to another vehicle"]


def test_a_plan_may_leave_out_those_with_no_order():
    today = {"demand": [0, 4, 0]}
    with pytest.raises(lbmc.InputError, match="skips customer Mill; --skip-empty"):
        lbmc.evaluate(read(today, speed=None), {"routes": [["Inn"]]})
    for route in (["Inn"], ["Mill", "Inn"]):
        for kind in (VRPSD, SVRPSD):
            problem = kind.from_table(PLACES | today, capacity=20, skip_empty=True)
            assert lbmc.evaluate(problem, {"route": route}).objective == 20
