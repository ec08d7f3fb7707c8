"""A planner's own route, as a table or a line."""

import pytest

from lbmc import InputError, InputWarning
from lbmc_routing.report.solutions import read_solution, read_stop_list

pytestmark = pytest.mark.filterwarnings("error::lbmc.errors.InputWarning")

NAMED = "id,name,x,y,mean\nD,Depot,0,0,0\nC1,Inn,1,5,1\nC2,Mill,5,5,1\nC3,Farm,5,1,1\n"
NAMELESS = "x,y,mean\n0,0,0\n1,5,1\n5,5,1\n5,1,1\n"


@pytest.fixture
def route(read, tmp_path):
    def route(rows, name="route.csv", customers=NAMED):
        (tmp_path / name).write_text(rows.replace("|", "\n"), encoding="utf-8")
        return read_solution(read(customers).instance, tmp_path / name)["route"]

    return route


@pytest.mark.parametrize(
    "rows",
    [
        "Mill|Farm|Inn",
        "stop|Depot|Mill|Farm|Inn",
        "asiakas|Mill|Farm|Inn|Total",
        "customer id|C2|C3|C1",
        "Monday's round|Reihenfolge;Kunde|3;Inn|1;Mill|2;Farm",
        "Stop #,Location|0,Depot|3,Inn|1,Mill|2,Farm|0,Depot",
        "name,Delivery sequence|Depot,|Inn,30|Mill,10|Farm,20|Depot,",
        "order,seq,name|501,3,Inn|503,1,Mill|502,2,Farm",
        "order no,name,stop time|803,Mill,9|502,Farm,5|501,Inn,7",
    ],
)
def test_a_stop_list(route, rows):
    assert route(rows) == [2, 3, 1]


@pytest.mark.parametrize(
    "rows", ["stop,customer|3,1|1,2|2,3", "customer,stop|1,3|2,1|3,2", "2|3|1"]
)
def test_customers_that_are_numbers(route, rows):
    assert route(rows, customers=NAMELESS) == [2, 3, 1]


@pytest.mark.parametrize("line", ["0 2 3 1 0", "0 -> 2 -> 3 -> 1 -> 0", "2, 3, 1", "2.0 3.0 1.0"])
def test_a_line(route, line):
    assert route(f"Route #1: {line}", "route.sol") == [2, 3, 1]


@pytest.mark.parametrize(
    "rows", ["name,järjestys|Inn,3|Mill,1|Farm,2", "name,eta|Inn,11:00|Mill,9:30|Farm,10:10"]
)
def test_a_column_that_may_be_the_order(route, rows):
    with pytest.warns(InputWarning, match="has another order"):
        assert route(rows) == [1, 2, 3]


def test_the_depot_between_customers_parts_a_fleets_routes(route, read, tmp_path):
    with pytest.raises(InputError, match="the depot comes after Mill"):
        route("name|Depot|Mill|Depot|Farm|Inn|Depot")
    path, instance = tmp_path / "route.csv", read(NAMED).instance
    assert read_stop_list(instance, path, path.read_text(), ["vehicle"]) == [
        ("", [2]),
        ("", [3, 1]),
    ]
    by_truck = "Truck No,Stop,Customer\n2,2,Inn\n1,1,Mill\n2,1,Farm\n"
    assert read_stop_list(instance, path, by_truck, ["vehicle"]) == [("2", [3, 1]), ("1", [2])]
