"""A matrix with one row and one column for each place."""

from collections.abc import Sequence
from itertools import dropwhile

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.reading.matrices.places import Naming, naming_of, note_other_places
from lbmc_routing.reading.names import Names
from lbmc_routing.reading.numbers import readings
from lbmc_routing.reading.roads import complete
from lbmc_routing.reading.site import Options, Site, listing, warn
from lbmc_routing.reading.table import Cell, Row, Table, Unsaved, says_no_road
from lbmc_routing.reading.vocabulary import DESTINATION, DISTANCE, DURATION, ORIGIN

_TITLE_ROWS = 20


def is_labelled_grid(table: Table, site: Site) -> bool:
    found = _header(table, site)
    if found is None:
        return False
    header, naming = found
    return _name_column(table.body(header), naming.names, site.size) is not None


def read_grid(table: Table, site: Site, options: Options) -> Floats:
    """Distances with labels along the top, down the side or both, or bare in the input's order."""
    labels, found = site.labels, _header(table, site)
    if found is None:
        rows, columns = _without_header(table, table.rows, site)
    else:
        rows, columns = _under_header(table, *found, site)
        note_other_places(found[0].texts()[1:], found[1].names, table.source)
    whats = [f"the distance to {label}" for label in labels]
    matrix = np.array(
        [_distances(table, row, node, columns, whats) for node, row in enumerate(rows)]
    )
    above = [row for row in table.rows[:_TITLE_ROWS] if row.line < min(row.line for row in rows)]
    if found is not None and _runs_from_columns(table, found[0].text(0), found[1].names, site):
        matrix = matrix.T
    titles = [table.title, *(row.text(0) for row in above)]
    for title in (title for title in titles if not any(n.nodes([title]) for n in site.namings)):
        if DURATION.within(title) and not DISTANCE.within(title):
            site.assumptions.append(f"costs are durations, as the matrix is titled {title!r}")
            break
    order = np.argsort(columns)
    listed = complete(
        matrix[np.ix_(order, order)],
        [labels[node] for node in order],
        table.source,
        symmetrize=options.symmetrize,
    )
    return listed[np.ix_(np.argsort(order), np.argsort(order))]


def _distances(table: Table, row: Row, node: int, columns: list[int], whats: list[str]) -> Floats:
    """The diagonal may hold anything, such as -1."""
    try:
        return table.distances(row, columns, whats)
    except InputError:
        cells = ["" if at == columns[node] else cell for at, cell in enumerate(row.cells)]
        return table.distances(Row(row.line, cells), columns, whats)


def _runs_from_columns(table: Table, corner: str, names: Names, site: Site) -> bool:
    """A corner such as `to \\ from` names the rows first."""
    origin, destination = ORIGIN.position(corner), DESTINATION.position(corner)
    if destination is None or names.node(corner) is not None:
        return False
    if origin is None:
        if destination == 0:
            warn(f"{table.source}: the corner says {corner!r}, but rows are taken as the origins")
        return False
    if destination < origin:
        site.assumptions.append(f"the matrix is transposed, as its corner says {corner!r}")
    return destination < origin


def _header(table: Table, site: Site) -> tuple[Row, Naming] | None:
    """The first row that names more than half of the places."""
    for at, row in enumerate(table.rows[:_TITLE_ROWS]):
        # The distances of a bare matrix may happen to look like names.
        if len(table.rows) - at <= site.size and row.text(0) and _is_numeric(row.cells):
            return None
        naming = naming_of(row.texts(), site)
        is_last = len(table.rows) - at <= site.size
        if 2 * naming.found > site.size and not (naming.first is not None and is_last):
            return row, naming
    return None


def _without_header(table: Table, rows: list[Row], site: Site) -> tuple[list[Row], list[int]]:
    """Each node's row and column, where the columns come in the order of the rows."""
    rows = list(dropwhile(lambda row: not _is_numeric(row.cells[-1:]), rows))
    naming = naming_of((row.text(0) for row in rows), site)
    first = int(_name_column(rows, naming.names, site.size) == 0)
    width = max((len(row.cells) for row in rows), default=0) - first
    if len(rows) != site.size or width not in (site.size, site.size - 1):
        raise InputError(
            f"{table.source}: the matrix has {len(rows)} rows and {width} columns, but there are "
            f"{site.size} places, depot included, and no header names them"
        )
    positions = np.argsort(site.input_order).tolist()
    if first:
        positions = _positions(table, rows, 0, naming.names, site.labels)
        naming.announce(site, table.source)
    return [rows[at] for at in positions], [first + at for at in positions]


def _under_header(
    table: Table, header: Row, naming: Naming, site: Site
) -> tuple[list[Row], list[int]]:
    """Each node's row and column. Rows without names come in the order of the columns."""
    rows, names, labels = table.body(header), naming.names, site.labels
    side = naming_of((row.text(0) for row in rows), site)
    has_names = side.found == site.size and not _is_numeric([row.text(0) for row in rows])
    if naming.first is not None and side.first is None and has_names:
        return _without_header(table, rows, site)  # names beat counted columns
    columns = _columns(table, header, names, labels)
    naming.announce(site, table.source)
    name_column = _name_column(rows, names, site.size)
    if name_column is None:
        if len(rows) != site.size:
            raise table.error(header, f"{len(rows)} rows follow the header, not {site.size}")
        rows = [rows[rank] for rank in np.argsort(np.argsort(columns))]
    else:
        rows = [rows[at] for at in _positions(table, rows, name_column, names, labels)]
        if name_column in columns or name_column == len(header.cells):  # no cell above the names
            columns = [column + (column >= name_column) for column in columns]
            header = Row(header.line, ["", *header.cells])
    for row in rows:
        table.require_width(row, header)
    return rows, columns


def _columns(table: Table, header: Row, names: Names, labels: Sequence[str]) -> list[int]:
    columns: dict[int, int] = {}
    for column, text in enumerate(header.texts()):
        if (node := names.node(text)) is not None and columns.setdefault(node, column) != column:
            raise table.error(header, f"two columns are called {text!r}")
    if missing := [repr(label) for node, label in enumerate(labels) if node not in columns]:
        raise table.error(header, f"there is no column for {listing(missing)}")
    return [columns[node] for node in range(len(labels))]


def _name_column(rows: list[Row], names: Names, size: int) -> int | None:
    """The column that names more than half of the places: the first, or one of words."""
    width = max((len(row.cells) for row in rows), default=0)
    if width <= size and all(_is_numeric((row.cells[0], row.cells[-1])) for row in rows):
        return None
    start = min(next(at for at, cell in enumerate(row.cells) if cell != "") for row in rows)
    for column in (start, start + 1, width - 1):
        texts = [row.text(column) for row in rows]
        if 2 * len(names.nodes(texts)) > size and (column != start + 1 or not _is_numeric(texts)):
            return column
    return None


def _positions(
    table: Table, rows: list[Row], column: int, names: Names, labels: Sequence[str]
) -> list[int]:
    """Which row names each node. Rows for other places are passed over."""
    positions: dict[int, int] = {}
    for at, row in enumerate(rows):
        node = names.node(row.text(column))
        if node is not None and positions.setdefault(node, at) != at:
            raise table.error(row, f"a second row for {row.text(column)!r}")
    if missing := [repr(label) for node, label in enumerate(labels) if node not in positions]:
        raise InputError(f"{table.source}: there is no row for {listing(missing)}")
    return [positions[node] for node in range(len(labels))]


def _is_numeric(cells: Sequence[Cell]) -> bool:
    texts = (cell for cell in cells if isinstance(cell, str) and not isinstance(cell, Unsaved))
    return all(readings(text) or not text or says_no_road(text) for text in texts)
