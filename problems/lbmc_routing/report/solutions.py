"""Routes as users see them: in a dict, a CVRPLIB `.sol` file, or a `.csv` stop list."""

import csv
import io
import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Route
from lbmc_routing.instance import Instance
from lbmc_routing.profile import route_profile
from lbmc_routing.reading.names import Names, best_naming, namings
from lbmc_routing.reading.site import Options, listing
from lbmc_routing.reading.sources import (
    WORKBOOK_SUFFIXES,
    choose_sheet,
    decoded,
    tables_of,
    text_table,
)
from lbmc_routing.reading.stop_lists import routes_in
from lbmc_routing.reading.table import Table, tidy
from lbmc_routing.reading.vocabulary import Terms
from lbmc_routing.report.details import stop_rows

# A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
_ESCAPED = tuple("=+-@'\t\r\uff1d\uff0b\uff0d\uff20")
_PLAN = Terms("plan route routes tour tours touren stops")
ROUTE_LINE = re.compile(r"\s*Route\s*#?\s*(?P<number>\d*)\s*:(?P<stops>.*)", re.IGNORECASE)


def solution_of(instance: Instance, route: Route) -> dict[str, Any]:
    solution: dict[str, Any] = {"route": route.tolist()}
    if instance.names is not None:
        solution["names"] = [instance.names[customer] for customer in route]
    return solution


def route_in(instance: Instance, solution: Mapping[str, Any]) -> Route:
    """The route in `route` (numbers or names) or `names`; it must visit each customer once."""
    keys = ["route", "names"] if instance.names or "route" not in solution else ["route"]
    routes = [_route(instance, solution[key], key) for key in keys if key in solution]
    if not routes:
        raise InputError('the solution needs "route": the customers in driving order')
    if routes[0] != routes[-1]:
        raise InputError(
            "the route's numbers and its names disagree, as after sorting the customer table; "
            "delete whichever is out of date"
        )
    return np.array(routes[0], dtype=np.int64)


def format_sol(instance: Instance, route: Route, cost: float) -> str:
    text = f"Route #1: {' '.join(map(str, route))}\nCost {cost:.10g}\n"
    if names := solution_of(instance, route).get("names"):
        text += f"Names: {json.dumps(names, ensure_ascii=False)}\n"
    return text


def format_stop_list(instance: Instance, route: Route) -> str:
    return format_rows(stop_rows(instance, route, route_profile(instance, route)))


def format_rows(rows: list[dict[str, Any]]) -> str:
    """The CSV text of a stop list. A figure that a row lacks is left blank."""
    rows = [_flat(row) for row in rows]
    titles = list(dict.fromkeys(title for row in rows for title in row))
    buffer = io.StringIO()
    # Quoted names stay in one cell even where a spreadsheet splits at semicolons too.
    writer = csv.writer(buffer, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    quoted = (
        t if t.isidentifier() else '"{}"'.format(str(_cell(t)).replace('"', '""')) for t in titles
    )
    buffer.write(",".join(quoted) + "\n")
    for row in rows:
        writer.writerow([_cell(row.get(title, "")) for title in titles])
    # Excel reads UTF-8 only after a byte-order mark.
    return "\ufeff" * (not buffer.getvalue().isascii()) + buffer.getvalue()


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    """The customer table's own columns come last, and yield a title that is taken."""
    own = {title: value for title, value in row.items() if title != "columns"}
    for title, text in row.get("columns", {}).items():
        own[f"{title} (table)" if title.casefold() in own else title] = text
    return own


def _cell(value: str | float | None) -> str | float:
    if value is None:
        return ""
    if isinstance(value, str):
        return "'" * value.startswith(_ESCAPED) + value
    return value if isinstance(value, int) else round(value, 6) + 0.0


def read_solution(instance: Instance, path: Path) -> dict[str, Any]:
    text = solution_text(path)
    if is_stop_list(path, text):
        trips = read_stop_list(instance, path, text)
        return {"route": [stop for _, route in trips for stop in route]}
    return _read_sol(instance, path, text)


def solution_text(path: Path) -> str:
    """Nothing for a workbook, which `read_stop_list` opens itself."""
    return "" if path.suffix.lower() in WORKBOOK_SUFFIXES else decoded(path, None)


def is_stop_list(path: Path, text: str) -> bool:
    suffix = path.suffix.lower()
    is_list = suffix == ".txt" and not any(map(ROUTE_LINE.match, text.split("\n")))
    return is_list or suffix in (".csv", ".tsv", *WORKBOOK_SUFFIXES)


def stops_of(text: str) -> list[int | str]:
    """What follows `Route #1:`, with spaces, commas or arrows between the stops."""
    words = re.split(r"\s*(?:[,;]|-?>)\s*|\s+", text.strip())
    return [int(w.partition(".")[0]) if re.fullmatch(r"\d+(\.0*)?", w) else w for w in words if w]


def _read_sol(instance: Instance, path: Path, text: str) -> dict[str, Any]:
    lines = list(enumerate(text.split("\n"), start=1))
    routes = [(line, match["stops"]) for line, row in lines if (match := ROUTE_LINE.match(row))]
    if len(routes) > 1:
        raise InputError(f"{path}, line {routes[1][0]}: a second route, but there is one vehicle")
    solution: dict[str, Any] = {}
    for line, stops in routes:
        try:
            solution["route"] = _route(instance, stops_of(stops), "route")
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    solution |= {key: names for key, names in lists_in_sol(path, text).items() if key == "names"}
    if not solution:
        raise InputError(f"{path}: no line like `Route #1: 3 1 2`")
    return solution


def lists_in_sol(path: Path, text: str) -> dict[str, Any]:
    """The `names` and the `vehicles`, if the file has such lines."""
    found = {}
    for line, content in enumerate(text.split("\n"), start=1):
        key, _, value = content.strip().partition(":")
        if key == "Names" or (key == "Vehicles" and "[" in value):
            try:
                found[key.lower()] = json.loads(value)
            except json.JSONDecodeError:
                message = f"{path}, line {line}: the {key.lower()} are not a JSON list"
                raise InputError(message) from None
    return found


def read_stop_list(
    instance: Instance, path: Path, text: str, vehicle_titles: Sequence[str] = ()
) -> list[tuple[str, list[int]]]:
    """One route for each value in the first column of `vehicle_titles`; without one, one route."""
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        table = _route_sheet(instance, tables_of(path, "", Options()))
    else:
        table = text_table(path, text, Options())
    return routes_in(table, instance, tuple(vehicle_titles))


def _route_sheet(instance: Instance, tables: list[Table]) -> Table:
    """One titled as a plan comes first, as the customers' own sheet names them all too."""
    choices = namings(instance.names, instance.ids, instance.size)
    naming = [
        table
        for table in tables
        if best_naming(choices, (text for row in table.rows for text in row.texts()))[1]
    ]
    titled = [table for table in naming if _PLAN.within(table.title)]
    return choose_sheet(tables, (titled or naming).__contains__, "route")


def _names(instance: Instance) -> Names:
    return namings(instance.names, instance.names and instance.ids, instance.size)[0]


def _route(instance: Instance, stops: Any, key: str) -> list[int]:
    route = np.trim_zeros(customers_in(instance, [stops], key)[0])
    require_each_once(instance, route, "route")
    return route


def customers_in(instance: Instance, routes: Sequence[Any], key: str) -> list[list[int]]:
    """The nodes of routes that are given by numbers or names, under `key`."""
    names = _names(instance)
    return [_nodes(instance, names, stops, key) for stops in routes]


def _nodes(instance: Instance, names: Names, stops: Any, key: str) -> list[int]:
    if not isinstance(stops, list | tuple | range | np.ndarray) or getattr(stops, "ndim", 1) != 1:
        raise InputError(f'"{key}" must be a list of customers, not {stops!r:.60}')
    route = []
    for stop in stops:
        is_number = isinstance(stop, Real) and not isinstance(stop, bool) and stop % 1 == 0
        node = names.node(tidy(stop)) if isinstance(stop, str) else int(stop) if is_number else None
        if node is None or not 0 <= node < instance.size:
            raise InputError(
                f"there is no customer {stop if is_number else repr(stop)}; "
                f"they are numbered 1 to {instance.size - 1}"
            )
        route.append(node)
    return route


def require_each_once(instance: Instance, stops: list[int], whole: str) -> None:
    """`whole` is the word for what holds these stops."""
    if 0 in stops:
        raise InputError(f"the {whole} lists the depot (0) between two customers")
    visits = Counter(stops)
    if repeated := [instance.label(node) for node, count in visits.items() if count > 1]:
        raise InputError(f"the {whole} visits customer {listing(repeated)} more than once")
    if skipped := [instance.label(node) for node in instance.customers if node not in visits]:
        is_empty = not instance.mean_loads[:, [n not in visits for n in range(instance.size)]].any()
        hint = "; --skip-empty allows that for those with no order" * bool(
            is_empty and instance.demands.mean.any()
        )
        raise InputError(f"the {whole} skips customer {listing(skipped)}{hint}")
