"""The demands of a history as they stand in its cells, and what is said about them."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.reading.ignored import ignore
from lbmc_routing.reading.site import listing, warn
from lbmc_routing.reading.table import Row, Table

_DASHES = ("-", "\u2013", "\u2014")


@dataclass
class Cells:
    """Empty cells are NaN. A cell's fault is raised only if it turns out to be a demand."""

    values: Floats
    faults: dict[tuple[int, int], InputError] = field(default_factory=dict)

    def turned(self) -> "Cells":
        return Cells(self.values.T, {(j, i): error for (i, j), error in self.faults.items()})

    def require_sound(self, rows: Sequence[int], columns: Sequence[int]) -> None:
        used_rows, used_columns = set(rows), set(columns)
        for (row, column), error in self.faults.items():
            if row in used_rows and column in used_columns:
                raise error


def read_cells(table: Table, rows: list[Row], columns: list[int], whats: list[str]) -> Cells:
    """`whats` names the content of each column, for messages."""
    cells = Cells(np.empty((len(rows), len(columns))))
    position = {row.line: at for at, row in enumerate(rows)}
    for j, (column, what) in enumerate(zip(columns, whats, strict=True)):

        def demand(row: Row, j: int = j, column: int = column, what: str = what) -> float:
            if not (text := row.text(column)) or text in _DASHES:
                return np.nan  # an accountant's zero is a dash
            try:
                return table.number(row, column, what)
            except InputError as error:
                cells.faults[position[row.line], j] = error.with_traceback(None)
                return np.nan

        cells.values[:, j] = table.down(rows, column, demand)
    return cells


@dataclass
class Axis:
    """The rows or the columns of a table, for messages: each has a number and a label."""

    source: str
    kind: str
    unit: str
    numbers: Sequence[int]
    labels: Sequence[str]

    def where(self, positions: Sequence[int]) -> str:
        places = (
            f"{self.numbers[at]}" + f" ({self.labels[at]})" * bool(self.labels[at])
            for at in sorted(positions)
        )
        if len(positions) == 1 and self.kind == "row":
            return f"{self.source}, {self.unit} {self.numbers[positions[0]]}"
        return f"{self.source}, {self.unit}{'s' * (len(positions) > 1)} {listing(places)}"

    def warn_of_totals(self, positions: Sequence[int], what: str) -> None:
        if len(positions) == 1:
            ignore(
                f"{self.where(positions)}: this {self.kind} sums up the {what} as a total, "
                "and is ignored"
            )
        elif positions:
            ignore(f"{self.where(positions)}: these {self.kind}s are totals, and are ignored")

    def warn_of_doubts(self, positions: Sequence[int]) -> None:
        if positions:
            warn(
                f"{self.where(positions)}: equal to the sum of other {self.kind}s, but too few "
                "to be sure of a total, so counted as demand. If it is a total, delete it or "
                "call it Total"
            )


def rows_axis(table: Table, rows: list[Row], labels: Sequence[str]) -> Axis:
    return Axis(table.source, "row", table.unit, [row.line for row in rows], labels)


def columns_axis(table: Table, columns: list[int], labels: Sequence[str]) -> Axis:
    return Axis(table.source, "column", "column", [column + 1 for column in columns], labels)
