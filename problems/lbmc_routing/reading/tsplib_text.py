"""The syntax of TSPLIB and CVRPLIB files: keywords and sections of numbers, in any order."""

import re
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from lbmc import InputError
from lbmc_routing.arrays import Floats
from lbmc_routing.reading.site import LARGEST_VALUE, fault_in, listing
from lbmc_routing.reading.table import says_no_road

_KEYWORD = re.compile(r"([A-Za-z][A-Za-z0-9_]*)\s*(:?)\s*(.*)")


@dataclass
class Entry:
    """A keyword at `line` with its `value`, or a section with its numbered `rows`."""

    source: str
    key: str
    line: int
    value: str = ""
    rows: list[tuple[int, str]] = field(default_factory=list)

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self.source}, line {line or self.line}: {cause}")

    @property
    def word(self) -> str:
        """The value's first word in capitals; published files put remarks after it."""
        return (self.value.upper().split() or [""])[0]

    def number(self) -> float:
        """The value, which must be one number above zero."""
        values = self.numbers(self.line, self.value)
        if len(values) != 1 or values[0] == 0:
            raise self.error(f"{self.key} must be one number above zero, not {self.value!r}")
        return float(values[0])

    def numbers(self, line: int, text: str, *, signed: bool = False) -> Floats:
        words = text.split()
        try:
            values = np.array(words, dtype=float)
        except ValueError:
            word = next(word for word in words if not _is_number(word))
            mend = " (write a decimal point, and no commas)" * ("," in word)
            raise self.error(f"{word[:40]!r} in {self.key} is not a number{mend}", line) from None
        least = -LARGEST_VALUE if signed else 0.0
        for value in values[~((values >= least) & (values <= LARGEST_VALUE))]:
            raise self.error(f"a value in {self.key} {fault_in(value, signed=signed)}", line)
        return values

    def distances(self, line: int, text: str, *, signed: bool = False) -> Floats:
        """`numbers`, with infinity for a word that says there is no road."""
        with suppress(InputError):
            return self.numbers(line, text, signed=signed)
        is_closed = [says_no_road(word) for word in text.split()]
        words = [
            "0" if closed else word for word, closed in zip(text.split(), is_closed, strict=True)
        ]
        return np.where(is_closed, np.inf, self.numbers(line, " ".join(words), signed=signed))

    def by_node(self, size: int, width: int, first: int, *, signed: bool = False) -> Floats:
        """The `width` values after each node's number, for nodes numbered from `first`."""
        table = np.full((size, width), np.nan)
        for line, text in self.rows:
            node, *values = self.numbers(line, text, signed=signed)
            if len(values) != width:
                wanted = f"a node number and {width} value{'s' * (width > 1)}"
                raise self.error(f"{self.key} needs {wanted} on a line, not {text[:60]!r}", line)
            index = self.node_index(node, size, first, line)
            if not np.isnan(table[index, 0]):
                raise self.error(f"node {node:g} appears twice in {self.key}", line)
            table[index] = values
        if len(missing := np.flatnonzero(np.isnan(table[:, 0]))):
            raise self.error(
                f"{self.key} has {len(self.rows)} nodes, but DIMENSION is {size}; "
                f"missing: {listing(missing + first)}"
            )
        return table

    def node_index(self, node: float, size: int, first: int, line: int) -> int:
        if node % 1 or not first <= node < first + size:
            nodes = f"DIMENSION is {size}, so nodes run from {first} to {first + size - 1}"
            raise self.error(f"{self.key} names node {node:g}, but {nodes}", line)
        return int(node) - first


def parse_entries(text: str, source: str) -> dict[str, Entry]:
    """Every keyword and section up to EOF. No number is read yet."""
    entries: dict[str, Entry] = {}
    section = None
    for line, raw in enumerate(text.split("\n"), start=1):
        content = raw.strip().strip("\x1a\ufeff")
        if not content or content.startswith("#"):
            continue
        if content.upper() == "EOF":
            break
        match = _KEYWORD.fullmatch(content)
        is_section = match is not None and match[1].upper().endswith("_SECTION")
        if match is None or not (match[2] or is_section or _looks_like_keyword(match[1])):
            if section is None:
                raise InputError(
                    f"{source}, line {line}: expected `KEYWORD : value` or the name of a section, "
                    f"not {content[:60]!r}"
                )
            section.rows.append((line, content))
            continue
        entry = Entry(source, match[1].upper(), line, match[3].strip('"'))
        if entry.key in entries and entry.key != "COMMENT":
            raise entry.error(f"{entry.key} already appears on line {entries[entry.key].line}")
        entries[entry.key] = entry
        section = entry if is_section else None
        if is_section and entry.value:
            entry.rows.append((line, entry.value))
    return entries


def _looks_like_keyword(word: str) -> bool:
    return word.isupper() and len(word) > 3 and not says_no_road(word)


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
