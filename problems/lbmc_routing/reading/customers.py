"""A table of customers: name, position, and mean and standard deviation of demand."""

import warnings
from collections import Counter
from contextlib import suppress

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.instance import MAX_NODES, require_size
from lbmc_routing.reading.customer_columns import PAIRS, columns_of, header_of, roles_in
from lbmc_routing.reading.customer_totals import total_rows
from lbmc_routing.reading.day_columns import duration_of, window_of
from lbmc_routing.reading.depots import marked_as_depots
from lbmc_routing.reading.ignored import ignore
from lbmc_routing.reading.names import Names
from lbmc_routing.reading.site import Options, Site, listing
from lbmc_routing.reading.sources import choose_sheet, chosen
from lbmc_routing.reading.table import Row, Table
from lbmc_routing.reading.vocabulary import DEPOT

MOST_ROWS = MAX_NODES + 100
"""Enough to tell that a table is over the limit."""


_DEGREES = {"latitude": 90, "longitude": 360}


def read_customers(tables: list[Table], name: str, options: Options) -> Site:
    """The site that the customer table among `tables` describes."""
    table = _sheet(tables, options.sheet)
    header = header_of(table)
    if header is None:
        found = listing(map(repr, table.rows[0].texts())) if table.rows else "nothing"
        raise InputError(
            f"{table.source}: no header row names the columns name, x and y (or latitude and "
            f"longitude), mean and stddev; the first row has {found}"
        )
    rows = table.body(header)
    if len(table.rows) >= MOST_ROWS:
        raise InputError(f"{table.source}: more rows than the limit of {MAX_NODES} nodes")
    columns = columns_of(table, header, rows, options)
    totals, doubted = total_rows(table, rows, columns)
    if totals:
        ignore(_ignored(table, totals))
    rows = [row for row in rows if row not in totals]
    for row in rows:
        table.require_width(row, header)
    site = _site(table, header, list(rows), columns, name, options)
    if doubted:
        with warnings.catch_warnings(action="ignore"), suppress(InputError):
            kept = [row for row in rows if row not in doubted]
            rest = _site(table, header, kept, columns, name, options)
            site.fallback = rest, _ignored(table, doubted)
    return site


def _ignored(table: Table, totals: list[Row]) -> str:
    if len(totals) == 1:
        return (
            f"{table.where(totals[0])}: this row sums up the customers as a total, and is ignored"
        )
    lines = listing(row.line for row in totals)
    return f"{table.source}, {table.unit}s {lines}: these rows are totals, and are ignored"


def _site(
    table: Table, header: Row, rows: list[Row], columns: dict[str, int], name: str, options: Options
) -> Site:
    require_size(len(rows), table.source)
    site = Site(source=table.source, name=name, size=len(rows))
    ids = [row.text(columns["id"]) for row in rows] if "id" in columns else None
    names = _names(table, rows, columns["name"], ids) if "name" in columns else None
    marked = marked_as_depots(header, rows, [known for known in (names, ids) if known])
    site.depot_position = depot = _depot(table, rows, columns, names, ids, options.depot, marked)
    order = [depot, *(at for at in range(len(rows)) if at != depot)]
    rows = [rows[at] for at in order]
    site.other_depots = tuple(order.index(at) for at in marked if at != depot)
    site.names = None if names is None else tuple(names[at] for at in order)
    site.ids = None if ids is None else tuple(ids[at] for at in order)
    if options.depot is None and site.labels[0].casefold() != "depot":
        site.assumptions.append(
            "the depot is "
            + (site.names[0] if site.names else table.where(rows[0]) if depot else "the first row")
        )

    def values(role: str) -> Floats:
        return np.array(
            [_value(table, rows[node], columns[role], role, node) for node in range(len(rows))]
        )

    for pair, metric in PAIRS.items():
        if pair[0] in columns:
            site.coordinates, site.metric = np.column_stack([values(role) for role in pair]), metric
    if "mean" in columns:
        site.mean = values("mean")
    if "stddev" in columns:
        site.stddev = values("stddev")
    elif "variance" in columns:
        site.stddev = np.sqrt(values("variance"))
    for role in (role for role in columns if role.startswith("load ")):
        what = f"the {header.text(columns[role])}"
        loads = [table.number(row, columns[role], what) for row in rows[1:]]
        site.other_means[role.removeprefix("load ")] = np.array([0.0, *loads])
    if columns.keys() & {"window", "opens", "closes"}:
        site.windows = [window_of(table, header, row, columns) for row in rows]
    if "service" in columns:
        site.service = [duration_of(table, header, row, columns["service"]) for row in rows]
    if "lock" in columns:
        site.locks = [row.text(columns["lock"]) for row in rows]
    site.columns = tuple(
        (title, tuple(row.text(at) for row in rows))
        for at, title in enumerate(header.texts())
        if title and (at not in columns.values() or at == columns.get("id") != columns.get("name"))
    )
    return site


def _sheet(tables: list[Table], sheet: str | None) -> Table:
    if sheet is None:
        # Order lines have a column called customer too.
        most = min(max(map(roles_in, tables)), 2)
        return choose_sheet(tables, lambda table: 0 < most <= roles_in(table), "customers")
    for table in tables:
        if table.title.casefold() == sheet.casefold():
            return chosen(table)
    titles = listing(repr(table.title) for table in tables if table.title)
    raise InputError(f"there is no sheet {sheet!r} with data; the file has {titles or 'no sheets'}")


def _names(table: Table, rows: list[Row], column: int, ids: list[str] | None) -> list[str]:
    """Customers of one name are told apart by their ids."""
    table.require_saved(rows, column, "the name")
    counts = Counter(row.text(column) for row in rows)
    lines: dict[str, int] = {}
    for row, key in zip(rows, ids or [""] * len(rows), strict=True):
        name = row.text(column)
        name = f"{name} ({key})" if name and key and counts[name] > 1 else name or key
        if not name:
            raise table.error(row, "the name is missing")
        if name in lines:
            raise table.error(
                row,
                f"duplicate name {name!r}, also on {table.unit} {lines[name]}; a column called id "
                "would tell them apart",
            )
        lines[name] = row.line
    return list(lines)


def _depot(
    table: Table,
    rows: list[Row],
    columns: dict[str, int],
    names: list[str] | None,
    ids: list[str] | None,
    name: str | None,
    marked: list[int],
) -> int:
    """The row with the given name, else the one called depot or marked so, else the first."""
    wanted = "depot" if name is None else str(name)
    found = (Names(known).node(wanted) for known in (names, ids) if known)
    named = next((node for node in found if node is not None), None)
    if name is None and named is None:
        demands = [rows[at].text(columns["mean"]) if "mean" in columns else "" for at in marked]
        idle = (at for at, text in zip(marked, demands, strict=True) if not text.strip("0.,"))
        named = next(idle, None)
    if name is None and named is None and "mean" in columns:
        named = _only_row_without_demand(table, rows, columns["mean"], names or [])
    if name is not None and named is None:
        raise InputError(f"{table.source}: the depot {name!r} is not among the names")
    row = rows[named or 0]
    if "mean" in columns and table.number(row, columns["mean"], "the mean", blank=0.0) > 0:
        if named is None:
            raise table.error(
                row,
                "the first row would be the depot, but it has a demand; put the depot first, "
                "call it 'depot', or give --depot NAME",
            )
        ignore(f"{table.where(row)}: the depot's demand is ignored")
    return named or 0


def _only_row_without_demand(
    table: Table, rows: list[Row], column: int, names: list[str]
) -> int | None:
    """Where the first row has a demand: the one that has none, and is named like a depot."""
    idle = [not table.number(row, column, "the mean", blank=0.0) for row in rows]
    found = [at for at, name in enumerate(names) if idle[at] and DEPOT.within(name)]
    return found[0] if len(found) == 1 and not idle[0] else None


def _value(table: Table, row: Row, column: int, role: str, node: int) -> float:
    if role in ("mean", "stddev", "variance"):
        what = "the standard deviation" if role == "stddev" else f"the {role}"
        return table.number(row, column, what, blank=0.0 if node == 0 else None)
    value = table.number(row, column, role, signed=True)
    if abs(value) > _DEGREES.get(role, np.inf):
        limit = _DEGREES[role]
        raise table.error(
            row, f"{role} must be in degrees, from -{limit} to {limit}, not {value:g}"
        )
    return value
