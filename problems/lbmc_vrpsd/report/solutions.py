"""Plans as users see them: in a dict, a CVRPLIB `.sol` file, or a `.csv` stop list."""

import json
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Route
from lbmc_routing.fleet import Assigned, Plan, Vehicle
from lbmc_routing.instance import Instance
from lbmc_routing.judge import Judge
from lbmc_routing.report.solutions import (
    ROUTE_LINE,
    customers_in,
    format_rows,
    is_stop_list,
    lists_in_sol,
    read_stop_list,
    require_each_once,
    solution_text,
    stops_of,
)
from lbmc_vrpsd.report.details import plan_stop_rows
from lbmc_vrpsd.report.roster import Duty, Roster, vehicle_called
from lbmc_vrpsd.report.timing import TIME_COLUMNS, NewDays

_VEHICLE_TITLES = ("vehicle", "vehicleid", "route", "routeid", "truck", "van", "driver", "tour")


def solution_of(instance: Instance, plan: Plan, roster: Roster) -> dict[str, Any]:
    solution: dict[str, Any] = {"routes": [route.tolist() for route, _ in plan]}
    if instance.names is not None:
        solution["names"] = [[instance.names[customer] for customer in route] for route, _ in plan]
    if (vehicles := roster.vehicles(plan)) != Roster().vehicles(plan) or roster.types:
        solution["vehicles"] = vehicles
    return solution


def named_routes_in(
    instance: Instance, solution: Mapping[str, Any]
) -> tuple[list[Route], list[Vehicle]]:
    """The plan in `routes` (numbers or names) or `names`, and each route's vehicle.

    One vehicle's `route` is a plan too. Vehicles that stay at home are left out.
    """
    if "route" in solution and "routes" not in solution:
        named = {"names": [solution["names"]]} if "names" in solution else {}
        solution = {"routes": [solution["route"]], **named}
    if isinstance(by_vehicle := solution.get("routes"), Mapping):
        solution = {"routes": list(by_vehicle.values()), "vehicles": list(by_vehicle)}
    keys = ["routes", "names"] if instance.names or "routes" not in solution else ["routes"]
    plans = [_routes(instance, solution[key], key) for key in keys if key in solution]
    if not plans:
        raise InputError('the solution needs "routes": each vehicle\'s customers in driving order')
    if [*filter(None, plans[0])] != [*filter(None, plans[-1])]:
        raise InputError(
            "the routes' numbers and their names disagree, as after sorting the customer table; "
            "delete whichever is out of date"
        )
    vehicles = solution.get("vehicles")
    if not isinstance(vehicles, list | tuple):  # other programs put a count there
        vehicles = range(1, len(plans[0]) + 1)
    if len(vehicles) != len(plans[0]):
        raise InputError(f'"vehicles" has {len(vehicles)} names, for {len(plans[0])} routes')
    driven = [(str(name), route) for name, route in zip(vehicles, plans[0], strict=True) if route]
    return [np.array(route, dtype=np.int64) for _, route in driven], _told_apart(driven)


def _told_apart(driven: list[tuple[str, list[int]]]) -> list[Vehicle]:
    trips, names = Counter[str](), []
    for label, _ in driven:
        trips[label] += 1
        names.append(label if trips[label] == 1 else f"{label} (trip {trips[label]})")
    return [*map(vehicle_called, names)]


def format_sol(instance: Instance, duties: list[Duty], cost: float) -> str:
    vehicles, routes, _ = zip(*duties, strict=True)
    are_numbers = all(isinstance(name, int) for name in vehicles)
    numbers = vehicles if are_numbers else range(1, len(duties) + 1)
    lines = [f"Route #{k}: {' '.join(map(str, r))}" for k, r in zip(numbers, routes, strict=True)]
    lines.append(f"Cost {cost:.10g}")
    if names := solution_of(instance, [*map(Assigned, routes)], Roster()).get("names"):
        lines.append(f"Names: {json.dumps(names, ensure_ascii=False)}")
    if not are_numbers:
        lines.append(f"Vehicles: {json.dumps(vehicles, ensure_ascii=False)}")
    return "\n".join(lines) + "\n"


def format_stop_list(judge: Judge, duties: list[Duty]) -> str:
    rows, clock = plan_stop_rows(judge, duties, NewDays(judge)), judge.instance.clock
    for row in rows if clock is not None and clock.is_time_of_day else ():
        row |= {key: clock.text(row[key]) for key in TIME_COLUMNS if clock and row[key] is not None}
    return format_rows(rows)


def read_solution(instance: Instance, path: Path) -> dict[str, Any]:
    text = solution_text(path)
    if is_stop_list(path, text):
        trips = read_stop_list(instance, path, text, _VEHICLE_TITLES)
        return _with_vehicles([route for _, route in trips], [label for label, _ in trips])
    routes, labels = [], []
    for line, content in enumerate(text.split("\n"), start=1):
        if match := ROUTE_LINE.match(content):
            labels.append(match["number"])
            try:
                routes += customers_in(instance, [stops_of(match["stops"])], "routes")
            except InputError as error:
                raise InputError(f"{path}, line {line}: {error}") from None
    if not routes:
        raise InputError(f"{path}: no line like `Route #1: 3 1 2`")
    named = lists_in_sol(path, text)
    if isinstance(names := named.get("names"), list) and all(isinstance(n, str) for n in names):
        named["names"] = [names]  # as written for one vehicle
    return _with_vehicles(routes, labels) | named


def _with_vehicles(routes: list[list[int]], labels: list[str]) -> dict[str, Any]:
    vehicles = [*map(vehicle_called, labels)]
    is_named = all(labels) and vehicles != list(range(1, len(routes) + 1))
    return {"routes": routes, "vehicles": vehicles} if is_named else {"routes": routes}


def _routes(instance: Instance, given: Any, key: str) -> list[list[int]]:
    """Without the depot at either end of a route."""
    kinds = (list, tuple, range, np.ndarray)
    if not isinstance(given, kinds) or not all(isinstance(route, kinds) for route in given):
        raise InputError(f'"{key}" must be a list of lists of customers, not {given!r:.60}')
    routes = [np.trim_zeros(route) for route in customers_in(instance, list(given), key)]
    require_each_once(instance, [stop for route in routes for stop in route], "plan")
    idle = set(instance.idle)
    return [[stop for stop in route if stop not in idle] for route in routes]
