"""The core file's lines, sorted into sections that may come in any order and more than once."""

import re
from dataclasses import dataclass
from pathlib import Path

from lbmc_smps.records import Doubts, Record, read_records

_SENSE_HEADINGS = ("OBJSENSE", "OBJSENS", "OBJSEN")
_HEADINGS = (*_SENSE_HEADINGS, "OBJNAME", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
_NOT_LINEAR = ("SOS", "SETS", "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "INDICATORS")
_UNSUPPORTED = ("LAZYCONS", "USERCUTS", "CSECTION", "GENCONS", "PWLOBJ")
_SENSE_COMMENT = re.compile(r"\s*\*\s*(OBJ)?SENSE\W*MAX", re.IGNORECASE)
_NEEDS = {"COLUMNS": "ROWS", "RHS": "ROWS", "RANGES": "ROWS", "BOUNDS": "COLUMNS"}


@dataclass(frozen=True)
class Sections:
    lines: dict[str, list[Record]]
    maximize: bool
    fixed_columns: bool


def read_sections(path: Path, doubts: Doubts) -> Sections:
    records, comments = read_records(path)
    lines: dict[str, list[Record]] = {heading: [] for heading in _HEADINGS}
    section = ""
    for record in records:
        is_short = len(record.fields) < 3
        if is_short and record.opens(_NOT_LINEAR):
            raise record.error(f"only linear models can be read, and no {record.keyword} section")
        if is_short and record.opens(_UNSUPPORTED):
            raise record.error(f"the section {record.keyword} is not supported")
        if is_short and record.opens(_HEADINGS):
            section = record.keyword
            if section.startswith("OBJ") and len(record.fields) == 2:
                lines[section].append(record)
        elif record.opens(("NAME",)) and not lines["ROWS"]:
            section = ""
        elif section:
            lines[section].append(record)
        else:
            raise record.error(f"expected NAME or ROWS, not {record.fields[0]!r}")
    for section, needed in _NEEDS.items():
        if lines[section] and lines[needed] and lines[section][0].line < lines[needed][-1].line:
            message = f"readers disagree on {section} before {needed}; here it counts in full"
            doubts.add("order", lines[section][0], message)
    maximize = _maximizes(lines, comments, doubts)
    if fixed_columns := _has_spaces_in_names(lines):
        lines = {name: [r.in_fixed_columns() for r in part] for name, part in lines.items()}
    return Sections(lines, maximize, fixed_columns)


def _maximizes(lines: dict[str, list[Record]], comments: list[Record], doubts: Doubts) -> bool:
    given = [(record, heading) for heading in _SENSE_HEADINGS for record in lines[heading]]
    senses = []
    for record, heading in sorted(given, key=lambda pair: pair[0].line):
        word = record.fields[-1].upper()
        if word[:3] not in ("MIN", "MAX"):
            raise record.error(f"expected MIN or MAX, not {record.fields[-1]!r}")
        senses.append(word[:3])
        if senses[-1] != senses[0]:
            doubts.add("two senses", record, f"a second OBJSENSE; the later holds, which is {word}")
        # On the heading's own line, HiGHS knows only the short word, and only before ROWS.
        is_late = bool(lines["ROWS"]) and record.line > lines["ROWS"][0].line
        is_missed = len(record.fields) > 1 and (word != "MAX" or is_late)
        if word[:3] == "MAX" and (heading != "OBJSENSE" or is_missed):
            message = (
                "readers disagree on this sense: lbmc maximises, but HiGHS would minimise. "
                "Write OBJSENSE, and MAX on the next line"
            )
            doubts.add("sense", record, message)
    for comment in comments:
        if not senses and _SENSE_COMMENT.match(comment.text):
            message = (
                f"{comment.text.strip()}, as PuLP writes it, is only a comment, so the objective "
                "is minimised. To maximise, add the line OBJSENSE MAX before ROWS"
            )
            doubts.add("comment", comment, message)
    return senses[-1:] == ["MAX"]


def _has_spaces_in_names(lines: dict[str, list[Record]]) -> bool:
    for record in lines["ROWS"]:
        if len(record.fields) > 2:
            return len(record.in_fixed_columns().fields) == 2
    for record in lines["COLUMNS"]:
        if " " in record.text[4:12].strip() and len(record.fields) % 2 == 0:
            return len(record.in_fixed_columns().fields) in (3, 5)
    return False
