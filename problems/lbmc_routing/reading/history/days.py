"""Which day each row of a history belongs to. In a table turned round, a row is a column."""

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby, pairwise
from typing import NamedTuple

from lbmc_routing.reading import vocabulary as terms
from lbmc_routing.reading.dates import Dates, is_date, is_weekday, read_dates
from lbmc_routing.reading.ignored import ignore
from lbmc_routing.reading.site import listing, warn


class Labels(NamedTuple):
    """A column that holds no demands."""

    title: str
    texts: list[str]

    def of(self, rows: Sequence[int]) -> "Labels":
        return Labels(self.title, [self.texts[row] for row in rows])


@dataclass
class Calendar:
    """The columns that tell the day, the finest last, and the `others`.

    `own[row]` is the day in the finest, or None if that cell is empty or no day. The days of a
    calendar that `is_exact` never come round again, as weekdays do.
    """

    columns: list[Labels]
    others: list[Labels]
    own: list[Hashable | None]
    unusual: set[str]
    is_exact: bool

    def text(self, row: int) -> str:
        return self.columns[-1].texts[row] if self.columns else ""

    @cached_property
    def _counts(self) -> list[Counter[str]]:
        return [Counter(labels.texts) for labels in (*self.others, *self.columns[:-1])]

    def stands_out(self, row: int) -> bool:
        """Whether the labels suggest a total, and not a day."""
        others = [labels.texts[row] for labels in (*self.others, *self.columns[:-1])]
        shares = [counts[text] for counts, text in zip(self._counts, others, strict=True)]
        # Where most rows say "All", it is a filter's setting.
        rare = [text for text, n in zip(others, shares, strict=True) if 5 * n <= 3 * len(self.own)]
        if any(map(terms.TOTAL.are_all_of, rare)) or terms.TOTAL.within(self.text(row)):
            return True
        if self.text(row):
            return self.own[row] is None or self.text(row) in self.unusual
        is_apart = not any(others) or 1 in shares or any(map(terms.TOTAL.within, others))
        return bool(self.columns) and is_apart

    def is_called_total(self, row: int) -> bool:
        """Whether the labels alone settle it."""
        if terms.TOTAL.within(self.text(row)):
            return True
        texts = (labels.texts[row] for labels in (*self.others, *self.columns))
        has_word = any(map(terms.TOTAL.are_all_of, texts))
        return has_word and self.own[row] is None and self.stands_out(row)

    def lacks_a_detail(self, row: int) -> bool:
        """Whether it has no product, say, where most rows have one."""
        found = zip(self.others, self._counts, strict=False)
        return any(not c.texts[row] and 2 * counts[""] <= len(self.own) for c, counts in found)

    def pass_on(self, row: int) -> None:
        """A subtotal above its rows may be the only one to show their day."""
        below = row + 1
        if below < len(self.own) and self.own[row] and not self.text(below):
            has_detail = any(labels.texts[below] for labels in self.others)
            if has_detail and not self.is_called_total(below):
                self.own[below], self.columns[-1].texts[below] = self.own[row], self.text(row)

    def leaves_out_repeats(self, rows: Sequence[int]) -> bool:
        """Whether a day is written only on its first row, as in a pivot table or merged cells."""
        return shows_once([self.text(row) for row in rows])

    def days(self, rows: Sequence[int]) -> list[Hashable]:
        """An empty cell repeats the one above."""
        finest = [self.own[row] or self.text(row) for row in rows]
        coarser = (filled_down(labels.of(rows).texts) for labels in self.columns[:-1])
        return list(zip(*coarser, filled_down(finest), strict=True))


def calendar_of(labels: list[Labels], count: int, source: str) -> Calendar:
    """By a column of dates; else by those titled as times; else by the first."""
    labels = [column for column in labels if any(column.texts)]
    dated = _date_column(labels, source)
    fine = [
        c for c in labels if _is_weekdays(c) or (terms.DAY.within(c.title) and not _is_period(c))
    ]
    own: list[Hashable | None]
    if dated is not None and not (_is_period(dated[0]) and fine):
        column, dates = dated
        columns, own = [column], [dates.days.get(text) for text in column.texts]
        is_exact = not _is_period(column)
        unusual = dates.unusual
        if 2 * sum(text in unusual for text in column.texts) > sum(map(bool, own)):
            unusual = set()
    else:
        columns = [c for c in labels if _is_period(c) and c not in fine[:1]] + fine[:1]
        columns = columns or [c for c in labels if _counts_or_names(c)][:1]
        own, unusual = _like_most(columns[-1]) if columns else [None] * count, set()
        is_exact = bool(fine) and (len(columns) > 1 or not _is_weekdays(fine[0]))
    others = [column for column in labels if not any(column is c for c in columns)]
    return Calendar(columns, others, own, unusual, is_exact)


def tells_time(column: Labels) -> bool:
    title = "" if terms.QUANTITY.within(column.title) else column.title  # "demand per day"
    is_titled = any(column.texts) and (terms.DAY.within(title) or terms.PERIOD.within(title))
    return is_titled or _is_weekdays(column) or _holds_dates(column, serials=False)


def shows_once(texts: Sequence[str]) -> bool:
    """Whether empty cells stand for the text above: none is repeated, and the first is there."""
    return bool(texts and texts[0]) and not any(a and a == b for a, b in pairwise(texts))


def filled_down(cells: Sequence[Hashable]) -> list[Hashable]:
    filled: list[Hashable] = []
    for cell in cells:
        filled.append(cell or (filled[-1] if filled else cell))
    return filled


def are_adjacent(days: Sequence[Hashable]) -> bool:
    """Whether the rows of each day follow one another."""
    return len(list(groupby(days))) == len(set(days))


def shape(text: str) -> str:
    """What "Day 1" and "Day 12" share, or all weekdays."""
    return "weekday" if is_weekday(text) else re.sub(r"\d+", "0", text.casefold())


def _date_column(labels: list[Labels], source: str) -> tuple[Labels, Dates] | None:
    found = [column for column in labels if _holds_dates(column, serials=False)]
    found += [column for column in labels if _holds_dates(column, serials=True)] * (not found)
    if not found:
        return None
    read = [(column, read_dates(column.texts, serials=True)) for column in found]
    read = [pair for pair in read if not _is_period(pair[0])] or read
    read = [pair for pair in read if len(set(pair[1].days.values())) > 1] or read
    column, dates = max(read, key=lambda pair: terms.DELIVERY.within(pair[0].title))
    if rivals := [repr(other.title) for other, _ in read if other.texts != column.texts]:
        ignore(f"{source}: the days are those of {column.title!r}, and not of {listing(rivals)}")
    if dates.doubt is not None:
        year, month, day = dates.days[dates.doubt]
        warn(
            f"{source}: {dates.doubt!r} is read as {year}-{month:0>2}-{day:02}, but could be "
            "another day; spell all dates alike"
        )
    return column, dates


def _holds_dates(column: Labels, *, serials: bool) -> bool:
    """In an outline, most cells are products or subtotals."""
    is_titled = terms.DAY.within(column.title)
    if terms.IDENTIFIER.within(column.title) and not is_titled:
        return False
    filled = [text for text in column.texts[:1000] if text]
    dates = sum(is_date(text, serials=serials) for text in filled)
    is_outline = not serials and dates > 1 and 20 * dates >= len(filled)
    return dates > 0 and (
        2 * dates >= len(filled) or (is_outline and (is_titled or _leads(filled)))
    )


def _leads(texts: list[str]) -> bool:
    """Whether a date comes at once, or after a year, a quarter, a month and a product."""
    return any(map(is_date, texts[:5]))


def _is_period(column: Labels) -> bool:
    found = terms.words(column.title)
    is_day = any(word in ("day", "tag", "jour", "dia", "giorno", "dag") for word in found)
    return any(map(terms.PERIOD.are_all_of, found)) and not is_day and not _is_weekdays(column)


def _is_weekdays(column: Labels) -> bool:
    filled = [text for text in column.texts[:1000] if text]
    found = [text for text in filled if is_weekday(text) and not any(map(str.isdigit, text))]
    return len(set(found)) > 1 and 2 * len(found) > len(filled)


def _counts_or_names(column: Labels) -> bool:
    """Whether an untitled column can name the days: remarks are mostly empty, or all alike."""
    filled = [text for text in column.texts if text]
    return 2 * len(filled) >= len(column.texts) and len(set(filled)) > 1


def _like_most(column: Labels) -> list[Hashable | None]:
    """Each label, unless most others share a shape that it lacks."""
    shapes = {text: shape(text) for text in set(column.texts) if text}
    [(usual, count)] = Counter(shapes[text] for text in column.texts if text).most_common(1)
    is_series = count > 1 and 2 * count >= sum(map(bool, column.texts))
    is_series = is_series and ("0" in usual or usual == "weekday")
    return [
        text.casefold() if text and (not is_series or shapes[text] == usual) else None
        for text in column.texts
    ]
