"""The lines of an SMPS file, split into fields."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

from lbmc import InputError, InputWarning, read_text

INFINITE = 1e20  # from here on, HiGHS and SCIP take a number for infinity
LARGEST_ENTRY = 1e15  # HiGHS refuses a matrix that holds this
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))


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
        """Whether this is a section's heading. Data lines need not be indented."""
        return not self.text[0].isspace() and self.keyword in sections

    def in_fixed_columns(self) -> "Record":
        """The same line as fixed MPS splits it, which allows spaces in names."""
        if not self.text[0].isspace():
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

    def add(self, kind: str, record: Record, message: str) -> None:
        self._first.setdefault(kind, str(record.error(message)))
        self._lines.setdefault(kind, set()).add(record.line)

    def warn(self) -> None:
        for kind, message in self._first.items():
            others = len(self._lines[kind]) - 1
            warnings.warn(message + f" (and {others} more like it)" * (others > 0), InputWarning, 1)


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
            return records, comments
        (comments if record.fields[0].startswith("*") else records).append(record)
    raise InputError(f"{path}: no ENDATA line, so the file is cut short or is not in SMPS format")
