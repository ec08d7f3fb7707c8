"""Tables from CSV files, Excel workbooks and data frames."""

import csv
import io
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from lbmc import InputError, read_text
from lbmc_routing.reading.ignored import use_sheet
from lbmc_routing.reading.site import Options, Site, listing, warn
from lbmc_routing.reading.table import Cell, Table, cell_of, filled_rows
from lbmc_routing.reading.workbooks import worksheets

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

_OTHER_SPREADSHEETS = (".xls", ".xlsb", ".ods", ".numbers")
_DELIMITERS = "\t;|,"  # the comma comes last, as it may be a decimal mark
_HEAD_LINES = 50
# What other scripts, and UTF-8 itself, look like when read as Western European.
_GARBLED = re.compile(r"[^\x00-\x7f]{4}|[\xc2\xc3][\xa1-\xbf]|\ufffd")


def decoded(path: Path, encoding: str | None) -> str:
    """A file's text. Nothing in a file tells its code page, so a guess draws a warning."""
    if path.suffix.lower() in _OTHER_SPREADSHEETS:
        raise InputError(f"{path}: {path.suffix} files cannot be read; save it as .xlsx or .csv")
    try:
        return read_text(path, encoding=encoding)
    except InputError as error:
        if encoding is not None or not isinstance(error.__cause__, UnicodeDecodeError):
            raise
        text = read_text(path, fallback="cp1252")
        if _GARBLED.search(text):
            raise InputError(
                f"{error}; name its code page with --encoding (such as cp1251 or gbk), "
                "or save it as UTF-8"
            ) from None
        warn(f"{error}; read as Windows-1252. If names look wrong, give --encoding, such as cp1250")
        return text


def is_tabular(source: Any) -> bool:
    """Whether this is a path, a data frame or a dict of columns, and not a bare array."""
    return isinstance(source, str | os.PathLike | Mapping) or hasattr(source, "columns")


def goes_by_name(source: Any, site: Site) -> bool:
    """A data frame whose columns are merely counted from zero is an array, and goes by position."""
    if not hasattr(source, "columns"):
        return is_tabular(source)
    titles = [str(title) for title in source.columns]
    counted = titles == [str(position) for position in range(len(titles))]
    has_labels = getattr(getattr(source, "index", None), "dtype", np.dtype(int)).kind == "O"
    is_named = has_labels and len(site.namings[0].nodes(map(str, source.index))) == site.size
    return not counted or is_named or set(site.labels) == set(titles)


def tables_of(
    source: Any, role: str, options: Options, most_rows: int | None = None
) -> list[Table]:
    """The table in a file or frame, or one for each sheet; `role` names a frame in messages."""
    if not isinstance(source, str | os.PathLike):
        return [_frame_table(source, role, options, most_rows)]
    path = Path(source)
    if path.suffix.lower() in WORKBOOK_SUFFIXES:
        return worksheets(path, options, most_rows)
    return [text_table(path, decoded(path, options.encoding), options, most_rows)]


def choose_sheet(tables: list[Table], fits: Callable[[Table], object], title: str) -> Table:
    """The sheet with this title, else the only one that fits, else the first, to report on."""
    titled = [table for table in tables if table.title.strip().casefold() == title]
    fitting = tables if len(tables) == 1 else titled or [table for table in tables if fits(table)]
    if len(fitting) > 1:
        raise InputError(
            f"{fitting[0].source}: the {title} could be on any of the sheets "
            f"{listing(repr(table.title) for table in fitting)}; call the right one {title!r}"
            + " or give --sheet"
            * (title == "customers")
        )
    return chosen((fitting or tables)[0])


def chosen(table: Table) -> Table:
    use_sheet(table.source)
    if table.remark is not None:
        warn(f"{table.source}: {table.remark}")
    return table


def text_table(path: Path, text: str, options: Options, most_rows: int | None = None) -> Table:
    delimiter = _delimiter(text)
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    start, last = 1, 0

    def records() -> Iterator[tuple[int, list[Cell]]]:
        nonlocal start, last
        for cells in reader:
            if reader.line_num > start and cells[-1].endswith("\n"):
                raise csv.Error("a quote is opened and never closed")
            last = start if len(cells) > 1 else last
            yield start, [cell.strip() for cell in cells]
            start = reader.line_num + 1

    try:
        rows = filled_rows(records(), most_rows)
    except csv.Error as error:
        raise InputError(f"{path}, line {start}: {error}") from None
    if text.startswith("sep="):
        rows = rows[1:]
    if not rows:
        raise InputError(f"{path}: the file is empty")
    return Table(
        source=str(path), rows=rows, decimal=options.decimal, delimiter=delimiter, last_line=last
    )


def _delimiter(text: str) -> str:
    """The one that Excel's `sep=` line names, else the one that splits most lines alike."""
    if declared := re.match(r"sep=([^\w\n\"])", text):
        return declared[1]
    lines = [re.sub(r'"[^"]*"', "", line) for line in text.split("\n", _HEAD_LINES)[:_HEAD_LINES]]

    def agreement(delimiter: str) -> int:
        counts = Counter(line.count(delimiter) for line in lines if delimiter in line)
        return max(counts.values(), default=0)

    best = max(_DELIMITERS, key=agreement)
    if agreement(best) == 0 and re.fullmatch(r"[\d\s.eE+-]+", "\n".join(lines)):
        return " "
    return best if agreement(best) else ","


def _frame_table(frame: Any, role: str, options: Options, most_rows: int | None) -> Table:
    """From anything with named columns. A pandas index of labels becomes the first column."""
    if not is_tabular(frame):
        raise InputError(f"{role} must be a data frame or a dict of columns, not {type(frame)}")
    try:
        pairs = frame.items() if hasattr(frame, "items") else ((c, frame[c]) for c in frame.columns)
        columns = [[_title(title), *islice(values, most_rows)] for title, values in pairs]
    except TypeError:
        raise InputError(f"{role}: every column must be a sequence of values") from None
    index: Any = getattr(frame, "index", None)
    if getattr(index, "nlevels", 1) > 1:
        levels = enumerate(index.names)
        columns[:0] = [[name, *index.get_level_values(at)[:most_rows]] for at, name in levels]
    elif hasattr(index, "dtype") and (index.name is not None or index.dtype.kind not in "iu"):
        columns.insert(0, [index.name, *islice(index, most_rows)])
    if len({len(column) for column in columns}) != 1:
        lengths = listing(f"{column[0]} has {len(column) - 1}" for column in columns)
        raise InputError(f"{role} needs columns of one length: {lengths or 'it has none'}")
    records = enumerate((list(map(cell_of, row)) for row in zip(*columns, strict=True)), start=-1)
    rows, last = filled_rows(records, None), len(columns[0]) - 2
    return Table(source=role, rows=rows, unit="row", decimal=options.decimal, last_line=last)


def _title(title: Any) -> Any:
    """pandas titles a pivot table's columns ("quantity", "Inn")."""
    return (
        next((part for part in title[::-1] if part != ""), "")
        if isinstance(title, tuple)
        else title
    )
