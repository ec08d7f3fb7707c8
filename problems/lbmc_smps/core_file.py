"""The core file. It means what it means to HiGHS and SCIP, with a warning where they differ."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array

from lbmc import InputError, LinearProgram
from lbmc_smps.bounds import KINDS_WITH_VALUE, KINDS_WITHOUT_VALUE, Bound, Domain, domain_of
from lbmc_smps.core_sections import Sections, read_sections
from lbmc_smps.distribution import Floats
from lbmc_smps.records import INFINITE, LARGEST_ENTRY, Doubts, Record, read_records

_NEGLIGIBLE = 1e-9  # HiGHS and SCIP drop a matrix entry of this size
_OBJECTIVES = ("OBJ", "OBJECTIVE", "OBJROW")


@dataclass(frozen=True)
class Core:
    """`rows` and `columns` give positions in the program; `free_rows` begins with the objective.

    `reach` says for each row how far it may lie below its right-hand side, and how far above.
    `bound_kinds` has the kinds of bound that each set gives each column.
    """

    program: LinearProgram
    rows: dict[str, int]
    columns: dict[str, int]
    free_rows: list[str]
    rhs: Floats
    reach: Floats
    rhs_names: set[str]
    bound_kinds: dict[tuple[str, str], set[str]]
    fixed_columns: bool
    ignored: list[str]

    def column(self, name: str) -> str:
        """The core's spelling of a column that a companion file names, or "" if it has none."""
        return name if name in self.columns else self._folded[0].get(name.casefold(), "")

    def row(self, name: str) -> str:
        """Likewise for a row. Companion files call the objective OBJ, whatever the core does."""
        if name in self.rows or name in self.free_rows:
            return name
        objective = self.free_rows[0] if self.free_rows and name.upper() in _OBJECTIVES else ""
        return self._folded[1].get(name.casefold(), objective)

    @cached_property
    def _folded(self) -> tuple[dict[str, str], dict[str, str]]:
        return _by_folded_name(self.columns), _by_folded_name([*self.rows, *self.free_rows])

    def records(self, path: Path) -> list[Record]:
        """A companion file, split into fields the way this one is."""
        records, _ = read_records(path)
        return [r.in_fixed_columns() for r in records] if self.fixed_columns else records


def _by_folded_name(names: Iterable[str]) -> dict[str, str]:
    """Names that differ only in case stand for neither."""
    found: dict[str, str] = {}
    for name in names:
        found[name.casefold()] = "" if name.casefold() in found else name
    return found


def row_sides(rhs: Floats, reach: Floats) -> tuple[Floats, Floats]:
    """The rows' lower and upper sides. An open side stays open, whatever the right-hand side."""
    below, above = reach.T
    return np.where(below < np.inf, rhs, 0) - below, np.where(above < np.inf, rhs, 0) + above


def read_core(path: Path) -> Core:
    doubts = Doubts()
    sections = read_sections(path, doubts)
    if not sections.lines["COLUMNS"]:
        raise InputError(f"{path}: no COLUMNS section, so this is no core file")
    core = _Reader(sections, doubts).core()
    doubts.warn()
    return core


class _Reader:
    def __init__(self, sections: Sections, doubts: Doubts) -> None:
        self._sections, self._doubts = sections, doubts
        self._row_kinds: dict[str, str] = {}
        self._columns: dict[str, int] = {}
        self._marked: list[bool] = []
        self._entries: dict[tuple[str, int], float] = {}
        self._first_sets: dict[str, str] = {}
        self._bound_kinds: dict[tuple[str, str], set[str]] = {}
        for record in sections.lines["ROWS"]:
            self._add_row(record)
        self._free_rows = self._objective_first()
        self._objective = next(iter(self._free_rows), "")
        self._add_columns()

    def core(self) -> Core:
        names = [name for name, kind in self._row_kinds.items() if kind != "N"]
        rows = {name: position for position, name in enumerate(names)}
        given, ranges = self._by_row("RHS"), self._by_row("RANGES")
        self._doubt_ranges(given, ranges)
        rhs = np.array([given[name][0] if name in given else 0.0 for name in rows])
        widths = (ranges[name][0] if name in ranges else None for name in rows)
        kinds = (self._row_kinds[name] for name in rows)
        reach = np.array(list(map(_reach, kinds, widths))).reshape(-1, 2)
        row_lower, row_upper = row_sides(rhs, reach)
        lower, upper, integer = np.array(self._domains(), dtype=float).reshape(-1, 3).T
        program = LinearProgram(
            cost=np.array(
                [self._entries.get((self._objective, c), 0.0) for c in self._columns.values()]
            ),
            offset=-given[self._objective][0] if self._objective in given else 0.0,
            maximize=self._sections.maximize,
            matrix=self._matrix(rows),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            integer=integer > 0,
            names=tuple(self._columns),
            row_names=tuple(rows),
        )
        rhs_names = {r.fields[0] for r in self._sections.lines["RHS"] if len(r.fields) % 2}
        return Core(
            program,
            rows,
            self._columns,
            self._free_rows,
            rhs,
            reach,
            rhs_names,
            self._bound_kinds,
            self._sections.fixed_columns,
            self._ignored(),
        )

    def _ignored(self) -> list[str]:
        objective, *spare = self._free_rows or [""]
        rows = textwrap.shorten(", ".join(spare), 200, placeholder=" ...")
        note = f"the objective is {objective}, so these N rows are ignored: {rows}"
        return self._doubts.ignored() + [note] * bool(spare)

    def _add_row(self, record: Record) -> None:
        if len(record.fields) != 2 or record.keyword not in ("N", "L", "G", "E"):
            raise record.error("expected a row: N, L, G or E, and a name")
        if record.fields[1] in self._row_kinds:
            raise record.error(f"there are two rows called {record.fields[1]}")
        self._row_kinds[record.fields[1]] = record.keyword

    def _objective_first(self) -> list[str]:
        free = [name for name, kind in self._row_kinds.items() if kind == "N"]
        for record in self._sections.lines["OBJNAME"][-1:]:
            if (name := record.fields[-1]) not in free:
                raise record.error(f"OBJNAME must name an N row, not {name}")
            if name != free[0]:
                message = (
                    f"readers disagree on the objective: here and in SCIP it is {name}, but HiGHS "
                    f"ignores OBJNAME and takes {free[0]}"
                )
                self._doubts.add("objective", record, message)
            free.sort(key=lambda row: row != name)
        return free

    def _add_columns(self) -> None:
        marked = False
        for record in self._sections.lines["COLUMNS"]:
            words = [word.strip("'\"").upper() for word in record.fields[1:]]
            if words in (["MARKER", "INTORG"], ["MARKER", "INTEND"]):
                marked = words[1] == "INTORG"
                continue
            if len(words) not in (2, 4):
                raise record.error("expected a column, and one or two rows with a value each")
            name = record.fields[0]
            if name not in self._columns:
                self._columns[name] = len(self._columns)
                self._marked.append(marked)
            elif self._columns[name] != len(self._columns) - 1 or marked != self._marked[-1]:
                raise record.error(f"the lines of column {name} must stand together")
            for row, position in self._pairs(record):
                self._add_entry(record, row, position)

    def _add_entry(self, record: Record, row: str, position: int) -> None:
        name, is_cost = record.fields[0], row == self._objective
        value = record.number(position, below=INFINITE if is_cost else LARGEST_ENTRY)
        key = (row, self._columns[name])
        if self._entries.get(key, value) != value:
            raise record.error(f"{name} has a second value in row {row}")
        if value and not is_cost and key in self._entries:
            message = (
                f"readers disagree on the repeated entry of {name} in row {row}: here and in "
                "HiGHS it counts once, but SCIP adds it up"
            )
            self._doubts.add("entry", record, message)
        if not is_cost and 0 < abs(value) <= _NEGLIGIBLE:
            message = f"{value:g} counts as 0, as it does in HiGHS and SCIP; rescale row {row}"
            self._doubts.ignore("negligible", record, message)
        self._entries[key] = value

    def _matrix(self, rows: dict[str, int]) -> csr_array:
        kept = [
            (rows[row], column, value)
            for (row, column), value in self._entries.items()
            if row in rows and abs(value) > _NEGLIGIBLE
        ]
        table = np.array(kept).reshape(-1, 3).T
        positions = tuple(table[:2].astype(np.int32))
        return csr_array((table[2], positions), shape=(len(rows), len(self._columns)))

    def _by_row(self, section: str) -> dict[str, tuple[float, Record]]:
        """The values in RHS or RANGES, each with its line."""
        values: dict[str, tuple[float, Record]] = {}
        for record in self._sections.lines[section]:
            if not 2 <= len(record.fields) <= 5:
                raise record.error("expected a set's name, and one or two rows with a value each")
            set_name = record.fields[0] if len(record.fields) % 2 else ""
            if not self._is_in_first_set(section, set_name, record):
                continue
            for row, position in self._pairs(record):
                is_constant = section == "RHS" and row == self._objective
                value = record.number(position) if is_constant else record.limit(position)
                # SCIP misreads even an equal repeat of anything but a finite right-hand side.
                may_repeat = section == "RHS" and not is_constant and math.isfinite(value)
                if row in values and not (may_repeat and value == values[row][0]):
                    message = (
                        f"readers disagree on a second value for row {row} in {section}; "
                        f"here the later holds, which is {value:g}"
                    )
                    self._doubts.add(section, record, message)
                values[row] = value, record
        return values

    def _doubt_ranges(
        self, rhs: dict[str, tuple[float, Record]], ranges: dict[str, tuple[float, Record]]
    ) -> None:
        for row, (width, record) in ranges.items():
            value, rhs_record = rhs.get(row, (0.0, record))
            if value and record.line < rhs_record.line:
                message = (
                    f"readers disagree on RANGES before RHS: here the range of {row} counts from "
                    "its right-hand side, but HiGHS counts it from 0"
                )
                self._doubts.add("early range", record, message)
            if math.isinf(value) and math.isinf(width):
                message = f"readers disagree on {row}, whose range and right-hand side are infinite"
                self._doubts.add("infinite range", record, f"{message}; here that side is open")

    def _domains(self) -> list[Domain]:
        bounds: dict[str, list[Bound]] = defaultdict(list)
        for record in self._sections.lines["BOUNDS"]:
            kind, rest, value = record.keyword, record.fields[1:], math.inf
            if kind not in KINDS_WITH_VALUE + KINDS_WITHOUT_VALUE:
                kinds = ", ".join(KINDS_WITH_VALUE + KINDS_WITHOUT_VALUE)
                raise record.error(f"a bound must be one of {kinds}, not {record.fields[0]!r}")
            if rest and (kind in KINDS_WITH_VALUE or len(rest) == 3):
                given, rest = record.limit(-1), rest[:-1]
                value = given if kind in KINDS_WITH_VALUE else value
            if len(rest) not in (1, 2):
                raise record.error("expected a bound's kind, its set, a column and a value")
            if rest[-1] not in self._columns:
                raise record.error(f"there is no column {rest[-1]}")
            if self._is_in_first_set("BOUNDS", "".join(rest[:-1]), record):
                bounds[rest[-1]].append(Bound(kind, value, record))
                self._bound_kinds.setdefault(("".join(rest[:-1]), rest[-1]), set()).add(kind)
        return [
            domain_of(name, bounds.get(name, ()), marked, self._doubts)
            for name, marked in zip(self._columns, self._marked, strict=True)
        ]

    def _pairs(self, record: Record) -> Iterator[tuple[str, int]]:
        """The line's rows, each with its value's position. Spare N rows are passed over."""
        for position in range(len(record.fields) % 2, len(record.fields), 2):
            if (row := record.fields[position]) not in self._row_kinds:
                raise record.error(f"there is no row {row}")
            if self._row_kinds[row] != "N" or row == self._objective:
                yield row, position + 1

    def _is_in_first_set(self, section: str, name: str, record: Record) -> bool:
        first = self._first_sets.setdefault(section, name)
        is_same = name.upper() == first.upper() or not (name and first)
        if name != first:
            outcome = "as in HiGHS, it counts too" if is_same else "as in SCIP, it is ignored"
            message = f"readers disagree on a second set in {section}, {name!r} after {first!r}"
            note = self._doubts.add if is_same else self._doubts.ignore
            note(f"{section} {outcome}", record, f"{message}; here, {outcome}")
        return is_same


def _reach(kind: str, width: float | None) -> tuple[float, float]:
    if kind == "E":
        return max(-(width or 0.0), 0.0), max(width or 0.0, 0.0)
    span = math.inf if width is None else abs(width)
    return (span, 0.0) if kind == "L" else (0.0, span)
