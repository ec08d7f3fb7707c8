"""The lines of an SMPS file, split into fields."""

import math
from dataclasses import dataclass
from pathlib import Path

from lbmc import InputError, read_text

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

    def number(self, position: int, *, finite: bool = True) -> float:
        field = self.fields[position]
        try:
            value = float(field.replace("D", "E").replace("d", "e"))  # Fortran writes 1.5D+2
        except ValueError:
            value = math.nan
        if math.isnan(value) or (finite and math.isinf(value)) or not _is_plain(field):
            mend = "; write a decimal point, and no comma" if "," in field else ""
            raise self.error(f"expected a number, not {field!r}{mend}")
        return value


def _is_plain(field: str) -> bool:
    return field.isascii() and "_" not in field


def read_records(path: Path) -> list[Record]:
    """Every line before ENDATA that is neither blank nor a comment."""
    # Old files have comments in many code pages; a name need only match its other uses.
    text = read_text(path, fallback="latin-1").replace("\xa0", " ")
    records: list[Record] = []
    for line, content in enumerate(text.split("\n"), start=1):
        fields = content.split()
        if not fields or fields[0].startswith("*"):
            continue
        if len(fields) == 1 and fields[0].upper().rstrip("\x1a") == "ENDATA":
            return records
        records.append(Record(path, line, content, fields))
    raise InputError(f"{path}: no ENDATA line, so the file is cut short or is not in SMPS format")
