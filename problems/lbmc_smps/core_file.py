"""The core file. HiGHS reads it, after a check for what HiGHS would pass over in silence."""

import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array

from lbmc import InputError, LinearProgram
from lbmc_smps.records import Record, read_records

_SECTIONS = ("NAME", "OBJSENSE", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_NOT_LINEAR = ("SOS", "SETS", "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "INDICATORS")
_BOUNDS_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI")
_BOUNDS_WITHOUT = ("FR", "MI", "PL", "BV")


@dataclass
class Core:
    """`rows` and `columns` give positions in the program; `free_rows` begins with the objective."""

    program: LinearProgram = field(init=False)
    rows: dict[str, int] = field(default_factory=dict)
    columns: dict[str, int] = field(default_factory=dict)
    free_rows: list[str] = field(default_factory=list)
    rhs: dict[str, float] = field(default_factory=dict)
    rhs_names: set[str] = field(default_factory=set)
    fixed_columns: bool = False

    def records(self, path: Path) -> list[Record]:
        """A companion file, split into fields the way this one is."""
        records = read_records(path)
        return [r.in_fixed_columns() for r in records] if self.fixed_columns else records


def read_core(path: Path) -> Core:
    records = read_records(path)
    scan = _Scan(records)
    if not scan.core.columns:
        raise InputError(f"{path}: no COLUMNS section, so this is no core file")
    scan.core.program = _read_with_highs(path, scan.lines, scan.core)
    return scan.core


class _Scan:
    """Checks each line, and copies it with names that cannot be taken for keywords."""

    def __init__(self, records: list[Record]) -> None:
        self.core = Core(fixed_columns=_has_spaces_in_names(records))
        self.lines = ["NAME core"]
        self._entries: set[tuple[str, str, str]] = set()
        self._set_names: dict[str, str] = {}
        self._section = ""
        for record in records:
            self._read(record.in_fixed_columns() if self.core.fixed_columns else record)
        self.lines.append("ENDATA\n")

    def _read(self, record: Record) -> None:
        if record.opens(_NOT_LINEAR) and len(record.fields) < 3:
            raise record.error(f"only linear models can be read, and no {record.keyword} section")
        if record.opens(("NAME",)) and not self._section:
            self._section = "NAME"
        elif record.opens(_SECTIONS[1:]) and len(record.fields) < 3:
            self._section = record.keyword
            self.lines.append(self._section)
            if self._section == "OBJSENSE" and len(record.fields) == 2:
                self._sense(record)
        elif self._section == "OBJSENSE":
            self._sense(record)
        elif self._section == "ROWS":
            self._row(record)
        elif self._section == "COLUMNS":
            self._column(record)
        elif self._section in ("RHS", "RANGES"):
            self._side(record)
        elif self._section == "BOUNDS":
            self._bound(record)
        else:
            raise record.error(f"expected NAME or ROWS, not {record.fields[0]!r}")

    def _sense(self, record: Record) -> None:
        sense = record.fields[-1].upper()[:3]
        if sense not in ("MIN", "MAX"):
            raise record.error(f"expected MIN or MAX, not {record.fields[-1]!r}")
        self.lines.append(f" {sense}")

    def _row(self, record: Record) -> None:
        core = self.core
        if len(record.fields) != 2 or record.keyword not in ("N", "L", "G", "E"):
            raise record.error("expected a row: N, L, G or E, and a name")
        name = record.fields[1]
        if name in core.rows or name in core.free_rows:
            raise record.error(f"there are two rows called {name}")
        if record.keyword == "N":
            core.free_rows.append(name)
        else:
            core.rows[name] = len(core.rows)
        if (label := self._row_label(record, name)) is not None:
            self.lines.append(f" {record.keyword} {label}")

    def _column(self, record: Record) -> None:
        words = [word.strip("'\"").upper() for word in record.fields]
        if words[1:] in (["MARKER", "INTORG"], ["MARKER", "INTEND"]):
            self.lines.append(f" m 'MARKER' '{words[2]}'")
            return
        if len(words) not in (3, 5):
            raise record.error("expected a column, and one or two rows with a value each")
        columns, name = self.core.columns, record.fields[0]
        if name not in columns:
            columns[name] = len(columns)
        elif columns[name] != len(columns) - 1:
            raise record.error(f"the lines of column {name} must stand together")
        self._copy_pairs(record, name, f"c{columns[name]}")

    def _side(self, record: Record) -> None:
        if not 2 <= len(record.fields) <= 5:
            raise record.error("expected a set's name, and one or two rows with a value each")
        if len(record.fields) % 2:
            self._require_one_set(record, record.fields[0])
        pairs = self._copy_pairs(record, "", "set")
        if self._section == "RHS":
            self.core.rhs.update(pairs)
            self.core.rhs_names.update(record.fields[: len(record.fields) % 2])

    def _bound(self, record: Record) -> None:
        kind, rest = record.keyword, record.fields[1:]
        if kind not in _BOUNDS_WITH_VALUE + _BOUNDS_WITHOUT:
            kinds = ", ".join(_BOUNDS_WITH_VALUE + _BOUNDS_WITHOUT)
            raise record.error(f"a bound must be one of {kinds}, not {record.fields[0]!r}")
        value = ""
        if rest and (kind in _BOUNDS_WITH_VALUE or len(rest) == 3):
            value, rest = repr(record.number(-1, finite=False)), rest[:-1]
        if len(rest) not in (1, 2):
            raise record.error("expected a bound's kind, its set, a column and a value")
        if rest[-1] not in self.core.columns:
            raise record.error(f"there is no column {rest[-1]}")
        if len(rest) == 2:
            self._require_one_set(record, rest[0])
        self.lines.append(f" {kind} set c{self.core.columns[rest[-1]]} {value}")

    def _copy_pairs(self, record: Record, owner: str, label: str) -> dict[str, float]:
        pairs = {}
        for position in range(len(record.fields) % 2, len(record.fields), 2):
            name, value = record.fields[position], record.number(position + 1)
            if (self._section, owner, name) in self._entries:
                raise record.error(f"{owner or self._section} has a second value in row {name}")
            self._entries.add((self._section, owner, name))
            pairs[name] = value
            if (row := self._row_label(record, name)) is not None:
                self.lines.append(f" {label} {row} {value!r}")
            elif owner and not self.lines[-1].startswith(f" {label} "):
                self.lines.append(f" {label} objective 0")  # the column must still exist
        return pairs

    def _row_label(self, record: Record, name: str) -> str | None:
        if name in self.core.rows:
            return f"r{self.core.rows[name]}"
        if name not in self.core.free_rows:
            raise record.error(f"there is no row {name}")
        return "objective" if name == self.core.free_rows[0] else None

    def _require_one_set(self, record: Record, name: str) -> None:
        first = self._set_names.setdefault(self._section, name)
        if name.upper() != first.upper():
            raise record.error(f"{self._section} has a second set, {name}; keep only {first}")


def _has_spaces_in_names(records: list[Record]) -> bool:
    section = ""
    for record in records:
        if record.opens(_SECTIONS):
            section = record.keyword
        elif section == "ROWS" and len(record.fields) > 2:
            return len(record.in_fixed_columns().fields) == 2
        elif (
            section == "COLUMNS"
            and " " in record.text[4:12].strip()
            and len(record.fields) % 2 == 0
        ):
            return len(record.in_fixed_columns().fields) in (3, 5)
    return False


def _read_with_highs(path: Path, lines: list[str], core: Core) -> LinearProgram:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "core.mps")  # HiGHS goes by the ending
        copy.write_text("\n".join(lines))
        status = highs.readModel(str(copy))
    lp: Any = highs.getLp()
    shape = (len(core.rows), len(core.columns))
    if status == highspy.HighsStatus.kError or (lp.num_row_, lp.num_col_) != shape:
        raise InputError(f"{path}: HiGHS cannot read it; look for values of 1e15 or more")
    entries = lp.a_matrix_
    integer = [kind == highspy.HighsVarType.kInteger for kind in lp.integrality_]
    return LinearProgram(
        cost=lp.col_cost_,
        offset=lp.offset_,
        maximize=lp.sense_ == highspy.ObjSense.kMaximize,
        matrix=csc_array((entries.value_, entries.index_, entries.start_), shape=shape),
        row_lower=lp.row_lower_,
        row_upper=lp.row_upper_,
        lower=lp.col_lower_,
        upper=lp.col_upper_,
        integer=np.array(integer or False),
        names=tuple(core.columns),
        row_names=tuple(core.rows),
    )
