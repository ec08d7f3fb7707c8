"""A list of origin, destination and distance."""

from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.reading import vocabulary as terms
from lbmc_routing.reading.ignored import ignore
from lbmc_routing.reading.matrices.places import Naming, naming_of, note_other_places
from lbmc_routing.reading.numbers import readings
from lbmc_routing.reading.roads import complete
from lbmc_routing.reading.site import Options, Site, listing
from lbmc_routing.reading.table import Row, Table
from lbmc_routing.reading.times import unit_in

_TITLE_ROWS = 20
_MOST_COLUMNS = 30
_MEASURES = {"distances": terms.DISTANCE, "costs": terms.COST, "durations": terms.DURATION}


class Pairs(NamedTuple):
    """The columns of a list's two ends. Without a title for them, the first is the origin."""

    header: Row | None
    rows: list[Row]
    origin: int
    destination: int
    naming: Naming
    is_titled: bool


def find_pairs(table: Table, site: Site) -> Pairs | None:
    """The two columns that name the places, if the table is such a list."""
    head = table.rows[:_TITLE_ROWS]
    width = max(len(row.cells) for row in head)
    if not 3 <= width <= _MOST_COLUMNS:
        return None
    titles = [row for row in head if _is_header(row, site)]
    header = max(titles, key=lambda row: (all(_ends(row)), len(row.cells)), default=None)
    rows = table.rows if header is None else table.body(header)
    origins, destinations = ([], []) if header is None else _ends(header)
    is_titled = bool(origins and destinations)
    choices = list(product(origins, destinations) if is_titled else combinations(range(width), 2))
    texts = {column: {row.text(column) for row in rows} for column in range(width)}
    if not is_titled and (origins or destinations):  # one title tells the direction too
        choices = [(b, a) if a in destinations or b in origins else (a, b) for a, b in choices]
    best = None
    for origin, destination in choices:
        naming = naming_of(texts[origin] | texts[destination], site)
        pairs = Pairs(header, rows, origin, destination, naming, is_titled)
        each = min(len(naming.names.nodes(texts[end])) for end in (origin, destination))
        if each and (is_titled or _is_list(pairs, width, site.size)):
            merit = naming.found, naming.first is None
            best = best if best is not None and best[0] >= merit else (merit, pairs)
    if best is None and header is not None and is_titled and len(rows) > site.size:
        raise table.error(header, f"no origin and destination is among {listing(site.labels)}")
    return None if best is None else best[1]


def read_pairs(table: Table, pairs: Pairs, site: Site, options: Options) -> Floats:
    """A pair that is listed with no value has no road. Other places' pairs are passed over."""
    node, labels = pairs.naming.names.node, site.labels
    rows, ends = [], []
    for row in pairs.rows:
        i, j = node(row.text(pairs.origin)), node(row.text(pairs.destination))
        if i is not None and j is not None and i != j:
            if pairs.header is not None:
                table.require_width(row, pairs.header)
            rows.append(row)
            ends.append((i, j))
    listed = {end for pair in ends for end in pair}
    if missing := [repr(label) for at, label in enumerate(labels) if at not in listed]:
        raise InputError(f"{table.source}: no pair has {listing(missing)}, so it cannot be reached")
    texts = {row.text(end) for row in pairs.rows for end in (pairs.origin, pairs.destination)}
    note_other_places(texts, pairs.naming.names, table.source)
    pairs.naming.announce(site, table.source)
    column = _value_column(table, pairs._replace(rows=rows), site)
    values = table.down(rows, column, lambda row: table.distance(row, column, "the distance"))
    values[np.isnan(values)] = np.inf
    matrix = np.full((site.size, site.size), np.nan)
    origins, destinations = np.array(ends).T
    matrix[origins, destinations] = values
    for at in np.flatnonzero(matrix[origins, destinations] != values):
        last = rows[len(ends) - 1 - ends[::-1].index(ends[at])]
        raise table.error(
            last,
            f"{labels[origins[at]]} to {labels[destinations[at]]} has another value on "
            f"{table.unit} {rows[at].line}; keep one row for each pair",
        )
    if (np.isnan(matrix) | np.isnan(matrix.T)).all():
        site.assumptions.append("each pair is listed one way, which serves both directions")
        matrix = np.fmin(matrix, matrix.T)
    elif not pairs.is_titled:
        site.assumptions.append(f"the origin of each pair is in column {pairs.origin + 1}")
    return complete(matrix, labels, table.source, symmetrize=options.symmetrize, gap="not listed")


def _is_header(row: Row, site: Site) -> bool:
    texts = row.texts()
    named = any(names.nodes(texts) for names in site.namings)
    return sum(map(bool, texts)) > 2 and not named and not any(map(readings, texts))


def _ends(header: Row) -> tuple[list[int], list[int]]:
    """The columns whose titles speak of an origin, and those of a destination."""
    origins, destinations = [], []
    for column, title in enumerate(header.texts()):
        if terms.COORDINATE.within(title) or "rank" in terms.words(title):
            continue
        # In "lieu de destination", the last word counts.
        for word in reversed(terms.words(title)):
            if terms.DESTINATION.within(word):
                destinations.append(column)
                break
            if terms.ORIGIN.within(word):
                origins.append(column)
                break
    return origins, destinations


def _is_list(pairs: Pairs, width: int, size: int) -> bool:
    """Whether two untitled columns pair the places up. Numbers may do so by chance."""
    texts = [(row.text(pairs.origin), row.text(pairs.destination)) for row in pairs.rows]
    node = pairs.naming.names.node
    named = [pair for pair in texts if node(pair[0]) is not None and node(pair[1]) is not None]
    distinct = {pair for pair in named if node(pair[0]) != node(pair[1])}
    if 2 * pairs.naming.found <= size or len(distinct) < size - 1:
        return False
    if not all(readings(text) for pair in distinct for text in pair):
        return not any(readings(text) for text in named[0]) or len(named) > size + 1
    return len(pairs.rows) > max(width, size) + 1 and 2 * len(distinct) >= size * (size - 1)


def _value_column(table: Table, pairs: Pairs, site: Site) -> int:
    """Distances come before costs, and those before durations. The choice is stated."""
    header = pairs.header or Row(0, [])
    width = max(len(header.cells), *(len(row.cells) for row in pairs.rows))
    others = [at for at in range(width) if at not in (pairs.origin, pairs.destination)]
    filled = [at for at in others if any(row.text(at) for row in pairs.rows)]
    numeric = [at for at in filled if table.holds_numbers(pairs.rows, at)]

    def measure(column: int) -> str | None:
        title = header.text(column)
        if terms.COORDINATE.within(title) or terms.IDENTIFIER.within(title):
            return None
        # "cost (minutes)" and "time (m)" are durations.
        found = {
            kind: at
            for kind, known in _MEASURES.items()
            if (at := known.position(title)) is not None
        }
        return min(found, key=lambda kind: (kind == "costs", found[kind]), default=None)

    for kind in reversed(_MEASURES) if site.wants_durations else _MEASURES:
        titled = [at for at in filled if measure(at) == kind]
        # "5 km" is refused further on, and not passed over for a duration.
        if found := [at for at in titled if at in numeric] or titled:
            found = [at for at in found if terms.BY_ROAD.within(header.text(at))] or found
            title = header.text(found[0])
            note = f"the column {title!r}, which may be distances or durations"
            if kind != "costs":
                note = f"{kind}, from the column {title!r}"
            site.assumptions.append(f"costs are {note}")
            site.duration_unit = unit_in(title) or 1.0 if kind == "durations" else None
            if rivals := [repr(header.text(at)) for at in found[1:]]:
                ignore(f"{table.where(header)}: {title!r} is taken, and not {listing(rivals)}")
            return found[0]
    if pairs.header is not None:
        unfit = (terms.COORDINATE, terms.IDENTIFIER)
        numeric = [
            at for at in numeric if (t := header.text(at)) and not any(k.within(t) for k in unfit)
        ] or numeric
    if len(numeric := numeric or filled) != 1:
        raise InputError(
            f"{table.source}: {len(numeric)} columns could hold the distances; "
            "call the right one distance or duration"
        )
    name = repr(header.text(numeric[0])) if header.text(numeric[0]) else numeric[0] + 1
    site.assumptions.append(f"costs are the column {name}, which may be distances or durations")
    return numeric[0]
