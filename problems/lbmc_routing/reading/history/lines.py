"""A history of order lines: a day, a customer and a quantity in each row."""

from collections import Counter
from collections.abc import Hashable

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.reading import vocabulary as terms
from lbmc_routing.reading.dates import is_date
from lbmc_routing.reading.history.cells import read_cells, rows_axis
from lbmc_routing.reading.history.days import Labels, calendar_of, tells_time
from lbmc_routing.reading.history.owners import (
    customers_of,
    report_absent,
    subtotals_of_groups,
    totals_of_customers,
)
from lbmc_routing.reading.ignored import ignore
from lbmc_routing.reading.names import Names
from lbmc_routing.reading.site import Site, listing, warn
from lbmc_routing.reading.table import Row, Table


def read_lines(
    table: Table, rows: list[Row], columns: dict[int, Labels], named: int, names: Names, site: Site
) -> Floats:
    """One row a day, with a column for every node. The column `named` has the customers."""
    source, texts = table.source, columns.pop(named).texts
    quantity = _quantity_column(table, rows, columns)
    title = columns.pop(quantity).title
    cells = read_cells(table, rows, [quantity], ["the quantity"])
    values, is_blank = np.nan_to_num(cells.values), np.isnan(cells.values[:, 0])
    labels = list(columns.values())
    if not any(map(tells_time, labels)) and any(map(is_date, texts[:1000])):
        texts, dates = _unfolded(texts, names)
        labels = [Labels("date", dates)]
        values[[not text for text in texts]] = 0.0
        is_blank |= np.array([not text for text in texts])
    calendar = calendar_of(labels, len(rows), source)
    if not calendar.columns or not (calendar.is_exact or tells_time(calendar.columns[-1])):
        if len(labels) != 1 or len(set(labels[0].texts)) == len(rows):
            raise InputError(
                f"{source}: order lines need a column of dates, or one called day; a history may "
                "also have one column a customer and one row a day"
            )
        calendar.columns, calendar.others, calendar.own = (
            labels,
            [],
            [t or None for t in labels[0].texts],
        )
    axis = rows_axis(table, rows, [text or calendar.text(at) for at, text in enumerate(texts)])

    totals = totals_of_customers(values, texts, names, calendar)
    faulty = {row for row, _ in cells.faults}
    # A heading has a date or a customer for the lines below it. A remark has neither.
    is_line = [not is_blank[at] or at in faulty for at in range(len(rows))]
    kept = [
        at
        for at in range(len(rows))
        if at not in totals and (is_line[at] or calendar.own[at] or names.node(texts[at]))
    ]
    day_of = dict(zip(kept, calendar.days(kept), strict=True))
    undated = [at for at in kept if is_line[at] and calendar.own[at] is None]
    for at in undated:
        if calendar.text(at):
            raise table.error(rows[at], f"{calendar.text(at)!r} is neither a date nor a total")
    if undated and not calendar.leaves_out_repeats(
        [at for at in kept if at >= undated[0] or calendar.text(at) or is_line[at]]
    ):
        raise table.error(rows[undated[0]], "the date is missing")
    if undated:
        warn(f"{axis.where(undated)}: no date, so added to the day before")
    named_rows = [at for at in kept if is_line[at] or texts[at]]
    customer_of = dict(zip(named_rows, customers_of(texts, named_rows, axis), strict=True))
    owners = {at: node for at, text in customer_of.items() if (node := names.node(text))}
    groups = [(day_of[at], node) for at, node in owners.items()]
    totals |= subtotals_of_groups(values, groups, calendar.others, list(owners), axis)
    axis.warn_of_totals(sorted(totals), "lines")
    if any(names.node(text) == 0 and values[at].any() for at, text in customer_of.items()):
        ignore(f"{source}: the depot's demands are ignored")
    strangers = [text for text in customer_of.values() if names.node(text) is None]
    report_absent(site, set(owners.values()), strangers, source)

    if empty := [at for at in owners if not is_line[at] and calendar.own[at]]:
        warn(f"{axis.where(empty)}: the quantity is blank, and taken as zero")
    lines = [at for at in owners if at not in totals and is_line[at]]
    cells.require_sound(lines, [0])
    _check_details([column.of(lines) for column in calendar.others], source)
    number: dict[Hashable, int] = {}
    for at in kept:
        if is_line[at] or calendar.own[at]:
            number.setdefault(day_of[at], len(number))
    if not lines:
        raise InputError(f"{source}: no order line has a quantity for one of the customers")
    days = np.zeros((len(number), site.size))
    cell = [number[day_of[at]] for at in lines], [owners[at] for at in lines]
    np.add.at(days, cell, values[lines, 0])
    by = " and ".join(repr(column.title) for column in calendar.columns if column.title)
    site.assumptions.append(
        f"{len(lines)} order lines{f' of {title!r}' * bool(title)} add up to {len(days)} day(s)"
        f"{f' by {by}' * bool(by)}; no line means no order, and a date with no line is no day"
    )
    return days


def _quantity_column(table: Table, rows: list[Row], columns: dict[int, Labels]) -> int:
    """The one titled so; else the only one of numbers that is no time, id or money."""
    fit = {at: c.title for at, c in columns.items() if any(c.texts) and not tells_time(c)}
    fit = {at: title for at, title in fit.items() if not terms.MONEY.within(title) or len(fit) == 1}
    numeric = {at: title for at, title in fit.items() if table.holds_numbers(rows, at)}
    counts = [at for at, title in fit.items() if terms.QUANTITY.within(title)]
    loads = [at for at, title in numeric.items() if terms.LOAD.within(title) and at not in counts]
    found = ([at for at in counts if at in numeric] or counts) + loads
    if len(found) > 1:
        others = listing(repr(fit[at]) for at in found[1:])
        ignore(
            f"{table.source}: the demands are {fit[found[0]]!r}, and not {others}; the capacity "
            "must be in the same unit"
        )
    if found:
        return found[0]
    found = [
        at
        for at, title in numeric.items()
        if not (terms.IDENTIFIER.within(title) or terms.SEQUENCE.are_all_of(title))
        and not all(is_date(text, serials=True) for text in columns[at].texts if text)
    ]
    found = [at for at in found if numeric[at] or columns[at].texts[:2] != ["0", "1"]] or found
    if len(found) != 1:
        titles = listing(repr(numeric[at]) if numeric[at] else f"column {at + 1}" for at in found)
        cause = f"the quantity could be any of {titles}" if found else "no column has a quantity"
        raise InputError(f"{table.source}: {cause}; call the right one quantity")
    return found[0]


def _unfolded(texts: list[str], names: Names) -> tuple[list[str], list[str]]:
    """An outline has dates and customers in one column, and one kind heads the other."""
    kinds = [None if not is_date(t) and names.node(t) is None else is_date(t) for t in texts]
    dates_lead = next(kind for kind in kinds if kind is not None)
    customers, dates, head = [], [], ""
    for text, kind in zip(texts, kinds, strict=True):
        if kind is dates_lead or (kind is None and not dates_lead):
            head, customer, date = text, "", ""
        else:
            customer, date = (text, head) if dates_lead else (head, text)
        customers.append(customer)
        dates.append(date)
    return customers, dates


def _check_details(others: list[Labels], source: str) -> None:
    for column in others:
        found = Counter(text.casefold() for text in column.texts if text)
        if terms.UNIT.are_all_of(column.title) and len(found) > 1:
            warn(f"{source}: quantities in different units are added up: {listing(found)}")
        if count := sum(n for text, n in found.items() if terms.CANCELLED.are_all_of(text)):
            warn(f"{source}: {count} line(s) look cancelled by {column.title!r}, but are counted")
