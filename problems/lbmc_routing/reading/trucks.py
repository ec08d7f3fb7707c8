"""A fleet as a small table: a row for each vehicle, or for each type with a count."""

import re
from dataclasses import replace
from typing import Any

from lbmc import InputError
from lbmc_routing.instance import MAX_NODES
from lbmc_routing.reading.day_columns import BREAK, duration_of, time_columns, time_role, window_of
from lbmc_routing.reading.ignored import ALL, ignore
from lbmc_routing.reading.numbers import readings
from lbmc_routing.reading.site import Options, Truck, listing
from lbmc_routing.reading.sources import choose_sheet, tables_of
from lbmc_routing.reading.table import Row, Table
from lbmc_routing.reading.times import UNIT_WORDS
from lbmc_routing.reading.vocabulary import DEPOT, LOAD, MONEY, TOTAL, VEHICLE, words

_COUNT = {"count", "number", "num", "n", "available", "quantity", "qty", "anzahl", "many", "amount"}
_NAME = {"name", "type", "id", "plate", "model", "kind", "typ", "no", "nr"}
_DISTANCE = {"km", "kilometre", "kilometer", "mile", "mi", "distance", "unit", "variable", "range"}
_CAPACITY = {"capacity", "cap", "payload", "kapazitat", "capacite", "capacidad", "max", "limit"}
_DURATION = re.compile(r"|[\d.,:]+ ?(h|hrs?|hours?|min|minutes)?( ?\d+( ?min)?)?", re.IGNORECASE)
_UNLIMITED = ("any", "unlimited", "inf", "many", "\u221e")


def with_trucks(options: Options, source: Any) -> Options:
    """With the vehicles of a file, a data frame, a dict of columns or a list of dicts."""
    if isinstance(source, list | tuple) and all(isinstance(row, dict) for row in source):
        titles = dict.fromkeys(title for row in source for title in row)
        source = {title: [row.get(title) for row in source] for title in titles}
    tables = tables_of(source, "fleet", options, MAX_NODES)
    titled = [table for table in tables if table.title.casefold() in ("vehicles", "trucks")]
    table = choose_sheet(titled or tables, lambda table: _header(table)[0] > 1, "fleet")
    found, header = _header(table)
    rows = [row for row in table.body(header) if not TOTAL.are_all_of(row.text(0))]
    if not found or not rows:
        raise InputError(
            f"{table.source}: a fleet needs a header such as name, count, capacity, fixed cost, "
            "cost per km and hours, and a row for each type of vehicle"
        )
    columns, loads = _columns(table, header, rows, options)
    if loads and (options.capacity is not None or options.fill is not None):
        raise InputError(f"{table.source} has the capacities, so leave out --capacity and --fill")
    trucks = [_truck(table, header, row, columns, loads) for row in rows]
    if not any(truck.count for truck in trucks):
        raise InputError(f"{table.source}: every count is zero")
    trucks = [truck for truck in trucks if truck.count]
    largest = {title: max(truck.capacities[title] for truck in trucks) for title in loads}
    return replace(options, trucks=tuple(trucks), capacity=largest or options.capacity)


def _role(title: str) -> str | None:
    found = set(words(title))
    if MONEY.within(title) or found & {"costs", "rate", "kosten", "fixkosten", "fixed", "per"}:
        if found & (UNIT_WORDS - {"m"} | {"time", "overtime", "stop", "late"}):
            return "unplanned"
        return "distance_cost" if found & _DISTANCE else "fixed_cost"
    if found & {"max", "maximum", "longest", "limit", "length"} and found & {
        *(UNIT_WORDS - {"m"}),
        *("duration", "time", "shift"),
    }:
        return "max_duration"
    if found & {"duration"}:
        return "max_duration"
    if found & BREAK or found & (_DISTANCE - {"unit"} | {"speed", "stops", "trips"}):
        return "unplanned"
    if time_role(title) in ("opens", "closes") and not (found & _CAPACITY or DEPOT.within(title)):
        return "time"
    if found in ({"vehicles"}, {"trucks"}, {"vans"}):
        return "count"
    if found & _COUNT and not (found & {"number"} and found & {"vehicle", "truck", "plate"}):
        return "count"
    if found & _CAPACITY or LOAD.within(title) or found & {"cbm", "m"}:
        return "capacity"
    if time_role(title) == "window":
        return "time"
    if DEPOT.within(title):
        return "depot"
    if found and all(word in _NAME | {"number"} or VEHICLE.within(word) for word in found):
        return "name"
    return None


def _header(table: Table) -> tuple[int, Row]:
    counts = ((len(set(map(_role, row.texts())) - {None}), row) for row in table.rows[:20])
    return max(counts, key=lambda pair: pair[0])


def _columns(
    table: Table, header: Row, rows: list[Row], options: Options
) -> tuple[dict[str, int], dict[str, int]]:
    """By role; and those of the capacities, by their title."""
    titles = {at: title for at, title in enumerate(header.texts()) if title}
    roles = {at: _role(title) for at, title in titles.items() if any(row.text(at) for row in rows)}
    for at in (at for at, role in roles.items() if role == "count"):
        if not all(
            readings(text) or text.casefold() in ("", *_UNLIMITED)
            for text in (r.text(at) for r in rows)
        ):
            roles[at] = (
                "time"
                if time_role(titles[at])
                else "count"
                if words(titles[at])[0] in _COUNT
                else "name"
            )
    timed = {at: titles[at] for at, role in roles.items() if role == "time"}
    for at in list(timed):  # "hours" with 8 under it is a duration, and with 8-17 a shift
        if time_role(titles[at]) == "window" and all(
            _DURATION.fullmatch(row.text(at)) for row in rows
        ):
            roles[at] = "max_duration"
            del timed[at]
    columns = {} if options.ignore_times else time_columns(table, header, rows, timed)
    columns.pop("service", None)
    for at, role in roles.items():
        is_break = bool(set(words(titles[at])) & BREAK)
        if role == "unplanned" and not (is_break and options.ignore_times):
            cause = f"lbmc does not plan with {titles[at]!r}; delete the column to plan without it"
            raise table.error(header, cause)
        if role == "depot" and len({row.text(at) for row in rows} - {""}) > 1:
            raise table.error(header, f"{titles[at]!r} has several depots; lbmc plans from one")
        if role in ("count", "fixed_cost", "distance_cost") and role in columns:
            raise table.error(header, f"{titles[columns[role]]!r} and {titles[at]!r} say the same")
        if role == "name":  # beside a type, the column that tells the rows apart
            is_unique = len({row.text(at) for row in rows}) == len(rows)
            columns["name" if is_unique and "name" not in columns else "type"] = at
        elif role in ("count", "fixed_cost", "distance_cost") or (
            role == "max_duration" and not options.ignore_times
        ):
            columns[str(role)] = at
    loads = {titles[at]: at for at, role in roles.items() if role == "capacity"}
    if unused := [titles[at] for at in roles if at not in (*columns.values(), *loads.values())]:
        ignore(
            f"{table.where(header)}: these columns are ignored: {listing(map(repr, unused), ALL)}"
        )
    return columns, loads


def _truck(
    table: Table, header: Row, row: Row, columns: dict[str, int], loads: dict[str, int]
) -> Truck:
    table.require_width(row, header)

    def text(role: str) -> str:
        return row.text(columns[role]) if role in columns else ""

    def number(role: str, blank: float) -> float:
        cells = [str(cell).strip("$€£ ") if isinstance(cell, str) else cell for cell in row.cells]
        what = f"the {role.replace('_', ' ')}"
        return (
            table.number(Row(row.line, cells), columns[role], what, blank=blank)
            if text(role)
            else blank
        )

    count = MAX_NODES if text("count").casefold() in _UNLIMITED else number("count", 1)
    if count % 1:
        raise table.error(row, f"the count must be a whole number, not {count:g}")
    capacities = {title: table.number(row, at, f"the {title}") for title, at in loads.items()}
    if not all(capacities.values()) and count:
        raise table.error(row, "a capacity must be above zero")
    limit = (
        duration_of(table, header, row, columns["max_duration"]) if text("max_duration") else None
    )
    return Truck(
        name=text("name") or text("type"),
        group=text("type"),
        count=int(min(count, MAX_NODES)),
        capacities=capacities,
        fixed_cost=number("fixed_cost", 0.0) if text("fixed_cost") else None,
        distance_cost=number("distance_cost", 1.0),
        hours=window_of(table, header, row, columns),
        max_duration=limit,
    )
