"""The lines of an SMPS file, split into fields."""

import math
import warnings
from dataclasses import dataclass, replace
from pathlib import Path

from lbmc import InputError, InputWarning, read_text

INFINITE = 1e20  # from here on, HiGHS and SCIP take a number for infinity
LARGEST_ENTRY = 1e15  # HiGHS refuses a matrix that holds this
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))
_QUALIFIERS = {
    *("MIN", "MAX", "MINIMIZE", "MAXIMIZE", "LP", "IP", "MIP", "IMPLICIT", "EXPLICIT"),
    *("DISCRETE", "NORMAL", "UNIFORM", "REPLACE", "ADD", "MULTIPLY"),
}
"""The words that may follow a heading."""


@dataclass(frozen=True, slots=True)
class Record:
    path: Path
    line: int
    text: str
    fields: list[str]

    @property
    def keyword(self) -> str:
        return self.fields[0].upper()

    def opens(self, sections: tuple[str, ...]) -> bool:
        """Whether this is a section's heading. One that is indented must not look like data."""
        return self.keyword in sections and self._may_be_heading()

    def _may_be_heading(self) -> bool:
        return not self.text[0].isspace() or _QUALIFIERS.issuperset(map(str.upper, self.fields[1:]))

    def in_fixed_columns(self) -> "Record":
        """The same line as fixed MPS splits it, which allows spaces in names."""
        if self._may_be_heading():
            return self
        fields = [self.text[begin:end].strip() for begin, end in _FIXED_FIELDS]
        return Record(self.path, self.line, self.text, [field for field in fields if field])

    def error(self, message: str) -> InputError:
        return InputError(f"{self.path}, line {self.line}: {message}")

    def number(self, position: int, *, below: float = INFINITE) -> float:
        """A cost, a matrix entry or a probability."""
        if abs(value := self._parsed(position)) >= below:
            most = f"{below:.0e}".replace("+", "")
            raise self.error(f"this number must be below {most}, not {self.fields[position]!r}")
        return value

    def limit(self, position: int) -> float:
        """A bound, a right-hand side or a range, which may be infinite."""
        value = self._parsed(position)
        return math.copysign(math.inf, value) if abs(value) >= INFINITE else value

    def _parsed(self, position: int) -> float:
        field = self.fields[position]
        try:
            value = float(field.replace("D", "E").replace("d", "e"))  # Fortran writes 1.5D+2
        except ValueError:
            value = math.nan
        if math.isnan(value) or not _is_plain(field):
            mend = "; write a decimal point, and no comma" if "," in field else ""
            raise self.error(f"expected a number, not {field!r}{mend}")
        return value


class Doubts:
    """Warnings about lines. Each kind is given once, as a large file may hold thousands."""

    def __init__(self) -> None:
        self._first: dict[str, str] = {}
        self._lines: dict[str, set[int]] = {}
        self._ignoring: set[str] = set()

    def add(self, kind: str, record: Record, message: str) -> None:
        self._first.setdefault(kind, str(record.error(message)))
        self._lines.setdefault(kind, set()).add(record.line)

    def ignore(self, kind: str, record: Record, message: str) -> None:
        """As `add`, for a line that has no effect."""
        self.add(kind, record, message)
        self._ignoring.add(kind)

    def ignored(self) -> list[str]:
        return [self._text(kind) for kind in self._first if kind in self._ignoring]

    def warn(self) -> None:
        for kind in self._first:
            warnings.warn(self._text(kind), InputWarning, 1)

    def _text(self, kind: str) -> str:
        others = len(self._lines[kind]) - 1
        return self._first[kind] + f" (and {others} more like it)" * (others > 0)


def _is_plain(field: str) -> bool:
    return field.isascii() and "_" not in field


def read_lines(path: Path) -> list[Record]:
    """Every line that is not blank."""
    # Old files have comments in many code pages; a name need only match its other uses.
    text = read_text(path, fallback="latin-1").replace("\xa0", " ").replace("\x1a", "")
    lines = (line.partition(" $ ")[0] for line in text.split("\n"))  # the rest is a comment
    return [
        Record(path, number, line, fields)
        for number, line in enumerate(lines, start=1)
        if (fields := line.split())
    ]


def read_records(path: Path) -> tuple[list[Record], list[Record]]:
    """The lines before ENDATA: those that count, and the comments."""
    records: list[Record] = []
    comments: list[Record] = []
    for record in read_lines(path):
        if len(record.fields) == 1 and record.keyword == "ENDATA":
            return _without_margin(records), comments
        (comments if record.fields[0].startswith("*") else records).append(record)
    raise InputError(f"{path}: no ENDATA line, so the file is cut short or is not in SMPS format")


def _without_margin(records: list[Record]) -> list[Record]:
    """Text that is pasted from a page has a margin. The first line is a heading in any case."""
    if not records or not records[0].text[0].isspace():
        return records
    first, *rest = records
    margin = min(len(record.text) - len(record.text.lstrip()) for record in records)
    return [replace(first, text=first.text.lstrip())] + [
        replace(record, text=record.text[margin:]) for record in rest
    ]
