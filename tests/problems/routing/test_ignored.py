"""What has no effect is in the result, and a second depot never becomes a customer."""

import warnings

import openpyxl
import pandas as pd
import pytest

import lbmc
from lbmc_svrpsd import SVRPSD
from lbmc_vrpsd import VRPSD

PLACES = "name,x,y,mean\nDepot,0,0,0\nInn,3,4,1\nMill,6,1,2\n"
ROADS = ",Depot,Inn,Mill,Pub\nDepot,0,5,6,1\nInn,5,0,4,1\nMill,6,4,0,1\nPub,1,1,1,0\n"
TSP = "DIMENSION: 3\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: FULL_MATRIX\n"


@pytest.mark.parametrize(
    ("options", "note"),
    [
        ({"history": "Inn,Mill\n1,2\n,\n2,1\n"}, "line 3: an empty row is left out"),
        ({"history": "Inn,Mill\n1,2\n2,1\n,\n"}, "line 4: an empty row"),
        ({"history": "Inn,Mill\n-,-\n2,1\n"}, "line 2: an empty row"),
        ({"history": pd.DataFrame({"Inn": [1, 2, None], "Mill": [2, 1, None]})}, "row 2: an empty"),
        ({"history": "Depot,Inn,Mill\n7,1,2\n4,2,1\n"}, "the depot's demands"),
        ({"history": "day,name,qty\n1,Inn,2\n1,Depot,1\n2,Mill,1\n"}, "the depot's demands"),
        ({"history": "day,Inn,Mill,Pub\n1,1,2,9\n2,2,1,1\n"}, "'Pub'"),
        ({"history": "day,Inn,Mill\n1,1,2\n2,2,5\nTotal,3,7\n"}, "as a total"),
        ({"matrix": ROADS}, "'Pub'"),
        ({"customers": PLACES.replace("mean", "mean,a,b,c,d,e,f,g,h")}, "'g', 'h'"),
        (
            {"customers": f"{TSP}COLOUR: 9\nEDGE_WEIGHT_SECTION\n-1 1 1 1 -1 1 1 1 -1\n"},
            "COLOUR",
        ),
    ],
    ids=lambda _: "",
)
def test_notes(read, options, note):
    assert note in " ".join(read(**{"customers": PLACES} | options).instance.ignored)


def test_an_empty_row_between_dates_is_no_day(read):
    history = "date,Inn,Mill\n2026-03-02,1,2\n,,\n2026-03-03,2,1\n"
    assert not read(PLACES, history=history).instance.ignored


def test_a_negative_distance_off_the_diagonal_is_refused_with_its_line(read):
    with pytest.raises(lbmc.InputError, match=r"line 6: .* is negative: -2"):
        read(f"{TSP}EDGE_WEIGHT_SECTION\n-1 1 1\n-2 0 1\n1 1 0\n")


@pytest.mark.parametrize("kind", [SVRPSD, VRPSD])
def test_unused_sheets_are_in_the_summary_and_the_json(kind, tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "book.xlsx"
    for line in PLACES.split():
        book.active.append(line.split(","))
    book.create_sheet("old").sheet_state = "hidden"
    plan = book.create_sheet("Monday's plan")
    for name in ("stop", "Mill", "Inn"):
        plan.append([name])
    book.save(path)
    with pytest.warns(lbmc.InputWarning, match="'old' .hidden."):
        result = lbmc.evaluate(kind.from_file(path, capacity=9), path)
    assert result.solution["names"] in (["Mill", "Inn"], [["Mill", "Inn"]])
    assert "(hidden)" in result.to_dict()["details"]["ignored"][0]
    assert "(hidden)" in result.summary().partition("Ignored")[2]


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (PLACES + "Depot 2,9,9,0\n", {}),
        (PLACES + "North warehouse,9,9,0\n", {"depot": "Depot"}),
        ("name,x,y\nDepot,0,0\nInn,1,1\nLager 2,9,9\n", {"history": "Inn\n1\n2\n"}),
        ("name,x,y,mean,type\nLeeds,0,0,0,depot\nInn,1,1,1,shop\nYork,9,9,0,Depot\n", {}),
        ("name,x,y,mean,depot\nL,0,0,0,\nInn,1,1,1,L\nY,9,9,0,\nPub,8,8,1,Y\n", {}),
        ("name,x,y,is_depot\nL,0,0,1\nA,1,1,0\nB,2,1,0\nC,3,1,0\nY,9,9,1\n", {}),
    ],
)
def test_a_second_depot_is_refused(read, table, options):
    with pytest.raises(lbmc.InputError, match=r"more than one depot: '(Depot 2|North|Lager|Y)"):
        read(table, **options)


@pytest.mark.parametrize("row", ["Home Depot,9,9,4", "The Hub Wine Bar,9,9,0", "Depot end,0,0,0"])
def test_a_name_alone_makes_no_depot(read, row):
    assert read(f"{PLACES}{row}\n").instance.size == 4


def test_the_row_that_is_marked_is_the_depot(read):
    assert read("name,x,y,type\nInn,1,1,shop\nYork,9,9,depot\n").instance.names[0] == "York"


def test_a_depot_at_the_origin_of_a_plane_is_no_failed_geocoding():
    with warnings.catch_warnings(action="error"):
        SVRPSD.from_arrays(coordinates=[(0, 0), *((100 + k, 0) for k in range(4))])
    with pytest.warns(lbmc.InputWarning, match="failed geocoding"):
        SVRPSD.from_arrays(coordinates=[(0, 0), *((5e5 + 99 * k, 6e6) for k in range(4))])
