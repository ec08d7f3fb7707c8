"""A history with one cell for each day and customer, among totals of both."""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.reading.dates import is_weekday
from lbmc_routing.reading.history.cells import Axis, Cells
from lbmc_routing.reading.history.days import Calendar, Labels, are_adjacent, calendar_of
from lbmc_routing.reading.history.owners import (
    customers_of,
    report_absent,
    subtotals_of_groups,
    totals_of_customers,
)
from lbmc_routing.reading.ignored import ignore
from lbmc_routing.reading.names import Names
from lbmc_routing.reading.site import Site, listing, warn
from lbmc_routing.reading.totals import Sum, is_statistic, running_totals, tiling_totals


class Pivot(NamedTuple):
    """`cells` has days down and customers across, whichever way the file has them.

    `details` tell apart the columns of one customer, as products do. `header` is where
    the customers are named, if they title the file's columns.
    """

    cells: Cells
    days: Axis
    day_labels: list[Labels]
    customers: Axis
    details: list[Labels]
    names: Names
    header: str | None = None
    empty_lines: Sequence[int] = ()


def read_pivot(pivot: Pivot, site: Site) -> Floats:
    """One row a day, with a column for every node."""
    cells, axis = pivot.cells, pivot.days
    values = np.nan_to_num(cells.values)
    owners = _owners(pivot, values.T, site)
    columns = list(owners)
    calendar = calendar_of(pivot.day_labels, len(values), axis.source)
    axis.labels = [calendar.text(row) for row in range(len(values))]
    faulty = {row for row, column in cells.faults if column in owners}
    is_empty = (~np.isnan(cells.values[:, columns])).sum(axis=1) == 0
    rows = [
        row
        for row in range(len(values))
        if calendar.own[row] is not None or not is_empty[row] or row in faulty
    ]
    if not any(calendar.own):
        _report_empty_days(pivot, sorted({*range(len(values))} - {*rows}))
    rows = _without_totals(values[:, columns], rows, calendar, axis)
    cells.require_sound(rows, columns)
    if not rows:
        raise InputError(f"{axis.source}: there are no days, only titles and totals")
    if blanks := int(np.isnan(cells.values[np.ix_(rows, columns)]).sum()):
        warn(f"{axis.source}: {blanks} blank cell{'s' * (blanks > 1)} taken as zero: no order")

    number: dict[Hashable, int] = {}
    of_row = [number.setdefault(day, len(number)) for day in _days(calendar, rows, axis)]
    days = np.zeros((len(number), site.size))
    np.add.at(days, np.ix_(of_row, list(owners.values())), values[np.ix_(rows, columns)])
    if len(days) < len(rows):
        site.assumptions.append(
            f"the history's {len(rows)} {axis.kind}s add up to {len(days)} day(s), by their dates"
        )
    return days


def _report_empty_days(pivot: Pivot, rows: list[int]) -> None:
    """With no dates, nothing tells a day without orders from a gap in the layout."""
    axis = pivot.days
    if lines := sorted({*pivot.empty_lines, *(axis.numbers[row] for row in rows)}):
        ignore(
            f"{axis.source}, {axis.unit}{'s' * (len(lines) > 1)} {listing(lines)}: an empty "
            f"{axis.kind} is left out. If it is a day without orders, write 0 in it"
        )


def _owners(pivot: Pivot, values: Floats, site: Site) -> dict[int, int]:
    """The node of each column that holds demands. `values` has those columns as its rows."""
    axis, node = pivot.customers, pivot.names.node
    texts, details = list(axis.labels), [c for c in pivot.details if any(c.texts)]
    undated = Calendar([], details, [None] * len(texts), set(), is_exact=False)
    totals = totals_of_customers(values, texts, pivot.names, undated)
    is_empty = (~np.isnan(pivot.cells.values)).sum(axis=0) == 0
    rest = [at for at in range(len(texts)) if at not in totals and (texts[at] or not is_empty[at])]
    if not details and (untitled := [at for at in rest if not texts[at]]):
        ignore(f"{axis.where(untitled)}: no customer is named, so ignored")
        rest = [at for at in rest if texts[at]]
    named = dict(zip(rest, customers_of(texts, rest, axis), strict=True))
    owners = {at: owner for at, text in named.items() if (owner := node(text))}
    totals |= subtotals_of_groups(values, list(owners.values()), details, list(owners), axis)
    owners = {at: owner for at, owner in owners.items() if at not in totals}
    axis.warn_of_totals(sorted(totals), "customers")

    if any(node(text) == 0 and values[at].any() for at, text in named.items()):
        ignore(f"{axis.source}: the depot's demands are ignored")
    strangers = [text for text in named.values() if node(text) is None]
    if repeated := [owner for owner, count in Counter(owners.values()).items() if count > 1]:
        name = site.labels[repeated[0]]
        if not details:
            where = axis.where([at for at, owner in owners.items() if owner == repeated[0]])
            raise InputError(f"{where}: two {axis.kind}s are called {name!r}")
        site.assumptions.append(f"in the history, the {axis.kind}s of one customer add up")
    absent = [repr(site.labels[at]) for at in sorted({*range(1, site.size)} - {*owners.values()})]
    if absent and strangers and pivot.header is not None:
        raise InputError(
            f"{pivot.header}: there is no column for {listing(absent)}, but one for "
            f"{listing(map(repr, strangers))}"
        )
    report_absent(site, set(owners.values()), strangers, axis.source)
    return owners


def _without_totals(values: Floats, rows: list[int], calendar: Calendar, axis: Axis) -> list[int]:
    totals = {row for row in rows if calendar.is_called_total(row)}
    rows = _without_outline(values, [row for row in rows if row not in totals], calendar, axis)
    doubts: dict[int, Sum] = {}

    def drop(found: set[int]) -> None:
        totals.update(found)
        for row in found:
            calendar.pass_on(row)
        rows[:] = [row for row in rows if row not in found]

    def has_own_day(row: int) -> bool:
        return calendar.is_exact and calendar.own[row] is not None and seen[calendar.own[row]] == 1

    def is_marked(row: int, match: Sum) -> bool:
        is_bare = not has_own_day(row) and calendar.lacks_a_detail(row)
        return (is_bare and (match.parts > 1 or bare_are_totals)) or calendar.stands_out(row)

    def accept(at: int, match: Sum) -> bool:
        if is_marked(rows[at], match) or match.is_beyond_chance:
            # Where days are written once, an empty label is no sign.
            return match.parts > 1 or bool(calendar.text(rows[at])) or blanks_are_totals
        if match.is_remarkable:
            doubts[rows[at]] = match
        return False

    seen = Counter(calendar.own)
    tiles = {rows[at]: match for at, match in tiling_totals(values[rows]).items()}
    if sum(match.columns * (match.parts - 1) for match in tiles.values()) >= 6 and all(
        match.is_grand or not has_own_day(row) or (match.parts > 2 and not match.has_equal_parts)
        for row, match in tiles.items()
    ):
        drop(set(tiles))
    blanks = {
        at for at, row in enumerate(rows) if calendar.stands_out(row) and not calendar.text(row)
    }
    blanks_are_totals = len(running_totals(values[rows], blanks, lambda *_: True)) == len(blanks)
    for is_first in (True, False):
        bare_are_totals = (
            sum(bool(calendar.own[row]) and calendar.lacks_a_detail(row) for row in totals) > 1
        )
        found = running_totals(values[rows], range(len(rows)), accept)
        marked = {rows[at] for at, match in found.items() if is_marked(rows[at], match)}
        drop(marked | _unless_stray({rows[at]: match for at, match in found.items()}, len(rows)))
        if is_first and calendar.is_exact and rows:
            drop(subtotals_of_groups(values, calendar.days(rows), calendar.others, rows, axis))
    drop(_summaries(values, rows, calendar))
    axis.warn_of_totals(sorted(totals), "days")
    axis.warn_of_doubts(sorted(_unless_stray(doubts, len(rows)) - totals))
    return rows


def _unless_stray(matches: dict[int, Sum], rows: int) -> set[int]:
    """Subtotals run through a table. One match in a long history is chance."""
    return set(matches) if 10 * sum(match.parts for match in matches.values()) >= rows else set()


def _without_outline(values: Floats, rows: list[int], calendar: Calendar, axis: Axis) -> list[int]:
    """In an outline, each date heads its products, and holds either their sum or nothing."""
    heads = [at for at, row in enumerate(rows) if calendar.own[row] is not None]
    if not calendar.is_exact or not heads:
        return rows
    under = {
        rows[head]: [row for row in rows[head + 1 : end] if calendar.text(row)]
        for head, end in zip(heads, [*heads[1:], len(rows)], strict=True)
    }
    if not all(under.values()):
        return rows
    if not values[list(under)].any():
        for head, parts in under.items():
            for row in parts:
                calendar.own[row] = calendar.own[head]
        return [row for row in rows if row not in under]
    details = set()
    for head, parts in under.items():
        agree = np.isclose(values[parts].cumsum(axis=0), values[head], rtol=1e-3).all(axis=1)
        if not agree.any():
            return rows
        details |= set(parts[: int(np.flatnonzero(agree)[-1]) + 1])
    ignore(f"{axis.source}: each date is the total of the {axis.kind}s after it, so only it counts")
    return [row for row in rows if row not in details]


def _summaries(values: Floats, rows: list[int], calendar: Calendar) -> set[int]:
    """Rows with no day that are a statistic of all days, or the total of one product."""
    days = [row for row in rows if calendar.own[row] is not None and not calendar.stands_out(row)]
    found = set()
    for row in rows:
        if calendar.stands_out(row) and (calendar.text(row) or row > max(days, default=0)):
            is_void = calendar.own[row] is None and not values[row].any()
            if (is_void and not values[row - 1].any()) or is_statistic(values[row], values[days]):
                found.add(row)
    last = [row for row in rows if row > max(days, default=rows[-1]) and row not in found]
    for column in calendar.others if last else ():
        alike = {
            row: [day for day in days if column.texts[day] == column.texts[row]] for row in last
        }
        sums = {
            row
            for row, parts in alike.items()
            if len(parts) > 1 and np.allclose(values[row], values[parts].sum(axis=0), rtol=1e-3)
        }
        found |= sums if len(sums) > 1 else set()
    return found


def _days(calendar: Calendar, rows: list[int], axis: Axis) -> list[Hashable]:
    """A key for each row, shared by the rows that add up."""
    if not calendar.columns:
        return list(rows)
    days = calendar.days(rows)
    blank = [row for row in rows if not calendar.text(row)]
    has_details = any(len(set(column.of(rows).texts)) > 1 for column in calendar.others)
    is_by_weekday = is_weekday(calendar.text(rows[0])) and has_details and are_adjacent(days)
    if not (calendar.is_exact or is_by_weekday):
        label, count = Counter(days).most_common(1)[0]
        if count > 1 and (has_details or are_adjacent(days)):
            warn(
                f"{axis.source}: {count} {axis.kind}s have the label "
                f"{calendar.text(rows[days.index(label)])!r}. That is no date, so each counts as "
                "a day; to add them up, give them dates"
            )
        return list(rows)
    has_dates = all(isinstance(calendar.own[row], tuple | None) for row in rows)
    if not (has_dates or has_details or are_adjacent(days)):
        return list(rows)  # days of the month, which come round again
    if odd := [row for row in rows if calendar.text(row) and calendar.own[row] is None]:
        warn(f"{axis.where(odd)}: neither a date nor a total, and counted as a day")
    if blank and calendar.leaves_out_repeats(rows) and (has_details or 3 * len(blank) >= len(rows)):
        warn(f"{axis.where(blank)}: no date, so added to the day before")
    elif blank:
        warn(f"{axis.where(blank)}: no date, and counted as a day")
        return [day if calendar.text(row) else row for row, day in zip(rows, days, strict=True)]
    return days
