"""Tables whose columns are customers: a distance matrix, and a demand history."""

import math
from collections.abc import Sequence

import numpy as np

from lbmc import InputError
from lbmc_svrpsd.arrays import Floats
from lbmc_svrpsd.reading.numbers import readings
from lbmc_svrpsd.reading.site import Options, Site, listing, warn
from lbmc_svrpsd.reading.sources import choose_sheet
from lbmc_svrpsd.reading.symmetry import symmetric
from lbmc_svrpsd.reading.table import Names, Row, Table, heading

_TITLE_ROWS = 20
_SUMMARIES = {"total", "totals", "grandtotal", "sum", "mean", "average", "avg", "stddev", "std"}


def read_matrix(tables: list[Table], site: Site, options: Options) -> Floats:
    """Distances with names along the top, down the side or both, or bare in the site's order."""
    labels = site.labels

    def fits(table: Table) -> bool:
        header = _header(table, labels)
        return header is not None and _name_column(table.body(header), labels) is not None

    table = choose_sheet(tables, fits, "distances")
    header = _header(table, labels)
    if header is not None and len(table.rows) == site.size and _is_numeric(header):
        header = None  # a bare matrix whose distances happen to look like names
    rows = table.body(header) if header else _below_titles(table)
    width = max((len(row.cells) for row in rows), default=0)
    is_bare = width <= site.size and all(_is_numeric(Row(0, row.cells[:1])) for row in rows)
    name_column = None if is_bare else _name_column(rows, labels)

    if header is None:
        first = 0 if name_column is None else name_column + 1
        order = site.input_order if name_column is None else _nodes(table, rows, name_column, site)
        if len(rows) != site.size or width - first not in (site.size, site.size - 1):
            raise InputError(
                f"{table.source}: the matrix has {len(rows)} rows and {width - first} columns, but "
                f"there are {site.size} places, depot included, and no header names them"
            )
        positions = np.argsort(np.array(order)).tolist()
        columns, rows = [first + at for at in positions], [rows[at] for at in positions]
    else:
        columns = _columns(table, header, labels)
        if name_column is None:
            if len(rows) != site.size:
                raise table.error(header, f"{len(rows)} rows follow, not {site.size}")
            rows = [rows[rank] for rank in np.argsort(np.argsort(columns))]
        else:
            if name_column in columns:  # the header has no cell above the names
                columns = [column + 1 for column in columns]
                header = Row(header.line, ["", *header.cells])
            by_node = dict(zip(_nodes(table, rows, name_column, site), rows, strict=True))
            rows = [by_node[node] for node in range(site.size)]
        for row in rows:
            table.require_width(row, header)

    whats = [f"the distance to {label}" for label in labels]
    matrix = np.array([table.numbers(row, columns, whats, blank=math.nan) for row in rows])
    return symmetric(
        matrix,
        labels,
        lambda node, _: table.where(rows[node]),
        symmetrize=options.symmetrize,
        assumptions=site.assumptions,
    )


def read_history(tables: list[Table], site: Site) -> Floats:
    """One row a day, with a column for every node."""
    customers = site.labels[1:]
    table = choose_sheet(tables, lambda table: _header(table, customers), "history")
    header = _header(table, customers)
    if header is None:
        raise InputError(
            f"{table.source}: no header row names the customers ({listing(customers, 3)}); "
            "a history has one column a customer and one row a day"
        )
    columns = _columns(table, header, customers)
    others = [column for column in range(len(header.cells)) if column not in columns]
    # Columns before the customers' label the day.
    unused = [header.text(column) for column in others if column > min(columns)]
    if unused := [title for title in unused if title and title != site.labels[0]]:
        warn(f"{table.where(header)}: no customer, so ignored: {listing(map(repr, unused))}")
    whats = [f"the demand of {name} (0 for no order)" for name in customers]
    days = []
    for row in table.body(header):
        table.require_width(row, header)
        if any(heading(row.text(column)) in _SUMMARIES for column in others):
            warn(f"{table.where(row)}: this row sums up the days, and is ignored")
        else:
            days.append(table.numbers(row, columns, whats))
    if not days:
        raise table.error(header, "no days follow the header")
    return np.pad(np.array(days), ((0, 0), (1, 0)))


def _header(table: Table, labels: Sequence[str]) -> Row | None:
    """The first row that names more than half of the places."""
    names = Names(labels)
    for row in table.rows[:_TITLE_ROWS]:
        if 2 * len({names.node(text) for text in row.texts()} - {None}) > len(labels):
            return row
    return None


def _columns(table: Table, header: Row, labels: Sequence[str]) -> list[int]:
    names = Names(labels)
    columns: dict[int, int] = {}
    for column, text in enumerate(header.texts()):
        if (node := names.node(text)) is not None and columns.setdefault(node, column) != column:
            raise table.error(header, f"two columns are called {text!r}")
    if missing := [repr(label) for node, label in enumerate(labels) if node not in columns]:
        raise table.error(header, f"there is no column for {listing(missing)}")
    return [columns[node] for node in range(len(labels))]


def _name_column(rows: list[Row], labels: Sequence[str]) -> int | None:
    """The first column that is not empty, if it names more than half of the places."""
    names = Names(labels)
    starts = (next(at for at, cell in enumerate(row.cells) if cell != "") for row in rows)
    column = min(starts, default=0)
    named = {names.node(row.text(column)) for row in rows} - {None}
    return column if 2 * len(named) > len(labels) else None


def _nodes(table: Table, rows: list[Row], column: int, site: Site) -> list[int]:
    """The node that each row names; -1 for a place that is not on the route."""
    names = Names(site.labels)
    nodes, seen = [], set()
    for row in rows:
        node = names.node(row.text(column))
        if node is not None and node in seen:
            raise table.error(row, f"a second row for {row.text(column)!r}")
        seen.add(node)
        nodes.append(-1 if node is None else node)
    if missing := [repr(label) for node, label in enumerate(site.labels) if node not in seen]:
        raise InputError(f"{table.source}: there is no row for {listing(missing)}")
    return nodes


def _below_titles(table: Table) -> list[Row]:
    first = next(
        (at for at, row in enumerate(table.rows) if _is_numeric(Row(0, row.cells[-1:]))), 0
    )
    return table.rows[first:]


def _is_numeric(row: Row) -> bool:
    return all(readings(text) for text in row.texts() if text)
