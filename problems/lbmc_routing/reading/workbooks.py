"""The sheets of an Excel workbook."""

import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import IO, Any

from lbmc import InputError
from lbmc_routing.reading.ignored import offer_sheets
from lbmc_routing.reading.site import Options, listing
from lbmc_routing.reading.table import RECALCULATE, Cell, Table, Unsaved, cell_of, filled_rows


def worksheets(path: Path, options: Options, most_rows: int | None) -> list[Table]:
    """The visible sheets that hold anything."""
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            tables, hidden = _tables(path, file, options, most_rows)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        raise InputError(f"{path}: cannot be read as an Excel workbook: {error}") from None
    if not any(table.rows for table in tables):
        raise InputError(f"{path}: the workbook is empty")
    filled = [table for table in tables if table.rows]
    offer_sheets(path, {table.source: repr(table.title) for table in filled} | hidden)
    return filled


def _tables(
    path: Path, file: IO[bytes], options: Options, most_rows: int | None
) -> tuple[list[Table], dict[str, str]]:
    import openpyxl

    @cache
    def book(*, values: bool) -> Any:
        return openpyxl.load_workbook(file, read_only=True, data_only=values)

    def rows(title: str, *, values: bool) -> Iterator[Any]:
        sheet = book(values=values)[title]
        sheet.reset_dimensions()  # some writers record a wrong extent
        return sheet.iter_rows()

    def records(title: str, results: dict[str, Cell]) -> Iterator[tuple[int, list[Cell]]]:
        """openpyxl shows formulas or their values, so a sheet with formulas is read twice."""
        saved = None
        for line, row in enumerate(rows(title, values=False), start=1):
            cells = [cell_of(cell.value) for cell in row]
            if formulas := [at for at, cell in enumerate(row) if cell.data_type == "f"]:
                saved = saved or enumerate(rows(title, values=True), start=1)
                shown = next(found for number, found in saved if number == line)
                for at in formulas:
                    cells[at] = results[row[at].coordinate] = _result(row[at], shown[at])
            yield line, cells

    tables, hidden = [], {}
    for sheet in book(values=False).worksheets:
        if sheet.sheet_state == "visible":
            results: dict[str, Cell] = {}
            table = Table(
                source=f"{path}, sheet {sheet.title!r}",
                rows=filled_rows(records(sheet.title, results), most_rows),
                title=sheet.title,
                unit="row",
                decimal=options.decimal,
            )
            table.remark = _remark(results)
            tables.append(table)
        else:
            hidden[f"{path}, sheet {sheet.title!r}"] = f"{sheet.title!r} (hidden)"
    return tables, hidden


def _result(formula: Any, shown: Any) -> Cell:
    # A formula whose saved value is an empty text keeps its type.
    if shown.value is not None or shown.data_type in ("str", "s"):
        return cell_of(shown.value)
    return Unsaved(
        f"{formula.coordinate} ({str(getattr(formula.value, 'text', formula.value))[:40]})"
    )


def _remark(results: dict[str, Cell]) -> str | None:
    if unsaved := [place for place, cell in results.items() if isinstance(cell, Unsaved)]:
        return f"a formula with no saved value is in {listing(unsaved)}; {RECALCULATE}"
    if results and all(cell == 0 for cell in results.values()):
        return (
            f"every formula ({listing(results, 3)}) has the saved value 0, which programs write "
            f"when they do not calculate; {RECALCULATE}"
        )
    return None
