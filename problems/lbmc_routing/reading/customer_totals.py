"""Totals and subtotals among the rows of a customer table.

A name is no proof, as shops are called Total. Nor is one demand that equals a sum of others,
even with a gap beside it: a customer whose address was not found has no coordinates either.
"""

from contextlib import suppress

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.reading.table import Row, Table
from lbmc_routing.reading.totals import Sum, running_totals, tiling_totals
from lbmc_routing.reading.vocabulary import TOTAL

_POSITION = ("x", "y", "latitude", "longitude")
_TEXTS = ("name", "id", "window", "opens", "closes", "service", "lock")


def total_rows(
    table: Table, rows: list[Row], columns: dict[str, int]
) -> tuple[list[Row], list[Row]]:
    """Those that are totals; and those that may be, where only a matrix can tell."""
    numeric = [column for role, column in columns.items() if role not in _TEXTS]
    has_gap = np.isnan(_numbers(table, rows, numeric)).sum(axis=1) > 0
    labels = [_label(row, columns) for row in rows]
    called = [at for at in range(1, len(rows)) if TOTAL.are_all_of(labels[at]) and has_gap[at]]
    rest = [at for at in range(len(rows)) if at not in called]
    others = [rows[at] for at in rest]
    points = _numbers(table, others, [columns[role] for role in _POSITION if role in columns])
    points, labels = np.nan_to_num(points), [labels[at] for at in rest]
    if "mean" in columns:
        means = np.abs(np.nan_to_num(_numbers(table, others, [columns["mean"]])))
        found, doubted = _by_demand(means, points, labels, has_gap[rest].tolist())
    else:
        is_last = len(rest) > 3 and _sums_up(points[-1], points[:-1], TOTAL.within(labels[-1]))
        found, doubted = {len(rest) - 1} if is_last else set(), set()
    totals = sorted([*called, *(rest[at] for at in found)])
    return [rows[at] for at in totals], [others[at] for at in sorted(doubted - found)]


def _by_demand(
    means: Floats, points: Floats, labels: list[str], has_gap: list[bool]
) -> tuple[set[int], set[int]]:
    has_word = [TOTAL.within(label) for label in labels]
    sure: set[int] = set()
    doubted: set[int] = set()

    def accept(row: int, match: Sum) -> bool:
        is_bare = not points[row].any() if points.size else has_gap[row]
        adds = match.parts > 1
        if match.is_grand and adds:
            doubted.add(row)
        if points.size and not is_bare:
            is_called = TOTAL.are_all_of(labels[row]) and match.is_grand
            if adds and (is_called or _sums_up_a_run(points, row, match, sure, has_word[row])):
                sure.add(row)
        elif not labels[row] or (has_word[row] and (adds or is_bare)):
            sure.add(row)
        return row in sure or is_bare

    found = running_totals(means, range(len(means)), accept)
    # With only a gap to show for it, the totals must account for every customer.
    customers = np.count_nonzero(means) - len(found)
    if sum(match.parts for match in found.values()) >= customers > len(found) / 2:
        sure |= {row for row in found if any(match.parts > 1 for match in found.values())}
    if points.size:
        return sure, set()
    left = [row for row in range(len(means)) if row not in sure and means[row].any()]
    doubted |= {left[at] for at in tiling_totals(means[left])}
    return sure, doubted | {row for row, word in enumerate(has_word) if word}


def _label(row: Row, columns: dict[str, int]) -> str:
    """The name. With none, a word for a total in any other cell."""
    name = row.text(columns["name"]) if "name" in columns else ""
    fallback = "" if "name" in columns else "?"
    return name or next(filter(TOTAL.are_all_of, row.texts()), fallback)


def _sums_up_a_run(points: Floats, row: int, match: Sum, totals: set[int], has_word: bool) -> bool:
    """The rows next to it whose demands it adds up, with or without the depot."""
    before = [other for other in range(row - 1, -1, -1) if other not in totals]
    after = [other for other in range(row + 1, len(points)) if other not in totals]
    runs = (run[:count] for run in (before, after) for count in (match.parts, match.parts + 1))
    return any(_sums_up(points[row], points[run], has_word) for run in runs)


def _sums_up(point: Floats, others: Floats, has_word: bool) -> bool:
    """A spreadsheet adds up or averages coordinates too. On a grid, that happens by chance."""
    if len(others) < (2 if has_word else 3) or not point.any():
        return False
    is_mean = has_word and np.allclose(point, others.mean(axis=0), rtol=1e-4)
    is_apart = has_word or (np.abs(point) > 1.5 * np.abs(others).max(axis=0)).any()
    return is_mean or bool(is_apart and np.allclose(point, others.sum(axis=0), rtol=1e-4))


def _numbers(table: Table, rows: list[Row], columns: list[int]) -> Floats:
    """With NaN for a faulty cell, which is reported when its row is read."""
    values = np.full((len(rows), len(columns)), np.nan)
    for i, j in np.ndindex(values.shape):
        with suppress(InputError):
            values[i, j] = table.number(rows[i], columns[j], "", signed=True)
    return values
