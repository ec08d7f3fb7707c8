"""Rows of cells, from a text file, a worksheet or a data frame alike."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.reading.numbers import evident_marks, readings
from lbmc_routing.reading.site import LARGEST_VALUE, fault_in

Cell: TypeAlias = str | float

RECALCULATE = "open the workbook in a spreadsheet program, let it calculate, and save it"

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\x1a"))
_NO_VALUE = {"", "-", "na", "n/a", "#n/a", "nan", "null", "none"}
_NO_ROAD = {
    *("inf", "+inf", "infinity", "\u221e", "x", "\u2013", "\u2014", "--", "nil", "<null>", "\\n"),
    *("no road", "no route", "noroute", "no path", "unreachable", "closed", "blocked"),
    *("zero results", "not found", "route not found", "#nv", "#n/d", "#n/b"),
}
_CELLS_FOR_EVIDENCE = 50_000
# By decimal mark: after these swaps, `float` reads a cell rightly or not at all.
_FOR_FLOAT = {".": {}, ",": str.maketrans(",.", ".,"), None: str.maketrans(".", ",")}


class Unsaved(str):
    """A workbook's formula with no saved value: its cell, and its text."""


class Row(NamedTuple):
    """The cells of one line, without the empty ones at its end."""

    line: int
    cells: Sequence[Cell]

    def text(self, column: int) -> str:
        cell = self.cells[column] if column < len(self.cells) else ""
        return tidy(cell) if isinstance(cell, str) else f"{cell:.15g}"

    def texts(self) -> list[str]:
        return [self.text(column) for column in range(len(self.cells))]


@dataclass(eq=False, kw_only=True)
class Table:
    """The rows that are not empty. `unit` is what `Row.line` counts, for messages.

    `decimal` is the mark that the user named. `delimiter` is that of a text file.
    `remark` is a warning for whoever chooses this table.
    """

    source: str
    rows: list[Row]
    title: str = ""
    unit: str = "line"
    decimal: str | None = None
    delimiter: str | None = None
    remark: str | None = None
    last_line: int = 0

    def empty_lines(self, header: Row) -> list[int]:
        """Those under the header, up to the last that has cells, be they empty."""
        filled = {row.line for row in self.rows if any(c not in ("", "-") for c in row.cells)}
        lines = range(header.line + 1, max(self.last_line, *filled) + 1)
        return [line for line in lines if line not in filled]

    def where(self, row: Row) -> str:
        return f"{self.source}, {self.unit} {row.line}" if row.line >= 0 else self.source

    def error(self, row: Row, cause: str) -> InputError:
        return InputError(f"{self.where(row)}: {cause}")

    def body(self, header: Row) -> list[Row]:
        """The rows under a header, without units, comments and repeats of the header."""
        below = self.rows[self.rows.index(header) + 1 :]
        if below and _is_units(below[0], header):
            del below[0]
        rows = []
        for row in below:
            if row.cells == header.cells and row.text(0) and not readings(row.text(0)):
                continue
            if len(row.cells) == 1 < len(header.cells) and row.text(0).startswith("#"):
                continue
            rows.append(row)
        return rows

    def require_width(self, row: Row, header: Row) -> None:
        """Refuse a row that a stray delimiter has shifted."""
        if self.delimiter is not None and len(row.cells) > len(header.cells):
            raise self.error(
                row,
                f"{len(row.cells)} cells, but the header has {len(header.cells)}; "
                f"put quotes around a name or number that contains {self.delimiter!r}",
            )

    def require_saved(self, rows: Iterable[Row], column: int, what: str = "the label") -> None:
        for row in rows if self.remark else ():
            if column < len(row.cells) and isinstance(cell := row.cells[column], Unsaved):
                raise self.error(
                    row, f"{what} is a formula with no saved value, in {cell}; {RECALCULATE}"
                )

    def holds_numbers(self, rows: Sequence[Row], column: int) -> bool:
        """Whether most of a column's first cells are numbers, those without a value aside."""
        cells = (row.cells[column] for row in rows if column < len(row.cells))
        filled = (cell for cell in cells if cell != "" and not says_no_road(str(cell)))
        found = [
            not isinstance(cell, str) or isinstance(cell, Unsaved) or bool(readings(tidy(cell)))
            for cell in islice(filled, 200)
        ]
        return 2 * sum(found) > len(found)

    def number(
        self, row: Row, column: int, what: str, *, signed: bool = False, blank: float | None = None
    ) -> float:
        """A cell's number. An empty cell is `blank`, or an error if that is None."""
        self.require_saved([row], column, what)
        cell = row.cells[column] if column < len(row.cells) else ""
        value = self._parse(row, tidy(cell), what) if isinstance(cell, str) else cell
        if math.isnan(value) and blank is not None:
            return blank
        if fault := fault_in(value, signed=signed):
            raise self.error(row, f"{what} {fault}")
        return value

    def down(self, rows: Sequence[Row], column: int, read: Callable[[Row], float]) -> Floats:
        """A column's numbers: in one step where all are plain, and else by `read`."""
        cells = [row.cells[column] if column < len(row.cells) else "" for row in rows]
        filled = np.array([cell != "" for cell in cells], dtype=bool)
        if (plain := self._plain([cell for cell in cells if cell != ""])) is None:
            return np.array([read(row) for row in rows], dtype=float)
        values = np.full(len(rows), math.nan)
        values[filled] = plain
        return values

    def distances(self, row: Row, columns: Sequence[int], whats: Sequence[str]) -> Floats:
        """`distance` for many cells of a row, in one step where all are plain."""
        with suppress(IndexError):
            if (plain := self._plain([row.cells[column] for column in columns])) is not None:
                return plain
        cells = zip(columns, whats, strict=True)
        return np.array([self.distance(row, column, what) for column, what in cells])

    def distance(self, row: Row, column: int, what: str) -> float:
        """NaN for an empty cell, and infinity for one that says there is no road."""
        if not (text := row.text(column)):
            return math.nan
        if says_no_road(text):
            return math.inf
        try:
            return self.number(row, column, what)
        except InputError as error:
            if any(map(fault_in, readings(text).values())):
                raise InputError(f"{error}. If there is no road, write null") from None
            raise

    def _plain(self, cells: list[Cell]) -> Floats | None:
        if swaps := _FOR_FLOAT[self._mark]:
            cells = [cell.translate(swaps) if isinstance(cell, str) else cell for cell in cells]
        with suppress(ValueError):
            values = np.array(cells, dtype=float)
            if ((values >= 0) & (values <= LARGEST_VALUE)).all():
                return values
        return None

    def _parse(self, row: Row, text: str, what: str) -> float:
        if text.casefold() in _NO_VALUE:
            return math.nan
        found = readings(text)
        if not found:
            raise self.error(row, f"{what} is not a number: {text[:40]!r}")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if self._mark is None or (self._mark_is_default and "," in text):
            raise self.error(
                row,
                f"{what} is {text!r}, which could be {found['.']:g} or {found[',']:g}; "
                "give --decimal point or --decimal comma",
            )
        return found[self._mark]

    @cached_property
    def _evidence(self) -> set[str]:
        cells = (cell for row in self.rows for cell in row.cells if isinstance(cell, str))
        return evident_marks(islice(cells, _CELLS_FOR_EVIDENCE))

    @cached_property
    def _mark_is_default(self) -> bool:
        """Nothing tells the mark, but a comma-separated file suggests the point."""
        return self.decimal is None and not self._evidence and self.delimiter in (",", " ", None)

    @cached_property
    def _mark(self) -> str | None:
        """The decimal mark for cells like 1.234, which can be read either way."""
        if self.decimal is not None:
            return "." if self.decimal == "point" else ","
        if self._mark_is_default:
            return "."
        return next(iter(self._evidence)) if len(self._evidence) == 1 else None


def _is_units(row: Row, header: Row) -> bool:
    """Whether the row has no number, and under the header's first title nothing or brackets."""
    first = next(column for column, cell in enumerate(header.cells) if cell != "")
    unnamed = not heading(row.text(first)) and not any(row.texts()[:first])
    return unnamed and not any(map(readings, row.texts()))


def says_no_road(text: str) -> bool:
    folded = text.casefold()
    return bool(text) and (folded in _NO_VALUE or folded.replace("_", " ") in _NO_ROAD)


def filled_rows(records: Iterable[tuple[int, list[Cell]]], most_rows: int | None) -> list[Row]:
    def filled() -> Iterator[Row]:
        for line, cells in records:
            while cells and cells[-1] == "":
                cells.pop()
            if cells and not str(cells[0]).startswith("```"):
                yield Row(line, cells)

    return list(islice(filled(), most_rows))


def cell_of(value: Any) -> Cell:
    """From a value in a workbook or a data frame."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return "" if math.isnan(value) else float(value)
    return "" if value is None or str(value) in ("<NA>", "NaT") else str(value).strip()


@lru_cache(maxsize=2**14)
def tidy(text: str) -> str:
    """The text on one line, in one Unicode form, without stray or invisible characters."""
    words = " ".join(unicodedata.normalize("NFC", text).translate(_INVISIBLE).split())
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "\ufffd", words)


def heading(text: str) -> str:
    """A column's title without its case, spacing, punctuation and unit."""
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", unicodedata.normalize("NFKC", text).casefold())
