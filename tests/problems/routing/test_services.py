"""A service's reply gives the same roads in whatever order it comes, or its own error."""

import itertools
import json

import numpy as np
import pytest

from lbmc import InputError
from lbmc_routing.inputs import RouteInputs

NAMES = ["Depot", "Inn", "Mill", "Farm"]
POINTS = [(52.34, 4.83), (52.41, 4.87), (52.37, 4.94), (52.42, 4.97), (52.30, 4.95)]
ROADS = np.array([[0, 43, 73, 57, 9], [42, 0, 36, 63, 9], [70, 35, 0, 29, 9], [55, 61, 28, 0, 9]])
ROADS = 100 * np.vstack([ROADS, [9, 9, 9, 9, 0]])
PLACES = "name,lat,lon,mean\n" + "".join(
    f"{name},{POINTS[at][0]},{POINTS[at][1]},{at}\n" for at, name in enumerate(NAMES)
)
ALL, MIXED, OTHER = [0, 1, 2, 3], [2, 0, 3, 1], [3, 2, 1, 0]


def osrm(rows=ALL, columns=ALL, roads=ROADS, points=POINTS):
    def located(order):
        return [points[at] and {"location": points[at][::-1]} for at in order]

    table = roads[np.ix_(rows, columns)].tolist()
    return {"distances": table, "sources": located(rows), "destinations": located(columns)}


def valhalla(rows, columns, shape=list, nest=False):
    def located(order):
        places = [{"lat": POINTS[at][0], "lon": POINTS[at][1]} for at in order]
        return [places] if nest else places

    cells = [
        [{"from_index": i, "to_index": j, "distance": ROADS[o, d]} for j, d in enumerate(columns)]
        for i, o in enumerate(rows)
    ]
    return {
        "sources_to_targets": shape(cells),
        "sources": located(rows),
        "targets": located(columns),
    }


def google(rows, columns, address):
    cells = [[{"distance": {"value": ROADS[o, d]}} for d in columns] for o in rows]
    return {
        "status": "OK",
        "origin_addresses": [*map(address, rows)],
        "destination_addresses": [*map(address, columns)],
        "rows": [{"elements": row} for row in cells],
    }


def routes(key="distanceMeters", form=int):
    """As protocol buffers write it, with nothing that is zero."""
    records = []
    for i, j in itertools.product(ALL, repeat=2):
        record = {"originIndex": i, "destinationIndex": j, key: ROADS[i, j] and form(ROADS[i, j])}
        records.append({k: v for k, v in record.items() if v} | {"condition": "ROUTE_EXISTS"})
    return records


def saved(reply):
    return json.dumps(reply, default=int) + "\n"


@pytest.mark.parametrize(
    "reply",
    [
        osrm(MIXED, OTHER),
        osrm([4, *MIXED], [*OTHER, 4]),
        osrm(MIXED, MIXED, points=[*POINTS[:2], None, POINTS[3]]),
        osrm(MIXED, MIXED, points=[*POINTS[:2], (52.35, 4.94), POINTS[3]]),
        osrm(roads=ROADS - np.eye(5)),
        osrm() | {"distances": [[None] * 4] * 4, "durations": osrm()["distances"]},
        valhalla(MIXED, OTHER),
        valhalla(MIXED, MIXED, nest=True),
        valhalla(ALL, MIXED, lambda cells: [cell for row in cells[::-1] for cell in row]),
        valhalla(MIXED, ALL, lambda cells: {"distances": ROADS[MIXED, :4].tolist()}),
        google(ALL, MIXED, "{} High St".format),
        google(MIXED, OTHER, lambda at: f"{NAMES[at]}, Town"),
        google(MIXED, OTHER, lambda at: "{},{}".format(*POINTS[at])),
        routes(),
        routes()[::-1],
        routes("duration", "{}s".format),
        {"status": "finished", "solution": {"distances": osrm()["distances"]}},
    ],
    ids=lambda _: "",
)
def test_replies(read, reply):
    for given in (saved(reply), json.loads(saved(reply))):
        assert (read(PLACES, matrix=given).instance.distances == ROADS[:4, :4]).all()


def test_degrees_in_columns_called_x_and_y_tell_the_order_too(read):
    found = read(PLACES.replace("lat,lon", "y,x"), matrix=osrm(MIXED, MIXED))
    assert (found.instance.distances == ROADS[:4, :4]).all()


def test_records_alone_make_an_instance_and_may_lack_a_road():
    records = routes()
    records[6] = {"originIndex": 1, "destinationIndex": 2, "condition": "ROUTE_NOT_FOUND"}
    distances = RouteInputs.from_arrays(matrix=records).instance.distances
    assert (distances[1, 2], distances[2, 1]) == (np.inf, 3500)


def test_rounding_below_zero_is_zero(read):
    roads = np.where(ROADS == 3600, -0.1, ROADS)
    assert read(PLACES, matrix=osrm(roads=roads)).instance.distances[1, 2] == 0


FAILED = {"originIndex": 1, "destinationIndex": 1, "status": {"code": 5, "message": "No such"}}
BELOW = np.tri(5, k=-1, dtype=bool)


@pytest.mark.parametrize(
    ("reply", "message"),
    [
        (osrm(roads=np.where(BELOW, None, ROADS)), "the depot cannot be reached from Inn"),
        (osrm(roads=np.where(BELOW.T, None, ROADS)), "cannot be reached from the depot"),
        (osrm(ALL, [0, 1, 2, 4]), "different places"),
        (google(ALL, [0, 1, 2, 4], "{} High St".format), "not the destinations: '3 High St'"),
        ({"status": "OVER_QUERY_LIMIT", "rows": []}, "error: OVER_QUERY_LIMIT"),
        ({"status": "REQUEST_DENIED", "error_message": "No key"}, "REQUEST_DENIED: No key"),
        ({"error_code": 154, "error": "Too far", "status": "Bad Request"}, "Too far"),
        ([{"error": {"message": "Too many", "status": "INVALID_ARGUMENT"}}], "ARGUMENT: Too many"),
        ([*routes()[:3], {"error": {"message": "Quota"}}], "error: Quota"),
        ([*routes()[:5], FAILED, *routes()[6:]], "origin 1 to destination 1: No such"),
        (routes()[:-2], "lacks the record for origin 3 and destination 2"),
        ([*routes(), routes()[1] | {"distanceMeters": 1}], "two records"),
    ],
    ids=lambda _: "",
)
def test_faults(read, reply, message):
    with pytest.raises(InputError, match=message):
        read(PLACES, matrix=saved(reply))
