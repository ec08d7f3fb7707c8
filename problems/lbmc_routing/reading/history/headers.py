"""From a table with customers or days along its top to a `Pivot`."""

from collections import Counter
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from lbmc import InputError
from lbmc_routing.reading import vocabulary as terms
from lbmc_routing.reading.dates import is_date, is_weekday
from lbmc_routing.reading.history.cells import Cells, columns_axis, read_cells, rows_axis
from lbmc_routing.reading.history.days import Labels, filled_down, shape, tells_time
from lbmc_routing.reading.history.pivot import Pivot
from lbmc_routing.reading.names import Names
from lbmc_routing.reading.numbers import readings
from lbmc_routing.reading.site import Site
from lbmc_routing.reading.table import Row, Table, says_no_road


class Named(NamedTuple):
    """The row or column `at` which `names` finds so many `customers`, from row `start` on."""

    at: int
    names: Names
    customers: int
    is_titled: bool = False
    start: int = 0


def customers_across(table: Table, found: Named, site: Site) -> Pivot:
    header, node = table.rows[found.at], found.names.node
    titles = header.texts()
    first = next(column for column, title in enumerate(titles) if node(title) is not None)

    def is_title(row: Row) -> bool:
        texts = row.texts()[first:]
        is_value = any(readings(t) or says_no_road(t) or t.startswith("#") for t in texts)
        return sum(map(bool, texts)) > 1 and not is_value and not any(map(str.isdigit, row.text(0)))

    below = table.rows[found.at + 1 : found.at + 3]
    subtitles = list(takewhile(is_title, below))
    rows = [row for row in table.body(header) if row not in subtitles]
    if not rows:
        raise table.error(header, "no days follow the header")
    width = max(len(row.cells) for row in (header, *subtitles, *rows))
    # One more column with no title may be a total, which its sums must show.
    widest = max((header, *subtitles), key=lambda row: len(row.cells))
    if not all(
        len(row.cells) == len(widest.cells) + 1 and _ends_in_sum(table, row, first) for row in rows
    ):
        for row in rows:
            table.require_width(row, widest)

    labels, columns = [], []
    for column in range(width):
        title = header.text(column)
        own = Labels(title or " ".join(row.text(column) for row in subtitles).strip(), [])
        if node(title) is None:
            own.texts.extend(row.text(column) for row in rows)
        if node(title) is None and (
            (column < first and not _is_amount(table, rows, column, own))
            or tells_time(own)
            or not table.holds_numbers(rows, column)
        ):
            labels.append(own)
            table.require_saved(rows, column)
        else:
            columns.append(column)
    texts = [header.text(column) for column in columns]
    whats = [
        f"the demand of {_name(text, found.names, site)} (0 for no order)"
        for text in filled_down(texts)
    ]
    return Pivot(
        cells=read_cells(table, rows, columns, whats),
        days=rows_axis(table, rows, []),
        day_labels=labels,
        customers=columns_axis(table, columns, texts),
        details=[Labels("", [row.text(column) for column in columns]) for row in subtitles],
        names=found.names,
        header=table.where(header),
        empty_lines=table.empty_lines(header),
    )


def _name(text: object, names: Names, site: Site) -> object:
    return text if (node := names.node(str(text))) is None else site.labels[node]


def _is_amount(table: Table, rows: list[Row], column: int, own: Labels) -> bool:
    """Whether a column before the first customer's is a total, and no label."""
    return column > 0 and terms.TOTAL.within(own.title) and table.holds_numbers(rows, column)


def _ends_in_sum(table: Table, row: Row, first: int) -> bool:
    try:
        *parts, last = (table.number(row, at, "", blank=0.0) for at in range(first, len(row.cells)))
    except InputError:
        return False
    return bool(np.isclose(last, sum(parts), rtol=1e-3))


def day_columns(row: Row, named: int) -> list[int]:
    """The cells that are dates or weekdays, or that count as "Day 1" does. Nothing in a line."""
    texts = {at: text for at, text in enumerate(row.texts()) if text and at != named}
    dates = [at for at, text in texts.items() if is_date(text, serials=True) or is_weekday(text)]
    if dates:
        after = [text for at, text in texts.items() if at > dates[0] and at not in dates]
        return [] if any(map(readings, after)) or dates[0] < named else dates
    shapes = Counter(shape(text) for text in texts.values() if any(map(str.isdigit, text)))
    usual = max(shapes, key=shapes.__getitem__, default=None)
    counted = [at for at, text in texts.items() if shape(text) == usual and at > named]
    if usual == "0" and any(
        int(texts[b]) - int(texts[a]) != 1 for a, b in [counted[:2]] * (len(counted) > 1)
    ):
        return []
    return counted if 2 * len(counted) >= sum(at > named for at in texts) else []


def days_across(table: Table, header: Row, found: Named) -> Pivot:
    rows, days = table.body(header), day_columns(header, found.at)
    below = table.rows[table.rows.index(header) + 1 :]
    subtitles = list(
        takewhile(
            lambda row: (
                found.names.node(row.text(found.at)) is None
                and not any(readings(row.text(column)) for column in days)
            ),
            below,
        )
    )
    rows = [row for row in rows if row not in subtitles]
    width = max(len(row.cells) for row in rows)
    last = max(len(row.cells) for row in (header, *subtitles))
    for row in rows:
        if len(row.cells) != last + 1 or not _ends_in_sum(table, row, days[0]):
            table.require_width(row, Row(header.line, [""] * last))
    table.require_saved(rows, found.at)
    # Between the days, a column of numbers may be a subtotal; after them, anything.
    columns = [
        column
        for column in range(days[0], max(width, last))
        if column in days or table.holds_numbers(rows, column)
    ]
    titles = [header.text(column) for column in columns]
    what = [f"the demand under {title!r}" for title in filled_down(titles)]
    cells = read_cells(table, rows, columns, what).turned()
    others = [
        Labels(header.text(column), [row.text(column) for row in rows])
        for column in range(days[0])
        if column != found.at
    ]
    texts = [row.text(found.at) for row in rows]
    day_labels = [Labels("day", titles)]
    day_labels += [Labels("", [row.text(column) for column in columns]) for row in subtitles]
    periods = [column for column in others if terms.PERIOD.within(column.title)]
    if periods:
        cells, keys = _by_period(cells, periods)
        day_labels = [Labels(c.title, c.texts * len(keys)) for c in day_labels]
        day_labels.insert(0, Labels("week", [key for key in keys for _ in columns]))
        columns *= len(keys)
    days_axis = columns_axis(table, columns, [])
    return Pivot(cells, days_axis, day_labels, rows_axis(table, rows, texts), others, found.names)


def _by_period(cells: Cells, periods: list[Labels]) -> tuple[Cells, list[str]]:
    """Rows of a customer and a week, under weekdays: each week gets its own days."""
    own = [
        " ".join(map(str, key))
        for key in zip(*(filled_down(c.texts) for c in periods), strict=True)
    ]
    keys, count = list(dict.fromkeys(own)), len(cells.values)
    values = np.vstack([np.where(np.array(own) == key, cells.values, 0.0) for key in keys])
    faults = {
        (keys.index(own[row]) * count + day, row): error
        for (day, row), error in cells.faults.items()
    }
    return Cells(values, faults), keys
